"""The two ends of a file: where it is read from, and where it is put together."""

import contextlib
import hashlib
import io
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Protocol

from ....config.errors import InputError
from ....config.limits import MAX_SEND_BYTES, MIB
from ....config.text.reading import expand
from ....config.text.writing import write_atomically

_CHUNK_BYTES = 2**18


def _chunks(stream: IO[bytes], size: int) -> Iterator[bytes]:
    stream.seek(0)
    while size > 0 and (chunk := stream.read(min(size, _CHUNK_BYTES))):
        size -= len(chunk)
        yield chunk


def _sha256(stream: IO[bytes], size: int) -> str:
    """Of one byte more than `size`, if there is one."""
    digest = hashlib.sha256()
    for chunk in _chunks(stream, size + 1):
        digest.update(chunk)
    return digest.hexdigest()


def _check_size(what: object, size: int) -> None:
    if size > MAX_SEND_BYTES:
        raise InputError(
            f"{what} has {size:,} bytes, and send takes at most {MAX_SEND_BYTES // MIB} MiB "
            f"({MAX_SEND_BYTES:,} bytes) each way; split it."
        )


class Source(Protocol):
    """What is to be sent."""

    name: str
    size: int
    sha256: str

    def read(self, offset: int, count: int) -> bytes: ...

    def check_unchanged(self) -> None:
        """Raise `InputError` unless it still has its hash."""


class Destination(Protocol):
    """Where decoded payloads go, in any order. Nothing shows before `publish`."""

    def write(self, offset: int, data: bytes) -> None: ...

    def publish(self, size: int, sha256: str) -> bool:
        """Hand the whole over if it has this hash, and say whether it had."""


class BytesSource:
    def __init__(self, name: str, data: Any) -> None:
        try:
            view = memoryview(data)
        except TypeError:
            raise InputError(
                f"{name} must be bytes, not {type(data).__name__}; use text.encode() or "
                "Path(name).read_bytes()."
            ) from None
        _check_size(name, view.nbytes)
        self._data = data if isinstance(data, bytes) else view.tobytes()
        self.name, self.size = name, view.nbytes
        self.sha256 = hashlib.sha256(self._data).hexdigest()

    def read(self, offset: int, count: int) -> bytes:
        return self._data[offset : offset + count]

    def check_unchanged(self) -> None:
        """Bytes cannot change."""


class BytesDestination:
    """`data` is None until it is whole."""

    def __init__(self) -> None:
        self.data: bytes | None = None
        self._draft = io.BytesIO()

    def write(self, offset: int, data: bytes) -> None:
        self._draft.seek(offset)
        self._draft.write(data)

    def publish(self, size: int, sha256: str) -> bool:
        if _sha256(self._draft, size) == sha256:
            self.data = self._draft.getvalue()
        return self.data is not None


class FileSource:
    """A regular file, hashed at once and then read piece by piece. `stack` closes it."""

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self._path, file = path, expand(path)
        # A name need not be valid UTF-8, and telemetry must be.
        self.name = os.fsencode(file.name).decode(errors="replace")
        with self._reading():
            mode = file.stat().st_mode  # First, since opening a pipe would wait for its writer.
            if stat.S_ISDIR(mode):
                raise InputError(f"{path} is a folder; pack it into one file, and send that.")
            if not stat.S_ISREG(mode):
                raise InputError(f"{path} is a pipe or a device; save its data to a file first.")
            self._file = stack.enter_context(file.open("rb"))
            self._stamp = self._stamp_now()
            self.size = self._stamp[0]
            _check_size(path, self.size)
            self.sha256 = _sha256(self._file, self.size)
            if self._file.tell() != self.size:
                raise self._changed()

    def read(self, offset: int, count: int) -> bytes:
        with self._reading():
            self._file.seek(offset)
            data = self._file.read(count)
            if len(data) != count or self._stamp_now() != self._stamp:
                raise self._changed()
        return data

    def check_unchanged(self) -> None:
        with self._reading():
            if _sha256(self._file, self.size) != self.sha256:
                raise self._changed()

    def _stamp_now(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def _changed(self) -> InputError:
        return InputError(
            f"{self._path} changed while it was being sent; wait until it is written, or send a "
            "copy."
        )

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot read {self._path}: {error.strerror or error}; check its name and its "
                "permissions."
            ) from error


class FileDestination:
    """Assembles in a file with no name, which vanishes however the process ends.

    The constructor refuses what `publish` would, and creates nothing. `stack` closes the file.
    """

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self.path = expand(path)
        self._refuse_if_taken()
        with self._writing():
            self._folder = next(one for one in self.path.absolute().parents if os.path.lexists(one))
            if not self._folder.is_dir():
                raise InputError(f"{self._folder} is not a folder; give --out another one.")
            self._draft = tempfile.TemporaryFile(prefix=".starfd-", dir=self._folder)  # noqa: SIM115
            stack.callback(self._discard)

    def check_space(self, size: int) -> None:
        """For files of `size` bytes in all, each of which is on the disk twice for a moment."""
        with self._writing():
            free = shutil.disk_usage(self._folder).free
        if free < 2 * size:
            raise InputError(
                f"{self._folder} has {free:,} bytes free, and this transfer needs {2 * size:,}; "
                "free some space, or give --out another disk."
            )

    def write(self, offset: int, data: bytes) -> None:
        with self._writing():
            self._draft.seek(offset)
            self._draft.write(data)

    def publish(self, size: int, sha256: str) -> bool:
        with self._writing():
            if _sha256(self._draft, size) != sha256:
                return False
            self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_atomically(self.path, _chunks(self._draft, size))
        except InputError:
            self._refuse_if_taken()
            raise
        return True

    def _discard(self) -> None:
        with contextlib.suppress(OSError):  # A full disk has been reported already.
            self._draft.close()

    def _refuse_if_taken(self) -> None:
        if os.path.lexists(self.path):
            raise InputError(
                f"{self.path} exists, and send never replaces a file; move it, or give --out "
                "another folder."
            ) from None

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror or error}; give --out a writable "
                "folder with free space."
            ) from error
