"""The sink that keeps a run on disk."""

import contextlib
import itertools
import json
import platform
import re
import shlex
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Self

from ...config.errors import InputError
from ..files.channels import write_channels
from ..run.events import SCHEMA, Calibrated, Captured, RunStarted, Sounded, Stamped
from . import layout
from .captures import sigmf_files
from .exact import pack
from .patterns import HEADER, pattern_rows

RUNS = Path("runs")


class RecordError(InputError):
    """The record cannot be written."""


class Record:
    """Hands each event to the operating system before returning, and keeps none in memory.

    An event's files are written before its line, so every whole line has whole files. The first
    failure raises `RecordError`; later events are dropped, so that the run can shut down.
    """

    def __init__(self, run_dir: Path | None, bench_toml: str, *, iq: bool = False) -> None:
        self.path = RUNS if run_dir is None else Path(run_dir).expanduser()
        self._iq = iq
        self._simulated = False
        self._soundings = 0
        self._captures = 0
        self._stopped = False
        self._files = contextlib.ExitStack()
        manifest = {
            "format": layout.FORMAT,
            "version": layout.VERSION,
            "schema": SCHEMA,
        } | _origin()
        try:
            if run_dir is None:
                self.path = _new_folder()
            else:
                _claim_folder(self.path)
            self._create(layout.MANIFEST, json.dumps(manifest).encode() + b"\n")
            self._create(layout.BENCH, bench_toml.encode(errors="replace"))
            self._events = self._open(layout.EVENTS)
            self._patterns = self._open(layout.PATTERNS)
            _append(self._patterns, [HEADER])
        except OSError as error:
            raise self._failure(error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def __call__(self, stamped: Stamped) -> None:
        if self._stopped:
            return
        try:
            self._keep(stamped)
        except (OSError, InputError) as error:
            raise self._failure(error) from error

    def _keep(self, stamped: Stamped) -> None:
        event, message = stamped.event, stamped.message
        if event.topic in layout.EXACT_TOPICS:
            self._create(layout.exact_name(event.topic, message["seq"]), pack(event))
        match event:
            case RunStarted():
                self._simulated = event.simulated
            case Sounded():
                _append(self._patterns, pattern_rows(event.readings, self._soundings, time.time()))
            case Calibrated():
                path = self.path / layout.channels_name(message["seq"])
                path.parent.mkdir(exist_ok=True)
                write_channels(path, event.calibration)
                self._soundings += 1
            case Captured() if self._iq:
                label = re.sub(r"\W+", "-", f"{event.role}-{event.step}")
                for suffix, data in sigmf_files(event, self._simulated).items():
                    self._create(f"{layout.IQ}/{self._captures:06d}-{label}{suffix}", data)
                self._captures += 1
        if event.topic is not None:
            line = {"topic": event.topic} | message
            _append(self._events, [json.dumps(line, allow_nan=False, separators=(",", ":"))])

    def _open(self, name: str) -> BinaryIO:
        return self._files.enter_context((self.path / name).open("xb"))

    def _create(self, name: str, data: bytes) -> None:
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:
            file.write(data)

    def _close(self) -> None:
        self._stopped = True
        # Every line was flushed as it came, so closing can only repeat a failure already raised.
        with contextlib.suppress(OSError):
            self._files.close()

    def _failure(self, error: OSError | InputError) -> RecordError:
        self._close()
        root = error.__cause__ if isinstance(error.__cause__, OSError) else error
        cause = getattr(root, "strerror", None) or root
        return RecordError(
            f"cannot write the run's record in {self.path}: {cause}; free some space, or give "
            "--run-dir a new folder on a writable disk"
        )


def _origin() -> dict[str, str]:
    """What the bench file cannot say, such as the channel file that a run was given."""
    return {
        "command_line": shlex.join([Path(name).name for name in sys.argv[:1]] + sys.argv[1:]),
        "platform": f"Python {platform.python_version()}, {platform.system()} {platform.machine()}",
    }


def _append(file: BinaryIO, lines: Iterable[str]) -> None:
    file.writelines(f"{line}\n".encode() for line in lines)
    file.flush()


def _claim_folder(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        what = "is not empty" if path.is_dir() else "is a file"
        raise InputError(
            f"{path} {what}, and a record never replaces anything; give --run-dir a new or "
            "empty folder"
        )
    path.mkdir(parents=True, exist_ok=True)


def _new_folder() -> Path:
    RUNS.mkdir(exist_ok=True)
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    while True:
        path = RUNS / next(names)
        with contextlib.suppress(FileExistsError):
            path.mkdir()
            return path
