"""From a sounding's evidence to a calibration. The same evidence always gives the same answer."""

from dataclasses import dataclass, replace

import numpy as np

from ...config.arrays import Complex, Ints, Real, from_db, to_db
from ...config.states import StateTable
from ..model.channels import DOWNLINK, REFLECTED, SELF, UPLINK, Calibration, Channels
from ..model.quality import Quality
from .coherent import fit_coherent
from .diagnosis import Diagnosis, diagnose
from .evidence import NO_FRAME, Evidence, Readings
from .magnitudes import fit_magnitudes, refine_magnitudes, update_magnitudes
from .score import Score, by_link_db, score
from .table_learning import improve_coefficients, unresponsive

_LEARNING_STEPS = 10
# A fit is poor if its noise costs this much, or its held-out NMSE is above this.
_POOR_LOSS_DB, _POOR_DB = 0.5, -6.5
# An update has failed if its error, against a constant's, is this; or this far over the model's.
_FAILED_DB, _OVER_MODEL_DB, _CONSTANT_DB = -8.0, 14.0, 1.0
# Near the best pattern each weight is off by more than the model is on average. This factor is
# what the benchmark `refinement` finds for tables with many states; two states lose less.
_COST_OF_MODEL = 3.0
_SIDES = (~REFLECTED, REFLECTED)


@dataclass(frozen=True, eq=False)
class _Fit:
    """`paths` (4, G + 1) over G groups, for `table`. `error` (4,) sums the cascade's, squared."""

    table: StateTable
    paths: Complex
    error: Real

    def predict(self, states: Ints) -> Complex:
        fields = np.empty((len(states), 4), complex)
        for links, side in zip(_SIDES, (self.table.t, self.table.r), strict=True):
            fields[:, links] = self.paths[links, 0] + side[states] @ self.paths[links, 1:].T
        return fields

    def side_variance(self) -> Real:
        """The variance of each link's coefficient over random states."""
        return np.asarray(np.where(REFLECTED, self.table.r.var(), self.table.t.var()) + 1e-12)


def estimate(evidence: Evidence, table: StateTable, previous: Calibration | None) -> Calibration:
    """Fit `evidence`. `table` is the bench's own, and `previous` the calibration in use, if any.

    What `previous` has learnt about the elements is kept.
    """
    leaders = np.unique(evidence.group_of, return_index=True)[1]
    readings = replace(evidence.readings, states=evidence.readings.states[:, leaders])
    known = previous.table if previous and previous.table else table
    if np.any(readings.frame != NO_FRAME):
        fit, scored = _from_sequences(readings, known, evidence.learn_states)
    elif evidence.method == "update" and previous:
        fit, scored = _updated(readings, known, _grouped(previous.channels, evidence.group_of))
    else:
        rng = np.random.default_rng(evidence.seed)
        fit, scored = _from_magnitudes(readings, known, evidence.learn_states, rng)

    sizes = np.bincount(evidence.group_of)
    cascade = (fit.paths[:, 1:] / sizes)[:, evidence.group_of]
    dead = previous.dead if previous else ()
    if evidence.learn_states:
        idle = np.isin(evidence.group_of, unresponsive(fit.paths[:, 1:], fit.error))
        dead = tuple(np.flatnonzero(idle).tolist())
    # Whatever an unresponsive element adds is constant, and so belongs to the direct path.
    means = np.where(REFLECTED, fit.table.r.mean(), fit.table.t.mean())
    direct = fit.paths[:, 0] + means * cascade[:, list(dead)].sum(axis=1)
    cascade[:, list(dead)] = 0
    cascade[list(evidence.unheard)] = direct[list(evidence.unheard)] = 0

    quality = _quality(fit, scored, evidence, previous.fit if previous else Quality()).plain()
    members = [np.flatnonzero(evidence.group_of == g).tolist() for g in np.flatnonzero(sizes > 1)]
    channels = Channels(cascade, direct, 0.0, 0.0, evidence.noise_ul_mw, evidence.noise_dl_mw)
    if previous:
        before = previous.channels
        channels = replace(channels, si_gain=before.si_gain, si_share=before.si_share)
    groups = tuple(map(tuple, members))
    calibration = Calibration(channels, fit.table, quality=quality, dead=dead, groups=groups)
    return with_residual(calibration, evidence.leak_gain, evidence.residual_gain)


def loss_db(fit_error: float, model_error: float = 0.0) -> float:
    """What errors of these shares of the surface's part add to the power that a link needs."""
    return to_db(1 + fit_error + _COST_OF_MODEL * model_error)


