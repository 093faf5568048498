import base64
import io
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.image import imread

from starfd.controller.record.reader import NOTHING_TO_FIT, Recorded
from starfd.controller.record.residuals import fitted_against_measured
from starfd.monitor import charts
from starfd.monitor.heatmaps import heat_maps
from starfd.monitor.report import build_report
from starfd.monitor.watcher import Watcher
from support.watching import FIXTURE, frames


def run_of(*messages):
    watcher = Watcher()
    for seq, (topic, fields) in enumerate(messages):
        watcher.hear(frames(topic, seq, **fields))
    assert not watcher.junk
    return watcher.run


def pixels(url):
    return imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))


def test_tracking_is_plotted_against_bench_time():
    links = [
        {"cycle": n + 1, "bench_time_s": s, "p_ul_dbm": -3.0} for n, s in enumerate((0, 1, 90))
    ]
    plot = charts.power_plot(run_of(*(("link", link) for link in links)))
    assert plot.x.label == "bench time (s), cycles 1 to 3"
    line = next(layer.path for layer in plot.layers if layer.style == "line ul")
    first, second, third = map(float, re.findall(r"[ML]([\d.]+) ", line))
    assert (second - first) / (third - first) == pytest.approx(1 / 90, abs=1e-3)


def test_heat_maps_fill_the_grid_row_by_row_and_match_their_scales():
    q_t = [[1, 0], [0, 0.5], [-1, 1e-6], [-1, -1e-6], [0, 0]]
    run = run_of(("devices", {"columns": 3}), ("solution", {"q_t": q_t, "q_r": q_t[::-1]}))
    maps = {one.title: one for one in heat_maps(run)}
    amplitude, phase = (pixels(maps[f"Transmit {kind}"].image) for kind in ("amplitude", "phase"))
    scale = pixels(maps["Transmit phase"].scale)[0]
    assert amplitude.shape == (2, 3, 4)
    assert amplitude[0, :2] == pytest.approx(colormaps["viridis"]([1.0, 0.5]), abs=0.01)
    assert phase[0, :2] == pytest.approx(scale[[128, 191]], abs=0.01)
    assert phase[0, 2] == pytest.approx(phase[1, 0], abs=0.01), "phase colours are cyclic"
    assert phase[1, 1, 3] == amplitude[1, 2, 3] == 0, "no phase, and no element, are blank"
    assert np.array_equal(pixels(maps["Reflect amplitude"].image)[0, 0], amplitude[1, 1])


@pytest.mark.parametrize(("t_deg", "sides"), [(90, {"Reflect"}), (0, {"Reflect", "Transmit"})])
def test_a_reflect_only_board_has_no_transmit_maps(t_deg, sides):
    devices = {"table_rows": [[0.7, 0, 0.7, 0, 0], [0.7, t_deg, 0.7, 90, 1]]}
    run = run_of(("devices", devices), ("solution", {"q_t": [[0.7, 0]], "q_r": [[0.7, 0]]}))
    assert {one.title.split()[0] for one in heat_maps(run)} == sides


def test_a_rate_is_drawn_where_its_axis_says():
    links = [("link", {"measured_rate_dl": rate, "target_rate_dl": 4}) for rate in (3, None, 5)]
    run = run_of(*links)
    plot = charts.rate_plot(run, run.directions()[1])
    height = {label: 100 - at for at, label in plot.y.ticks()}
    drawn = {style: re.findall(r"([ML])\S+ ([\d.]+)", path) for style, path in plot.layers}
    assert [pen for pen, _ in drawn["line dl"]] == ["M", "M"]
    heights = [float(y) for _, y in drawn["line dl"] + drawn["target"]]
    assert heights == pytest.approx([height[label] for label in "3544"])
    assert height["5"] < height["3"]


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=200))
def test_thinning_keeps_the_order_and_the_extremes(values):
    kept = charts.thinned(list(enumerate(values)), 10)
    assert len(kept) <= 10
    assert list(kept) == sorted(kept)
    assert {min(values), max(values)} <= {value for _, value in kept}


def test_a_good_fit_lies_along_the_diagonal():
    record = Recorded(FIXTURE)
    seq = next(m["seq"] for m in record.messages() if m["topic"] == "calibration")
    pairs = fitted_against_measured(record, seq)
    for path in ("Uplink", "Downlink"):
        measured, fitted = np.transpose(pairs[path])
        assert np.median(abs(measured - fitted)) < 1 < measured.std()


def test_a_run_cut_off_after_any_event_has_a_truthful_report(tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "run")
    lines = (run / "events.jsonl").read_text().splitlines(keepends=True)
    for count in range(len(lines) + 1):
        kept = "".join(lines[:count])
        (run / "events.jsonl").write_text(kept)
        report = build_report(Recorded(run))
        assert report.run_status == ("ok" if count == len(lines) else "interrupted")
        assert ("both targets met" in report.html) == (count == len(lines))
        assert (NOTHING_TO_FIT in report.html) == ('"topic":"calibration"' not in kept)
        assert ("Uplink constellation" in report.html) == ('"topic":"link"' in kept)
    assert "the board was reset" in report.html
