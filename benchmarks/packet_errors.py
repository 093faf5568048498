"""The whole modem's packet error rate against SINR, and the receiver's speed.

The channel has white noise, a carrier offset of 200 Hz, a sample clock 40 ppm off, and the phase
noise of two oscillators of 0.2 Hz linewidth, at 2 MS/s. Given a file name, it draws the figure.
"""

import cProfile
import pstats
import sys
import time

import numpy as np

from starfd.controller.phy.modem.canceller import cancel
from starfd.controller.phy.modem.frame import FRAME, Format
from starfd.controller.phy.modem.receiver import receive
from starfd.controller.phy.modem.thresholds import needed_sinr, payload_bytes
from starfd.controller.phy.modem.transmitter import transmit
from support.figures import finish, report
from support.packets import noise, random_packets, through
from support.truth import db

GOODPUTS, PER, FRAMES = (0.25, 1, 2, 4, 6), 0.01, 64
LENGTH = (FRAMES + 1) * FRAME
STAGES = ("cancel", "acquire", "equalise", "_decode", "_error_variance")
rng = np.random.default_rng(1)


def on_air(goodput, direction="uplink"):
    form = Format(direction, payload_bytes(goodput, PER))
    period = transmit(form, random_packets(form, FRAMES, rng))
    return (
        form,
        period,
        through(period, LENGTH, rng, delay=999.3, ppm=40, offset=1e-4, wander=1.26e-6),
    )


def error_rates(goodput):
    """Rows of the channel's SINR and the measured one in dB, packets lost, and packets sent."""
    form, _, clean = on_air(goodput)
    sinr_db, rows = db(needed_sinr(form, PER)) - (1.2 if goodput < 0.5 else 0.6), []
    while not rows or rows[-1][2] > 1:
        lost, measured = 0, []
        while lost < 40 and len(measured) < 16:
            decoded = receive(clean + noise(LENGTH, 10 ** (-sinr_db / 10), rng), form, 1e-4, FRAMES)
            lost += FRAMES - len(decoded.packets)
            measured.append(db(decoded.signal_mw / decoded.error_mw))
        rows.append((sinr_db, np.mean(measured), lost, FRAMES * len(measured)))
        sinr_db += 0.3 if goodput < 0.5 else 0.2
    return form, np.array(rows)


def profile(goodput, *, leak):
    """At the default margin. The BS also cancels a leak 30 dB above the noise."""
    form, _, samples = on_air(goodput)
    variance = 10**-0.06 / needed_sinr(form, PER)
    _, own, _ = on_air(4, "downlink")
    leaking = through(own, LENGTH, rng, delay=5.5) * (1000 * variance) ** 0.5
    samples = samples + noise(LENGTH, variance, rng) + leak * leaking

    def work():
        return receive(cancel(samples, own) if leak else samples, form, 1e-4, FRAMES)

    assert len(work().packets) >= FRAMES - 1
    start = time.process_time()
    for _ in range(5):
        work()
    spent_s = (time.process_time() - start) / 5
    report(f"goodput {goodput}: processor time over air time at 2 MS/s", spent_s / (LENGTH / 2e6))
    profiler = cProfile.Profile(time.process_time)
    profiler.runcall(work)
    stats = pstats.Stats(profiler)
    shares = {
        key[2]: row[3] / stats.total_tt for key, row in stats.stats.items() if "modem" in key[0]
    }
    print("  " + ", ".join(f"{name} {shares.get(name, 0):.0%}" for name in STAGES))


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()
    for number, (goodput, (form, rows)) in enumerate(curves.items()):
        sinr_db, _, lost, sent = rows[rows[:, 2] > 0].T
        axes.semilogy(sinr_db, lost / sent, "o-", color=f"C{number}", markersize=3)
        axes.axvline(limit_db := db(2**goodput - 1), color=f"C{number}", linestyle="--")
        label = f"{goodput:g} bit/s/Hz\n{form.modulation}"
        axes.text(limit_db, 1.7, label, color=f"C{number}", fontsize=9)
    axes.axhline(PER, color="grey", linewidth=0.7)
    axes.set(xlabel="SINR (dB); dashed lines are the Shannon limits", ylabel="packet error rate")
    axes.set(ylim=(7e-4, 1.4), xlim=(-8.5, 23.5))
    figure.savefig(path, dpi=110)


curves = {goodput: error_rates(goodput) for goodput in GOODPUTS}
for goodput, (form, rows) in curves.items():
    sinr_db, measured_db, lost, sent = rows[::-1].T
    levels = np.maximum.accumulate(np.log((lost + 0.1) / sent))
    at_db, seen_db = (np.interp(np.log(PER), levels, db_) for db_ in (sinr_db, measured_db))
    print(f"goodput {goodput}: {form.modulation}, rate {form.code_rate:.2f}, 1% at {at_db:.2f} dB")
    report("  over the Shannon limit, dB", at_db - db(2**goodput - 1))
    report(
        "  measured SINR there, over the table's, dB",
        seen_db - db(needed_sinr(form, PER)),
        at_most=0,
    )
profile(1, leak=True)
profile(4, leak=False)
if sys.argv[1:]:
    draw(curves, sys.argv[1])
finish()
