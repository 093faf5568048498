"""Runs every benchmark, or those named, one after another. Exits 1 if any misses a target."""

import os
import subprocess
import sys
from pathlib import Path

folder = Path(__file__).resolve().parent
scripts = {path.stem: path for path in sorted(folder.glob("*.py")) if path.stem != "run"}
if unknown := set(sys.argv[1:]) - set(scripts):
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(scripts)}")
environment = {
    "OPENBLAS_NUM_THREADS": "1",
    **os.environ,
    "PYTHONPATH": str(folder.parent / "tests"),
}
missed = []
for name in sys.argv[1:] or scripts:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, scripts[name]], env=environment, check=False).returncode:
        missed.append(name)
sys.exit(f"\nmissed a target: {', '.join(missed)}" if missed else 0)
