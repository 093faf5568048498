"""The last of one link's null, where a meter's noise shrinks with the level.

A fit of the whole surface leaves about -14 dB, and mixtures of many groups, as `refine` reads,
are too loud for a meter to show what lies 40 dB below. So each round fits only a few weak groups,
whose mixtures are quiet and barely couple, and tries the best of all their settings on the air.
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
_SURVEY_SHARE, _SURVEY_PASSES = 0.62, 2
# A step's size is plain only beside a link that is this much smaller than the usual step.
_PLAIN = 0.4
_FINALISTS, _SHUFFLE = 3, 0.3
# It stops when this many rounds together have gained less than this.
_PATIENCE, _WORTH_DB, _MOST_ROUNDS = 4, 1.0, 24
_TINY = 1e-150


@dataclass
class _Place:
    """The setting in hand and the link's `size` there; each group's `other` state and its step."""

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

    def best(self, link: SingleLink) -> Best:
        return Best(link.states(self.setting), 20 * np.log10(self.size + _TINY))


def deepen(link: SingleLink, seen: Readings) -> Iterator[Best]:
    """From the weakest pattern of `seen`, until rounds no longer pay or the readings run out."""
    sizes = abs(seen.values[:, 0])
    setting = link.settings(seen)[sizes.argmin()].astype(int)
    place = _Place(setting, sizes.min(), setting.copy(), np.full(link.groups, np.inf))
    yield place.best(link)
    yield from _survey(link.within(_SURVEY_SHARE * link.left + _LEAST_GROUPS), place)
    levels_db: deque[float] = deque(maxlen=_PATIENCE + 1)
    per_group = _MIXTURES[link.coherent(seen)]
    for _ in range(_MOST_ROUNDS):
        levels_db.append(min([place.best(link).cost_db, *levels_db]))
        affordable = min(link.left // (per_group + _FITS * _TRIES), _GROUPS)
        stalled = len(levels_db) > _PATIENCE and levels_db[0] - levels_db[-1] < _WORTH_DB
        if stalled or affordable < min(_LEAST_GROUPS, link.groups):
            return
        _round(link, place, _weakest(link, place)[:affordable], per_group)
        yield place.best(link)


def _survey(link: SingleLink, place: _Place) -> Iterator[Best]:
    """Switch one group at a time, to learn how large its step is. A step that helps is kept."""
    beside = np.full(link.groups, np.inf)
    for _ in range(min(_SURVEY_PASSES * link.groups, link.left)):
        group = int(beside.argmax())
        if beside[group] < _PLAIN * np.median(place.steps):
            return
        states = link.patterns.states
        place.other[group] = (place.setting[group] + link.rng.integers(1, states)) % states
        size = abs(link.read(place.mixtures(np.array([group]), np.ones((1, 1), int))).values[0, 0])
        place.steps[group] = np.sqrt(abs(size**2 - place.size**2))
        beside[group] = min(size, place.size)
        if size < place.size:
            place.switch(np.array([group]))
            place.size = size
            yield place.best(link)


def _weakest(link: SingleLink, place: _Place) -> Ints:
    """The groups with the finest steps that can still reach the null, a little shuffled."""
    steps = place.steps + _TINY
    merit = np.where(steps > place.size / 2, steps, 16 * place.size**2 / steps)
    order = np.argsort(merit * np.exp(_SHUFFLE * link.rng.standard_normal(link.groups)))
    if link.groups < 2 * _GROUPS:  # Too few to choose from, so it is their states that must vary.
        states = link.patterns.states
        place.other = (place.setting + link.rng.integers(1, states, link.groups)) % states
    return np.asarray(order[place.other[order] != place.setting[order]])


def _round(link: SingleLink, place: _Place, groups: Ints, per_group: int) -> None:
    """Settings are numbered by their bits, one for each of `groups`; 0 is the one in hand."""
    bits = (np.arange(2 ** len(groups))[:, None] >> np.arange(len(groups))) & 1

    def read(numbers: Ints) -> Readings:
        return link.read(place.mixtures(groups, bits[numbers]))

    tried = np.append(0, 1 + link.rng.permutation(len(bits) - 1)[: per_group * len(groups)])
    seen = read(tried)
    for _ in range(_FITS):
        if not (count := min(_TRIES * len(groups), len(bits) - len(tried), link.left)):
            break
        candidates = candidate_tables(np.arange(2), None)
        model = fit_link(bits[tried], seen.values[:, 0], link.coherent(seen), candidates, link.rng)
        place.steps[groups] = 2 * abs(model.cascade)
        predicted = abs(model.amplitudes(bits))
        predicted[tried] = np.inf
        tried = np.append(tried, np.argsort(predicted)[:count])
        seen = Readings.join([seen, read(tried[-count:])])
    powers = abs(seen.values[:, 0]) ** 2
    # The luckiest reading need not be of the best pattern. The one in hand stays in the running.
    rows = np.union1d(0, np.argsort(powers)[:_FINALISTS])
    if link.left >= 2 * len(rows):
        again = abs(read(np.tile(tried[rows], 2)).values.reshape(2, -1)) ** 2
        powers[rows] = (powers[rows] + again.sum(axis=0)) / 3
    row = rows[powers[rows].argmin()]
    place.switch(groups[bits[tried[row]] == 1])
    place.size = float(np.sqrt(powers[row]))
