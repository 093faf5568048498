"""Block error rate in white noise: the loss from stopping early, and the gap to Sionna.

Every decoder gets the same bits and noise. Sionna uses its own exact demapper and sum-product
decoder. It floods, which needs twice the iterations of a layered schedule, so it gets twice ours.
"""

from unittest import mock

import numpy as np

from starfd.controller.phy.coding import decoder
from starfd.controller.phy.coding.ldpc import ldpc_code
from starfd.controller.phy.coding.qam import demodulate
from support.coding import noisy_blocks, other_package
from support.figures import finish, report, seeds

# K, E, bits per symbol, and the SNR in dB at which to start.
CASES = [
    (3840, 7064, 2, 1.2),
    (3840, 5298, 6, 14.5),
    (8448, 15544, 2, 1.1),
    (8448, 11652, 6, 14.3),
    (3840, 28000, 2, -6.1),
    (8448, 9944, 8, 22.2),
]
STEP_DB = 0.1
BATCH = 32


def threshold_db(code, decode, start_db, rate, blocks, demodulator=demodulate):
    """The SNR at which the block error rate falls through `rate`, interpolated in its logarithm."""

    def errors(snr_db):
        batches = (
            noisy_blocks(code, snr_db, BATCH, s, demodulator) for s in seeds(blocks // BATCH)
        )
        return max(0.5, sum((decode(llr) != bits).any(axis=1).sum() for bits, llr in batches))

    target, snr_db = rate * blocks, start_db
    before = errors(snr_db)
    step = STEP_DB if before > target else -STEP_DB
    while ((after := errors(snr_db + step)) > target) == (before > target):
        snr_db, before = snr_db + step, after
    return snr_db + step * np.log(before / target) / np.log(before / after)


def ours_db(code, start_db, rate, blocks):
    return threshold_db(code, lambda llr: code.decode(llr)[0], start_db, rate, blocks)


def sionna_db(code, start_db, rate, blocks):
    k, m = code.information_bits, code.bits_per_symbol
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, code.coded_bits, m, bg=f"bg{code.base_graph}")
    theirs = phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=2 * decoder.MAX_ITERATIONS)
    demapper = phy.mapping.Demapper("app", "qam", m)

    def demap(symbols, variance, _):
        return demapper(torch.tensor(symbols), torch.tensor(variance))

    return threshold_db(code, lambda llr: theirs(llr).numpy(), start_db, rate, blocks, demap)


for k, coded_bits, m, start_db in CASES:
    code = ldpc_code(k, coded_bits, m)
    found = ours_db(code, start_db + 0.2, 0.01, 1600)
    with mock.patch.multiple(decoder, MAX_ITERATIONS=100, _STALL_ITERATIONS=100):
        unlimited = ours_db(code, round(found, 1), 0.01, 1600)
    gap = found - 10 * np.log10(2 ** (m * k / coded_bits) - 1)
    print(f"K {k}, E {coded_bits}, m {m}: 1% errors at {found:.2f} dB, {gap:.2f} over Shannon")
    report("  dB lost against 100 iterations with no stall test", found - unlimited, at_most=0.06)

phy = other_package("sionna.phy", "sionna-no-rt")
torch = other_package("torch", "sionna-no-rt")
torch.set_num_threads(1)
for k, coded_bits, m, start_db in CASES[:2]:
    code = ldpc_code(k, coded_bits, m)
    for rate, blocks in ((0.1, 128), (0.01, 480)):
        found = ours_db(code, start_db, rate, blocks)
        reference = sionna_db(code, np.floor(10 * found) / 10, rate, blocks)
        print(f"K {k}, E {coded_bits}, m {m}: {rate:.0%} at {found:.2f} dB, Sionna {reference:.2f}")
        report("  dB behind Sionna", found - reference, at_most=0.2)
finish()
