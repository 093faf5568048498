"""Locks that keep a second controller off a bench, and a way to ask their holder to stop.

A lock dies with its process. Beside each lie the holder's process id, and any request to stop.
A request is a file and not a signal, so it works on Windows and between users, and can end
nothing but a starfd run.
"""

import contextlib
import hashlib
import os
import signal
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
        for device, key in _keys(bench).items():
            self._take(device, key)

    def asked_to_stop(self) -> bool:
        """Whether `starfd-ctl off` wants one of these devices. Safe in any thread."""
        requests = [Path(lock.lock_file).with_suffix(".stop") for lock in list(self._locks)]
        return any(map(os.path.exists, requests))

    def serial(self, name: str, serial: str) -> None:
        """One radio can have two addresses, such as `ip:` and `usb:`."""
        if not serial:
            return
        if (first := self._serials.setdefault(serial, name)) != name:
            raise InputError(
                f"{first} and {name} are one radio, serial number {serial}. Give each radio its "
                "own address, and each Pluto its own subnet; if ul and dl share a radio, give "
                "them the same uri."
            )
        self._take(name, f"serial {serial}")

    def _take(self, device: str, key: str) -> None:
        path = _lock_path(key)
        folder = path.parent
        lock = FileLock(path, mode=0o666, thread_local=False)
        try:
            folder.mkdir(exist_ok=True)
            with contextlib.suppress(PermissionError):
                folder.chmod(0o777)  # A lab's users share one bench, so they share its locks.
            lock.acquire(timeout=0)
        except Timeout:
            remedy = "Wait for that run to end, or stop it with `starfd-ctl off`."
            raise InUseError(device, "it is in use by another starfd run", remedy) from None
        except OSError as error:
            cause = f"its lock {path} cannot be taken ({error.strerror})"
            raise DeviceError(device, cause, f"Make {folder} writable.") from None
        with contextlib.suppress(OSError):
            path.with_suffix(".stop").unlink(missing_ok=True)  # It was meant for an earlier run.
            _replace(path.with_suffix(".pid"), str(os.getpid()))
        self._locks.append(lock)


def is_held(bench: Bench) -> bool:
    """Whether a run on this computer holds any of the bench's devices."""
    return bool(_held(bench))


def ask_to_stop(bench: Bench) -> bool:
    """Ask every other run that holds a part of the bench to end. Returns whether there is one."""
    holders = {path: pid for path in _held(bench) if (pid := _holder(path)) != os.getpid()}
    for path in holders:
        with contextlib.suppress(OSError):
            _replace(path.with_suffix(".stop"), "")
    if hasattr(signal, "SIGCONT"):  # A stopped process sees no request.
        for pid in {pid for pid in holders.values() if pid > 0}:
            with contextlib.suppress(OSError, OverflowError):
                os.kill(pid, signal.SIGCONT)
    return bool(holders)


def _holder(lock: Path) -> int:
    """The holder's process id, or 0."""
    try:
        return int(lock.with_suffix(".pid").read_text("ascii"))
    except (OSError, ValueError):
        return 0


def _held(bench: Bench) -> list[Path]:
    held = []
    for path in filter(os.path.exists, map(_lock_path, _keys(bench).values())):
        try:
            with FileLock(path, timeout=0, mode=0o666):
                pass
        except Timeout:
            held.append(path)
        except OSError:
            pass  # No run could have taken it either.
    return held


def _keys(bench: Bench) -> dict[str, str]:
    uris = sorted({radio.uri for radio in bench.radios.by_role().values()})
    port = bench.surface.port
    surface = os.path.realpath(port) if port.startswith("/") else port
    keys = {f"radio {uri}": uri.lower() for uri in uris} | {f"surface {port}": surface}
    if resource := bench.meter.resource:
        keys[f"meter {resource}"] = resource.lower().replace("tcpip0::", "tcpip::")
    return keys


def _lock_path(key: str) -> Path:
    # Not TMPDIR, which may differ between two users, or two terminals, of one bench.
    shared = "/tmp" if os.name == "posix" and os.access("/tmp", os.W_OK) else None
    name = hashlib.sha256(key.encode()).hexdigest()[:24]
    return Path(shared or tempfile.gettempdir(), "starfd-locks", name)


def _replace(path: Path, text: str) -> None:
    """Never through a link, since anyone can write to this folder."""
    path.unlink(missing_ok=True)
    with path.open("x", encoding="ascii") as file:
        file.write(text)
