"""Coded blocks in white noise, and the rate matching of TS 38.212 written out bit by bit."""

import importlib
import sys

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from starfd.controller.phy.coding.graph import lifted_graph
from starfd.controller.phy.coding.qam import demodulate, modulate


def other_package(module, install):
    """Imports what a benchmark compares with, or ends it by saying what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"NOT RUN: this comparison needs `pip install {install}`.")
        sys.exit(0)


def random_bits(blocks, length, seed=0):
    return np.random.default_rng(seed).integers(2, size=(blocks, length), dtype=np.uint8)


def noisy_blocks(code, snr_db, blocks, seed=0, demodulator=demodulate):
    """Information bits and their received LLRs. A seed gives the same noise at every SNR."""
    bits = random_bits(blocks, code.information_bits, seed)
    symbols = modulate(code.encode(bits), code.bits_per_symbol)
    noise = np.random.default_rng([seed, 1]).standard_normal((*symbols.shape, 2), np.float32)
    variance = 10 ** (-float(snr_db) / 10)
    received = symbols + (variance / 2) ** 0.5 * noise.view(np.complex64)[..., 0]
    return bits, demodulator(received, variance, code.bits_per_symbol)


def all_labels(m):
    return np.unpackbits(np.arange(2**m, dtype=np.uint8)[:, None], axis=1)[:, -m:]


def exact_llr(symbols, variance, m):
    """Sums over the whole constellation, in double precision."""
    labels = all_labels(m)
    points = modulate(labels, m)[:, 0].astype(complex)
    metric = -(abs(symbols[..., None] - points) ** 2) / np.asarray(variance)[..., None]
    llr = [
        logsumexp(metric[..., b == 0], -1) - logsumexp(metric[..., b == 1], -1) for b in labels.T
    ]
    return np.stack(llr, -1).reshape(*symbols.shape[:-1], -1)


def parity_check_matrix(graph):
    size = graph.lifting
    blocks = [[None] * graph.columns for _ in graph.rows]
    for row, shifts in enumerate(graph.rows):
        own = {graph.systematic_columns + row: 0} if row >= 4 else {}
        for column, shift in (shifts | own).items():
            ones = (np.ones(size, np.uint8), (np.arange(size), (np.arange(size) + shift) % size))
            blocks[row][column] = sparse.coo_matrix(ones)
    return sparse.bmat(blocks, "csr")


def whole_graph(code):
    return lifted_graph(code.base_graph, code.lifting_size, 46 * code.lifting_size)


def sent_positions(code):
    """The place in the whole codeword of each coded bit: sections 5.4.2.1 and 5.4.2.2."""
    size, count, m = code.lifting_size, code.coded_bits, code.bits_per_symbol
    buffer, systematic = {1: (66, 22), 2: (50, 10)}[code.base_graph]
    selected, j = [], 0
    while len(selected) < count:
        position = 2 * size + j % (buffer * size)
        if not code.information_bits <= position < systematic * size:
            selected.append(position)
        j += 1
    return np.array([selected[i * count // m + j] for j in range(count // m) for i in range(m)])
