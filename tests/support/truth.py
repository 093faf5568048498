"""Runs the loop on a simulated bench, and judges it by what the simulator knows.

The formulas here are written out afresh, and share nothing with the controller's model.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from starfd.api import Calibration, Problem, Targets, Testbed, load_bench, load_states, solve
from starfd.api.setup import set_up
from starfd.config.states import StateTable
from starfd.controller.jobs.link.job import LinkJob
from starfd.controller.jobs.outcome import Outcome
from starfd.controller.run.events import EventStream
from starfd.controller.run.guard import Guard
from starfd.controller.run.lifecycle import opened
from starfd.sim.bench import SimulatedBench
from starfd.sim.paths import Rays
from starfd.sim.scenario import draw_channels
from support.multiport import Truth

# Radios that really reach +7 dBm. With a nominal scale a Pluto's FIR filter takes 6 dB off.
STATED_SCALE = {f"radios.{role}.tx_full_scale_dbm": 7.0 for role in ("bs", "ul")}
LINEAR_DESK = str(Path(__file__).parents[1] / "fixtures" / "linear-desk.toml")
# Sweeps, and the heat to start from in dB. The short cold one finds the nearest local optimum.
QUICK_ANNEALING = ((10, 0.002), (30, 0.02))


def db(ratio):
    return 10 * math.log10(ratio)


def desk_channels(seed, elements=64, **scenario):
    """One draw of the desk's channels, with some of its values changed."""
    settings = load_bench("desk").sim.scenario.model_copy(update=scenario)
    return draw_channels(settings, elements, np.random.default_rng([77, seed]))


def gains(channels, y):
    a, b, c, leak = abs(y) ** 2
    return a, b, c, channels.si_gain + channels.si_share * leak


def least_total(channels, y, targets):
    """The least total power for amplitudes `y`, shaped (4, ...), with no margin."""
    a, b, c, s = gains(channels, y)
    up, down = 2**targets.rate_ul - 1, 2**targets.rate_dl - 1
    determinant = a * b - up * down * s * c
    p_dl = down * (up * channels.noise_ul_mw * c + a * channels.noise_dl_mw) / determinant
    return np.where(determinant > 0, p_dl + up * (p_dl * s + channels.noise_ul_mw) / a, np.inf)


