"""Fit one link to a lab's log of patterns and readings, and judge it on patterns held out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.arrays import Complex, Ints, Real
from ...config.errors import InputError
from ...config.limits import MAX_FIT_GROUPS, MAX_FIT_SIZE
from ...config.states import StateTable
from .link_model import CandidateTables, LinkModel, candidate_tables, fit_link
from .log_groups import FIXED, Grouping, find_groups
from .log_steps import in_small_steps

# Patterns per unknown channel. Powers alone fix a complex unknown only with about three.
_LEAST = {True: 1, False: 3}
_AMPLE = {True: 2, False: 6}
_POOR_DB = 2.0
# An exact zero has no level in dB; it counts as this far below the strongest reading.
_DEEPEST = 1e-6


@dataclass(frozen=True, eq=False)
class Log:
    """K patterns, `states` (K, M), and their `readings` in √mW, with phases if `coherent`.

    `warnings` tells of what was left out or merged when the file was read.
    """

    name: str
    states: Ints
    readings: Complex
    coherent: bool
    warnings: tuple[str, ...] = ()

    def known_states(self, table: StateTable | None) -> Ints:
        """The states that a fit covers: those of the table, or else those in the log."""
        return np.unique(self.states).astype(int) if table is None else np.arange(len(table))


@dataclass(frozen=True, eq=False)
class LogFit:
    """A fitted link. The model's state i is the board's state `known_states[i]`.

    `held_out_dbm` gives each row's level by a fit that never saw its pattern. It is None, as is
    `held_out_rms_db`, when none can be held out. `fold_models` are the fits to each fold's
    training patterns, and `learned` says that the states' coefficients came from the log.
    """

    grouping: Grouping
    model: LinkModel
    known_states: Ints
    measured_dbm: Real
    held_out_dbm: Real | None
    held_out_rms_db: float | None
    patterns: int
    coherent: bool
    warnings: tuple[str, ...]
    fold_models: tuple[LinkModel, ...] = ()
    learned: bool = False

    def standard_error_db(self, setting: Ints) -> float | None:
        """Of the level predicted for a setting of the groups, by the jackknife over the folds."""
        if not self.fold_models:
            return None
        amplitudes = np.array([model.amplitudes(setting) for model in self.fold_models])
        levels_db = _dbm(amplitudes, self.measured_dbm.max())
        return float(np.sqrt((len(levels_db) - 1) * levels_db.var()))

    def pattern(self, setting: Ints) -> Ints:
        """The board's states for a setting of the groups."""
        return np.asarray(self.known_states[self.grouping.expand(setting)])

    def predict_dbm(self, patterns: Ints) -> Real:
        """Levels for (N, M) patterns of known states. A group's members count equally."""
        group_of = self.grouping.group_of
        switched = group_of != FIXED
        shares = self.model.cascade / np.bincount(group_of[switched])
        weights = np.where(switched, shares[group_of], 0)
        amplitudes = [
            self.model.table[self._indices(pattern) ^ self.grouping.opposed] @ weights
            for pattern in patterns
        ]
        return _dbm(self.model.direct + np.array(amplitudes), self.measured_dbm.max())

    def unsupported(self, patterns: Ints) -> np.ndarray:
        """Which patterns split a group, or switch an element that the log never switched."""
        states = self._indices(patterns)
        return np.asarray((self.grouping.expand(states[:, self.grouping.leaders]) != states).any(1))

    def _indices(self, patterns: Ints) -> Ints:
        return _positions(self.known_states, patterns)


def number_rows(states: Ints) -> Ints:
    """For each row, the number of its pattern among the different ones, from 0."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in states])


def fit_log(
    log: Log, table: StateTable | None = None, seed: int = 0, *, hold_out: bool = True
) -> LogFit:
    """Fit `log`. Without a `table`, the states' coefficients are learned from it too."""
    known = log.known_states(table)
    states = _positions(known, log.states)
    grouping = find_groups(states, binary=len(known) == 2)
    settings = np.ascontiguousarray(states[:, grouping.leaders])
    _check_size(log, settings)
    pattern_of = number_rows(settings)
    patterns = int(pattern_of.max()) + 1
    candidates = candidate_tables(known, table)
    unknowns, hidden = _count_unknowns(settings, patterns, candidates)
    # A tiny surface has fewer patterns than the rule would ask for.
    possible = len(known) ** len(grouping)
    least, ample = (
        {k: min(n * unknowns, possible) for k, n in per.items()} for per in (_LEAST, _AMPLE)
    )
    if patterns < least[log.coherent]:
        raise InputError(
            f"{log.name}: too few patterns: at least {least[log.coherent]} different ones are "
            f"needed for the {len(grouping)} groups of elements that it switches, and it has "
            f"{patterns}; about {ample[log.coherent]} random ones give a good fit"
        )

    _check_rows(log, grouping, unknowns, exhaustive=patterns == possible)

    greedy = 2 * patterns < possible and in_small_steps(settings, pattern_of)
    measured_dbm = _dbm(log.readings, 20 * np.log10(abs(log.readings).max()))

    def attempt(coherent: bool) -> LogFit:
        rng = np.random.default_rng(seed)
        model = fit_link(settings, log.readings, coherent, candidates, rng)
        held_out_dbm, rms_db, fold_models = None, None, []
        if folds := hold_out and _folds(patterns, unknowns, candidates):
            predicted = np.zeros(len(settings), complex)
            # Every reading of a pattern is held out together, or a repeat would give it away.
            fold_of = rng.permutation(patterns)[pattern_of] % folds
            for fold in range(folds):
                held = fold_of == fold
                trained = fit_link(settings[~held], log.readings[~held], coherent, candidates, rng)
                predicted[held] = trained.amplitudes(settings[held])
                fold_models.append(trained)
            held_out_dbm = _dbm(predicted, measured_dbm.max())
            weights = 1 / np.bincount(pattern_of)[pattern_of]
            rms_db = float(np.average((held_out_dbm - measured_dbm) ** 2, weights=weights) ** 0.5)
        warnings = (
            *log.warnings,
            *((_GREEDY,) if greedy else ()),
            *_shortcomings(patterns, ample[coherent], hidden),
            *_accuracy(rms_db, float(measured_dbm.std()), candidates.learn),
            *(() if coherent == log.coherent else (_PHASES_IGNORED,)),
        )
        return LogFit(
            grouping,
            model,
            known,
            measured_dbm,
            held_out_dbm,
            rms_db,
            patterns,
            coherent,
            warnings,
            tuple(fold_models),
            candidates.learn,
        )

    fit = attempt(log.coherent)
    error_db = fit.held_out_rms_db or 0.0
    if log.coherent and error_db > 0.5 and patterns >= least[False]:
        other = attempt(False)
        return other if (other.held_out_rms_db or 0.0) < 0.7 * error_db else fit
    return fit


