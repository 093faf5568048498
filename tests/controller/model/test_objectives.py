"""Each objective's powers and cost for one pattern, against a search over both powers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starfd.config.errors import InputError
from starfd.controller.model.objectives import OBJECTIVES, MaxMin, SumRate, objective_named
from starfd.controller.model.powers import LinkGains, sinrs
from starfd.controller.model.problem import PowerRange, Targets
from support.rate_oracles import MODEM

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


wanted, unwanted = decades(-1, 6), st.just(0.0) | decades(-3, 5)
gains = st.builds(LinkGains, wanted, wanted, unwanted, unwanted, st.just(1.0), st.just(2.0))
rates = st.just(0.0) | st.floats(0.05, 6)
targets = st.builds(Targets, rates, rates, st.sampled_from([0.0, 1.0])).filter(
    lambda t: t.rate_ul or t.rate_dl
)
kinds = st.sampled_from(list(OBJECTIVES.values()))


def ranges(step_db):
    floors = st.sampled_from([0.0, 1e-3, 0.3])
    return st.builds(lambda cap, k: PowerRange(cap * k, cap, step_db), decades(-1, 1), floors)


def allowed(limits):
    powers = limits.cap_mw * 10 ** (-np.arange(0, 120, limits.step_db or 0.5) / 10)
    return np.append(0, powers[powers >= limits.floor_mw])


def merits(objective, g, p_ul, p_dl):
    """What is maximised, written out; minus infinity below a floor."""
    up = p_ul * g.uplink / (p_dl * g.self_interference + g.noise_ul_mw)
    down = p_dl * g.downlink / (p_ul * g.interference + g.noise_dl_mw)
    t, reached = objective.targets, (np.log2(1 + up), np.log2(1 + down))
    weights = t.rate_ul, t.rate_dl
    if objective.name == "max-min":
        return np.min([r / w for r, w in zip(reached, weights, strict=True) if w], axis=0)
    least = (2 ** np.array(weights) - 1) * 10 ** (t.margin_db / 10) * (1 - 1e-8)
    merit = sum(reached) if objective.name == "sum-rate" else -10 * np.log10(p_ul + p_dl + 1e-300)
    return np.where((up >= least[0]) & (down >= least[1]), merit, -np.inf)


def searched(objective, g):
    return merits(objective, g, allowed(objective.ul)[:, None], allowed(objective.dl)).max()


@quick
@given(kinds, gains, targets, ranges(0.0), ranges(0.0))
def test_no_powers_beat_those_chosen_and_the_cost_is_theirs(kind, g, t, ul, dl):
    objective = kind(t, ul, dl)
    powers, cost_db = objective.powers(g), float(objective.cost_db(g.snr))
    if powers is None:
        assert searched(objective, g) == -math.inf
        assert cost_db > objective.infeasible_db
        return
    merit = float(merits(objective, g, *powers))
    assert merit >= searched(objective, g) - 1e-6
    assert abs(objective.value_at(cost_db)) == pytest.approx(abs(merit), abs=1e-6)
    assert cost_db <= objective.infeasible_db + 1e-6
    assert not objective.needs_trimming(g, powers)
    for power, limits in zip(powers, (ul, dl), strict=True):
        assert power == 0 or limits.floor_mw <= power <= limits.cap_mw


@quick
@given(kinds, gains, targets, ranges(1.0), ranges(1.0))
def test_with_gain_steps_the_powers_are_the_best_pair_of_steps(kind, g, t, ul, dl):
    objective = kind(t, ul, dl)
    powers, best = objective.powers(g), searched(objective, g)
    assert (powers is None) == (best == -math.inf)
    if powers:
        assert float(merits(objective, g, *powers)) == pytest.approx(best, abs=1e-6)


@quick
@given(st.sampled_from([SumRate, MaxMin]), gains, ranges(0.0), ranges(0.0))
def test_the_best_powers_are_found_for_a_rate_that_saturates(kind, g, ul, dl):
    objective = kind(Targets(*[float(kind is MaxMin)] * 2, 0.5, MODEM), ul, dl)
    reached = objective.targets.rate_at(np.array(sinrs(g, allowed(ul)[:, None], allowed(dl))))
    best = (reached.sum(axis=0) if kind is SumRate else reached.min(axis=0)).max()
    assert objective.best_merit(g.snr) > best - 0.01


@pytest.mark.parametrize("kind", OBJECTIVES.values())
def test_a_batch_costs_what_each_of_its_patterns_does(kind):
    snr = 10 ** np.random.default_rng(0).uniform(-1, 4, (4, 3, 5))
    objective = kind(Targets(1, 2), PowerRange(0, 1), PowerRange(0, 2))
    each = [float(objective.cost_db(column)) for column in snr.reshape(4, -1).T]
    assert objective.cost_db(snr).ravel() == pytest.approx(each)


def test_objectives_are_named_freely_and_refuse_what_has_no_answer():
    assert objective_named("Sum_Rate") is SumRate
    with pytest.raises(InputError, match="choose power, sum-rate, max-min"):
        objective_named("fairness")
    with pytest.raises(InputError, match="needs a cap"):
        SumRate(Targets(), PowerRange(0, 1), PowerRange(0, 1e200))
    with pytest.raises(InputError, match="above 0"):
        MaxMin(Targets(0, 0), PowerRange(0, 1), PowerRange(0, 1))