@dataclass
class Trial:
    testbed: Testbed
    sim: SimulatedBench
    events: list
    table: StateTable
    job: LinkJob | None = None

    @property
    def targets(self):
        return Targets(self.sim.bench.link.rate_ul, self.sim.bench.link.rate_dl)

    @property
    def channels(self):
        return self.sim.air.scene().channels

    def of(self, topic):
        return [event for event in self.events if event.topic == topic]

    @property
    def multiport(self):
        return isinstance(self.sim.air.scene().paths, Rays)

    def amplitudes(self, states):
        if self.multiport:
            return Truth.of(self.sim).amplitudes(states)
        q_t, q_r = self.sim.air.elements.coefficients(states)
        channels = self.channels
        return channels.direct + np.sum(channels.cascade * [q_r, q_t, q_t, q_r], axis=1)

    def sent_mw(self):
        """What the UL user and the BS are really sending."""
        emissions = (self.sim.air.transmitters[role]() for role in ("ul", "bs"))
        return [emission.power_mw if emission else 0.0 for emission in emissions]

    def true_rates(self):
        """Of the pattern that the surface really shows, and the powers really sent."""
        channels, (p_ul, p_dl) = self.channels, self.sent_mw()
        a, b, c, s = gains(channels, self.amplitudes(self.sim.air.scene().showing.states[0]))
        return (
            math.log2(1 + p_ul * a / (p_dl * s + channels.noise_ul_mw)),
            math.log2(1 + p_dl * b / (p_ul * c + channels.noise_dl_mw)),
        )

    def holds(self, rates=None):
        """Whether these rates, by default the true ones, meet both targets."""
        rate_ul, rate_dl = self.true_rates() if rates is None else rates
        return rate_ul >= self.targets.rate_ul and rate_dl >= self.targets.rate_dl

    def needed_mw(self, states=None):
        states = self.testbed.outcome.solution.states if states is None else states
        return float(least_total(self.channels, self.amplitudes(states), self.targets))

    def perfect_mw(self, schedule=QUICK_ANNEALING):
        """The power needed with perfect CSI, which includes each element's true coefficients."""
        states, linear_mw = self.best_if_linear()
        if not self.multiport:
            return linear_mw
        truth, c, targets = Truth.of(self.sim), self.channels, self.targets
        aim = [targets.sinr_ul, targets.sinr_dl, c.noise_ul_mw, c.noise_dl_mw, c.si_gain]
        aim += [c.si_share, math.inf, math.inf, 0]
        found = [
            truth.anneal(states, aim, sweeps=sweeps, hot_db=heat, cold_db=heat / 30, seed=seed)
            for seed, (sweeps, heat) in enumerate(schedule)
        ]
        return min(float(least_total(c, truth.amplitudes(best), targets)) for best in found)

    def best_if_linear(self):
        true, channels = self.sim.air.elements, self.channels
        working = np.ones(channels.elements, bool)
        working[[*true.stuck, *true.dead]] = False
        sides = np.array([true.r, true.t, true.t, true.r])
        parts = channels.cascade[..., None] * sides
        fixed = parts[:, ~working, 0].sum(axis=1)
        known = replace(
            channels, cascade=channels.cascade * working, direct=channels.direct + fixed
        )
        table = replace(self.table, t=true.t[working].mean(axis=0), r=true.r[working].mean(axis=0))
        states = solve(Problem(known, self.targets, table)).states.copy()
        elements = np.arange(channels.elements)
        while True:
            chosen = parts[:, elements, states]
            now = channels.direct + chosen.sum(axis=1)
            totals = least_total(
                channels, now[:, None, None] + parts - chosen[..., None], self.targets
            )
            element, state = np.unravel_index(totals.argmin(), totals.shape)
            if totals[element, state] >= totals[0, states[0]] * (1 - 1e-9):
                return states, float(totals.min())
            states[element] = state

    def loss_db(self):
        """How much more the chosen pattern needs than one chosen with perfect CSI."""
        return db(self.needed_mw() / self.perfect_mw())


@contextlib.contextmanager
def trial(overrides=None, seed=0, channels=None, config=LINEAR_DESK, sinks=(), *, board=None):
    """An open simulated bench, with no record and no telemetry. For mutual coupling, give "desk".

    `board` names the table that the surface really has, if it is not the bench file's.
    """
    setup = set_up(load_bench(config, overrides), channels and Calibration(channels))
    real = replace(setup, table=load_states(board)) if board else setup
    sim, events = real.simulate(seed), []

    def keep(stamped):
        if stamped.event.topic:
            events.append(stamped.event)

    stream = EventStream([keep, *sinks])
    with (
        Guard() as guard,
        opened(setup.bench, setup.table, sim.devices(), stream, guard) as front_end,
    ):
        job = LinkJob(front_end, Outcome(), seed)
        yield Trial(Testbed(job), sim, events, real.table, job)


def judge(run):
    """After a cycle: the figures by which a live run is accepted."""
    link, rates = run.testbed.outcome.link, run.true_rates()
    measured = link.measured_rate_ul, link.measured_rate_dl
    return {
        "spare_rate": min(rates[0] - run.targets.rate_ul, rates[1] - run.targets.rate_dl),
        "loss_db": run.loss_db(),
        "excess_db": db(sum(run.sent_mw()) / run.needed_mw()),
        "rate_error": max(abs(m - t) for m, t in zip(measured, rates, strict=True)),
    }


def assert_good(run):
    figures = judge(run)
    assert run.testbed.outcome.status == "ok"
    assert figures["spare_rate"] >= 0
    assert figures["loss_db"] <= 0.3
    assert figures["excess_db"] <= 1.2
    assert figures["rate_error"] <= 0.15
