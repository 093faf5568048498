"""No path puts on the board, or reports, a pattern that breaks a group or a stuck element."""

import contextlib

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from starfd.api import Calibration, InputError, Problem, load_states, solve, write_channels
from support.cli import run_cli
from support.truth import LINEAR_DESK, desk_channels, trial

ELEMENTS, TABLE = 12, load_states("independent-2bit")
EASY = {"surface.elements": ELEMENTS, "link.rate_ul": 0.5, "link.rate_dl": 1}
WIRED = {"surface.groups": [[0, 1, 2], [5, 9]], "surface.stuck": [[3, 7], [10, 0]]}


@st.composite
def wirings(draw):
    order = draw(st.permutations(range(ELEMENTS)))
    stuck = [[m, draw(st.integers(0, len(TABLE) - 1))] for m in order[: draw(st.integers(0, 2))]]
    groups = [order[2:5], order[5:7]][: draw(st.integers(0, 2))]
    return {"surface.groups": groups, "surface.stuck": stuck}


def obeys(states, wiring):
    whole = all(len({states[m] for m in group}) == 1 for group in wiring["surface.groups"])
    return whole and all(states[m] == state for m, state in wiring["surface.stuck"])


def anything(problem):
    return np.random.default_rng(0).integers(len(TABLE), size=ELEMENTS)


def from_a_file(bench, channels):
    other = Calibration(channels, TABLE, stuck={1: 3, 11: 2}, groups=((2, 3, 4), (8, 9)))
    bench.run(2, other)


PATHS = {
    "the loop": lambda bench, channels: bench.run(2),
    "a channel file": lambda bench, channels: bench.run(1, Calibration(channels)),
    "a file with constraints of its own": from_a_file,
    "a rate objective": lambda bench, channels: bench.verify(objective="sum-rate"),
    "a user's solver": lambda bench, channels: bench.run(solver=anything),
    "a refined user's solver": lambda bench, channels: bench.optimize(anything, refine=True),
    "a user's pattern": lambda bench, channels: bench.verify(anything(None)),
    "a solution from elsewhere": lambda bench, channels: bench.verify(
        solve(Problem(channels, table=TABLE))
    ),
    "measure": lambda bench, channels: bench.measure([anything(None)]),
}
REFUSED_IF_SPLIT = ("a user's pattern", "a solution from elsewhere", "measure")


@pytest.mark.parametrize("path", PATHS)
@settings(max_examples=2)
@given(wiring=wirings())
@example(wiring=WIRED)
@example(wiring=WIRED | {"surface.groups": []})
def test_no_path_breaks_a_constraint(path, wiring):
    channels, sent = desk_channels(0, ELEMENTS), []
    with trial(EASY | wiring, 0, channels) as run:
        board = run.job.front_end._surface
        apply, play = board.apply, board.play
        board.apply = lambda codes: (sent.append(codes), apply(codes))
        board.play = lambda s: (sent.extend([s.reference, s.first, s.second]), play(s))
        refused = path in REFUSED_IF_SPLIT and wiring["surface.groups"]
        with pytest.raises(InputError, match="group") if refused else contextlib.nullcontext():
            PATHS[path](run.testbed, channels)
    assert bool(sent) != bool(refused)
    reported = [event.solution.states for event in run.of("solution")]
    reported += [event.round.states for event in run.of("refinement")]
    assert all(obeys(states, wiring) for states in [*sent, *reported])


def test_a_true_file_is_not_called_stale_on_a_wired_board():
    channels = desk_channels(1, ELEMENTS)
    with trial(EASY | WIRED, 0, channels) as run:
        outcome = run.testbed.run(1, Calibration(channels))
        assert (outcome.status, outcome.patterns_sounded, run.of("notice")) == ("ok", 0, [])
        assert run.holds()


def test_the_command_obeys_the_bench_with_a_file_or_a_pattern(folder):
    write_channels("air.npz", Calibration(desk_channels(1, ELEMENTS)))
    text = (folder / LINEAR_DESK).read_text("utf-8")
    wired = "[surface]\ngroups = [[0, 1, 2], [5, 9]]\nstuck = [[3, 7], [10, 0]]"
    (folder / "wired.toml").write_text(text.replace("[surface]", wired), "utf-8")
    (folder / "split.csv").write_text(",".join(map(str, range(ELEMENTS))), "utf-8")
    live = ("optimize", "--live", "--config", "wired.toml", "--sim-channels", "air.npz")
    live += ("--telemetry", "off", "--rate-dl", 1)
    found = run_cli(*live, "--channels", "air.npz", "--json").json
    assert (found["status"], obeys(found["states"], WIRED)) == ("ok", True)
    refused = run_cli(*live, "--pattern", "split.csv")
    assert refused.code == 2
    assert "split.csv gives the elements 0 and 1 different states" in refused.err
