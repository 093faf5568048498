"""Lowering a link whose direct path the surface can only just cancel, or cannot.

Nearly every group must then oppose the direct path. The level is decided by the few whose steps
are in quadrature with it, and mutual coupling changes those steps by more than the null is deep.
So the model gains a term for each pair of neighbours among them,

    y = d + Σ_g w_g · f(s_g) + Σ_(g,h) u_gh f₁(s_g) f₁(s_h),

which is the first bounce of the multiport model. Each batch reads the patterns that are weakest
for draws from its posterior (Thompson sampling).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ..estimation.evidence import Readings
from ..estimation.posterior import posterior
from .single_link import SingleLink
from .thompson import Estimate, Step

_MOST_PAIRS, _ACTIVE_GROUPS = 120, 32
# The prior variance of a pair's term over a group's, for coupling at -20 dB. Diagonal neighbours
# have a quarter of it.
_PAIR_VARIANCE, _DIAGONAL = 0.02, 0.25
# What the model leaves out, as a share of the surface's power: at the best pattern, and far off.
_NEAR_MISFIT, _FAR_MISFIT = 2e-4, 0.03
_LEAST_BATCH, _BATCH_SHARE = 12, 1 / 6
_STEPS, _TABU_STEPS = 2, 10
# Noise on the ranking of the groups, over a group's amplitude, so that none is left out for good.
_SHUFFLE = 0.3


@dataclass(frozen=True, eq=False)
class _Model:
    """`features` (S, F) is f, and `pairs` (2, P) holds g and h. Unknowns are d, each w, each u."""

    features: Complex
    pairs: Ints

    def design(self, settings: Ints) -> Complex:
        each = self.features[settings]
        products = each[:, self.pairs, 0].prod(axis=1)
        return np.column_stack([np.ones(len(each)), each.reshape(len(each), -1), products])

    def steps(self, draws: Complex, centre: Ints, other: Ints, groups: Ints) -> Complex:
        """(B, N): what it adds to switch one of `groups` from `centre` to `other`."""
        switched = np.where(np.arange(len(centre)) == groups[:, None], other, centre)
        return np.asarray(draws @ (self.design(switched) - self.design(centre[None])).T)

    def interactions(self, draws: Complex, centre: Ints, other: Ints, groups: Ints) -> Complex:
        """(B, N, N): what switching two of `groups` adds beyond their two steps."""
        change = (self.features[other, 0] - self.features[centre, 0])[self.pairs].prod(axis=0)
        first, second = (ends[:, None] == groups for ends in self.pairs)
        terms = draws[:, draws.shape[1] - len(change) :] * change
        upper = first.T @ (terms[..., None] * second)
        return np.asarray(upper + upper.transpose(0, 2, 1))


def second_order_search(link: SingleLink, start: Estimate) -> Iterator[Step]:
    """From a linear fit, after each batch, until no reading is left."""
    seen, linear, features = start.seen, start.fit.found, start.features
    # Magnitudes show the half of each weight's power that lies along the direct path.
    surface = 2 * float(np.sum((linear[1:] * np.exp(-1j * np.angle(linear[0]))).real ** 2))
    each = (surface := max(surface, 1e-9 * abs(linear[0]) ** 2)) / link.groups
    centre = link.settings(seen)[abs(seen.values[:, 0]).argmin()]
    pairs, coupling = _likely_pairs(link, _cheapest_steps(linear, features, centre)[1])
    model, found = _Model(features, pairs), np.pad(linear, (0, len(coupling)))
    mean = np.append(linear[0], np.zeros(len(found) - 1))
    variance = np.concatenate([[surface / 4], np.full(len(linear) - 1, each), each * coupling])
    while True:
        settings, values = link.settings(seen), seen.values[:, 0]
        centre, design = settings[abs(values).argmin()], model.design(settings)
        distance = (settings != centre).mean(axis=1) / (1 - 1 / len(features))
        noise = seen.noise[:, 0] + surface * (_NEAR_MISFIT + _FAR_MISFIT * distance**1.5)
        coherent = np.full(len(seen), link.coherent(seen))
        prior = mean, variance
        fit = posterior(design, values, noise, coherent, prior, found, _STEPS, line_search=True)
        found = fit.found
        fitted = abs(design @ found)
        yield Step(link.best(settings[fitted.argmin()], fitted.min()), seen)
        if not (count := min(max(_LEAST_BATCH, int(_BATCH_SHARE * link.groups)), link.left)):
            return
        other, rise = _cheapest_steps(found[: len(linear)], features, centre)
        rise += _SHUFFLE * np.sqrt(each) * link.rng.standard_normal(link.groups)
        groups, draws = np.argsort(rise)[:_ACTIVE_GROUPS], fit.draw(count, link.rng)
        # A draw's own value at the centre is mostly the common phase, which no magnitude shows.
        value = np.full(count, model.design(centre[None])[0] @ found)
        moves = (part(draws, centre, other, groups) for part in (model.steps, model.interactions))
        switched = np.zeros((count, _TABU_STEPS, link.groups), bool)
        switched[..., groups] = _tabu_search(value, next(moves), next(moves), link.rng)
        trials = _first_unread(np.where(switched, other, centre), settings)
        seen = Readings.join([seen, link.read(trials)])


def _cheapest_steps(linear: Complex, features: Complex, centre: Ints) -> tuple[Ints, Real]:
    """Each group's other state that adds least along the direct path, and what it adds."""
    terms = linear[1:].reshape(len(centre), -1) @ features.T * np.exp(-1j * np.angle(linear[0]))
    held = np.arange(len(centre)), centre
    rise = terms.real - terms.real[held][:, None]
    rise[held] = np.inf
    return rise.argmin(axis=1), rise.min(axis=1)