_GREEDY = (
    "nearly every pattern is a small step from the last, as in greedy searches, so the held-out "
    "error says little about other patterns; add random ones"
)
_PHASES_IGNORED = (
    "the phases in re,im do not follow the patterns, so only the magnitudes were used; lock the "
    "source and the receiver to one reference to do with fewer patterns"
)


def _positions(known: Ints, states: Ints) -> Ints:
    lookup = np.zeros(known[-1] + 1, np.int16)
    lookup[known] = np.arange(len(known))
    return np.asarray(lookup[states])


def _dbm(amplitudes: Complex, top_dbm: float) -> Real:
    return np.asarray(20 * np.log10(np.maximum(abs(amplitudes), _DEEPEST * 10 ** (top_dbm / 20))))


def _check_size(log: Log, settings: Ints) -> None:
    rows, groups = settings.shape
    if not groups:
        raise InputError(
            f"{log.name}: too few patterns: every row has the same one; measure about "
            f"{_AMPLE[log.coherent] * (log.states.shape[1] + 1)} different, random ones"
        )
    if not log.readings.any() or (log.readings == log.readings[0]).all():
        raise InputError(f"{log.name}: every reading is the same; check that the surface switches")
    if groups > MAX_FIT_GROUPS or settings.size > MAX_FIT_SIZE:
        raise InputError(
            f"{log.name}: {rows:,} rows of {groups:,} separately switched groups are past the "
            f"limit of {MAX_FIT_GROUPS:,} groups and {MAX_FIT_SIZE:,} rows times groups; switch "
            "elements in blocks, or use fewer rows"
        )


def _check_rows(log: Log, grouping: Grouping, unknowns: int, *, exhaustive: bool) -> None:
    """In a few rows elements switch together by chance, and so pass for a tiny surface."""
    rows, elements = log.states.shape
    if len(grouping) == elements:
        return
    # Powers leave the common phase open. And K rows can tell only 2^(K - 1) elements apart.
    least = unknowns if log.coherent else 2 * unknowns - 1
    if not exhaustive or len(grouping) == 1:
        least = max(least, (elements - 1).bit_length() + 1)
    if rows < least:
        raise InputError(
            f"{log.name}: too few patterns: {rows} rows cannot determine the channels of "
            f"{elements} elements; about {_AMPLE[log.coherent] * (elements + 1)} random ones give "
            "a good fit"
        )


def _count_unknowns(settings: Ints, patterns: int, candidates: CandidateTables) -> tuple[int, int]:
    """The complex unknowns, and how many more are hidden by the way the patterns were chosen."""
    groups = settings.shape[1]
    coefficients = candidates.tables[0][settings] + np.pi * candidates.tables[-1][settings]
    coefficients -= coefficients.mean(axis=0)
    rank = int(np.linalg.matrix_rank(coefficients.conj().T @ coefficients, hermitian=True))
    # With few patterns, a low rank says only that they are few.
    channels = rank if patterns > 2 * (rank + 1) else groups
    return 1 + channels + (len(candidates.tables[0]) - 2 if candidates.learn else 0), groups - rank


def _folds(patterns: int, unknowns: int, candidates: CandidateTables) -> int:
    """More folds where patterns are scarce, so that each fit is nearly as good as the whole."""
    spare = patterns - unknowns
    if spare * 20 < patterns:
        return 0
    if patterns >= 8 * unknowns or (
        patterns >= 5 * unknowns and (unknowns > 64 or candidates.learn)
    ):
        return 5
    return min(10 if spare * 4 > patterns else 20, patterns)


def _shortcomings(patterns: int, ample: int, hidden: int) -> Iterator[str]:
    if patterns < ample:
        yield f"{patterns} patterns are few; about {ample} are needed for a dependable fit"
    if hidden:
        yield (
            f"the patterns leave {hidden} combinations of groups unmeasured, so a pattern unlike "
            "them, the best and the null included, may be mispredicted; add random patterns"
        )


def _accuracy(rms_db: float | None, spread_db: float, learned: bool) -> Iterator[str]:
    if rms_db is None:
        yield "no pattern could be spared to validate the fit"
    elif rms_db > min(_POOR_DB, 0.7 * spread_db):
        yield (
            f"the fit is poor: {rms_db:.1f} dB RMS error on held-out patterns, where the readings "
            f"vary by {spread_db:.1f} dB; look for drift or noise, add patterns, or "
            + ("give the table with --states" if learned else "check the state table")
        )
