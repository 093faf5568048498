"""Probes on a simulated surface's true links, with noise but no samples: for testing searches."""

from dataclasses import replace
from functools import partial

import numpy as np

from starfd.api import PowerRange, Problem, Targets, load_bench, solve
from starfd.api.setup import set_up
from starfd.controller.estimation.estimate import estimate
from starfd.controller.estimation.evidence import NO_FRAME, Evidence, Readings
from starfd.controller.model.constraints import Constraints
from starfd.controller.model.patterns import Patterns
from starfd.controller.probes.protocol import Effort
from starfd.controller.search.costs import link_cost
from starfd.controller.search.refine import refine
from starfd.controller.search.start import exact_solver, local_model, patterns_for
from support.truth import Trial


class SingleProbe:
    """Each reading has a phase of its own, and an SNR of 1000 for a random pattern."""

    def __init__(self, sim, seed):
        self.sim, self.rng, self.taken = sim, np.random.default_rng(seed), 0
        self.paths = sim.air.scene().paths
        each = np.sum(abs(self.paths.channels.cascade) ** 2, axis=1) / 2
        self.noise = each[[0, 1, 1, 0]] / 1000

    @property
    def spent(self):
        return Effort(self.taken, self.taken / 100)

    def read(self, patterns):
        return self._read(patterns, self.noise, 10, NO_FRAME)

    def _read(self, patterns, noise, wander, frame):
        self.taken += len(patterns)
        t, r = self.sim.air.elements.coefficients(patterns)
        y = np.column_stack([self.paths.amplitudes(link, t, r) for link in range(4)])
        y += np.sqrt(noise / 2) * (self.rng.normal(size=(*y.shape, 2)) @ [1, 1j])
        y *= np.exp(1j * (wander * self.rng.normal(size=y.shape)))
        return Readings(patterns, y, np.tile(noise, (len(y), 1)), np.full(len(y), frame))


class MixingProbe(SingleProbe):
    def mix(self, first, second):
        rows = np.arange(2 ** len(first).bit_length())[:, None]
        odd = np.bitwise_count(rows & np.arange(1, len(first) + 1)) & 1
        return self._read(np.where(odd, second, first), 6 * self.noise, 0.05, 0)


def started(options, seed, kind=MixingProbe):
    """The judge, and `refine` with all but its budget, after one linear fit."""
    setup = set_up(load_bench("desk", options))
    sim, table, bench = setup.simulate(seed), setup.table, setup.bench
    mixer, truth = MixingProbe(sim, seed), sim.air.scene().channels
    columns = bench.surface.columns or round(truth.elements**0.5)
    every = Patterns(
        Constraints(table, truth.elements, columns), np.arange(truth.elements), mixer.rng
    )
    parts = [mixer.read(every.random(40))]
    parts += [mixer.mix(*every.contrasting(table, varied=False)) for _ in range(2)]
    none = np.empty(0)
    evidence = Evidence(
        "coherent", Readings.join(parts), none, none, 1, 1, every.group_of, False, seed
    )
    fitted = estimate(evidence, table, None)
    channels = replace(truth, cascade=fitted.channels.cascade, direct=fitted.channels.direct)
    caps = PowerRange(0, 100)
    targets = Targets(bench.link.rate_ul, bench.link.rate_dl)
    limits = dict(bench.surface.stuck), bench.surface.groups
    problem = Problem(channels, targets, table, caps, caps, *limits)
    patterns = patterns_for(problem, columns, mixer.rng)
    local = local_model(problem, fitted.fit, patterns, solve(problem).states)
    search = partial(refine, kind(sim, seed + 1), patterns, link_cost(problem), local)
    return Trial(None, sim, [], table), partial(search, solver=exact_solver(problem, patterns))
