"""The baselines that use no channel estimate, each with the quickest probe that it can use."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....config.arrays import Ints
from ....config.errors import UnsteadyError
from ...estimation.evidence import Readings
from ...model.patterns import Patterns
from ...probes.link_gains import GainProbe
from ...probes.pilot_power import REFINING, adjust
from ...probes.protocol import Cost, Effort, Probe
from ...probes.sequences import Sequences, obstacle, plan
from ...search.baselines import SEARCHES, Best
from ...search.costs import link_cost
from ..link.job import LinkJob
from ..link.plan import Plan

# The searches that read random patterns whatever they have found, and so need no feedback.
_SAMPLERS = ("random", "csm")
# The slots of the shortest sequence, and the readings from which sequences are planned.
_FEWEST_ROWS, _PROBES = 16, 8


@dataclass
class PacedSequences:
    """Random patterns by the board's sequences, as short as the time up to `end` allows.

    A sequence mixes two patterns, so a shorter one gives more variety for its readings, and takes
    more time for each. With no limit on time they have their full length.
    """

    sequences: Sequences
    end: Effort
    _rows: float = math.inf

    @property
    def spent(self) -> Effort:
        return self.sequences.spent

    def read(self, patterns: Ints) -> Readings:
        return self.sequences.read(patterns)

    def read_random(self, patterns: Patterns, most: int) -> Readings:
        before = self.spent
        rows = int(min(self._rows, self.sequences.timing.rows, 1 << (most.bit_length() - 1)))
        if rows >= _FEWEST_ROWS:
            try:
                readings = self.sequences.sample(patterns, rows)
            except UnsteadyError:  # A radio that streams may still manage short captures.
                readings = None
            if readings is not None and len(readings):
                self._pace(rows, (self.spent - before).seconds)
                return readings
            self._rows = 0
        return self.read(patterns.random(min(most, _FEWEST_ROWS)))

    def _pace(self, rows: int, seconds: float) -> None:
        left = self.end - self.spent
        if math.isfinite(left.seconds):
            in_time = seconds / rows * left.readings < left.seconds
            self._rows = max(rows // 2, _FEWEST_ROWS) if in_time else 2 * rows


def _start(link: LinkJob, name: str, asked: Plan) -> tuple[GainProbe, Cost]:
    """A search pays for setting up its pilots, and for measuring the self-interference."""
    probe = link.gain_probe(asked.objective.floors, afresh=True)
    problem = asked.problem(link.front_end, probe.with_self_interference())
    link.front_end.step = name
    return probe, link_cost(problem)


def best_uniform(link: LinkJob, asked: Plan) -> Ints:
    """The best of the patterns that have one state everywhere."""
    probe, cost = _start(link, "uniform", asked)
    states = np.arange(probe.patterns.states)[:, None].repeat(probe.patterns.groups, axis=1)
    uniform = probe.patterns.spread(states)
    return np.asarray(uniform[cost(probe.gains(uniform).T).argmin()])


def search(
    link: LinkJob, name: str, asked: Plan, budget: Effort, rng: np.random.Generator
) -> Iterator[Best]:
    """The best pattern so far, until the readings of `budget` are spent, set-up included.

    Its time is no limit. Searches that can use sequences choose their length by it.
    """
    start = link.spent
    gains, cost = _start(link, name, asked)
    patterns, front_end = replace(gains.patterns, rng=rng), link.front_end
    gains.pilots.start()
    probe: Probe = gains.pilots
    playable = not obstacle(front_end) and front_end.bench.sounding.method != "magnitudes"
    enough = (budget - (link.spent - start)).readings > _PROBES + _FEWEST_ROWS
    if name in _SAMPLERS and playable and enough and patterns.states > 1:
        # With the pilot powers and the short slots that refinement has.
        snr, setup = REFINING.for_link(asked.objective), replace(gains.setup, pilots=gains.pilots)
        heard = adjust(setup, probe.read(patterns.random(_PROBES)), snr)
        if isinstance(found := plan(gains.pilots, patterns, heard, snr.least), Sequences):
            probe = PacedSequences(found, found.spent + budget - (link.spent - start))
    left = (budget - (link.spent - start)).readings
    yield from SEARCHES[name](probe, patterns, cost, Effort(max(left, 1)))
