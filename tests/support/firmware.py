"""The C firmware as a virtual board: built natively with sanitizers, or as the AVR image.

Each is a `Firmware`, so it takes the Python firmware's place in a `VirtualBoard`, with the same
ports and faults.
"""

import atexit
import contextlib
import functools
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np

from starfd.config.faults import BoardFaults
from starfd.firmware_interface.export import firmware_files
from starfd.firmware_interface.framing import FrameDecoder
from starfd.firmware_interface.messages import Command, Schedule
from starfd.firmware_interface.patterns import unpack
from starfd.sim.boards.terminal import serve_on_terminal
from starfd.sim.boards.virtual import VirtualBoard
from starfd.sim.clock import VirtualClock
from support.tools import require

HARNESS = Path(__file__).parent / "c"
CORE = ["star_core.c", "star_frame.c", "star_sequence.c"]
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


class Latch(NamedTuple):
    ns: int
    spare_ns: int
    codes: np.ndarray


def _sources():
    folder = Path(tempfile.mkdtemp(prefix="starfd-firmware-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in firmware_files("star").items():
        (folder / name).write_bytes(content)
    return folder


def _run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "warning:" not in done.stderr.replace("make: warning:", ""), done.stderr


def require_avr():
    require(shutil.which("avr-gcc") and shutil.which("make"), "gcc-avr")


@functools.cache
def build_native(elements, bits, **settings):
    require(shutil.which("gcc"), "gcc")
    folder = _sources()
    settings |= {"elements": elements, "bits": bits}
    defines = [f"-DSTAR_{key.upper()}={value}" for key, value in settings.items()]
    sources = [*CORE, HARNESS / "native.c"]
    _run(["gcc", *STRICT, *SANITIZERS, *defines, "-I.", *sources, "-o", "core"], folder)
    return folder / "core"


@functools.cache
def build_avr(elements, bits):
    """The image, built by the exported Makefile."""
    require_avr()
    folder = _sources()
    _run(["make", f"ELEMENTS={elements}", f"BITS={bits}"], folder)
    return folder / "star.elf"


@functools.cache
def build_simulator():
    require(shutil.which("gcc") and Path("/usr/include/simavr").is_dir(), "libsimavr-dev")
    folder = _sources()
    _run(["gcc", "-O2", HARNESS / "avr.c", "-lsimavr", "-lelf", "-o", "avr"], folder)
    return folder / "avr"


class ProcessFirmware(contextlib.AbstractContextManager):
    """Talks to a harness, as c/harness.h describes. `latches` holds every `Latch`."""

    banner = b""
    start_s = 0.0

    def __init__(self, command, elements, bits, panel):
        self._command = command
        self._size = (elements, bits)
        self._process = None
        self.panel = panel
        self.latches = []
        self.reset()

    def __exit__(self, *_):
        if self._process:
            self._process.communicate()
            assert self._process.returncode == 0, "the firmware failed; see its standard error"

    def reset(self):
        self.__exit__()
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            # The core has no heap, and the leak checker cannot run in every container.
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )
        self._act(self._exchange(None))

    def feed(self, data):
        return iter(self._act(self._exchange(f"F {data.hex()}")))

    def run_on(self, amount):
        """The latches over this many slots (native) or microseconds (AVR)."""
        return [self._latch(*words) for _, *words in self._exchange(f"T {amount}")]

    def _exchange(self, request):
        if request:
            print(request, file=self._process.stdin, flush=True)
        events = []
        while (line := self._process.stdout.readline()) != ".\n":
            assert line, "the firmware died; see its standard error"
            if line[1] == " ":  # simavr prints a few lines of its own.
                events.append(line.split())
        return events

    def _latch(self, ns, spare_ns, pattern):
        codes = unpack(bytes.fromhex(pattern), *self._size)
        self.latches.append(Latch(int(ns), int(spare_ns), codes))
        return self.latches[-1]

    def _act(self, events):
        for kind, *words in events:
            if kind == "L":
                self.panel.show(self._latch(*words).codes)
            elif kind == "P":
                self._play(int(words[0]))
        return [bytes.fromhex(words[0]) for kind, *words in events if kind == "S"]


class NativeFirmware(ProcessFirmware):
    """The C core. `settings` are those of star_config.h, such as plays=0."""

    def __init__(self, elements, bits, panel, clock_error=0.0, **settings):
        self._clock_error = clock_error
        self._decoder = FrameDecoder()
        super().__init__([build_native(elements, bits, **settings)], elements, bits, panel)

    def feed(self, data):
        # Only the cycle's length is overheard; its patterns come from the core.
        for frame in self._decoder.feed(data):
            if frame.kind == Command.PLAY:
                self._last_play = frame.body
        return super().feed(data)

    def _play(self, dwell_us):
        schedule = Schedule.unpack(self._last_play)
        rows = 1 << schedule.rows_log2
        slots = self.run_on(schedule.lead + rows + (rows >> schedule.run_log2))
        dwell_s = dwell_us / 1e6 * (1 + self._clock_error)
        self.panel.play(np.array([slot.codes for slot in slots]), dwell_s)


class AvrFirmware(ProcessFirmware):
    """The AVR image under simavr. The panel is shown the shift registers at each latch pulse."""

    def __init__(self, elements, bits, panel):
        registers = str((elements * bits + 7) // 8)
        command = [build_simulator(), build_avr(elements, bits), registers]
        super().__init__(command, elements, bits, panel)


@contextlib.contextmanager
def serve_firmware(firmware, clock=None, lock=None, faults=None):
    """Serve any `Firmware` on a pseudo-terminal, and yield its path."""
    clock = clock or VirtualClock()
    board = VirtualBoard(firmware, clock, faults or BoardFaults(), np.random.default_rng(0))
    with serve_on_terminal(board, clock, lock or threading.Lock()) as path:
        yield path
