"""A study's folder, and the journal from which the study resumes after any ending.

    with open_journal(out, {"command": "scan", "seed": seed}, ["scan.csv"]) as journal:
        done = sum(len(entry["rows"]) for entry in journal.entries())
        for batch in batches_after(done):
            journal.append([{"rows": batch}])

The file is JSON Lines: a header that identifies the study, then one entry on each line. An entry
is kept whole or not at all, so whatever must stay together goes into one. Nothing is held in
memory.
"""

import contextlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...config.errors import InputError
from ...config.text.reading import expand
from ...config.text.spelling import excerpt
from ...config.text.writing import held_open, write_atomically
from ..run.plain import plain

JOURNAL_FORMAT = 1
JOURNAL = "journal.jsonl"
# A killed process loses nothing that it has written. A power cut loses at most about this much.
_SYNC_EVERY_S = 1.0


class Journal:
    """The entries of one study. `resumed` says whether an earlier run left any."""

    def __init__(self, folder: Path, resumed: bool) -> None:
        self.folder, self.resumed = folder, resumed
        self._path, self._synced = folder / JOURNAL, 0.0

    def entries(self) -> Iterator[Any]:
        """Each entry so far, read from the file. One that a crash cut short is skipped."""
        with _writing(self.folder):
            yield from _entries(self._path)

    def append(self, entries: Iterable[Mapping[str, Any] | Sequence[Any]]) -> None:
        """Each entry is a dict or list. Arrays become lists, complex `[re, im]`, and NaN null."""
        text = "".join(json.dumps(plain(entry)) + "\n" for entry in entries)
        with _writing(self.folder), self._path.open("a+b") as file:
            file.seek(-1, os.SEEK_END)
            cut_short = file.read(1) != b"\n"
            file.write(b"\n" * cut_short + text.encode())
            if time.monotonic() > self._synced + _SYNC_EVERY_S:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()


@contextlib.contextmanager
def open_journal(
    folder: Path, study: Mapping[str, Any], outputs: Sequence[str], force: bool | None = None
) -> Iterator[Journal]:
    """Hold `folder` for one process, and start or resume `study` there.

    `study` has the `command` and all that must be equal for two runs to be one study; leave out
    what a later run may extend. `outputs` are the names of the files that it writes. A folder is
    refused, untouched, if it holds another study, or one of `outputs` without a journal. `force`
    deletes those and starts over; it is None for a command with no such option. A journal with no
    entries binds nobody, so a command that failed before its first result can be corrected.
    """
    folder = expand(folder)
    path, study = folder / JOURNAL, json.loads(json.dumps(plain(dict(study))))
    remedy = "choose another --out" + ", or pass --force to replace it" * (force is not None)

    def resumes() -> bool:
        return not force and _resumes(path, study, outputs, remedy)

    with contextlib.ExitStack() as stack:
        with _writing(folder):
            resumes()  # Before the lock, whose file would change a folder that is refused.
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
            if not (resumed := resumes()):
                for name in (*outputs, JOURNAL) if force else ():
                    (folder / name).unlink(missing_ok=True)
                header = {"format": JOURNAL_FORMAT, "starfd version": version("starfd"), **study}
                write_atomically(path, f"{json.dumps(header)}\n".encode(), force=True)
        yield Journal(folder, resumed)


def _entries(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        file.readline()
        for line in file:
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if isinstance(entry, dict | list):
                yield entry


def _resumes(path: Path, study: dict[str, Any], outputs: Sequence[str], remedy: str) -> bool:
    if path.exists() and path.stat().st_size:
        header = _header(path, remedy)
        if any(True for _ in _entries(path)):
            if difference := _difference({name: header.get(name) for name in study}, study):
                raise InputError(
                    f"{path.parent} holds a study that differs in its {difference}; run that "
                    f"study's command, or {remedy}"
                )
            return True
    for output in (path.with_name(name) for name in outputs):
        if os.path.lexists(output):
            raise InputError(f"{output} exists, with no journal to resume from; {remedy}")
    return False


def _header(path: Path, remedy: str) -> dict[str, Any]:
    with path.open("rb") as file, contextlib.suppress(ValueError, RecursionError):
        header = json.loads(file.readline())
        if isinstance(header, dict) and isinstance(header.get("format"), int):
            if header["format"] > JOURNAL_FORMAT:
                raise InputError(f"{path} is from a newer starfd; upgrade, or {remedy}")
            return header
    raise InputError(f"{path} is not the journal of a study; {remedy}")


def _difference(found: Any, wanted: Any) -> str | None:
    """The first difference, as "seed (0, not 1)". A key that only one has counts as None."""
    if not (isinstance(found, dict) and isinstance(wanted, dict)):
        return None if found == wanted else f"({excerpt(found)}, not {excerpt(wanted)})"
    for name in {**wanted, **found}:
        if inner := _difference(found.get(name), wanted.get(name)):
            return f"{name}{' ' if inner.startswith('(') else ': '}{inner}"
    return None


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
