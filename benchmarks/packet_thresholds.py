"""The SINR at which each payload size decodes in white noise: the table in modem/thresholds.py.

The symbols go straight to the decoder, so this is the SINR after the equaliser.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from starfd.controller.phy.modem.frame import PILOTS, SYMBOLS, Format
from support.packets import random_packets

# Both sides of each change of modulation, base graph or number of code blocks.
SIZES = (64, 96, 128, 192, 259, 340, 341, 410, 472, 473, 600, 740, 800, 801, 880, 1048, 1049)
SIZES += (1220, 1300, 1301, 1380, 1552, 1792)
BATCH = 64


def losses(form, sinr_db, batches, rng):
    lost, variance = 0, 10 ** (-sinr_db / 10)
    packets = random_packets(form, BATCH, rng)
    sent = form.modulate(packets)
    for _ in range(batches):
        noise = rng.standard_normal((BATCH, 2 * SYMBOLS), np.float32).view("c8")
        seen = sent + noise * (variance / 2) ** 0.5
        decoded = form.decode(seen, np.full((BATCH, PILOTS), variance))
        lost += sum(got != packet for got, packet in zip(decoded, packets, strict=True))
    return lost


def waterfall(form, rng):
    """The middle and the spread, in dB, that best fit PER = Q((SINR - middle) / spread)."""
    sinr_db = 10 * np.log10(2 ** (form.information_bits / SYMBOLS) - 1) + 0.8
    while (lost := losses(form, sinr_db, 1, rng)) > 0.7 * BATCH:
        sinr_db += 0.3 if lost == BATCH else 0.1
    points = []
    for batches in (2, 4, 8, 12, 16, 16, 16):
        points.append((sinr_db, losses(form, sinr_db, batches, rng), batches * BATCH))
        if points[-1][1] < 0.006 * points[-1][2] and len(points) > 2:
            break
        sinr_db += 0.15 if form.payload_bytes < 150 else 0.1
    at, lost, count = np.transpose(points)

    def cost(fit):
        z = (at - fit[0]) / abs(fit[1])
        return -np.sum(lost * log_ndtr(-z) + (count - lost) * log_ndtr(z))

    return minimize(cost, [at[0], 0.15], method="Nelder-Mead").x


def main():
    rng = np.random.default_rng(0)
    for size in SIZES:
        middle, spread = waterfall(Format("uplink", size), rng)
        print(f"    ({size}, {middle:.2f}, {abs(spread):.3f}),", flush=True)


if __name__ == "__main__":
    main()
