"""Layered sum-product decoding of a quasi-cyclic LDPC code, several blocks at a time.

Messages are likelihood ratios P(0) / P(1) rather than their logarithms, so the exact check-node
rule needs no transcendental function. For a bit with posterior L, and its check's last message R:

    Q = L / R,    t = tanh(ln(Q) / 2) = 1 − 2 / (Q + 1),    P = Π t over the check,
    R ← (t + P) / (t − P),    L ← Q R.

A posterior that overflows to infinity or 0 (|LLR| > 88) stays decided; no step can make a NaN.
Blocks lie along the last axis, in lanes. A lane takes the next block when its own has finished.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from starfd.controller.phy.coding.graph import CORE_ROWS, Bits, Graph

Floats = NDArray[np.float32]
Indices = NDArray[np.intp]

MAX_ITERATIONS = 40
# Enough lanes to hide NumPy's cost per call, and few enough for a layer to stay in the cache.
# Parity checks hold one bit of every lane in a uint16.
_LANES = 16
# A block has stalled when the summed variance of its bits has fallen by less than 12% over the last
# five sixths of its iterations, and at least four. benchmarks/ldpc_errors.py measures the loss.
_STALL_RATIO = 0.88
_STALL_ITERATIONS = 4

_ONE, _TWO = np.float32(1), np.float32(2)
# In float32, 2 / x never equals this neighbour of 1. Using it for the 1 in t keeps t from 0, where
# R would be 0 / 0.
_NEARLY_ONE = np.nextafter(_ONE, np.float32(0))
# Scaling P keeps |P| < |t|, which limits a check's message to an LLR of 14.6.
_SATURATION = np.float32(1 - 2**-20)


@dataclass(frozen=True)
class _Layer:
    """One row of the base graph.

    A column of posteriors is stored in the cyclic shift of the layer that last wrote it, so that
    only reading needs an index per bit.
    """

    row: int
    columns: Indices
    reads: Indices
    edges: slice


@dataclass
class _Lanes:
    """The blocks being decoded."""

    block: Indices  # -1 in an idle lane
    iterations: Indices
    posterior: Floats  # (core columns, lifting, lanes)
    messages: Floats  # (edges, lifting, lanes)
    extension: Floats  # (rows, lifting, lanes): t of each check's degree-one bit, which is constant
    variance: Floats  # (iterations + 1, lanes): Σ P(0) P(1) over the core bits, after each

    def select(self, lanes: Indices) -> "_Lanes":
        return _Lanes(*(array.take(lanes, axis=-1) for array in vars(self).values()))


class LayeredDecoder:
    """The schedule for one graph. It holds no state between calls, so threads may share it."""

    def __init__(self, graph: Graph, information_bits: int) -> None:
        self._graph = graph
        self._information_bits = information_bits
        size = graph.lifting
        filler = range(-(-information_bits // size), graph.systematic_columns)
        rows = [{c: s for c, s in row.items() if c not in filler} for row in graph.rows]
        # Rows with the fewest punctured bits go first, since a check on two unknown bits tells
        # nothing. That saves up to one iteration.
        order = sorted(range(len(rows)), key=lambda i: (len(rows[i].keys() & {0, 1}), len(rows[i])))
        stored = dict.fromkeys(range(graph.core_columns), 0)
        for row in order:
            stored |= rows[row]

        def positions(shifts: dict[int, int]) -> Indices:
            offsets = np.array([shift - stored[column] for column, shift in shifts.items()])
            starts = size * np.array(list(shifts))
            return np.asarray(starts[:, None] + (np.arange(size) + offsets[:, None]) % size)

        # Where the bits of the codeword, and of each check, lie between iterations.
        self._natural = positions(dict.fromkeys(range(graph.core_columns), 0)).ravel()
        self._checks = [positions(row) for row in rows]
        self._layers = []
        self._edges = 0
        for row in order:
            edges = slice(self._edges, self._edges + len(rows[row]))
            self._layers.append(_Layer(row, np.array(list(rows[row])), positions(rows[row]), edges))
            self._edges = edges.stop
            stored |= rows[row]

    def decode(self, blocks: int, llr: Callable[[int], Floats]) -> tuple[Bits, NDArray[np.bool_]]:
        """Information bits and convergence of each block; `llr(i)` gives block i's codeword."""
        bits = np.zeros((blocks, self._information_bits), np.uint8)
        converged = np.zeros(blocks, np.bool_)
        information = self._natural[: self._information_bits]
        lanes = self._empty_lanes(min(blocks, _LANES))
        waiting = iter(range(blocks))
        free = np.arange(len(lanes.block))
        with np.errstate(over="ignore", under="ignore"):
            np.setbufsize(256)  # or NumPy copies short rows to broadcast P; errstate restores it
            while True:
                for lane, block in zip(free.tolist(), waiting, strict=False):
                    self._load(lanes, lane, block, llr(block))
                busy = lanes.block >= 0
                if not busy.any():
                    return bits, converged
                if 2 * busy.sum() <= len(busy):
                    lanes = lanes.select(np.flatnonzero(busy))
                passed = self._checks_pass(lanes, self._iterate(lanes))
                free = np.flatnonzero((passed | _exhausted(lanes)) & (lanes.block >= 0))
                for lane in free.tolist():
                    posterior = lanes.posterior[..., lane].ravel()
                    bits[lanes.block[lane]] = posterior[information] < 1
                    # Erased bits read as zeros, which would pass every check.
                    converged[lanes.block[lane]] = passed[lane] and (posterior != 1).all()
                lanes.block[free] = -1

    def _empty_lanes(self, count: int) -> _Lanes:
        graph = self._graph
        return _Lanes(
            block=np.full(count, -1),
            iterations=np.zeros(count, np.intp),
            posterior=np.empty((graph.core_columns, graph.lifting, count), np.float32),
            messages=np.empty((self._edges, graph.lifting, count), np.float32),
            extension=np.full((len(graph.rows), graph.lifting, count), _SATURATION),
            variance=np.full((MAX_ITERATIONS + 1, count), np.inf, np.float32),
        )

    def _load(self, lanes: _Lanes, lane: int, block: int, llr: Floats) -> None:
        core = len(self._natural)
        lanes.block[lane] = block
        lanes.iterations[lane] = 0
        lanes.posterior.reshape(core, -1)[:, lane][self._natural] = np.exp(llr[:core])
        lanes.messages[..., lane] = 1
        extension = _SATURATION * np.tanh(llr[core:] / 2)
        lanes.extension[CORE_ROWS:, :, lane] = extension.reshape(-1, self._graph.lifting)

    def _iterate(self, lanes: _Lanes) -> Floats:
        """Update every layer once. Returns each check's product of t over its core bits."""
        posterior = lanes.posterior.reshape(-1, len(lanes.block))
        products = np.empty_like(lanes.extension)
        degree = max(len(layer.columns) for layer in self._layers)
        scratch = np.empty((2, degree, *products.shape[1:]), np.float32)
        for layer in self._layers:
            q, t = scratch[0, : len(layer.columns)], scratch[1, : len(layer.columns)]
            r = lanes.messages[layer.edges]
            posterior.take(layer.reads, axis=0, out=q, mode="clip")  # "raise" would copy twice
            q /= r
            np.add(q, _ONE, out=t)
            np.divide(_TWO, t, out=t)
            np.subtract(_NEARLY_ONE, t, out=t)
            p = np.multiply.reduce(t, axis=0, out=products[layer.row]) * lanes.extension[layer.row]
            np.add(t, p, out=r)
            t -= p
            r /= t
            q *= r
            lanes.posterior[layer.columns] = q
        lanes.iterations += lanes.block >= 0
        return products

    def _checks_pass(self, lanes: _Lanes, products: Floats) -> NDArray[np.bool_]:
        """Whether each lane's hard decisions are a codeword."""
        core = _pack_below(lanes.posterior, 1).ravel()
        # The sign of a degree-one bit's posterior is that of the sum of its two values of t.
        syndromes = _pack_below(products + lanes.extension, 0)
        syndromes[:CORE_ROWS] = 0
        for syndrome, positions in zip(syndromes, self._checks, strict=True):
            syndrome ^= np.bitwise_xor.reduce(core.take(positions, mode="clip"))
        failed = np.bitwise_or.reduce(syndromes, axis=None, keepdims=True).view(np.uint8)
        return np.asarray(np.unpackbits(failed, count=len(lanes.block)) == 0)


def _pack_below(values: Floats, limit: float) -> NDArray[np.uint16]:
    """`values < limit`, with the last axis packed into one integer."""
    below = np.zeros((*values.shape[:-1], _LANES), np.bool_)
    below[..., : values.shape[-1]] = values < limit
    return np.packbits(below).view(np.uint16).reshape(values.shape[:-1])


def _exhausted(lanes: _Lanes) -> NDArray[np.bool_]:
    """Record each block's progress, and tell which have stalled or used all their iterations."""
    count, lane = lanes.iterations, np.arange(len(lanes.block))
    p_one = lanes.posterior.reshape(-1, len(lane)) + _ONE
    np.divide(_ONE, p_one, out=p_one)
    p_one *= _ONE - p_one
    variance = np.ones(len(p_one), np.float32) @ p_one  # far faster than sum(axis=0)
    lanes.variance[count, lane] = variance
    earlier = np.maximum(count - np.maximum(5 * count // 6, _STALL_ITERATIONS), 0)
    stalled = variance >= _STALL_RATIO * lanes.variance[earlier, lane]
    return np.asarray(stalled | (count >= MAX_ITERATIONS))
