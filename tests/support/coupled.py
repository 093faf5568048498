"""Benches on which the linear model fails, and the figures by which a run on one is judged."""

import math

from support.truth import db, trial

ONE_BIT = {
    "surface.states": "opensourceris",
    "link.frequency_hz": 5.53e9,
    "sim.scenario.loss_at_1m_db": 40,
}
# Both users stand near a reflect-only board and near each other, so that it must null y3.
NULL = ONE_BIT | {
    "link.rate_ul": 3,
    "link.rate_dl": 5,
    "sim.scenario.direct_loss_db": 10,
    "sim.scenario.bs": [0.3, -3.0],
    "sim.scenario.ul": [-0.6, -0.5],
    "sim.scenario.dl": [0.6, -0.5],
}
STRONG = {"surface.states": "coupled-2bit", "sim.coupling_db": -17}
# So that a bound in dBm can be held against the truth. The radios still reach only +1 dBm.
TRUE_SCALE = {"sim.scale_error_db": 0} | {
    f"radios.{role}.tx_full_scale_dbm": 1.0 for role in ("bs", "ul")
}
_CAP_DBM = -2.25


def annealing(states, elements):
    """Sweeps and heat in dB for the oracle. A small table has deeper valleys, and quick sweeps."""
    heat = 64 / elements
    if states > 8:
        return (10, 0.002 * heat), (40, 0.015 * heat), *[(60, 0.04 * heat)] * (elements <= 64)
    if states > 2:
        return (100, 0.03 * heat), (300, 0.08 * heat), (300, 0.12 * heat)
    return tuple((3000, hot * heat) for hot in (0.03, *(0.3, 0.6, 1.2) * 2))


def judged(options, seed, config="desk"):
    """One whole run. `loss_db` is NaN if not even the oracle finds a feasible pattern."""
    with trial(TRUE_SCALE | options, seed, config=config) as run:
        outcome = run.testbed.run()
        seconds, holds = run.sim.clock.monotonic(), run.holds()
        table = outcome.calibration.table
        best_mw = run.perfect_mw(annealing(len(table), len(outcome.solution.states)))
        bounds = [event.solution.lower_bound_mw or 0 for event in run.of("solution")]
        return {
            "loss_db": db(run.needed_mw() / best_mw) if best_mw < math.inf else math.nan,
            # The total is held against one cap, with the margin and a gain step.
            "feasible": db(best_mw) < _CAP_DBM - 0.75,
            "false_ok": outcome.status == "ok" and not holds,
            "seconds": seconds,
            "status": outcome.status,
            "holds": holds,
            "false_bound": max(bounds) > best_mw * 10 ** (run.sim.bench.link.margin_db / 10),
            "model_error_db": db(outcome.calibration.fit.model_error),
            "predicted_loss_db": outcome.calibration.fit.predicted_loss_db,
            "unrefined_db": db(run.needed_mw(run.of("solution")[0].solution.states) / best_mw),
            "rounds": outcome.refinement.rounds if outcome.refinement else 0,
        }
