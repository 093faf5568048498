"""Sounding one link when readings are too few to fit it whole.

To raise or lower a link, only the part of each channel that lies along it need be known. So each
batch reads the patterns that would be best if the channels were draws from the fit so far
(Thompson sampling): groups that are settled stay, and the uncertain ones switch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Ints
from ..estimation.evidence import Readings
from ..estimation.link_model import CandidateTables
from ..estimation.posterior import Posterior, posterior
from .baselines import Best
from .single_link import SingleLink

RANDOM_PATTERNS = 14
# A batch is this share of the readings so far, or of the groups.
_BATCH_SHARE, _LEAST_BATCH = 0.07, 3
_STEPS = 3
# Draws that are too wide keep the link at the level of random patterns, so they are narrowed.
_DRAW_SCALE = 0.9
# What coupling leaves unexplained, as a share of the surface's power: near a pattern, and far.
_NEAR_MISFIT, _FAR_MISFIT = 0.004, 0.09
# Without a table, phases in even steps are likeliest, and other shapes are allowed for.
_HARMONICS, _OTHER_SHAPES = (1, -1, 2, -2), 0.2
_MOST_UNKNOWNS = 600


@dataclass(frozen=True, eq=False)
class Step:
    """The best pattern so far, and every reading."""

    best: Best
    seen: Readings


@dataclass(frozen=True, eq=False)
class Estimate(Step):
    """With the `fit` of d and of each group's weights for the `features` of its state.

    `coupling_variance` is how far mutual coupling moves a weight between unrelated patterns.
    """

    features: Complex
    fit: Posterior
    coupling_variance: float


def thompson_search(
    link: SingleLink, candidates: CandidateTables, seen: Readings
) -> Iterator[Estimate]:
    """After each batch, until no reading is left."""
    seen = link.with_random(seen, RANDOM_PATTERNS)
    features, sign = _features(candidates, link.groups), -1 if link.null else 1
    power, surface = link.powers(seen)
    unknowns = link.groups * features.shape[1]
    # Magnitudes leave the common phase free, and Gauss-Newton diverges along it unless the prior
    # holds a strong direct path on the real axis.
    mean = np.append(np.sqrt(power - surface), np.zeros(unknowns, complex))
    direct_variance = surface * min(surface / power + 0.1, 1)
    spread = np.append(direct_variance, np.full(unknowns, surface / link.groups))

    def design(settings: Ints) -> Complex:
        return np.column_stack([np.ones(len(settings)), features[settings].reshape(-1, unknowns)])

    def terms(found: Complex) -> Complex:
        return np.asarray(found[1:].reshape(link.groups, -1) @ features.T)

    centre = link.settings(seen)[np.argmax(sign * abs(seen.values[:, 0]))]
    # With real features a real start would stay real for ever.
    found = mean + 0.1j * np.sqrt(spread) * link.rng.standard_normal(1 + unknowns)
    found += (
        spread * design(centre[None])[0].conj() * (np.sqrt(power) - mean[0]) / (spread[0] + surface)
    )
    while True:
        settings = link.settings(seen)
        distance = (settings != centre).mean(axis=1) / (1 - 1 / len(features))
        noise = seen.noise[:, 0] + surface * (_NEAR_MISFIT + _FAR_MISFIT * distance)
        coherent = np.full(len(seen), link.coherent(seen))
        fit = posterior(
            design(settings),
            seen.values[:, 0],
            noise,
            coherent,
            (mean, spread),
            found,
            _STEPS,
            line_search=True,
        )
        found = fit.found
        centre, size = _step(found[0], terms(found), centre, sign)
        best = link.best(centre, size)
        yield Estimate(best, seen, features, fit, 2 * _FAR_MISFIT * surface / link.groups)
        count = min(max(int(_BATCH_SHARE * max(len(seen), link.groups)), _LEAST_BATCH), link.left)
        if not count:
            return
        way = found[0] + terms(found)[np.arange(link.groups), centre].sum()
        draws = found + _DRAW_SCALE * (fit.draw(count, link.rng) - found)
        trials = [_step(draw[0], terms(draw), centre, sign, way)[0] for draw in draws]
        seen = Readings.join([seen, link.read(np.array(trials))])


def _features(candidates: CandidateTables, groups: int) -> Complex:
    """(S, F): shapes whose mix is a group's effect in each state. Their variances add up to 1."""
    shapes = np.transpose(candidates.tables)
    weights = np.ones(shapes.shape[1])
    if candidates.learn:
        count = min(len(shapes) - 1, max(_MOST_UNKNOWNS // groups, 1))
        turns = np.outer(np.arange(len(shapes)), _HARMONICS[:count]) / len(shapes)
        shapes = np.exp(2j * np.pi * turns)
        weights = np.where(np.arange(shapes.shape[1]), _OTHER_SHAPES, 1)
    shapes = (shapes - shapes.mean(axis=0)) * np.sqrt(weights)
    return np.asarray(shapes / np.sqrt(shapes.var(axis=0).sum() + 1e-30))


def _step(
    direct: complex, terms: Complex, centre: Ints, sign: int, way: complex | None = None
) -> tuple[Ints, float]:
    """Switch the groups that gain along `way`, clearest first, but stop at a null.

    `terms` (G, S) is what each adds in each state. Returns the setting and the link's magnitude.
    """
    groups = np.arange(len(centre))
    value = direct + terms[groups, centre].sum()
    changes = terms - terms[groups, centre, None]
    gains = sign * (changes * np.conj(value if way is None else way)).real
    states = gains.argmax(axis=1)
    order = np.argsort(-gains[groups, states])[: np.count_nonzero(gains.max(axis=1) > 0)]
    sizes = abs(value + np.append(0, np.cumsum(changes[order, states[order]])))
    taken = order if sign > 0 else order[: sizes.argmin()]
    setting = centre.copy()
    setting[taken] = states[taken]
    return setting, float(sizes[len(taken)])
