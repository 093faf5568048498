import html
import json
import math
import re
import shutil
import signal
import socket
import subprocess
import urllib.error
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from starfd.controller.record.exact import pack, unpack
from starfd.controller.record.reader import Recorded
from starfd.controller.run.events import EventStream, Notice, RunStopped
from starfd.controller.run.telemetry import Publisher
from support.cli import run_cli
from support.watching import (
    FIXTURE,
    HOSTILE_NAME,
    PATIENCE_S,
    bench_file,
    browser_page,
    ctl,
    fetch,
    free_endpoint,
    started,
    until,
    web_monitor,
)


def scrape(url):
    families = text_string_to_metric_families(fetch(f"{url}metrics").read().decode())
    return [sample for family in families for sample in family.samples]


def test_the_page_the_metrics_and_the_report_show_a_live_run(tmp_path):
    endpoint, run = free_endpoint(), tmp_path / "run"
    bench = bench_file(
        tmp_path / "bench.toml", name=HOSTILE_NAME, sim__faults__dl__drop_link_after=[3]
    )
    live = ("optimize", "--live", "--config", bench, "--cycles", 0, "--run-dir", run)
    with web_monitor(endpoint) as (monitor, url), browser_page() as (page, errors, requests):

        def shown(selector):
            return page.evaluate("s => document.querySelector(s)?.textContent", selector)

        assert url.startswith("http://127.0.0.1:")
        page.goto(url)
        assert shown("#verdict") == "Waiting for a run"
        with started(*live, "--telemetry", endpoint) as controller:
            rates = set()
            until(lambda: rates.add(shown("#rate-dl")) or len(rates - {"n/a"}) >= 2)
            controller.send_signal(signal.SIGINT)
            controller.wait(PATIENCE_S)
        until(lambda: shown("#verdict") == "Stopped by a signal")
        link = [m for m in Recorded(run).messages() if m["topic"] == "link"][-1]

        def check_page():
            assert shown("#name") == HOSTILE_NAME
            assert page.title().startswith(HOSTILE_NAME)
            assert not page.locator("#injected").count()
            assert shown("#rate-ul") == f"{link['measured_rate_ul']:.2f}"
            assert shown("#power-dl") == f"{link['p_dl_dbm']:.2f}"
            assert "Simulated bench" in shown("#heading")
            assert "nominal dBm" in shown("#powers")
            assert "transient fault" in shown("#faults")
            assert page.locator("#surface image").count() == 4
            assert page.locator(".symbols .cloud").count() == 2
            assert not errors

        check_page()
        for width, height in ((1920, 1080), (1366, 768), (1280, 1024)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
        assert all(request.startswith(url) for request in requests)

        samples = {(s.name, s.labels.get("link")): s for s in scrape(url)}
        assert samples["starfd_run_info", None].labels["bench"] == HOSTILE_NAME
        assert samples["starfd_measured_rate", "dl"].value == link["measured_rate_dl"]
        assert samples["starfd_cycles_total", None].value == link["cycle"]
        for request, status in (((f"{url}absent",), 404), ((url, b"rate=9"), 501)):
            with pytest.raises(urllib.error.HTTPError, match=str(status)):
                fetch(*request)

        monitor.terminate()
        assert monitor.wait(PATIENCE_S) == 128 + signal.SIGTERM
        assert "Traceback" not in monitor.stderr.read()
        page.locator("#lost").wait_for(state="visible")

        assert run_cli("report", run).code == 0
        page.goto("about:blank")
        errors.clear()
        requests.clear()
        page.goto((run / "report.html").as_uri())
        check_page()
        assert requests == [page.url]


def test_json_lines_catch_up_and_then_follow():
    with Publisher("tcp://127.0.0.1:*") as publisher:
        events = EventStream([publisher])
        events.emit(Notice(f"before {HOSTILE_NAME} é"))
        watch = ("monitor", publisher.endpoint, "--json", "--until-stop", "--quiet-after", 0.1)
        with started(*watch, stdout=subprocess.PIPE) as monitor:
            caught_up, quiet = (json.loads(monitor.stdout.readline()) for _ in range(2))
            events.emit(RunStopped("ok", "", 0))
            (stop,) = map(json.loads, monitor.communicate(timeout=PATIENCE_S)[0].splitlines())
    assert (caught_up["message"], caught_up["snapshot"]) == (f"before {HOSTILE_NAME} é", True)
    assert (quiet["topic"], stop["topic"], stop["seq"]) == ("monitor.quiet", "run.stop", 1)
    assert monitor.returncode == 0


def test_a_monitor_whose_reader_left_exits():
    with Publisher("tcp://127.0.0.1:*") as publisher:
        events = EventStream([publisher])
        events.emit(Notice("first"))
        with started("monitor", publisher.endpoint, stdout=subprocess.PIPE) as monitor:
            assert monitor.stdout.readline().endswith("notice: first\n")
            monitor.stdout.close()
            events.emit(Notice("second"))
            assert monitor.wait(PATIENCE_S) == 0


def test_a_taken_web_port_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_cli("monitor", free_endpoint(), "--web", taken.getsockname()[1])
    assert result.code == 2
    assert "choose another --web port" in result.err


def test_beside_the_page_only_starts_and_stops_are_logged():
    with Publisher("tcp://127.0.0.1:*") as publisher:
        events = EventStream([publisher])
        events.emit(Notice("routine"))
        events.emit(RunStopped("unmet", "Too weak.", 3))
        result = run_cli("monitor", publisher.endpoint, "--web", 0, "--until-stop")
    assert result.code == 0
    assert result.out.partition("UTC ")[2] == "run.stop: unmet. Too weak.\n"


def test_a_terminal_gets_the_dashboard(monkeypatch):
    for name, value in (("TTY_COMPATIBLE", "1"), ("FORCE_COLOR", "1"), ("TERM", "xterm")):
        monkeypatch.setenv(name, value)
    with Publisher("tcp://127.0.0.1:*") as publisher:
        EventStream([publisher]).emit(RunStopped("unmet", "Too weak.", 3))
        result = run_cli("monitor", publisher.endpoint, "--until-stop")
    assert result.code == 0
    assert "Targets not met on the air" in result.out


def test_a_report_replaces_nothing_unasked_and_never_the_record(tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "run")
    (run / "report.html").write_text("mine")
    assert "--force" in run_cli("report", run).err
    assert (
        "part of the record" in run_cli("report", run, "--out", run / "bench.toml", "--force").err
    )
    assert (run / "report.html").read_text() == "mine"
    result = run_cli("report", run, "--force", "--json").json
    assert (result["run_status"], result["simulated"]) == ("ok", True)
    assert (run / "report.html").read_text(encoding="utf-8").startswith("<!doctype html>")


def test_replay_compares_and_sets_the_exit_status(tmp_path):
    assert run_cli("optimize", "--live", "--telemetry", "off", "--run-dir", tmp_path).code == 0
    same = run_cli("replay", tmp_path, "--json", "--solver", "Exact").json
    assert (same["status"], same["same"]) == ("ok", True)
    for key in ("states", "p_ul_dbm", "p_dl_dbm"):
        assert same[key] == same["recorded"][key]
    too_much = run_cli("replay", tmp_path, "--rate-dl", 19)
    assert too_much.code == 3
    assert "simulated" in too_much.out
    assert "19.00" in too_much.out


def test_a_replay_that_differs_names_the_versions_that_changed(tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "run")
    path = next(run.glob("exact/*solution.mat"))
    solved = unpack(path.read_bytes())
    path.write_bytes(pack(replace(solved, solution=replace(solved.solution, p_ul_mw=1e3))))
    events = run / "events.jsonl"
    events.write_text(re.sub(r'"scipy":"[^"]*"', '"scipy":"0.9"', events.read_text()))
    result = run_cli("replay", run, "--json")
    assert (result.code, result.json["status"]) == (1, "differs")
    assert "scipy was 0.9 and is " in result.json["message"]


def report_rows(run):
    assert run_cli("report", run).code == 0
    page = html.unescape((run / "report.html").read_text(encoding="utf-8"))
    rows = re.findall(r"<tr><th>([^<]+)</th>(.*?)</tr>", page, re.S)
    return {name: re.findall(r">([^<]*)</td>", cells) for name, cells in rows}


def test_a_report_agrees_with_what_calibrate_printed(folder):
    printed = run_cli("calibrate", "--telemetry", "off", "--run-dir", "my run").out
    rows = report_rows(folder / "my run")
    si = re.search(r"Self-interference after cancellation: (\S+ dB)", printed)[1]
    assert rows["Self-interference after cancellation"][0].startswith(si)
    assert rows["Command line"] == ["starfd-ctl calibrate --telemetry off --run-dir 'my run'"]


def test_a_report_plots_and_counts_a_miss_that_its_cycle_repaired(folder):
    bench = bench_file(folder / "b.toml", surface__elements=16, sim__blockage_at_s=3.0)
    live = ("optimize", "--live", "--config", bench, "--no-refine", "--telemetry", "off")
    result = run_cli(*live, "--rate-dl", 1, "--cycles", 12, "--run-dir", "run")
    misses = [m for m in Recorded(folder / "run").messages() if m["topic"] == "miss"]
    missed_cycles = len({miss["cycle"] for miss in misses})
    assert (result.code, missed_cycles > 0) == (0, True)
    least = float(report_rows(folder / "run")["Downlink Shannon rate (bit/s/Hz)"][0])
    assert least == pytest.approx(min(miss["measured_rate_dl"] for miss in misses), abs=0.01)
    page = (folder / "run" / "report.html").read_text(encoding="utf-8")
    assert f"held in {12 - missed_cycles} of 12 cycles" in page
    assert 'class="dots miss" d="M' in page


def test_a_report_says_how_far_a_target_was_out_of_reach(folder):
    live = ("optimize", "--live", "--telemetry", "off", "--run-dir", "run", "--json")
    (short,) = run_cli(*live, "--rate-dl", 15).json["shortfalls"]
    figures = [f"{short[key]:.2f}" for key in ("target_rate", "reachable_rate", "short_db")]
    assert report_rows(folder / "run")["Downlink"] == [*figures, "cap"]


def test_a_reports_gains_give_the_models_rate_and_a_silent_end_is_off(folder):
    live = ("optimize", "--live", "--telemetry", "off", "--run-dir", "run", "--json")
    result = run_cli(*live, "--rate-ul", 0).json
    rows = report_rows(folder / "run")
    gain, noise = (
        float(rows[name][0].split()[0]) for name in ("Downlink gain", "Noise at the downlink user")
    )
    sinr_db = 10 * math.log10(2 ** result["rate_dl"] - 1)
    power_dbm = float(rows["Total power"][0].split()[0])
    assert power_dbm + gain - noise == pytest.approx(sinr_db, abs=0.11)
    assert rows["Uplink"] == ["0.00 bit/s/Hz, power off"]


def test_a_record_that_cannot_grow_ends_the_run_with_one_message(tmp_path):
    resource = pytest.importorskip("resource")
    endpoint = free_endpoint()
    live = ("optimize", "--live", "--cycles", 0, "--run-dir", tmp_path, "--telemetry", endpoint)
    with started("monitor", endpoint, "--json", "--until-stop", stdout=subprocess.PIPE) as monitor:
        result = ctl(
            *live,
            *("--wait-for-subscriber", PATIENCE_S),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000)),
        )
        *published, stop = map(json.loads, monitor.communicate(timeout=PATIENCE_S)[0].splitlines())
    assert result.returncode == 2
    assert result.stderr.count("cannot write the run's record") == 1
    assert "Traceback" not in result.stderr
    assert (stop["status"], stop["seq"]) == ("error", len(published))
    assert published == list(Recorded(tmp_path).messages())
