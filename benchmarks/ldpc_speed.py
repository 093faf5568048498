"""The LDPC decoder's processor time and memory, and its speed beside the `ldpc` package.

That package gets the same LLRs, pruned matrix and iteration limit, in each of its modes. Only its
`decode` calls are timed, while our time includes undoing the rate matching.
"""

import itertools
import time
import tracemalloc

import numpy as np
from scipy.special import expit

from starfd.controller.phy.coding.decoder import MAX_ITERATIONS
from starfd.controller.phy.coding.ldpc import ldpc_code
from starfd.controller.phy.coding.qam import demodulate, modulate
from support.coding import (
    noisy_blocks,
    other_package,
    parity_check_matrix,
    sent_positions,
    whole_graph,
)
from support.figures import finish, report, seeds

# 1.09 and 4.35 bits per symbol, about 0.3 dB above the SNR for 1% of block errors.
CASES = [(3840, 7064, 2, 1.8), (3840, 5298, 6, 15.1), (8448, 15544, 2, 1.7), (8448, 11652, 6, 14.9)]
BLOCKS = 64
SEED = seeds()[0]


def mbit_s(bits, job, *arguments):
    times = []
    for _ in range(5):
        start = time.process_time()
        job(*arguments)
        times.append(time.process_time() - start)
    return bits.size / np.median(times) / 1e6


def working_bytes(code, llr):
    tracemalloc.start()
    bits, _ = code.decode(llr)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - bits.nbytes


def theirs(code, bits, llr, method, schedule):
    """Mbit/s and block errors."""
    graph, sent, k = whole_graph(code), sent_positions(code), code.information_bits
    parity = graph.systematic_columns * graph.lifting
    kept = np.r_[:k, parity : sent.max() + 1]
    matrix = parity_check_matrix(graph)[: len(kept) - k][:, kept]
    decoder = ldpc.BpDecoder(
        matrix,
        error_rate=0.1,
        max_iter=MAX_ITERATIONS * (2 if schedule == "parallel" else 1),
        bp_method=method,
        ms_scaling_factor=0.8,
        schedule=schedule,
        input_vector_type="syndrome",
    )
    spent = errors = 0
    for truth, block in zip(bits, llr, strict=True):
        word = np.bincount(sent, block.clip(-30, 30))[kept]
        hard = (word < 0).astype(np.uint8)
        decoder.update_channel_probs(expit(-abs(word)))
        syndrome = matrix @ hard % 2
        start = time.process_time()
        flips = decoder.decode(syndrome)
        spent += time.process_time() - start
        errors += ((hard ^ flips)[:k] != truth).any()
    return bits.size / spent / 1e6, errors


print(f"Mbit/s of information bits, {BLOCKS} blocks a call")
for k, coded_bits, m, snr_db in CASES:
    code = ldpc_code(k, coded_bits, m)
    bits, llr = noisy_blocks(code, snr_db, BLOCKS, SEED)
    high, low = (noisy_blocks(code, snr_db + more, BLOCKS, SEED)[1] for more in (3, -3))
    symbols = modulate(code.encode(bits), m)
    print(
        f"K {k}, E {coded_bits}, m {m}, {snr_db} dB: decode {mbit_s(bits, code.decode, llr):.1f}, "
        f"3 dB higher {mbit_s(bits, code.decode, high):.1f}, "
        f"3 dB lower {mbit_s(bits, code.decode, low):.1f}, "
        f"one block a call {mbit_s(bits[:1], code.decode, llr[:1]):.1f}; "
        f"encode {mbit_s(bits, code.encode, bits):.0f}, "
        f"demodulate {mbit_s(bits, demodulate, symbols, 10 ** (-snr_db / 10), m):.0f}"
    )
few, many = (working_bytes(code, np.tile(llr, (times, 1))) for times in (1, 10))
print(
    f"working memory, {BLOCKS} to {10 * BLOCKS} blocks: {few / 2**20:.1f} to {many / 2**20:.1f} MiB"
)
report("  growth of memory", many / few, at_most=1.2)

ldpc = other_package("ldpc", "ldpc")
for k, coded_bits, m, snr_db in CASES:
    code = ldpc_code(k, coded_bits, m)
    bits, llr = noisy_blocks(code, snr_db, BLOCKS, SEED)
    ours, errors = mbit_s(bits, code.decode, llr), (code.decode(llr)[0] != bits).any(axis=1).sum()
    print(f"K {k}, E {coded_bits}, m {m}, {snr_db} dB: {ours:.1f} Mbit/s, {errors} block errors")
    fastest = 0
    for mode in itertools.product(("product_sum", "minimum_sum"), ("parallel", "serial")):
        speed, errors = theirs(code, bits, llr, *mode)
        print(f"  ldpc {ldpc.__version__}, {', '.join(mode)}: {speed:.2f} Mbit/s, {errors} errors")
        fastest = max(fastest, speed)
    report("  times faster than its fastest mode", ours / fastest, at_least=2)
finish()
