"""Reading a record, whether its run finished, was killed, or is still going."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from ...config.errors import InputError
from ..run.events import Event
from . import layout
from .exact import unpack

NOTHING_TO_FIT = "the run ended before there was anything to fit"

_E = TypeVar("_E", bound=Event)


class Recorded:
    """The record in the folder `path`. Everything wrong with it is an `InputError`.

    `origin` holds the run's `command_line` and `platform`, where the record has them.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        try:
            if self.path.is_file() and self.path.name in (layout.MANIFEST, layout.EVENTS):
                self.path = self.path.parent
            manifest = self._manifest()
        except OSError as error:
            raise self._unreadable(self.path, error) from error
        self.origin = {k: str(manifest[k]) for k in ("command_line", "platform") if k in manifest}

    def messages(self) -> Iterator[dict[str, Any]]:
        """Each event as it was published, with its `topic`."""
        for number, line in enumerate(self._whole_lines(layout.EVENTS), 1):
            try:
                message = json.loads(line)
                whole = isinstance(message["topic"], str) and type(message["seq"]) is int
            except (ValueError, TypeError, KeyError, RecursionError):
                whole = False
            if not whole:
                raise self.damaged(f"{layout.EVENTS}, line {number},", "it is not an event")
            if message["seq"] != number - 1:
                cause = f"it holds event {message['seq']} where {number - 1} should be"
                raise self.damaged(f"{layout.EVENTS}, line {number},", cause)
            yield message

    def event(self, kind: type[_E], seq: int) -> _E:
        """The event numbered `seq`, exactly as the controller had it."""
        name = layout.exact_name(str(kind.topic), seq)
        try:
            data = (self.path / name).read_bytes()
        except OSError as error:
            raise self._unreadable(self.path / name, error) from error
        try:
            event = unpack(data)
        except Exception as error:  # SciPy's reader raises a dozen kinds on a broken file.
            raise self.damaged(name, "it is cut off or altered") from error
        if not isinstance(event, kind):
            raise self.damaged(name, "it holds another event")
        return event

    def bench_toml(self) -> str:
        return b"".join(self._whole_lines(layout.BENCH)).decode(errors="replace")

    def patterns_sounded(self) -> int:
        return max(0, sum(1 for _ in self._whole_lines(layout.PATTERNS)) - 1)

    def owns(self, path: Path) -> bool:
        """Whether `path` is, or lies in, a part of the record."""
        path = path.expanduser().resolve()
        return any(path.is_relative_to((self.path / name).resolve()) for name in layout.PARTS)

    def damaged(self, place: str, cause: str) -> InputError:
        return InputError(
            f"{self.path / place} is damaged: {cause}; copy the record again from its source"
        )

    def _whole_lines(self, name: str) -> Iterator[bytes]:
        """A killed run may leave a file unmade, or its last line unfinished and unpublished."""
        try:
            with (self.path / name).open("rb") as file:
                yield from (line for line in file if line.endswith(b"\n"))
        except FileNotFoundError:
            return
        except OSError as error:
            raise self._unreadable(self.path / name, error) from error

    def _manifest(self) -> dict[str, Any]:
        if not (self.path / layout.MANIFEST).is_file():
            raise InputError(self._no_record())
        lines = list(self._whole_lines(layout.MANIFEST))
        if not lines and not (self.path / layout.EVENTS).exists():
            return {}
        try:
            manifest = json.loads((self.path / layout.MANIFEST).read_bytes())
            ours, version = manifest["format"] == layout.FORMAT, manifest["version"]
        except (ValueError, TypeError, KeyError, RecursionError):
            ours = False
        if not ours:
            raise self.damaged(layout.MANIFEST, "it does not describe a starfd run")
        if version != layout.VERSION:
            raise InputError(
                f"{self.path} is a record of version {version!r}, and this starfd reads version "
                f"{layout.VERSION}; upgrade starfd"
            )
        return dict(manifest)

    def _no_record(self) -> str:
        fix = "give the folder that the run printed, such as runs/20260101-120000"
        if self.path.is_file():
            return f"{self.path} is a file, and a record is a folder; {fix}"
        if not self.path.is_dir():
            return f"there is no folder {self.path}: the name is wrong, or {NOTHING_TO_FIT}; {fix}"
        if runs := sorted(self.path.glob(f"*/{layout.MANIFEST}")):
            return f"{self.path} holds several records; name one, such as {runs[-1].parent}"
        if not any(self.path.iterdir()):
            return f"{self.path} is empty: it is no record, or {NOTHING_TO_FIT}; {fix}"
        return f"{self.path} is not a record, as it has no {layout.MANIFEST}; {fix}"

    @staticmethod
    def _unreadable(path: Path, error: OSError) -> InputError:
        return InputError(
            f"cannot read {path}: {error.strerror or error}; check that the whole record is there "
            "and that you may read it"
        )