def _likely_pairs(link: SingleLink, rise: Real) -> tuple[Ints, Real]:
    """The neighbours that are likeliest both to switch, (2, P), and their prior variances."""
    patterns = link.patterns
    touching = np.zeros((patterns.groups, patterns.groups))
    for group, neighbours in enumerate(patterns.neighbours):
        touching[group, list(neighbours)] = 1
    coupling = np.maximum(touching, _DIAGONAL * (touching @ touching == 2))
    coupling = np.triu(coupling[np.ix_(patterns.free, patterns.free)], 1)
    undecided = 1 / (1 + (rise / (np.median(abs(rise)) + 1e-100)) ** 2)
    worth = coupling * np.outer(undecided, undecided)
    chosen = np.argsort(-worth, axis=None)[: min(_MOST_PAIRS, np.count_nonzero(worth))]
    return np.array(np.divmod(chosen, link.groups)), _PAIR_VARIANCE * coupling.ravel()[chosen]


def _tabu_search(
    value: Complex, steps: Complex, interactions: Complex, rng: np.random.Generator
) -> Ints:
    """For B models, lower `|value + steps·z + z·interactions·z / 2|` over z in {0, 1}^N.

    Each move switches one or two groups. Returns each z that was visited, (B, T, N), best first.
    """
    rows, alone = np.arange(len(steps)), np.eye(steps.shape[1], dtype=bool)
    sign, barred_until = np.ones(steps.shape), np.zeros(steps.shape, int)
    visited, sizes = [], []
    for move in range(1, _TABU_STEPS + 1):
        one = sign * steps
        two = one[:, :, None] + one[:, None] + sign[:, :, None] * sign[:, None] * interactions
        two[:, alone] = one
        barred = np.where(barred_until >= move, np.inf, 0)
        size = abs(value[:, None, None] + two) + barred[:, :, None] + barred[:, None]
        first, second = np.divmod(size.reshape(len(rows), -1).argmin(axis=1), len(alone))
        value = value + two[rows, first, second]
        for group, moved in ((first, 1), (second, first != second)):
            steps = steps + (moved * sign[rows, group])[:, None] * interactions[rows, group]
            sign[rows, group] *= 1 - 2 * moved
            barred_until[rows, group] = move + rng.integers(1, 4, len(rows))
        visited.append(sign < 0)
        sizes.append(abs(value))
    return np.array(visited, int)[np.argsort(sizes, axis=0).T, rows[:, None]]


def _first_unread(candidates: Ints, read: Ints) -> Ints:
    """Of each row of `candidates`, (B, T, G), the first setting that is new, or else the first."""
    known, chosen = {setting.tobytes() for setting in read}, []
    for row in candidates.astype(read.dtype):
        chosen.append(next((setting for setting in row if setting.tobytes() not in known), row[0]))
        known.add(chosen[-1].tobytes())
    return np.array(chosen)