def _quality(fit: _Fit, scored: Score, evidence: Evidence, before: Quality) -> Quality:
    power = np.sum(abs(fit.paths[:, 1:]) ** 2, axis=1) + 1e-60
    power[list(evidence.unheard)] = np.inf  # No error counts on a link that was not heard.
    scored = replace(scored, mse=scored.mse * np.isfinite(power))
    # A table whose states do not differ on one side explains nothing of what varies there.
    surface_power = np.maximum(power * fit.side_variance(), 2 * scored.mse) + 1e-60
    found = diagnose(scored, surface_power, evidence)
    fit_error = float(max(fit.error[link] / power[link] for link in (UPLINK, DOWNLINK)))
    if evidence.method == "update":
        # Its few held-out patterns can show a failure, but not judge a model that has not changed.
        found = Diagnosis(np.array(before.model_errors), before.cause)
        limit_db = to_db(before.model_error) + _OVER_MODEL_DB
        poor = scored.fails(min(max(_FAILED_DB, limit_db), _CONSTANT_DB))
    else:
        poor = bool(np.mean((2 * scored.unexplained / surface_power)[:SELF]) > from_db(_POOR_DB))
        poor = poor or found.cause == "slots" or loss_db(fit_error) > _POOR_LOSS_DB
    model_error = float(found.model_error[:SELF].mean()) if found.cause else 0.0
    return Quality(
        method=evidence.method,
        patterns=len(evidence.readings),
        held_out_patterns=scored.count,
        held_out_error_db=scored.error_db,
        fit_error_db=by_link_db(fit.error / power),
        predicted_loss_db=round(loss_db(fit_error, model_error), 4),
        poor=poor,
        learned=evidence.learn_states or before.learned,
        **found.quality().plain(),
    )


def with_residual(calibration: Calibration, leak: Real, residual: Real) -> Calibration:
    """Add the self-interference that cancellation leaves, as a line in the leak's power."""
    if not len(leak):
        return calibration
    spread = leak - leak.mean()
    weight = float(spread @ spread) + 1e-300
    share = float(spread @ residual) / weight
    scatter = float(np.std(residual - share * spread, ddof=2))
    # A residual too small to measure is put at the limit of the measurement, never at zero.
    least = scatter / np.sqrt(len(leak))
    channels = calibration.channels
    if share > 4 * scatter / np.sqrt(weight):
        share = min(share, float(residual.mean() / leak.mean()), 1.0)
    else:
        share = 0.0
    if share <= 0:
        share, others = 0.0, np.arange(4) != SELF
        cascade, direct = channels.cascade * others[:, None], channels.direct * others
        channels = replace(channels, cascade=cascade, direct=direct)
    floor = float(max(residual.mean() - share * leak.mean(), least, 1e-30))
    return replace(calibration, channels=replace(channels, si_gain=floor, si_share=share))


