"""A table with no transmission, however that is written, and its mirror image."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from starfd.api import load_bench, load_states, read_channels
from starfd.config.states.sources import bench_table
from support.cli import run_cli
from support.files import FIXTURES, save

pytestmark = pytest.mark.usefixtures("folder")

R = np.array([0.9j, -0.7j])
OFFLINE = ["optimize", "--json", "--channels", FIXTURES / "channels-v1.json", "--states"]


def table(titles, cells):
    return save("cell.csv", f"r_mag,r_deg,{titles}\n0.9,90,{cells}\n0.7,-90,{cells}\n")


def assert_reflect_only(found):
    assert found.reflect_only
    assert_allclose(found.r, R, atol=1e-9)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        *(("t_mag,t_deg", cells) for cells in ("0,0", "1e-9,45", "0,", "0,NaN", ",", "-,-")),
        *(("t_db,t_deg", cells) for cells in ("-inf,0", "-Inf,", "-999,0", "-100,0", ",")),
        ("t_re,t_im", "0,0"),
        ("t_mag", "0"),
        ("t", "0"),
    ],
)
def test_no_transmission_in_a_sheet_is_reflect_only(titles, cells, caplog):
    assert_reflect_only(load_states(table(titles, cells)))
    assert not caplog.text


def test_leakage_is_reflect_only_with_a_warning_and_a_weak_side_is_kept(caplog):
    assert_reflect_only(load_states(table("t_db,t_deg", "-45,10")))
    assert "at most -45 dB" in caplog.text
    assert_allclose(load_states(table("t_db,t_deg", "-26,0")).t, 0.05, rtol=0.01)


def test_inline_swept_and_touchstone_tables_are_alike():
    inline = load_bench("desk", {"surface.states": [[0, 0, 0.9, 90], [0, 0, 0.7, -90]]})
    assert_reflect_only(bench_table(inline))
    rows = [f"{ghz},-inf,0,{r}" for ghz in (2, 3) for r in ("0.9,90", "0.7,-90")]
    swept = save("swept.csv", "\n".join(["freq_GHz,t_db,t_deg,r_mag,r_deg", *rows, ""]))
    assert_reflect_only(load_states(swept, 2.4e9))
    files = [
        save(f"{k}.s2p", f"# GHz S MA R 50\n2.4 {r} 0 0 0 0 1 180\n")
        for k, r in enumerate(("0.9 90", "0.7 -90"))
    ]
    assert_reflect_only(load_states(files))


def channel_file(t, quality):
    stored = json.loads((FIXTURES / "channels-v1.json").read_text())
    stored |= {"state_t": t, "state_r": [[0, 0.9], [0, -0.7]], "state_codes": [0, 1]}
    return save("channels.json", json.dumps(stored | {"about": {"quality": quality}}))


def test_a_channel_files_table_is_alike_unless_its_channels_were_fitted_to_the_leakage():
    zero, leak, fitted = [[0, 0]] * 2, [[1e-3, 0], [-1e-3, 0]], {"patterns": 100}
    for t, quality in ((zero, fitted), (0, {}), (leak, {})):
        assert_reflect_only(read_channels(channel_file(t, quality)).table)
    assert_allclose(read_channels(channel_file(leak, fitted)).table.t, [1e-3, -1e-3])


def test_the_solution_is_that_of_a_table_without_t_columns():
    zero = run_cli(*OFFLINE, table("t_mag,t_deg", "0,0")).json
    plain = run_cli(*OFFLINE, table("remark", "x")).json
    assert zero["status"] == "ok"
    assert (zero["states"], zero["p_total_dbm"]) == (plain["states"], plain["p_total_dbm"])


def test_a_board_that_only_transmits_reflects_no_uplink_and_the_user_is_told_once():
    mirror = save("mirror.csv", "t_mag,t_deg,r_mag\n0.9,90,0\n0.7,-90,0\n")
    result = run_cli(*OFFLINE, mirror, "--rate-ul", 0)
    assert result.json["status"] == "ok"
    assert not np.any(result.json["q_r"])
    assert result.err.count("warning: mirror.csv reflects nothing") == 1
