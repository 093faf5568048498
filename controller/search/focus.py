"""One link made strongest or weakest: fit, solve, and refine on the air."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...config.arrays import Complex, Ints
from ..estimation.evidence import NO_FRAME, Readings
from ..estimation.link_model import CandidateTables, LinkModel, fit_link
from ..estimation.local import LocalModel
from ..model.patterns import Patterns
from ..probes.protocol import Cost, Effort, MixtureProbe, Probe
from .baselines import Best
from .extremes import strongest
from .null import deepen
from .refine import refine
from .second_order import second_order_search
from .single_link import SingleLink
from .thompson import RANDOM_PATTERNS, Estimate, thompson_search

# Random patterns for each unknown, by whether the readings have phases: the least, and the usual.
_PATTERNS = {False: (4.7, 6.0), True: (2.0, 3.0)}
# How many more a table takes to learn. A sequence shows only two states of each group.
_LEARNING_FACTOR, _LEARNING_FACTOR_FOR_SEQUENCES = 1.25, 4
# A whole fit may take this share of the readings. Else it leaves too few for refinement.
_MOST_SHARE, _USUAL_SHARE = 0.75, 0.4
# Of the best patterns for so many phases, those within this share of the best amplitude are read.
_PHASES, _WORTH_READING = 96, 0.85
# The most that are read; how often in each round, which drops half of them; and what that takes.
_STARTS, _REPEATS, _SELECTION_READINGS = 24, (1, 1, 2), 55
_ROUNDS = 12
# Readings for each step to another state, after which Thompson sampling hands over.
_THOMPSON_READINGS, _NOISY_THOMPSON_READINGS, _MOST_STEPS = 3, 12, 3
# A direct path is strong if the link has this many times the surface's power.
_STRONG_DIRECT = 2.0
# Amplitudes, over the surface's RMS: where a null is within reach, and where no model of the whole
# surface resolves it any further.
_NEAR_NULL, _IN_NULL = 0.5, 0.02
# In readings for each group: a null that is approached this quickly needs no second-order model.
_QUICK = 0.75
# The second-order search stops when so many readings for each group have gained less than this.
_PATIENCE, _WORTH_DB = 4, 0.05


def fit_search(
    probe: Probe,
    patterns: Patterns,
    cost: Cost,
    budget: Effort,
    *,
    candidates: CandidateTables,
    seen: Readings,
) -> Iterator[Best]:
    """A `Search` for one link. `seen` is the all-zero start, then any random patterns."""
    link = SingleLink(probe, patterns, cost, probe.spent.readings + budget.readings)
    return (_weaken if link.null else _strengthen)(link, candidates, seen)


def _strengthen(link: SingleLink, candidates: CandidateTables, seen: Readings) -> Iterator[Best]:
    start = link.settings(seen)[0]
    if (played := _sound_by_sequences(link, candidates)) is not None:
        seen = played
    else:
        seen, enough = _sound_singly(link, candidates, seen)
        if not enough:
            for estimate in thompson_search(_thompson_budget(link, seen), candidates, seen):
                yield estimate.best
            yield from _refined(link, _local_of_estimate(link, estimate))
            return
    settings, values = link.settings(seen), seen.values[:, 0]
    model = fit_link(settings, values, link.coherent(seen), candidates, link.rng)
    yield (best := _best_start(link, model, [start, settings[abs(values).argmax()]]))
    yield from _refined(link, _local_of_fit(link, model, seen, best.states))


def _weaken(link: SingleLink, candidates: CandidateTables, seen: Readings) -> Iterator[Best]:
    """A strong direct path is first lowered, until a null is within reach."""
    seen = link.with_random(seen, RANDOM_PATTERNS // 2)
    power, surface = link.powers(seen)
    near, resolved = (share * math.sqrt(surface) for share in (_NEAR_NULL, _IN_NULL))
    if power > _STRONG_DIRECT * surface:
        for estimate in thompson_search(_thompson_budget(link, seen), candidates, seen):
            yield estimate.best
            if abs((seen := estimate.seen).values).min() < near:
                break
        if abs(seen.values).min() >= near or len(seen) > _QUICK * link.groups:
            record_db, record_at = math.inf, 0
            for step in second_order_search(link, estimate):
                yield step.best
                seen = step.seen
                if step.best.cost_db < record_db - _WORTH_DB:
                    record_db, record_at = step.best.cost_db, len(seen)
                stalled = len(seen) > record_at + _PATIENCE * (link.groups + 1)
                if stalled or abs(seen.values).min() < resolved:
                    break
            if not link.left or abs(seen.values).min() >= near:
                return
    yield from deepen(link, seen)


def _unknowns(link: SingleLink, candidates: CandidateTables) -> int:
    return link.groups + 1 + candidates.learn * link.patterns.states


def _sound_by_sequences(link: SingleLink, candidates: CandidateTables) -> Readings | None:
    """Mixtures of random pairs of patterns, in one phase. None if too few can be had."""
    factor = _unknowns(link, candidates) * _LEARNING_FACTOR_FOR_SEQUENCES**candidates.learn
    wanted = factor * _PATTERNS[True][1]
    if not isinstance(link.probe, MixtureProbe) or (
        candidates.learn and wanted > _MOST_SHARE * link.left
    ):
        return None
    known, side = link.patterns.constraints.table, candidates.tables[0]
    assert known is not None
    parts: list[Readings] = []
    most = max(_USUAL_SHARE, candidates.learn * _MOST_SHARE) * link.left
    while (done := sum(map(len, parts))) < wanted and (not parts or done + len(parts[0]) <= most):
        pair = link.patterns.contrasting(replace(known, t=side, r=side), varied=candidates.learn)
        if np.all((played := link.probe.mix(*pair)).frame == NO_FRAME):
            break
        parts.append(played)
    return Readings.join(parts) if sum(map(len, parts)) >= factor else None


def _sound_singly(
    link: SingleLink, candidates: CandidateTables, seen: Readings
) -> tuple[Readings, bool]:
    """`seen` with more random patterns, and whether they are enough to fit the whole link."""
    seen, coherent = link.with_random(seen, RANDOM_PATTERNS), None
    factor = _unknowns(link, candidates) * _LEARNING_FACTOR**candidates.learn
    while coherent != link.coherent(seen):  # The phase may turn out to drift.
        coherent = link.coherent(seen)
        least, usual = (math.ceil(factor * each) for each in _PATTERNS[coherent])
        budget = link.left + len(seen)
        count = min(usual, max(least, int(_USUAL_SHARE * budget)))
        few = least > _MOST_SHARE * budget or budget - max(count, len(seen)) < _SELECTION_READINGS
        if few or link.noisy(seen):
            return seen, False
        seen = link.with_random(seen, count)
    return seen, True


def _thompson_budget(link: SingleLink, seen: Readings) -> SingleLink:
    """All the readings, unless that would leave enough for the stage after it."""
    each = _NOISY_THOMPSON_READINGS if link.noisy(seen) else _THOMPSON_READINGS
    enough = each * (link.groups + 1) * min(link.patterns.states - 1, _MOST_STEPS)
    return link.within(enough) if link.left > enough + 2 * link.groups else link


def _best_start(link: SingleLink, model: LinkModel, others: list[Ints]) -> Best:
    """Each phase of the link has its own best pattern, and only the air ranks them under coupling.

    They and the `others` are read in rounds, by successive halving.
    """
    terms = np.outer(model.cascade, model.table)
    turns = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    turned = np.array([(terms * turn).real.argmax(axis=1) for turn in turns])
    sizes = abs(model.amplitudes(turned))
    turned = turned[sizes >= _WORTH_READING * sizes.max()]
    turned = turned[:: math.ceil(len(turned) / _STARTS)]
    starts = np.unique([best := strongest(model), *others, *turned], axis=0)
    if link.left < _SELECTION_READINGS:
        return link.best(best, float(abs(model.amplitudes(best))))
    total, count = np.zeros(len(starts)), 0
    for repeats in _REPEATS:
        readings = link.read(np.tile(starts, (repeats, 1)))
        total += np.sum(abs(readings.values.reshape(repeats, -1)) ** 2, axis=0)
        kept, count = np.argsort(-total)[: (len(starts) + 1) // 2], count + repeats
        starts, total = starts[kept], total[kept]
    return link.best(starts[0], math.sqrt(total[0] / count))


def _refined(link: SingleLink, local: LocalModel) -> Iterator[Best]:
    for done in refine(link.probe, link.patterns, link.cost, local, Effort(link.left), _ROUNDS):
        yield Best(done.states, done.cost_db)


def _local_of_fit(link: SingleLink, model: LinkModel, seen: Readings, states: Ints) -> LocalModel:
    """The fit's error beyond the noise is how far the channels differ near one pattern."""
    spare = max(len(seen) - (1 + (not link.coherent(seen))) * link.groups, 1)
    errors = abs(model.amplitudes(link.settings(seen))) - abs(seen.values[:, 0])
    misfit = 2 * float(errors @ errors) / spare + 1e-6 * link.powers(seen)[0]
    coupling = max(misfit - float(seen.noise.mean()), misfit / 10) / link.groups
    # The fit is free to trade the table's scale and mean against the channels.
    mean, scale = model.table.mean(), model.table.std() or 1.0
    found = np.append(model.direct + mean * model.cascade.sum(), model.cascade * scale)
    features = (model.table[:, None] - mean) / scale
    # In the best pattern the coupling terms add in phase, so the fit is further off there than in
    # a random one.
    return _local(link, states, features, found, coupling, 3 * coupling + 4 * misfit / spare)


def _local_of_estimate(link: SingleLink, at: Estimate) -> LocalModel:
    noise = float(at.fit.variances()[1:].mean())
    return _local(link, at.best.states, at.features, at.fit.found, at.coupling_variance, noise)


def _local(
    link: SingleLink, states: Ints, features: Complex, found: Complex, coupling: float, noise: float
) -> LocalModel:
    """`found` is the direct path, then the free groups' weights. The rest are variances."""
    weights = np.zeros((1, link.patterns.groups, features.shape[1]), complex)
    weights[0, link.patterns.free] = found[1:].reshape(link.groups, -1)
    centre, each = states[link.patterns.leaders].astype(int), np.ones((1, features.shape[1]))
    return LocalModel.around(centre, features, (found[:1], weights), coupling * each, noise * each)
