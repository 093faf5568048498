"""Locks that keep a second controller off a bench. They die with the process that holds them."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from ..config.bench import Bench
from ..config.errors import DeviceError, InputError


class InUseError(DeviceError):
    """Another run holds a device."""


class Claims:
    """The devices that this process holds, by address and by serial number."""

    def __init__(self) -> None:
        self._locks: list[FileLock] = []
        self._serials: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        while self._locks:
            self._locks.pop().release()

    def addresses(self, bench: Bench) -> None:
        """Claim a bench before anything on it is opened: opening a port can reset a board."""
        for uri in sorted({radio.uri for radio in bench.radios.by_role().values()}):
            self._take(f"radio {uri}", uri.lower())
        port = bench.surface.port
        self._take(f"surface {port}", os.path.realpath(port) if port.startswith("/") else port)

    def serial(self, name: str, serial: str) -> None:
        """One radio can have two addresses, such as `ip:` and `usb:`."""
        if not serial:
            return
        if (first := self._serials.setdefault(serial, name)) != name:
            raise InputError(
                f"{first} and {name} are one radio, serial number {serial}. Give each Pluto its "
                "own address and subnet; if ul and dl share a radio, give them the same uri."
            )
        self._take(name, f"serial {serial}")

    def _take(self, device: str, key: str) -> None:
        # Not TMPDIR, which may differ between two users, or two terminals, of one bench.
        shared = "/tmp" if os.name == "posix" and os.access("/tmp", os.W_OK) else None
        folder = Path(shared or tempfile.gettempdir(), "starfd-locks")
        path = folder / hashlib.sha256(key.encode()).hexdigest()[:24]
        lock = FileLock(path, mode=0o666, thread_local=False)
        try:
            folder.mkdir(exist_ok=True)
            with contextlib.suppress(PermissionError):
                folder.chmod(0o777)  # A lab's users share one bench, so they share its locks.
            lock.acquire(timeout=0)
        except Timeout:
            remedy = "Wait for that run to end, or stop it."
            raise InUseError(device, "it is in use by another starfd run", remedy) from None
        except OSError as error:
            cause = f"its lock {path} cannot be taken ({error.strerror})"
            raise DeviceError(device, cause, f"Make {folder} writable.") from None
        self._locks.append(lock)
