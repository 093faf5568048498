"""Builds the module, once for each version of its sources, and shows libSoapySDR where it is."""

import functools
import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from filelock import FileLock

from support.tools import require

HERE = Path(__file__).parent
CACHE = HERE.parents[2] / ".pytest_cache"
COMPILE = ["g++", "-std=c++17", "-Wall", "-Wextra", "-Werror"]


def require_headers():
    require(shutil.which("g++"), "g++")
    require(Path("/usr/include/SoapySDR/Device.h").exists(), "libsoapysdr-dev")


@functools.cache
def install_module():
    """Returns its path. The library looks for modules only once, so this comes before any use."""
    require_headers()
    sources = sorted(HERE.glob("*.?pp"))
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]
    module = CACHE / f"soapy-{digest}" / "libstarfdSupport.so"
    module.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(module.with_suffix(".lock")):
        if not module.exists():
            units = [source for source in sources if source.suffix == ".cpp"]
            partial = module.with_suffix(".partial")
            command = [*COMPILE, "-O1", "-shared", "-fPIC", *units, "-lSoapySDR", "-o", partial]
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            partial.rename(module)
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(module.parent)
    return module
