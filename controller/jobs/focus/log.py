"""The sink that writes each reading as it comes, in the form that `fit` reads."""

import contextlib
from pathlib import Path
from typing import BinaryIO, Self

from ....config.errors import InputError
from ....config.text.reading import expand
from ....config.text.writing import check_writable, write_atomically
from ...files.notation import Notation
from ...run.events import LevelRead, Opened, Stamped


class ReadingLog:
    """The file is made at the first reading, so a run that fails sooner replaces nothing."""

    def __init__(self, path: Path, *, force: bool) -> None:
        check_writable(path, force)
        self.path, self._force = expand(path), force
        self._notation = Notation("list")
        self._file: BinaryIO | None = None

    @property
    def written(self) -> bool:
        return self._file is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Every line was flushed as it came, so closing can only repeat a failure already raised.
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()

    def __call__(self, stamped: Stamped) -> None:
        match event := stamped.event:
            case Opened() if len(event.states) == 2 and event.elements % 4 == 0:
                self._notation = Notation("hex", "0x")
            case LevelRead():
                try:
                    self._write(event, stamped.message["time"])
                except OSError as error:
                    raise InputError(
                        f"cannot write {self.path}: {error.strerror or error}; free some space. "
                        "The run's record has every reading."
                    ) from error

    def _write(self, reading: LevelRead, time: float) -> None:
        value = reading.value
        if self._file is None:
            header = f"pattern,{'power' if value is None else 're,im'},time\n"
            self.path = write_atomically(self.path, header.encode(), self._force)
            self._file = self.path.open("ab")
        numbers = f"{reading.level_db:.9g}" if value is None else f"{value.real!r},{value.imag!r}"
        self._file.write(f"{self._notation.write(reading.states)},{numbers},{time:.3f}\n".encode())
        self._file.flush()