def _from_magnitudes(
    readings: Readings, table: StateTable, learn: bool, rng: np.random.Generator
) -> tuple[_Fit, Score]:
    seen, held_out = _split(readings, max(16, len(readings) // 8))
    paths = np.empty((4, readings.states.shape[1] + 1), complex)
    for links, side in zip(_SIDES, (table.t, table.r), strict=True):
        paths[links] = fit_magnitudes(side[seen.states], _amplitudes(seen)[:, links], rng)
    fit = _Fit(table, paths, np.zeros(4))
    if learn:
        fit = _learn(fit, seen, coherent=False)
    # A fit of P unknowns to K readings adds P/(K-P) of their noise to a held-out one.
    ratio = min(2 * paths.shape[1] / len(seen), 0.9)
    own_error = seen.noise.mean(axis=0) * ratio / (1 - ratio)
    scored = score(
        fit.predict(held_out.states), held_out, abs(readings.values).var(axis=0), own_error
    )
    error = 2 * scored.mse * ratio / fit.side_variance() * len(seen) / len(readings)
    fit = _shrunk(replace(_refit(fit, readings, coherent=False), error=error))
    return fit, replace(scored, model_share=1 - ratio)


def _from_sequences(readings: Readings, table: StateTable, learn: bool) -> tuple[_Fit, Score]:
    seen = readings.take(np.flatnonzero(readings.frame != NO_FRAME))
    held_out = readings.take(np.flatnonzero(readings.frame == NO_FRAME))
    groups = readings.states.shape[1]
    fit = _refit(_Fit(table, np.empty((4, groups + 1), complex), np.zeros(4)), seen, coherent=True)
    if learn:
        fit = _learn(fit, seen, coherent=True)
    variance = fit.side_variance()
    patterns = np.random.default_rng(0).integers(len(table), size=(256, groups))
    spread = abs(fit.predict(patterns)).var(axis=0) + held_out.noise.mean(axis=0) / 2
    scored = score(fit.predict(held_out.states), held_out, spread, fit.error * variance)
    # Errors in the table are invisible within one pair of states. They show only in the held-out
    # patterns, and each further round of pairs averages them down.
    rounds = max(len(seen) / 2 ** groups.bit_length(), 1)
    off_table = 2 * np.maximum(scored.mse - scored.expected, 0) / (rounds + 1) / variance
    # Phase noise leaves more in the readings than their noise says.
    spare = len(seen) - groups - 1
    left = np.sum(abs(fit.predict(seen.states) - seen.values) ** 2, axis=0) / max(spare, 1)
    inflation = np.maximum(left / seen.noise.mean(axis=0), 1) if spare >= 8 else 1
    fit = replace(fit, error=fit.error * inflation + off_table)
    return fit, replace(scored, model_share=rounds / (rounds + 1))


def _updated(readings: Readings, table: StateTable, start: Complex) -> tuple[_Fit, Score]:
    def updated(part: Readings) -> _Fit:
        paths = start.copy()
        for links, side in zip(_SIDES, (table.t, table.r), strict=True):
            amplitudes, noise = _amplitudes(part)[:, links], part.noise.mean(axis=0)[links]
            paths[links] = update_magnitudes(side[part.states], amplitudes, noise, start[links])
        return _Fit(table, paths, np.zeros(4))

    seen, held_out = _split(readings, 12)
    scored = score(
        updated(seen).predict(held_out.states), held_out, abs(readings.values).var(axis=0)
    )
    fit = updated(readings)
    error = 2 * np.maximum(scored.mse - scored.expected, 0) / fit.side_variance()
    return replace(fit, error=error), scored


def _refit(fit: _Fit, readings: Readings, *, coherent: bool) -> _Fit:
    """The channels again, for the fit's table."""
    paths, error = fit.paths.copy(), fit.error.copy()
    for links, side in zip(_SIDES, (fit.table.t, fit.table.r), strict=True):
        seen = side[readings.states]
        if coherent:
            noise = readings.noise.mean(axis=0)[links]
            paths[links], error[links] = fit_coherent(seen, readings.values[:, links], noise)
        else:
            paths[links] = refine_magnitudes(seen, _amplitudes(readings)[:, links], paths[links])
    return _Fit(fit.table, paths, error)


def _learn(fit: _Fit, readings: Readings, *, coherent: bool) -> _Fit:
    """Alternate between the table and the channels."""
    nominal = fit.table

    def step(current: Complex, prior: Complex, links: Ints) -> Complex:
        if np.unique(prior.round(6)).size < 2:
            return current
        values, paths = readings.values[:, links], fit.paths[links]
        return improve_coefficients(current, prior, readings.states, values, paths, coherent)

    for _ in range(_LEARNING_STEPS):
        if nominal.reflect_only:
            t = r = step(fit.table.r, nominal.r, np.arange(4))
        else:
            t = step(fit.table.t, nominal.t, np.flatnonzero(~REFLECTED))
            r = step(fit.table.r, nominal.r, np.flatnonzero(REFLECTED))
        table = StateTable("learned", t, r, nominal.codes)
        fit = _refit(replace(fit, table=table), readings, coherent=coherent)
    return fit


def _shrunk(fit: _Fit) -> _Fit:
    """Scale each cascade by the share of it that is not noise, as a Wiener filter does."""
    power = np.sum(abs(fit.paths[:, 1:]) ** 2, axis=1) + 1e-60
    kept = np.clip(1 - fit.error / power, 0.01, 1)
    means = np.where(REFLECTED, fit.table.r.mean(), fit.table.t.mean())
    direct = fit.paths[:, 0] + (1 - kept) * means * fit.paths[:, 1:].sum(axis=1)
    return replace(fit, paths=np.column_stack([direct, kept[:, None] * fit.paths[:, 1:]]))


def _split(readings: Readings, count: int) -> tuple[Readings, Readings]:
    return readings.take(slice(-count)), readings.take(slice(-count, None))


def _amplitudes(readings: Readings) -> Real:
    """Magnitudes, less the bias that quadrature noise adds."""
    return np.sqrt(np.maximum(abs(readings.values) ** 2 - readings.noise / 2, 0))


def _grouped(channels: Channels, group_of: Ints) -> Complex:
    paths = np.zeros((int(group_of.max()) + 2, 4), complex)
    paths[0] = channels.direct
    np.add.at(paths, group_of + 1, channels.cascade.T)
    return paths.T
