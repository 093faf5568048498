"""Install the wheel beside the oldest versions that pyproject.toml allows, and run it.

    python3.11 scripts/check-oldest.py [FOLDER]

It needs a package index and a few minutes. Use the oldest Python allowed, since old releases have
no wheels for new ones. A new FOLDER keeps the environment, for a closer look.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("dask", "touchstone")
IMPORT_ALL = """
import importlib, pkgutil, starfd, cvxpy, distributed, h5py, pyvisa, pyvisa_py
for module in pkgutil.walk_packages(starfd.__path__, "starfd."):
    importlib.import_module(module.name)
"""
# MATLAB's -v7.3 is HDF5 behind a header, and the one form that needs h5py.
SAVE_V73 = """
import h5py, numpy as np, scipy.io
saved = scipy.io.loadmat("today.mat")
with h5py.File("v73.mat", "w", userblock_size=512) as file:
    for name in ("h1", "h2", "h3"):
        file[name] = np.ascontiguousarray(saved[name].T).view([("real", float), ("imag", float)])
        file[name].attrs["MATLAB_class"] = np.bytes_("double")
with open("v73.mat", "r+b") as file:
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + bytes([0, 2]) + b"IM")
"""
TOUCHSTONE = """[Version] 2.0
# GHz S MA R 50
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 2
[Network Data]
1 0.7 {0} 0.7 {0} 0.7 {0} 0.7 {0}
6 0.7 {0} 0.7 {0} 0.7 {0} 0.7 {0}
[End]
"""
JOBS = (
    "--help",
    "optimize --live --telemetry off --run-dir run",
    "calibrate --out today.mat --telemetry off",
    "optimize --channels today.mat --states cell",
    "report run",
    "replay run",
    "fit log.csv --plot fit.png",
    "focus --telemetry off --readings 100",
    "compare --telemetry off --methods exact,uniform --repeats 1",
    "sweep --vary solver=exact,ao-sca --set elements=4 --draws 2",
)


def pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    found = []
    for requirement in project["dependencies"] + extras:
        if not (bound := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f"{requirement} has no lower bound; give it one in pyproject.toml")
        found.append(f"{bound[1]}=={bound[2]}")
    return found


def write_inputs(folder: Path) -> None:
    (folder / "cell").mkdir()
    for state in range(4):
        (folder / f"cell/state{state}.ts").write_text(TOUCHSTONE.format(90 * state))
    rows = (f"0x{code:x},{abs(4 + (code & 3) + 1j * (code >> 2)) ** 2}" for code in range(16))
    (folder / "log.csv").write_text("\n".join(["pattern,power_mw", *rows, ""]))


def check(folder: Path) -> None:
    def run(what: str, *command: str | Path) -> None:
        print(what, flush=True)
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}failed with the oldest versions: {what}")

    unwanted = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, folder / "source", ignore=unwanted)
    venv.create(folder / "env", with_pip=True)
    tools = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    python, command = (tools / "python", "-I"), tools / "starfd-ctl"
    run("build the wheel", *python, "-m", "pip", "wheel", "--no-deps", "./source")
    wheel = f"{next(folder.glob('starfd-*.whl'))}[{','.join(EXTRAS)}]"
    install = ("-m", "pip", "install", "--only-binary", ":all:", wheel, *pins())
    run(f"install it with {' '.join(pins())}", *python, *install)
    run("import every module", *python, "-c", IMPORT_ALL)
    write_inputs(folder)
    for job in JOBS:
        run(f"starfd-ctl {job}", command, *job.split())
    run("save a MATLAB v7.3 file", *python, "-c", SAVE_V73)
    job = "optimize --channels v73.mat --si-db -110 --noise-dbm -90"
    run(f"starfd-ctl {job}", command, *job.split())
    print("The oldest versions work.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        check(Path(sys.argv[1]).resolve())
    else:
        with tempfile.TemporaryDirectory() as temporary:
            check(Path(temporary))
