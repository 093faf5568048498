"""Whether a log mixes several links, as it does when the frequency or the receiver changes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...config.arrays import Ints, Real
from ...config.errors import InputError
from ...config.states import StateTable
from .log_fit import Log, LogFit, fit_log, number_rows
from .magnitudes import LevelMisfit

# Links that differ by less than this are as good as one.
_NEGLIGIBLE_DB = 0.25
# A difference is real if it is this many times the noise.
_CLEAR = 2.0
# Unrelated links differ by as much as the patterns do. No usable log has noise of this share.
_UNRELATED = 0.7
_NOISIEST_DB = 1.5
# A median over fewer patterns than this says little.
_LEAST_PATTERNS = 5
# Noise that is judged from fewer repeats or rows than this is too often half of the true one.
_LEAST_REPEATS = 30
_DB = 10 / np.log(10)
_SIGMAS_PER_MEDIAN = 1.483


class Mixture:
    """Judges the `columns` of a log. Each is (K,), and numbers the rows' values from 0."""

    def __init__(self, log: Log, table: StateTable | None, columns: Sequence[Ints]) -> None:
        self._log, self._table, self._columns = log, table, columns
        self._pattern = number_rows(log.states)
        self._scale = float(np.sqrt(np.mean(abs(log.readings) ** 2))) or 1.0
        self._levels_db = self._softened_db(abs(log.readings))

    def gap_db(self, column: Ints) -> float | None:
        """By how much one pattern typically differs between values; None if too few recur."""
        return _scatter(*self._means(column), _LEAST_PATTERNS)

    def explains(self, column: Ints, gap_db: float, suspect: bool) -> bool:
        """Whether that gap is more than noise. A `suspect` column is named as a condition."""
        if gap_db < max(_NEGLIGIBLE_DB, _CLEAR * self._step_db):
            return False
        # A median over few patterns may be large by chance.
        clear = _CLEAR * (1 + _LEAST_PATTERNS / (np.bincount(self._means(column)[0]) > 1).sum())
        joint = _combine(self._pattern, *self._columns)
        for cell in (joint, _combine(self._pattern, column)):
            if (noise_db := _scatter(cell, self._levels_db, _LEAST_REPEATS)) is not None:
                return bool(gap_db > clear * noise_db)
        # With no repeats to show the noise, what a fit leaves must stand for it.
        for part in (_combine(*self._columns), column):
            rows = part == np.bincount(part).argmax()
            # Only held-out patterns show whether a complex log's phases may be trusted.
            if rows.sum() >= _LEAST_REPEATS and (fit := self._fit(rows, self._log.coherent)):
                freedom = 1 - (2 * len(fit.grouping) + 1) / rows.sum()
                return bool(gap_db > clear * self._error_db(fit, rows) / max(freedom, 0.1) ** 0.5)
        every = np.ones(len(column), bool)
        return self.is_gross(gap_db) and (suspect or bool(self._fit(every, hold_out=False)))

    def is_gross(self, gap_db: float) -> bool:
        """Whether equal patterns differ nearly as much as different ones do."""
        spread_db = _typical(self._levels_db - np.median(self._levels_db))
        return gap_db > max(_NOISIEST_DB, _UNRELATED * spread_db)

    def differs(self, column: Ints) -> bool | None:
        """Whether a fit to the commonest value fails on the others; None if none can be made."""
        rows = column == np.bincount(column).argmax()
        fit = self._fit(rows)
        if fit is None or fit.held_out_dbm is None:
            return None
        others = ~rows & np.isin(self._log.states, fit.known_states).all(axis=1)
        others[others] = ~fit.unsupported(self._log.states[others])
        held_out = self._softened_db(10 ** (fit.held_out_dbm / 20)) - self._levels_db[rows]
        parts = (others & (column == value) for value in np.unique(column[others]))
        errors_db = [self._error_db(fit, part) for part in parts if part.sum() >= _LEAST_PATTERNS]
        if not errors_db:
            return None
        return max(errors_db) > (1 + _CLEAR) * _typical(held_out) + _NEGLIGIBLE_DB

    @cached_property
    def _step_db(self) -> float:
        """The noise that rounding adds, where an instrument gives only whole or half dB."""
        levels_db = 20 * np.log10(abs(self._log.readings) + 1e-30)
        return 0.6 * float(np.diff(np.unique(levels_db.round(6))).min(initial=1))

    def _means(self, column: Ints) -> tuple[Ints, Real]:
        """For each pattern at each value, the pattern's number and its mean level."""
        cell = _combine(self._pattern, column)
        pattern_of = np.zeros(cell.max() + 1, int)
        pattern_of[cell] = self._pattern
        return pattern_of, np.bincount(cell, self._levels_db) / np.bincount(cell)

    def _softened_db(self, amplitudes: Real) -> Real:
        return np.asarray(_DB * LevelMisfit.of(amplitudes / self._scale + 0j).levels)

    def _fit(self, rows: np.ndarray, hold_out: bool = True) -> LogFit | None:
        log = replace(self._log, states=self._log.states[rows], readings=self._log.readings[rows])
        try:
            return fit_log(log, self._table, hold_out=hold_out)
        except InputError:
            return None

    def _error_db(self, fit: LogFit, rows: np.ndarray) -> float:
        predicted = 10 ** (fit.predict_dbm(self._log.states[rows]) / 20)
        return _typical(self._softened_db(predicted) - self._levels_db[rows])


def _combine(*labels: Ints) -> Ints:
    """A number from 0 for each combination of labels."""
    combined = labels[0]
    for label in labels[1:]:
        combined = np.unique(combined * (label.max() + 1) + label, return_inverse=True)[1]
    return combined


def _typical(errors: Real) -> float:
    """A standard deviation that is robust to outliers."""
    return _SIGMAS_PER_MEDIAN * float(np.median(abs(errors)))


def _scatter(group: Ints, values: Real, least: int) -> float | None:
    """The same, of `values` within a group; None unless `least` groups have several."""
    counts = np.bincount(group)
    squares = np.bincount(group, (values - (np.bincount(group, values) / counts)[group]) ** 2)
    freedom = counts[counts > 1] - 1
    if len(freedom) < least:
        return None
    # The median of chi-squared, by Wilson and Hilferty's approximation.
    medians = freedom * (1 - 2 / (9 * freedom)) ** 3
    return float(np.sqrt(np.median(squares[counts > 1] / medians)))
