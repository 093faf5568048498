"""The final depth of one link's null, where a meter's noise shrinks with the level.

A fit of the whole surface has an NMSE of about -14 dB, and mixtures of many groups, as `refine`
reads, are too strong for a meter to resolve what lies 40 dB below. So each round fits only a few
weak groups, whose mixtures stay low and barely couple, and reads the best of all their settings.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Ints, Real
from ..estimation.evidence import Readings
from ..estimation.link_model import candidate_tables, fit_link
from .baselines import Best
from .single_link import SingleLink

_GROUPS, _LEAST_GROUPS = 12, 4
# For each group of a round: the mixtures to fit, by whether they have phases, and the tries.
_MIXTURES, _TRIES, _FITS = {False: 3, True: 2}, 1, 2
_STEP_SHARE, _STEP_PASSES = 0.62, 2
# A step's size is resolved only beside a link that is this much smaller than the usual step.
_RESOLVED = 0.4
_FINALISTS, _SHUFFLE = 3, 0.3
# It stops when this many rounds together have gained less than this.
_PATIENCE, _WORTH_DB, _MOST_ROUNDS = 4, 1.0, 24
_TINY = 1e-150


@dataclass
class _Centre:
    """The current setting and the link's `size` there; each group's `other` state and its step."""

    setting: Ints
    size: float
    other: Ints
    steps: Real

    def switch(self, groups: Ints) -> None:
        self.setting[groups], self.other[groups] = self.other[groups], self.setting[groups]

    def mixtures(self, groups: Ints, switched: Ints) -> Ints:
        settings = np.tile(self.setting, (len(switched), 1))
        settings[:, groups] = np.where(switched, self.other[groups], self.setting[groups])
        return settings


def deepen(link: SingleLink, seen: Readings) -> Iterator[Best]:
    """From the weakest pattern of `seen`, until rounds gain little or the readings run out."""
    sizes = abs(seen.values[:, 0])
    setting = link.settings(seen)[sizes.argmin()].astype(int)
    centre = _Centre(setting, sizes.min(), setting.copy(), np.full(link.groups, np.inf))
    yield link.best(centre.setting, centre.size)
    yield from _measure_steps(link.within(_STEP_SHARE * link.left + _LEAST_GROUPS), centre)
    levels_db: deque[float] = deque(maxlen=_PATIENCE + 1)
    per_group = _MIXTURES[link.coherent(seen)]
    for _ in range(_MOST_ROUNDS):
        levels_db.append(min([link.best(centre.setting, centre.size).cost_db, *levels_db]))
        affordable = min(link.left // (per_group + _FITS * _TRIES), _GROUPS)
        stalled = len(levels_db) > _PATIENCE and levels_db[0] - levels_db[-1] < _WORTH_DB
        if stalled or affordable < min(_LEAST_GROUPS, link.groups):
            return
        _round(link, centre, _weakest(link, centre)[:affordable], per_group)
        yield link.best(centre.setting, centre.size)


def _measure_steps(link: SingleLink, centre: _Centre) -> Iterator[Best]:
    """Switch one group at a time, to learn how large its step is. A step that helps is kept."""
    beside = np.full(link.groups, np.inf)
    for _ in range(min(_STEP_PASSES * link.groups, link.left)):
        group = int(beside.argmax())
        if beside[group] < _RESOLVED * np.median(centre.steps):
            return
        states = link.patterns.states
        centre.other[group] = (centre.setting[group] + link.rng.integers(1, states)) % states
        size = abs(link.read(centre.mixtures(np.array([group]), np.ones((1, 1), int))).values[0, 0])
        centre.steps[group] = np.sqrt(abs(size**2 - centre.size**2))
        beside[group] = min(size, centre.size)
        if size < centre.size:
            centre.switch(np.array([group]))
            centre.size = size
            yield link.best(centre.setting, centre.size)


def _weakest(link: SingleLink, centre: _Centre) -> Ints:
    """The groups with the finest steps that can still reach the null, a little shuffled."""
    steps = centre.steps + _TINY
    merit = np.where(steps > centre.size / 2, steps, 16 * centre.size**2 / steps)
    order = np.argsort(merit * np.exp(_SHUFFLE * link.rng.standard_normal(link.groups)))
    if link.groups < 2 * _GROUPS:  # Too few to choose from, so it is their states that must vary.
        states = link.patterns.states
        centre.other = (centre.setting + link.rng.integers(1, states, link.groups)) % states
    return np.asarray(order[centre.other[order] != centre.setting[order]])


def _round(link: SingleLink, centre: _Centre, groups: Ints, per_group: int) -> None:
    """Settings are numbered by their bits, one for each of `groups`; 0 is the current one."""
    bits = (np.arange(2 ** len(groups))[:, None] >> np.arange(len(groups))) & 1

    def read(numbers: Ints) -> Readings:
        return link.read(centre.mixtures(groups, bits[numbers]))

    tried = np.append(0, 1 + link.rng.permutation(len(bits) - 1)[: per_group * len(groups)])
    seen = read(tried)
    for _ in range(_FITS):
        if not (count := min(_TRIES * len(groups), len(bits) - len(tried), link.left)):
            break
        candidates = candidate_tables(np.arange(2), None)
        model = fit_link(bits[tried], seen.values[:, 0], link.coherent(seen), candidates, link.rng)
        centre.steps[groups] = 2 * abs(model.cascade)
        predicted = abs(model.amplitudes(bits))
        predicted[tried] = np.inf
        tried = np.append(tried, np.argsort(predicted)[:count])
        seen = Readings.join([seen, read(tried[-count:])])
    powers = abs(seen.values[:, 0]) ** 2
    # With noise, the lowest reading need not be of the best pattern, so a few are read again.
    rows = np.union1d(0, np.argsort(powers)[:_FINALISTS])
    if link.left >= 2 * len(rows):
        again = abs(read(np.tile(tried[rows], 2)).values.reshape(2, -1)) ** 2
        powers[rows] = (powers[rows] + again.sum(axis=0)) / 3
    row = rows[powers[rows].argmin()]
    centre.switch(groups[bits[tried[row]] == 1])
    centre.size = float(np.sqrt(powers[row]))
