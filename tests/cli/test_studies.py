"""`sweep` and `reproduce` as a user runs them."""

import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from filelock import FileLock

from starfd.config.loading import dump_bench, load_bench
from starfd.controller.study.journal import Journal
from starfd.sim.studies import cluster, reproduce
from support.cli import run_cli
from support.files import assert_refused, open_in_excel

GRID = ("--vary", "elements=6,16", "--vary", "states=ideal,two-state", "--set", "si_db=-115")
TINY = ("--vary", "elements=4,8", "--scheme", "star-hd", "--jobs", 1)
FIXTURE = Path(__file__).parents[1] / "fixtures" / "sweep-v1"


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The folder and the result of a sweep in one process."""
    out = tmp_path_factory.mktemp("alone")
    return out, run_cli("sweep", *GRID, "--draws", 12, "--jobs", 1, "--out", out)


def same_numbers(out, reference):
    return all(
        rows(Path(out, name)) == rows(reference / name) for name in ("draws.csv", "summary.csv")
    )


def test_a_sweep_writes_its_draws_their_summary_and_a_figure(alone):
    out, result = alone
    assert result.code == 0
    assert "48 of 48 trials" in result.err
    summary, draws = rows(out / "summary.csv"), rows(out / "draws.csv")
    assert [(r["elements"], r["states"]) for r in summary] == [
        (m, states) for m in ("6", "16") for states in ("ideal", "two-state")
    ]
    mean_dbm = np.mean([float(r["p_total_dbm"]) for r in draws[:12]])
    assert float(summary[0]["mean_dbm"]) == pytest.approx(mean_dbm)
    assert f"{mean_dbm:.2f}" in result.out
    assert (out / "summary.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "summary.pdf").read_bytes().startswith(b"%PDF")


def test_a_dask_cluster_gives_the_same_numbers(alone, folder):
    place = {"host": "127.0.0.1", "protocol": "tcp://", "local_directory": str(folder)}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **place,
    ) as local:
        result = run_cli("sweep", *GRID, "--draws", 12, "--scheduler", local.scheduler_address)
        assert sum(worker.state.executed_count for worker in local.workers.values()) == 8
    assert result.code == 0
    assert same_numbers("sweep", alone[0])


@pytest.fixture
def dask(folder):
    """Starts Dask's own commands, on loopback."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", "s.json"]
        started.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_cluster_that_dies_is_named_and_the_sweep_resumes(alone, dask, monkeypatch):
    def sweep_until_the_death_of(process):
        def add(journal, finished):
            record(journal, finished)
            monkeypatch.setattr(cluster, "PATIENCE_S", 3.0)
            if len(list(journal.entries())) >= kept + 100:
                process.kill()

        with Client(scheduler_file="s.json", set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            address = client.scheduler.address
        monkeypatch.setattr(Journal, "append", add)
        result = run_cli("sweep", *GRID, "--draws", 400, "--scheduler", address)
        assert result.code == 2
        assert "Finished trials are kept in sweep" in result.err
        return result.err, Path("sweep/journal.jsonl").read_text().count("\n") - 1

    record, kept = Journal.append, 0
    scheduler = dask("scheduler", "--port", "0")
    worker = ("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".")
    said, kept = sweep_until_the_death_of(dask(*worker))
    assert "has lost all its workers" in said
    dask(*worker)
    said, kept = sweep_until_the_death_of(scheduler)
    assert "has gone" in said
    assert kept >= 200
    assert run_cli("sweep", *GRID, "--draws", 12, "--jobs", 1, "--json").json["resumed"] >= 20
    assert same_numbers("sweep", alone[0])


def test_a_summary_open_in_excel_costs_no_result(folder):
    run_cli("sweep", *TINY, "--draws", 1)
    with open_in_excel("sweep/summary.csv"):
        result = run_cli("sweep", *TINY, "--draws", 2)
        assert_refused(["sweep", *TINY, "--force"], "summary.csv is open in another program")
    assert result.code == 0
    assert "summary-2.csv, summary.pdf" in result.out
    assert [row["draws"] for row in rows("sweep/summary-2.csv")] == ["2", "2"]


def test_an_absent_scheduler_is_named(folder, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = run_cli("sweep", *GRID, "--scheduler", address)
    assert result.code == 2
    assert f"no Dask scheduler answers at {address}" in result.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_two_workers_stopped_midway_resume_to_the_same_numbers(alone, folder, number):
    command = [sys.executable, "-c", "from starfd.cli.main import main; main()", "sweep", *GRID]
    journal = folder / "sweep" / "journal.jsonl"
    with subprocess.Popen(
        [*command, "--draws", "5000", "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while not (journal.exists() and journal.read_text().count("\n") > 20):
                assert process.poll() is None
                time.sleep(0.05)
            assert len(psutil.Process(process.pid).children()) >= 2
            # A terminal sends Ctrl-C to the workers too. A kill reaches only the parent.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            # The pipe closes only once every worker has gone.
            err = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    if number == signal.SIGINT:
        assert process.returncode == 130
        assert "goes on from there" in err
        assert "Traceback" not in err
    # As a power cut would leave it: the sixteenth trial is cut short.
    journal.write_text("\n".join(journal.read_text().splitlines()[:17])[:-9])
    result = run_cli("sweep", *GRID, "--draws", 12, "--jobs", 1, "--json")
    assert 10 <= result.json["resumed"] <= 15
    assert same_numbers("sweep", alone[0])
    assert run_cli("sweep", *GRID, "--draws", 12, "--json").json["resumed"] == 48


def test_a_journal_of_the_first_format_resumes(folder, monkeypatch):
    monkeypatch.setattr("starfd.controller.study.journal.version", lambda _: "9.0")
    shutil.copytree(FIXTURE, "sweep")
    result = run_cli("sweep", *TINY, "--draws", 3, "--json").json
    assert (result["trials"], result["resumed"]) == (6, 4)


@pytest.mark.parametrize(
    ("change", "cause"), [(("--seed", 1), "seed (0, not 1)"), (("--rate-dl", 2), "values")]
)
def test_another_study_is_not_replaced_unasked(alone, change, cause):
    before = {path: path.read_bytes() for path in alone[0].iterdir()}
    result = run_cli("sweep", *GRID, *change, "--out", alone[0])
    assert result.code == 2
    assert cause in result.err
    assert {path: path.read_bytes() for path in alone[0].iterdir()} == before


def test_a_users_file_is_replaced_only_by_force(folder):
    mine = folder / "summary.csv"
    mine.write_text("mine")
    assert run_cli("sweep", *TINY, "--out", ".").code == 2
    assert mine.read_text() == "mine"
    assert run_cli("sweep", *TINY, "--draws", 1, "--out", ".", "--force").code == 0
    assert len(rows(mine)) == 2


def test_a_folder_in_use_is_refused(folder):
    with FileLock(folder / ".lock"):
        assert "another study is running" in run_cli("sweep", *TINY, "--out", ".").err


def test_missed_targets_are_counted_and_a_files_name_stays_text(folder):
    Path("=$a_{$.csv").write_text("t_mag,t_deg,r_mag,r_deg\n0.7,0,0.7,90\n0.7,180,0.7,-90\n")
    varied = ("--vary", "states==$a_{$.csv", "--vary", "max_dl_dbm=-50,none")
    result = run_cli("sweep", *varied, *TINY, "--draws", 2, "--json")
    points = result.json["points"]
    assert [(p["served"], p["mean_dbm"] is None) for p in points[1:3]] == [(0, True), (2, False)]
    assert rows("sweep/summary.csv")[0]["states"] == "'=$a_{$.csv"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("sweep",), "--vary"),
        (("sweep", *TINY, "--draws", 600_000), "at most 1,000,000"),
        (("sweep", *TINY, "--scheduler", "tcp://127.0.0.1:1"), "only one"),
        (("sweep", *TINY, "--out", "taken/inside"), "cannot write"),
        (("sweep", "--vary", "rate_dl=1,2", "--rate-dl", 3), "twice"),
        (("reproduce", "--figure", 9), "choose 2 to 5"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(folder, arguments, cause):
    Path("taken").touch()
    result = run_cli(*arguments, "--json")
    assert (result.code, result.json["status"]) == (2, "error")
    assert cause in result.json["message"]
    assert [path.name for path in folder.iterdir()] == ["taken"]


def test_reproduce_draws_a_figure_and_judges_its_claims(folder):
    result = run_cli("reproduce", "--out", "f", "--figure", 4, "--draws", 6, "--jobs", 1)
    assert result.code == 0
    assert "not confirmed" in result.out
    verdicts = {row["claim"]: row["verdict"] for row in rows("f/claims.csv")}
    assert verdicts["Half duplex beats star-fd below 3 bit/s/Hz"] == "not confirmed"
    assert verdicts["Both full-duplex schemes beat half duplex at higher rates"] == "confirmed"
    means = {
        r["series"]: float(r["mean_dbm"]) for r in rows("f/fig4-rate.csv") if r["rate_dl"] == "4"
    }
    assert means == pytest.approx({"star-fd": 17.8, "con-fd": 23.4, "star-hd": 26.6}, abs=1.5)


def test_every_figure_is_written_in_every_format(folder, monkeypatch):
    def small(figure):
        series = {name: {**values, "elements": 4} for name, values in figure.series.items()}
        xs = figure.xs if figure.name == "rate" else figure.xs[:2]
        return replace(figure, series=series, xs=xs)

    monkeypatch.setattr(reproduce, "FIGURES", [small(figure) for figure in reproduce.FIGURES])
    result = run_cli("reproduce", "--out", "f", "--draws", 1, "--jobs", 1, "--json").json
    assert (len(result["figures"]), len(result["claims"])) == (7, 9)
    for name in result["figures"]:
        assert all(Path("f", name + kind).stat().st_size for kind in (".csv", ".png", ".pdf"))
    path = [
        r["mean_dbm"] for r in result["figures"]["fig2-convergence"] if r["series"] == "star-fd"
    ]
    assert path[0] > path[-1] == min(path)
    assert all(r["mean_db"] > 0 for r in result["figures"]["tables"] if r["served"])


def test_reproduce_live_measures_a_sweep_beside_the_model(folder):
    small = load_bench("paper", {"surface.elements": 2, "sim.scenario.noise_dbm": -110})
    Path("small.toml").write_text(dump_bench(small, complete=False))
    command = "reproduce", "--live", "--config", "small.toml", "--figure", 3, "--draws", 1
    found = run_cli(*command, "--telemetry", "off", "--json").json["figures"]["fig3-elements"]
    halves = {row["elements"]: row["above_model_db"] for row in found if row["series"] == "star-hd"}
    # With no interference, the excess is the margin of 0.5 dB and at most a gain step.
    assert halves == pytest.approx({1: 0.625, 2: 0.625}, abs=0.3)
    assert Path("figures/fig3-elements/measured-and-model.pdf").exists()
    assert "cannot be measured" in run_cli(*command, "--figure", 2).err


def test_targets_of_zero_show_as_off(tmp_path):
    result = run_cli(
        "sweep", *TINY, "--rate-ul", 0, "--rate-dl", 0, "--draws", 2, "--out", tmp_path
    )
    assert result.code == 0
    assert " off " in result.out
    assert "-inf" not in result.out
