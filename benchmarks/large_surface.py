"""The peak memory of a whole simulated live run at 1,024 elements, by each method."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from starfd.api import load_bench
from starfd.config.loading import dump_bench
from support.figures import finish, report

with tempfile.TemporaryDirectory() as folder:
    bench = load_bench("desk", {"surface.elements": 1024, "telemetry.endpoint": "off"})
    Path(folder, "large.toml").write_text(dump_bench(bench, complete=False))
    for method in ("auto", "magnitudes"):
        command = [Path(sys.executable).with_name("starfd-ctl"), "optimize", "--live", "--json"]
        command += ["--config", "large.toml", "--sounding", method]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"the run with --sounding {method} failed")
        report(f"sounding {method}: peak memory, MiB", usage.ru_maxrss / 1024, at_most=1024)
finish()
