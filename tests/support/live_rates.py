"""A live run under a rate objective, against annealing on the true multiport model."""

import numpy as np

from support.coupled import TRUE_SCALE, annealing
from support.multiport import Truth
from support.truth import gains, trial

_MODES = {"sum-rate": 2, "max-min": 3}


def merit(objective, targets, rate_ul, rate_dl):
    """In bit/s/Hz: the sum rate, or the larger target times the common factor."""
    if objective == "sum-rate":
        floors = (rate_ul >= targets.rate_ul) & (rate_dl >= targets.rate_dl)
        return (rate_ul + rate_dl) * floors
    factor = np.minimum(rate_ul / targets.rate_ul, rate_dl / targets.rate_dl)
    return factor * max(targets.rate_ul, targets.rate_dl)


def with_perfect_csi(run, objective, schedule):
    """Annealing from the run's own pattern and from the least-power one, with no gain steps."""
    truth, c, targets = Truth.of(run.sim), run.channels, run.targets
    cap_ul, cap_dl = (run.job.front_end.ranges[role].cap_mw for role in ("ul", "bs"))
    aim = [targets.sinr_ul, targets.sinr_dl, c.noise_ul_mw, c.noise_dl_mw, c.si_gain, c.si_share]
    aim += [cap_ul, cap_dl, _MODES[objective]]
    ratio = 10 ** np.linspace(-6, 6, 24_001)
    p_ul, p_dl = cap_ul * np.minimum(ratio, 1), cap_dl * np.minimum(1 / ratio, 1)
    starts, best = (run.job.link.states, run.best_if_linear()[0]), 0
    for seed, (sweeps, heat) in enumerate(schedule):
        found = truth.anneal(
            starts[seed > 0], aim, sweeps=sweeps, hot_db=heat, cold_db=heat / 30, seed=seed
        )
        a, b, leak, s = gains(c, truth.amplitudes(found))
        rate_ul = np.log2(1 + p_ul * a / (p_dl * s + c.noise_ul_mw))
        rate_dl = np.log2(1 + p_dl * b / (p_ul * leak + c.noise_dl_mw))
        best = max(best, merit(objective, targets, rate_ul, rate_dl).max())
    return best


def judged(objective, seed, options=None):
    options = TRUE_SCALE | {"link.objective": objective} | (options or {})
    with trial(options, seed, config="desk") as run:
        over_cap, advance, link = [0.0], run.sim.clock.sleep, run.sim.bench.link
        caps_mw = 10 ** (np.array([link.max_ul_dbm, link.max_dl_dbm], float) / 10)
        caps_mw = np.fmin(caps_mw, [run.job.front_end.ranges[r].cap_mw for r in ("ul", "bs")])

        def watched_sleep(seconds):
            over_cap[0] = max(over_cap[0], *(run.sent_mw() / caps_mw))
            advance(seconds)

        run.sim.clock.sleep = watched_sleep
        outcome = run.testbed.run()
        seconds, achieved = (
            run.sim.clock.monotonic(),
            merit(objective, run.targets, *run.true_rates()),
        )
        best = with_perfect_csi(run, objective, annealing(len(run.table), run.testbed.elements))
        return {
            "ok": outcome.status == "ok",
            "achieved": float(achieved),
            "loss": float(best - achieved),
            "seconds": seconds,
            "over_cap_db": 10 * np.log10(over_cap[0]),
        }
