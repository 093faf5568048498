"""One link made strongest or weakest: fit, solve, and refine on the air."""

import math
from collections.abc import Iterator

import numpy as np

from ...config.arrays import Complex, Ints
from ..estimation.evidence import Readings
from ..estimation.link_model import CandidateTables, LinkModel, fit_link
from ..estimation.local import Local
from ..probes.protocol import Effort
from .baselines import Best
from .costs import level
from .extremes import strongest
from .null import deepen
from .refine import refine
from .single_link import SingleLink
from .thompson import RANDOM_PATTERNS, Estimate, thompson_search

# Random patterns for each unknown, by whether the readings have phases: at least, and gladly.
_PATTERNS = {False: (4.7, 6.0), True: (2.0, 3.0)}
_LEARNING_FACTOR = 1.25
# A whole fit may take this share of the readings. Else it leaves too few for refinement.
_MOST_SHARE, _GLAD_SHARE = 0.75, 0.4
# Of the best patterns for so many phases, those within this share of the fit's best size compete.
_TURNS, _CONTENDER = 96, 0.85
# The most that compete; how often each is read in the heats, which drop half; and what that takes.
_DIRECTIONS, _HEATS, _RACE_READINGS = 24, (1, 1, 2), 55
_ROUNDS = 12
# Readings for each step to another state, after which a climb hands over to refinement.
_CLIMB, _NOISY_CLIMB, _MOST_STEPS = 3, 12, 3
_STRONG_DIRECT = 2.0


def strengthen(link: SingleLink, candidates: CandidateTables, seen: Readings) -> Iterator[Best]:
    """The best pattern so far, as it goes. `seen` is the surface at rest, then random patterns."""
    unknowns = link.groups + 1 + candidates.learn * link.patterns.states
    seen, coherent = link.with_random(seen, RANDOM_PATTERNS), None
    while coherent != link.coherent(seen):  # The phase may turn out to drift.
        coherent = link.coherent(seen)
        factor = unknowns * (_LEARNING_FACTOR if candidates.learn else 1)
        least, glad = (math.ceil(factor * each) for each in _PATTERNS[coherent])
        budget = link.left + len(seen)
        count = min(glad, max(least, int(_GLAD_SHARE * budget)))
        few = least > _MOST_SHARE * budget or budget - max(count, len(seen)) < _RACE_READINGS
        if few or link.noisy(seen):
            for foothold in thompson_search(_for_climb(link, seen), candidates, seen, null=False):
                yield foothold.best
            yield from _refined(link, _local_of_climb(link, foothold), null=False)
            return
        seen = link.with_random(seen, count)
    model = fit_link(link.settings(seen), seen.values[:, 0], bool(coherent), candidates, link.rng)
    yield (best := _best_direction(link, model, seen))
    yield from _refined(link, _local_of_fit(link, model, seen, best.states), null=False)


def weaken(link: SingleLink, candidates: CandidateTables, seen: Readings) -> Iterator[Best]:
    """As `strengthen`. A strong direct path is first lowered, until a null is within reach."""
    seen = link.with_random(seen, RANDOM_PATTERNS // 2)
    power, surface = link.powers(seen)
    near = math.sqrt(surface) / 2
    if power > _STRONG_DIRECT * surface:
        for foothold in thompson_search(_for_climb(link, seen), candidates, seen, null=True):
            yield foothold.best
            if abs((seen := foothold.seen).values).min() < near:
                break
        else:
            for best in _refined(link, _local_of_climb(link, foothold), null=True):
                yield best
                if best.cost_db < 20 * math.log10(near) and link.left:
                    seen = link.probe.read(best.states[None])
                    break
            else:
                return
    yield from deepen(link, seen)


def _for_climb(link: SingleLink, seen: Readings) -> SingleLink:
    """All the readings, unless that would leave enough for rounds of refinement."""
    each = _NOISY_CLIMB if link.noisy(seen) else _CLIMB
    enough = each * (link.groups + 1) * min(link.patterns.states - 1, _MOST_STEPS)
    return link.within(enough) if link.left > enough + 2 * link.groups else link


def _refined(link: SingleLink, local: Local, *, null: bool) -> Iterator[Best]:
    budget = Effort(link.left)
    for done in refine(link.probe, link.patterns, level(null=null), local, budget, _ROUNDS):
        yield Best(done.states, done.cost_db)


def _best_direction(link: SingleLink, model: LinkModel, seen: Readings) -> Best:
    """Every phase of the link has its own best pattern, and coupling ranks them as no fit does."""
    terms = np.outer(model.cascade, model.table)
    turns = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS)
    turned = np.array([(terms * turn).real.argmax(axis=1) for turn in turns])
    sizes = abs(model.amplitudes(turned))
    turned = turned[sizes >= _CONTENDER * sizes.max()]
    turned = turned[:: math.ceil(len(turned) / _DIRECTIONS)]
    read = link.settings(seen)
    settings = [strongest(model), read[0], read[abs(seen.values[:, 0]).argmax()]]
    rivals = np.unique([*settings, *turned], axis=0)
    total, count = np.zeros(len(rivals)), 0
    for repeats in _HEATS:
        readings = link.read(np.tile(rivals, (repeats, 1)))
        total += np.sum(abs(readings.values.reshape(repeats, -1)) ** 2, axis=0)
        kept, count = np.argsort(-total)[: (len(rivals) + 1) // 2], count + repeats
        rivals, total = rivals[kept], total[kept]
    return Best(link.states(rivals[0]), float(level(null=False)(total[:1] / count)))


def _local_of_fit(link: SingleLink, model: LinkModel, seen: Readings, states: Ints) -> Local:
    """What the fit misses beyond the noise is how far the channels differ near one pattern."""
    spare = max(len(seen) - (1 + (not link.coherent(seen))) * link.groups, 1)
    misses = abs(model.amplitudes(link.settings(seen))) - abs(seen.values[:, 0])
    misfit = 2 * float(misses @ misses) / spare + 1e-6 * link.powers(seen)[0]
    coupled = max(misfit - float(seen.noise.mean()), misfit / 10)
    # The fit is free to trade the cells' scale and mean against the channels.
    mean, scale = model.table.mean(), model.table.std() or 1.0
    found = np.append(model.direct + mean * model.cascade.sum(), model.cascade * scale)
    features = (model.table[:, None] - mean) / scale
    # The best pattern is no random one: there the cells act on each other in step, and the fit is
    # further off than one more move takes it.
    doubt = coupled / link.groups
    return _local(link, states, features, found, doubt, 3 * doubt + 4 * misfit / spare)


def _local_of_climb(link: SingleLink, at: Estimate) -> Local:
    noise = float(at.fit.variances()[1:].mean())
    return _local(link, at.best.states, at.features, at.fit.found, at.doubt, noise)


def _local(
    link: SingleLink, states: Ints, features: Complex, found: Complex, doubt: float, noise: float
) -> Local:
    """`found` is the direct path, then the free groups' weights."""
    weights = np.zeros((1, link.patterns.groups, features.shape[1]), complex)
    weights[0, link.patterns.free] = found[1:].reshape(link.groups, -1)
    centre, each = states[link.patterns.leaders].astype(int), np.ones((1, features.shape[1]))
    return Local.around(centre, features, (found[:1], weights), doubt * each, noise * each)
