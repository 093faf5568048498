from pathlib import Path

import pytest

from starfd.api import read_channels
from support.cli import run_cli
from support.files import assert_refused, save

pytestmark = pytest.mark.usefixtures("folder")

CALIBRATE = ["calibrate", "--states", "coupled-2bit", "--telemetry", "off"]


def test_a_spreadsheet_gives_the_powers_worked_by_hand():
    """The cell sends half the power each way. With no SI or interference, p = SINR σ² / |y|²."""
    save("h.csv", "Kanäle\r\nNr;H1;H2;H3;\r\n1;0,001i;0,002+0i;0;\r\n".encode("cp1252"))
    save("cell.csv", "t_dB\tt_deg\tr_dB\tr_deg\n-3,0103\t0\t-3,0103\t90\n".encode("utf-16"))
    options = ["--states", "cell.csv", "--si-db", -300, "--noise-dbm", -80, "--rate-dl", 1]
    found = run_cli("optimize", "--channels", "h.csv", *options, "--json").json
    assert [found["p_ul_dbm"], found["p_dl_dbm"]] == pytest.approx([-16.990, -23.010], abs=1e-3)


def test_out_replaces_no_file_unasked_and_says_so_before_measuring(folder):
    save("h.mat", "yesterday's")
    assert_refused([*CALIBRATE, "--out", "h.mat"], "h.mat", "--force")
    assert_refused([*CALIBRATE, "--out", "h.csv"], "h.csv", ".npz, .mat or .json")
    assert_refused([*CALIBRATE, "--out", "no/h.npz"], "no folder")
    assert [path.name for path in folder.iterdir()] == ["h.mat"]
    assert Path("h.mat").read_text() == "yesterday's"

    assert run_cli(*CALIBRATE, "--out", "h.mat", "--force").code == 0
    assert read_channels("h.mat").channels.elements == 64
    assert run_cli("optimize", "--channels", "h.mat", "--json").json["status"] == "ok"


def test_a_refusal_is_one_json_object():
    result = run_cli("optimize", "--channels", "absent.npz", "--json")
    assert (result.code, result.json["status"]) == (2, "error")
    assert "absent.npz: no such file" in result.json["message"]
