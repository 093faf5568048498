"""A user's own solver, offline."""

import functools
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError, PowerRange, load_states, solve
from starfd.controller.solvers.user import find_solver
from support.solver_cases import paper_case, random_case

TABLE = load_states("coupled-2bit")
EXAMPLE = f"{Path(__file__).parents[3] / 'examples' / 'own_solver.py'}:align"


def needed_mw(problem, q_t, q_r):
    """The closed form, for the paper's channels."""
    c, up, down = problem.channels, problem.targets.sinr_ul, problem.targets.sinr_dl
    a, b, leak = (abs(h @ q) ** 2 for h, q in zip(c.cascade, (q_r, q_t, q_t), strict=False))
    system = [[a, -up * c.si_gain], [-down * leak, b]]
    return np.linalg.solve(system, [up * c.noise_ul_mw, down * c.noise_dl_mw]).sum()


@pytest.mark.parametrize("table", [None, load_states("independent-2bit")])
def test_the_example_is_rounded_evaluated_and_compared_with_exact(table):
    problem, align = paper_case(3, 32, table), find_solver(EXAMPLE)
    q_t, q_r = align(problem)
    if table:
        nearest = (abs(q_t[:, None] - table.t) ** 2 + abs(q_r[:, None] - table.r) ** 2).argmin(1)
        q_t, q_r = table.t[nearest], table.r[nearest]
    solution = solve(problem, align)
    assert solution.solver == "align"
    assert solution.p_ul_mw + solution.p_dl_mw == pytest.approx(needed_mw(problem, q_t, q_r))
    assert solution.gap_db == pytest.approx(solution.p_total_dbm - solve(problem).p_total_dbm)
    assert 0 < solution.gap_db < 4


@pytest.mark.parametrize("form", [list, tuple, np.float32, lambda states: states[:, None]])
def test_state_indices_are_taken_as_they_are(form):
    problem = paper_case(0, 16, TABLE)
    best = solve(problem)
    solution = solve(problem, lambda _: form(best.states))
    assert np.array_equal(solution.states, best.states)
    assert solution.gap_db == pytest.approx(0, abs=1e-9)


@given(st.integers(0, 1000), st.floats(0.1, 100))
def test_no_answer_gets_past_the_surface_or_its_wiring(seed, size):
    rng = np.random.default_rng(seed)
    table = TABLE if seed % 2 else None
    problem = replace(random_case(seed, 5, table), groups=((0, 3),), stuck={1: 2} if table else {})
    solution = solve(problem, lambda _: size * rng.normal(size=(2, 5, 2)) @ [1, 1j])
    assert max(abs(solution.q_t) ** 2 + abs(solution.q_r) ** 2) < 1 + 1e-9
    assert (solution.q_t[0], solution.q_r[0]) == (solution.q_t[3], solution.q_r[3])
    assert table is None or solution.states[1] == 2
    assert solution.gap_db is None or solution.gap_db > -0.01


def test_a_solver_cannot_change_its_problem():
    def cheat(problem):
        problem.channels.cascade[:2] *= 100
        problem.table.t[:] *= 100
        return np.zeros(16, int)

    problem = replace(paper_case(0, 16, TABLE), dl=PowerRange(cap_mw=1e3))
    solution = solve(problem, cheat)
    assert solution.status == "infeasible"
    assert "exact meets them" in solution.message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return 1 / 0", "line 4: ZeroDivisionError"),
        ("return np.linalg.inv(np.zeros((2, 2)))", "line 4: LinAlgError"),
        ("raise SystemExit(0)", "line 4: SystemExit"),
        ("return (", "line 4: SyntaxError"),
        ("pass", "line 3, mine: it returned nothing"),
        ("return np.full(8, np.nan)", "line 3, mine: the answer holds NaN"),
        ("return np.ones(8), np.full(8, np.inf)", "line 3, mine: q_r holds NaN"),
        ("return np.zeros(7)", "has 7 values"),
        ("return np.zeros((4, 2))", r"shape \(4, 2\)"),
        ("return np.ones(8), np.ones(7)", "q_r has 7 values"),
        ("return [-1] * 8", "state -1"),
        ("return [2**70] * 8", "the answer"),
        ("return [8] * 8", "MATLAB"),
        ("return [0.5] * 8", "whole number"),
        ("return 'fine'", "not an array of numbers"),
        ("return {'q_t': 1, 'q_r': 1}", "not an array of numbers"),
    ],
)
def test_a_mistake_names_the_users_file_and_line(folder, body, words):
    Path("mine.py").write_text(f"import numpy as np\n\ndef mine(problem):\n    {body}\n")
    with pytest.raises(InputError, match=f"^mine.py, .*{words}"):
        solve(paper_case(0, 8, TABLE), find_solver("mine.py:mine"))


def test_a_solver_may_be_a_module_import_its_neighbours_and_print(folder, capfd, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("neighbour_of_mine.py").write_text("import os\nzero = 0\n")
    source = (
        "from neighbour_of_mine import *\ndef f(p):\n print(1)\n os.write(1, b'2')\n return [zero]"
    )
    Path("module_of_mine.py").write_text(source)
    Path("wide.py").write_text(source, "utf-16")
    for name in ("module_of_mine:f", "wide.py:f"):
        assert solve(paper_case(0, 1, TABLE), find_solver(name)).states.tolist() == [0]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gone.py:f", "no such file"),
        ("gone_module:f", "No module named"),
        ("mine.py", "FILE.py:NAME"),
        ("mine.py:slove", "did you mean solve"),
        ("mine.py:N", "no function"),
    ],
)
def test_a_wrong_name_is_refused(folder, name, words):
    Path("mine.py").write_text("N = 3\ndef solve(problem): ...\n")
    with pytest.raises(InputError, match=words):
        find_solver(name)


def test_text_is_never_run_and_a_function_never_passes_for_ours():
    def exact(problem, state):
        return [state] * 4

    problem = paper_case(0, 4, TABLE)
    assert solve(problem, functools.partial(exact, state=1)).solver == "user-exact"
    with pytest.raises(InputError, match="no solver"):
        solve(problem, EXAMPLE)


@pytest.mark.parametrize("seed", range(3))
def test_ao_sca_on_factors_ends_where_it_does_with_scs(seed):
    problem = random_case(seed, 6, direct=seed > 0, leakage=seed > 1)
    quick, full = (solve(problem, solver) for solver in ("ao-sca-factored", "ao-sca"))
    assert quick.p_total_dbm == pytest.approx(full.p_total_dbm, abs=0.01)
