"""One code block of the 5G NR LDPC code: 3GPP TS 38.212, sections 5.2.2, 5.3.2, 5.4.2 and 7.2.2.

The information bits include the CRC (the standard's K'). Rate matching uses redundancy version 0
and the full circular buffer.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from starfd.config.errors import InputError
from starfd.controller.phy.coding.decoder import LayeredDecoder
from starfd.controller.phy.coding.graph import LIFTING_SETS, Bits, lifted_graph

MAX_INFORMATION_BITS = {1: 8448, 2: 3840}
# NR receivers need not decode above this rate (TS 38.214, 5.1.3).
MAX_RATE = 0.95
# The first two systematic columns are never sent.
_PUNCTURED_COLUMNS = 2
# Section 7.2.2 gives its limits without the CRC, which has 16 bits at those sizes.
_CRC_BITS = 16
# Clipping keeps the sum of repeated bits finite, even of +inf and -inf.
_MAX_LLR = 30.0


class LdpcCode:
    """K information bits to E coded bits, in the order in which they are mapped to symbols."""

    def __init__(self, information_bits: int, coded_bits: int, bits_per_symbol: int) -> None:
        _check_sizes(information_bits, coded_bits, bits_per_symbol)
        self.information_bits = information_bits
        self.coded_bits = coded_bits
        self.bits_per_symbol = bits_per_symbol
        self.base_graph = _base_graph(information_bits, coded_bits)
        self.lifting_size = _lifting_size(self.base_graph, information_bits)
        punctured = _PUNCTURED_COLUMNS * self.lifting_size
        parity_bits = coded_bits - max(information_bits - punctured, 0)
        self._graph = lifted_graph(self.base_graph, self.lifting_size, parity_bits)
        parity_start = self._graph.systematic_columns * self.lifting_size
        self._filler = slice(information_bits, parity_start)
        self._length = self._graph.columns * self.lifting_size
        self._buffer = np.r_[punctured:information_bits, parity_start : self._length]
        self._sent = np.resize(self._buffer, coded_bits).reshape(bits_per_symbol, -1).T.ravel()
        self._decoder = LayeredDecoder(self._graph, information_bits)

    def encode(self, bits: Bits) -> Bits:
        """Encode, rate-match and interleave (N, K) bits to (N, E)."""
        _check_shape(bits.shape, self.information_bits)
        return self._graph.codewords(bits).take(self._sent, axis=1)

    def decode(self, llr: NDArray[np.float32]) -> tuple[Bits, NDArray[np.bool_]]:
        """Decode (N, E) values of ln(P(0) / P(1)) to (N, K) bits, and whether all checks passed.

        NaN counts as an erasure. Sum-product decoding needs the LLRs' true scale. The parity
        checks do not replace a CRC. Working memory does not grow with N.
        """
        _check_shape(llr.shape, self.coded_bits)
        return self._decoder.decode(len(llr), lambda block: self._recover(llr[block]))

    def _recover(self, llr: NDArray[np.float32]) -> NDArray[np.float32]:
        """Undo one block's interleaving and rate matching, adding the LLRs of repeated bits."""
        selected = llr.reshape(-1, self.bits_per_symbol).T.ravel().clip(-_MAX_LLR, _MAX_LLR)
        selected[np.isnan(selected)] = 0
        word = np.zeros(self._length, np.float32)
        word[self._filler] = np.inf
        for start in range(0, self.coded_bits, len(self._buffer)):
            turn = selected[start : start + len(self._buffer)]
            word[self._buffer[: len(turn)]] += turn
        return word


@lru_cache(maxsize=32)
def ldpc_code(information_bits: int, coded_bits: int, bits_per_symbol: int) -> LdpcCode:
    """The code for these sizes.

    One block holds up to 8,448 information bits, or 3,840 at a rate of 1/4 or less.
    """
    return LdpcCode(information_bits, coded_bits, bits_per_symbol)


def _check_sizes(information_bits: int, coded_bits: int, bits_per_symbol: int) -> None:
    if bits_per_symbol not in (1, 2, 4, 6, 8):
        raise InputError(f"NR has 1, 2, 4, 6 or 8 bits per symbol, not {bits_per_symbol}.")
    if coded_bits % bits_per_symbol:
        raise InputError(
            f"{coded_bits} coded bits do not fill whole symbols: use a multiple of "
            f"{bits_per_symbol}."
        )
    if not 0 < information_bits <= MAX_RATE * coded_bits:
        raise InputError(
            f"{information_bits} information bits in {coded_bits} coded bits is no NR code rate: "
            f"use a rate above 0 and at most {MAX_RATE}."
        )
    limit = MAX_INFORMATION_BITS[_base_graph(information_bits, coded_bits)]
    if information_bits > limit:
        raise InputError(
            f"At rate {information_bits / coded_bits:.3g} an NR code block holds at most {limit} "
            f"information bits, not {information_bits}: use shorter blocks."
        )


def _check_shape(shape: tuple[int, ...], width: int) -> None:
    if shape[1:] != (width,):
        raise ValueError(f"expected an array of shape (blocks, {width}), not {shape}")


def _base_graph(information_bits: int, coded_bits: int) -> int:
    """Section 7.2.2."""
    payload, rate = information_bits - _CRC_BITS, information_bits / coded_bits
    return 2 if payload <= 292 or (payload <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def _lifting_size(base_graph: int, information_bits: int) -> int:
    """Section 5.2.2."""
    columns = 22
    if base_graph == 2:
        steps = ((640, 10), (560, 9), (192, 8), (0, 6))
        columns = next(count for above, count in steps if information_bits > above)
    return min(size for size in LIFTING_SETS if columns * size >= information_bits)
