"""Runs a comparison on a simulated bench, and prices its rows by the simulator's truth."""

import math

import numpy as np

from starfd.api.comparison.axes import parse_axes
from starfd.controller.jobs.compare.job import CompareJob
from starfd.controller.jobs.compare.methods import choose_methods
from starfd.controller.jobs.compare.plan import Comparison
from starfd.controller.phy.reference_signals import wideband
from support.multiport import Truth
from support.truth import db, gains


def compared(run, methods=(), vary=(), repeats=1, readings=None, solvers=()):
    axes = parse_axes(run.sim.bench, vary, fixed_air=False)
    comparison = Comparison(choose_methods(methods, solvers), axes, repeats, readings=readings)
    job = CompareJob(comparison, run.job.outcome, run.job.seed)
    job.run(list(comparison.turns()), lambda turn: run.job.front_end)
    return run.of("row")


def distortion(run):
    """A transmitter's in-band third-order distortion over its signal, 3.25 dB below full scale."""
    if (dbc := run.sim.bench.sim.distortion_dbc) is None:
        return 0.0
    x = wideband("bs") * 10 ** (-3.25 / 20)
    sent, heard = np.fft.fft([x, x * (1 - 4 * 10 ** (dbc / 20) * abs(x) ** 2)])
    sent, heard = (bins[abs(sent) > 1e-3 * abs(sent).max()] for bins in (sent, heard))
    linear = sent * np.vdot(sent, heard) / np.vdot(sent, sent)
    return float(np.sum(abs(heard - linear) ** 2) / np.sum(abs(linear) ** 2))


def stepped_mw(run, states, rate_ul, rate_dl, more_si=0):
    """The least total that meets these rates with the margin, by trying every pair of steps."""
    ul, dl = (
        limits.cap_mw * 10 ** (-0.025 * np.arange(280)) if rate else np.zeros(1)
        for limits, rate in zip(
            map(run.job.front_end.ranges.get, ("ul", "bs")), (rate_ul, rate_dl), strict=True
        )
    )
    ul, channels, margin = ul[:, None], run.channels, 10 ** (run.sim.bench.link.margin_db / 10)
    a, b, c, s = gains(channels, run.amplitudes(states))
    own = distortion(run)
    up = ul * a >= margin * (2**rate_ul - 1) * (
        dl * (s + more_si) + own * ul * a + channels.noise_ul_mw
    )
    down = dl * b >= margin * (2**rate_dl - 1) * (ul * c + own * dl * b + channels.noise_dl_mw)
    return float(np.where(up & down, ul + dl, math.inf).min())


def true_dbm(run, row, more_si=0):
    """`more_si` is the self-interference gain that the BS leaves on purpose."""
    if not row.method.startswith("star-hd"):
        return db(stepped_mw(run, row.pattern, row.rate_ul, row.rate_dl, more_si))
    slots = (row.ul_pattern, 2 * row.rate_ul, 0), (row.pattern, 0, 2 * row.rate_dl)
    return db(sum(stepped_mw(run, *slot) for slot in slots) / 2)


def true_gains(run, patterns, *, at_pilots):
    """(N, 4), at the middle of the band or at each pilot. NaN unless 20 dB above the noise."""
    if at_pilots:
        off_hz = run.sim.bench.link.sample_rate_hz / 32
        ul, bs = (Truth.of(run.sim, hz).amplitudes for hz in (off_hz, -off_hz))
        fields = [np.where([True, False] * 2, ul(states), bs(states)) for states in patterns]
    else:
        fields = [run.amplitudes(states) for states in patterns]
    true, ranges, c = np.abs(fields) ** 2, run.job.front_end.ranges, run.channels
    sent = np.array([ranges[role].cap_mw for role in ("ul", "bs", "ul", "bs")])
    noise = np.array([c.noise_ul_mw, c.noise_dl_mw, c.noise_dl_mw, c.noise_ul_mw])
    return np.where(true * sent > 100 * noise, true, np.nan)
