"""The product as pip installs it, run from a folder whose own modules must shadow nothing."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from support.plugin import use_plugin, write_package
from support.served import served

ROOT = Path(__file__).parents[1]
PACKAGES = ["api", "cli", "config", "controller", "drivers", "firmware_interface", "monitor", "sim"]
PACKAGES += ["docs"]
PIP_OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def run(*command, cwd, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("__py*"))
    for name in ("__init__.py", "py.typed", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def install(what, folder):
    """Into a new environment that borrows this one's libraries, but not its starfd."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    run(folder / "bin/python", "-m", "pip", "install", "-I", *PIP_OFFLINE, what, cwd=folder)
    return folder / "bin/starfd-ctl", packages


def users_folder(folder):
    folder.mkdir()
    for name in ("sim.py", "config.py"):
        (folder / name).write_text("raise SystemExit('a file of the user was imported')")
    return folder


def test_a_wheel_built_from_the_sdist_holds_everything_and_runs_every_job(source, tmp_path):
    wanted = {
        f"starfd/{path.relative_to(source).as_posix()}"
        for package in PACKAGES
        for path in (source / package).rglob("*")
        if path.is_file()
    }
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", source, cwd=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())

    command, _ = install(wheel, tmp_path / "env")
    lab = users_folder(tmp_path / "lab")
    rng = np.random.default_rng(0)
    bits, paths = rng.integers(2, size=(80, 8)), np.exp(2j * np.pi * rng.random(8))
    powers = 20 * np.log10(abs(2 + (1 - 2 * bits) @ paths)) - 60
    rows = [f"0x{code:02X},{p:.2f}" for code, p in zip(np.packbits(bits), powers, strict=True)]
    (lab / "log.csv").write_text("\n".join(["pattern,power", *rows]))
    for arguments in (
        "calibrate --out today.mat --telemetry off",
        "optimize --live --channels today.mat --telemetry off --run-dir run",
        "optimize --channels today.mat",
        "fit log.csv",
        "report run",
        "firmware export firmware",
    ):
        run(command, *arguments.split(), cwd=lab, PYTHONPATH=".")
    assert run(command, "docs", "bring-up", cwd=lab).startswith("# Bring-up")
    assert list(lab.rglob("*.html"))
    assert (lab / "firmware/star_core.c").exists()

    pip = command.with_name("python"), "-m", "pip", "install", *PIP_OFFLINE
    run(*pip, write_package(tmp_path / "labradio"), cwd=lab)
    with served({"surface.elements": 32}, path=lab / "plugged.toml") as bench:
        use_plugin(bench)
        result = run(command, "optimize", "--live", "--json", "--config", bench.path, cwd=lab)
    assert json.loads(result)["status"] == "ok"


def test_an_install_from_a_git_url_closes_the_loop(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        run("git", *arguments, cwd=source)
    command, packages = install(f"git+{source.as_uri()}", tmp_path / "env")
    shutil.rmtree(source)
    lab = users_folder(tmp_path / "lab")
    result = run(command, "optimize", "--live", "--telemetry", "off", "--json", cwd=lab)
    found = run(command.with_name("python"), "-c", "import starfd; print(starfd.__file__)", cwd=lab)
    assert json.loads(result)["status"] == "ok"
    assert Path(found.strip()).is_relative_to(packages)
