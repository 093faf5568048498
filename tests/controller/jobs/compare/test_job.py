import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError, load_states
from starfd.controller.jobs.compare.methods import METHODS, Method, choose_methods
from starfd.controller.jobs.compare.plan import Comparison
from starfd.controller.jobs.compare.settings import sub_array
from starfd.controller.model.constraints import Constraints
from starfd.controller.run.events import Sounded
from support.compared import compared, true_dbm
from support.coupled import TRUE_SCALE
from support.truth import db, gains, trial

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
        rows = {row.method: row for row in compared(run, vary=["rate_dl=1"])}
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
        # Only greedy search needs feedback, and so cannot have the board's sequences.
        assert (
            max(rows[name].bench_time_s for name in ("random", "csm")) < rows["greedy"].bench_time_s
        )
        # A shared fit is charged to every row that uses it.
        assert sum(row.readings for row in rows.values()) > sum(read) + budget


def test_each_point_sets_the_sub_array_the_cap_and_the_depth_of_cancellation():
    checked, most_mw = [], [0.0]

    def watch(stamped):
        if isinstance(row := stamped.event, Sounded):
            most_mw.append(run.sent_mw()[1])
        if row.topic != "row":
            return
        depth_db, leak = row.varied["cancellation_db"], abs(run.amplitudes(row.pattern)[3]) ** 2
        left = leak * 10 ** (-depth_db / 10)
        assert row.p_total_dbm == pytest.approx(true_dbm(run, row, left), abs=0.3)
        residual = gains(run.channels, run.amplitudes(row.pattern))[3] + left
        assert row.residual_si_db == pytest.approx(db(residual), abs=0.5)
        told = run.of("solution")[-1].problem.channels
        assert db(told.si_gain + told.si_share * leak) == pytest.approx(db(residual), abs=1)
        checked.append(row)

    vary = ["cancellation_db=30,60", "elements=4", "max_dl_dbm=-8", "rate_dl=1"]
    with trial(SMALL | {"surface.elements": 16}, sinks=[watch]) as run:
        compared(run, ["exact"], vary)
    shallow, deep = checked
    assert shallow.p_ul_dbm > deep.p_ul_dbm + 3
    assert len(set(np.delete(deep.pattern, [5, 6, 9, 10]))) == 1
    assert db(max(most_mw)) == pytest.approx(-8, abs=0.1)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_a_rate_objective_is_judged_by_its_own_value(objective):
    with trial(SMALL | {"link.objective": objective}) as run:
        rows = compared(run, ["exact", "star-hd", "ao-sca"], ["rate_dl=2"])
    assert [row.status for row in rows] == ["ok", "ok", "unsupported"]
    for row in rows[:2]:
        up, down = row.measured_rate_ul, row.measured_rate_dl
        assert row.value == pytest.approx(
            up + down if objective == "sum-rate" else min(2 * up, down / 2)
        )
    # Each link of half duplex sends at its cap for half of the time.
    assert rows[1].p_total_dbm == pytest.approx(db(run.job.front_end.ranges["bs"].cap_mw))


def test_any_method_can_be_refined():
    with trial(SMALL) as run:
        methods = ["uniform", "uniform+refined", "star-hd + Refined"]
        plain, refined, halves = compared(run, methods, ["rate_dl=1"])
        for row in refined, halves:
            assert row.p_total_dbm == pytest.approx(true_dbm(run, row), abs=0.3)
    assert refined.p_total_dbm < plain.p_total_dbm - 1
    assert refined.readings > plain.readings
    assert halves.method == "star-hd+refined"


def test_what_a_board_cannot_do_is_a_row_that_says_so():
    with trial(SMALL | {"surface.states": "coupled-2bit"}) as run:
        rows = compared(run, ["exact", "con-fd", "star-hd"], ["rate_dl=15"])
    assert [row.status for row in rows] == ["unmet", "unsupported", "unmet"]
    assert all(row.note and np.isnan(row.p_total_dbm) for row in rows)


@given(
    st.lists(st.sampled_from(METHODS), min_size=1, unique=True), st.integers(1, 3), st.booleans()
)
def test_the_order_is_balanced_against_drift(names, pairs, told):
    axes, methods = {"rate_ul": [1], "rate_dl": [2, 4]}, tuple(map(Method, names))
    turns = list(Comparison(methods, axes, 2 * pairs, readings=100 if told else None).turns())
    assert len({turn.key for turn in turns}) == len(turns) == len(names) * 4 * pairs
    assert [turn.repeat for turn in turns] == sorted(turn.repeat for turn in turns)
    if told:
        places = [[k for k, t in enumerate(turns) if t[:2] == turn[:2]] for turn in turns]
        assert {np.mean(each) for each in places} == {(len(turns) - 1) / 2}
    elif "refined" in names:
        for turn in filter(lambda turn: turn.method.is_search, turns):
            assert turns.index(turn._replace(method=Method("refined"))) < turns.index(turn)


@given(st.integers(1, 8), st.integers(1, 8), st.integers(1, 64))
def test_a_sub_array_has_its_size_and_is_centred(rows, columns, count):
    count = min(count, rows * columns)
    whole = Constraints(load_states("coupled-2bit"), rows * columns, columns)
    stuck = sub_array(whole, count).stuck
    y, x = np.divmod([m for m in range(whole.elements) if m not in stuck], columns)
    assert len(y) == count
    assert len(set(stuck.values())) <= 1
    assert max(abs(y.mean() - (rows - 1) / 2), abs(x.mean() - (columns - 1) / 2)) <= 0.5


def test_a_sub_array_keeps_wired_columns_whole():
    columns = tuple(tuple(range(first, 16, 4)) for first in range(4))
    wired = Constraints(load_states("coupled-2bit"), 16, 4, columns)
    assert sub_array(wired, 8).groups == columns[1:3]
    with pytest.raises(InputError, match="keeps each"):
        sub_array(wired, 6)


def test_a_users_method_changes_with_its_code_and_not_with_its_neighbours(folder):
    def code(text):
        (folder / "mine.py").write_text(text)
        return choose_methods(["mine.py:f"], [])[0].code

    first = "K = 1\ndef g(): return K\ndef f(problem): return g()\n"
    assert code(first) == code(f"import os\n{first}# A note.\ndef h(problem): return 2\n")
    assert code(first) != code(first.replace("K = 1", "K = 2"))
