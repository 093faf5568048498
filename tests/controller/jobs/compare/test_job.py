import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import Targets, load_states
from starfd.controller.jobs.compare.pair import conventional_pattern, one_sided_states
from starfd.controller.jobs.compare.plan import METHODS, Contest
from starfd.controller.run.events import Sounded
from support.compared import compared, true_dbm
from support.coupled import TRUE_SCALE
from support.solver_cases import paper_case
from support.truth import least_total, trial

SMALL = TRUE_SCALE | {"surface.elements": 8, "sim.scenario.noise_dbm": -110}
SMALL |= {"surface.states": "mode-switching", "link.rate_ul": 0.5}


def test_every_method_gets_its_true_power_and_its_whole_cost():
    on_air, read = [], []

    def watch(stamped):
        if stamped.event.topic == "link":
            on_air.append(run.sent_mw())
        elif isinstance(stamped.event, Sounded):
            read.append(len(stamped.event.readings))
        elif stamped.event.topic == "row":
            assert run.sent_mw() == [0, 0]

    with trial(SMALL, sinks=[watch]) as run:
        rows = {row.method: row for row in compared(run, rates=[1.0])}
        assert list(rows) == list(METHODS)
        for row in rows.values():
            assert row.p_total_dbm == pytest.approx(true_dbm(run, row), abs=0.3)
            assert 1 <= row.measured_rate_dl < 1.25
        assert len(set(rows["uniform"].pattern)) == 1
        assert [[bool(p) for p in sent] for sent in on_air[3:5]] == [[True, False], [False, True]]
        assert rows["con-fd"].pattern[:4].min() >= 2 > rows["con-fd"].pattern[4:].max()
        budget = rows["refined"].readings
        assert budget > run.of("calibration")[0].calibration.fit.patterns
        for name in ("random", "csm", "greedy"):
            assert 0.9 * budget < rows[name].readings <= budget
            assert rows[name].bench_time_s == pytest.approx(rows["greedy"].bench_time_s, rel=0.3)
        # Shared fits and samples are charged to every row that uses them.
        assert sum(row.readings for row in rows.values()) > sum(read) + 2 * budget
        assert sum(row.bench_time_s for row in rows.values()) > run.sim.clock.monotonic()


def test_what_a_board_cannot_do_is_a_row_that_says_so():
    with trial(SMALL | {"surface.states": "coupled-2bit"}) as run:
        rows = compared(run, ["exact", "con-fd", "star-hd"], rates=[15.0])
    assert [row.status for row in rows] == ["unmet", "unsupported", "unmet"]
    assert all(row.note and np.isnan(row.p_total_dbm) for row in rows)


@given(
    st.lists(st.sampled_from(METHODS), min_size=1, unique=True), st.integers(1, 3), st.booleans()
)
def test_the_order_is_balanced_against_drift(methods, pairs, told):
    targets = Targets(1, 2), Targets(1, 4)
    contest = Contest(dict.fromkeys(methods), targets, 2 * pairs, 100 if told else None)
    turns = list(contest.turns())
    assert set(turns) == set(itertools.product(methods, targets, range(1, 2 * pairs + 1)))
    assert [turn.repeat for turn in turns] == sorted(turn.repeat for turn in turns)
    if told:
        places = [[k for k, t in enumerate(turns) if t[:2] == turn[:2]] for turn in turns]
        assert {np.mean(each) for each in places} == {(len(turns) - 1) / 2}
    elif "refined" in methods:
        for turn in filter(lambda turn: contest.is_search(turn.method), turns):
            assert turns.index(turn._replace(method="refined")) < turns.index(turn)


@pytest.mark.parametrize("seed", range(3))
def test_the_conventional_pair_equals_exhaustive_search(seed):
    table = load_states("independent-1bit")
    problem = replace(paper_case(seed, 7, table, Targets(0.2, 0.2), si_db=-130), stuck={1: 5})
    sending, reflecting = one_sided_states(table)
    patterns = np.array(list(itertools.product(sending, [5], sending, sending, *[reflecting] * 3)))

    def need(states):
        y = problem.channels.amplitudes(table.t[states], table.r[states])
        return least_total(problem.channels, y, problem.targets)

    found = conventional_pattern(problem, sending, reflecting, 0)
    assert found.tolist() in patterns.tolist()
    assert need(found) == pytest.approx(need(patterns).min())
