"""A study's folder, and the journal of finished trials from which it resumes."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...config.errors import InputError
from ...config.text.writing import held_open
from .trial import Trial
from .workers import Finished

JOURNAL_FORMAT = 1
JOURNAL = "journal.jsonl"
_REMEDY = "choose another --out, or pass --force to replace it"


class Journal:
    """A header line that names the study, then one line for each trial."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.trials: dict[tuple[str, int], Trial] = {}

    def start(self, header: dict[str, Any]) -> None:
        self._path.write_text(json.dumps(header) + "\n", "utf-8")

    def resume(self, header: dict[str, Any]) -> None:
        """Read the trials so far. A line that a crash cut short is left out, and so run again."""
        line = b"\n"
        with self._path.open("rb") as file:
            self._check(file.readline(), header)
            for line in file:
                with contextlib.suppress(ValueError, TypeError):
                    key, draw, *powers, history = json.loads(line)
                    p_ul, p_dl = (None if power is None else float(power) for power in powers)
                    self.trials[key, draw] = Trial(p_ul, p_dl, tuple(map(float, history)))
        if not line.endswith(b"\n"):
            self._append("\n")

    def _check(self, line: bytes, header: dict[str, Any]) -> None:
        try:
            found = dict(json.loads(line))
        except (ValueError, TypeError):
            raise InputError(f"{self._path} is not the journal of a study; {_REMEDY}") from None
        for name, wanted in header.items():
            if found.get(name) != wanted:
                detail = "" if isinstance(wanted, dict) else f" ({found.get(name)}, not {wanted})"
                raise InputError(
                    f"{self._path.parent} holds a study that differs in its {name}{detail}; "
                    f"{_REMEDY}"
                )

    def add(self, finished: Finished) -> None:
        self._append("".join(json.dumps([key, k, *trial]) + "\n" for key, k, trial in finished))
        self.trials.update({(key, draw): trial for key, draw, trial in finished})

    def _append(self, text: str) -> None:
        with _writing(self._path.parent), self._path.open("a", encoding="utf-8") as file:
            file.write(text)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except Timeout:
        raise InputError(
            f"another study is running in {folder}; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        if error.filename and (cause := held_open(error.filename, error)):
            raise InputError(f"{cause}; close it, or choose another --out") from error
        raise InputError(
            f"cannot write in {folder}: {error.strerror or error}; "
            "choose a writable folder with free space"
        ) from error


@contextlib.contextmanager
def open_journal(
    folder: Path, study: dict[str, Any], outputs: Sequence[str], force: bool
) -> Iterator[Journal]:
    """Hold `folder` for `study`. Only the same study's `outputs` may be replaced unasked."""
    header = {"format": JOURNAL_FORMAT, "starfd version": version("starfd"), **study}
    header, path = json.loads(json.dumps(header)), folder / JOURNAL
    journal = Journal(path)
    with contextlib.ExitStack() as stack:
        with _writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
            if not force and path.exists() and path.stat().st_size:
                journal.resume(header)
            else:
                for output in filter(Path.exists, (folder / name for name in outputs)):
                    if not force:
                        raise InputError(f"{output} exists; {_REMEDY}")
                    output.unlink()
                journal.start(header)
        yield journal
