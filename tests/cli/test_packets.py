import json
from pathlib import Path

import numpy as np
import pytest

from starfd.controller.phy.packets import FIRST_TEST_SEQUENCE
from support import page_receiver
from support.cli import run_cli
from support.served import published
from support.truth import LINEAR_DESK

pytestmark = pytest.mark.usefixtures("folder")

BENCH = "--config", LINEAR_DESK, "--telemetry", "off"


def test_a_run_reports_its_packets_replays_and_records_captures_that_anyone_can_decode():
    asked = "--packets", "--rate-ul", 0, "--margin-db", 2, "--record-iq", "--run-dir", "run"
    result = run_cli("optimize", "--live", *BENCH, *asked, "--json")
    assert result.code == 0
    up, down = result.json["packets"]["uplink"], result.json["packets"]["downlink"]
    assert (up["sent"], up["goodput"], up["per"], up["modulation"]) == (0, 0, None, None)
    assert (down["sent"], down["received"], down["per"]) == (128, 128, 0)
    assert down["per_interval"] == pytest.approx([0, 0.0284], abs=1e-4)
    assert (down["modulation"], round(down["code_rate"], 2)) == ("64-QAM", 0.7)
    assert down["goodput"] == down["payload_bytes"] / 256 >= 4
    assert result.json["measured_rate_dl"] == pytest.approx(
        np.log2(1 + 10 ** (-down["evm_db"] / 10))
    )
    link = published("run", "link")[-1]
    assert link["packets"] == result.json["packets"]
    assert len({round(re * 42**0.5 / 2 - 0.5) for re, _ in link["constellation_dl"]}) >= 8
    assert published("run", "run.start")[0]["per"] == 0.01
    assert run_cli("replay", "run").code == 0

    metas = sorted(Path("run").rglob("*.sigmf-meta"))
    last = [
        p for p in metas if "by the dl" in json.loads(p.read_text())["global"]["core:description"]
    ]
    samples = np.fromfile(last[-1].with_suffix(".sigmf-data"), "<c8", 2 * 8192 + 256)
    sequence, payload = page_receiver.receive(samples, "downlink", down["payload_bytes"])
    assert (sequence >= FIRST_TEST_SEQUENCE, len(payload)) == (True, 1035)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("optimize --live --packets --rate-dl 6.5", "0.25 to 6 bit/s/Hz"),
        ("optimize --live --packets --rate-ul 0.1", "--rate-ul"),
        ("optimize --live --per 0.3 --rate-dl 6", "at an error rate of 0.3"),
        ("optimize --live --per 1", "--per"),
        ("optimize --channels none.npz --packets", "add --live"),
        ("compare --packets --rate-dl 4,8", "not 8"),
    ],
)
def test_what_packets_cannot_do_is_refused_before_a_run_begins(command, words):
    result = run_cli(*command.split(), *BENCH)
    assert (result.code, words in result.err) == (2, True)
    assert not list(Path().iterdir())


def test_compare_judges_each_row_by_its_packets():
    asked = "--packets", "--methods", "exact,star-hd", "--repeats", 1, "--rate-ul", 0
    assert run_cli("compare", *BENCH, *asked, "--run-dir", "run").code == 0
    exact, half = sorted(published("run", "row"), key=lambda row: row["method"])
    assert (exact["status"], half["status"]) == ("ok", "unsupported")
    assert 4 <= exact["goodput_dl"] < 4.1 < exact["measured_rate_dl"]
    assert "goodput_dl" in Path("compare/compare.csv").read_text("utf-8")
    assert "Rates are goodput" in Path("compare/captions.txt").read_text("utf-8")
