"""Output files: written whole or not at all, and never over another unasked."""

import contextlib
import os
import secrets
from pathlib import Path

from ..errors import InputError
from .reading import expand


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists; choose another name, or pass --force to replace it")


def _refused(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write {path}: {error.strerror or error}; choose a writable folder with free space"
    )


def _draft(path: Path) -> Path:
    return path.with_name(f".starfd-{secrets.token_hex(6)}.part")


def check_writable(path: str | Path, force: bool = False) -> None:
    """Refuse now what `write_atomically` would refuse later, so that no measurement is lost."""
    path = expand(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device; give the name of a file")
        if not force and (path.exists() or path.is_symlink()):
            raise _exists(path)
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it")
        probe = _draft(Path(os.path.realpath(path)))
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _refused(path, error) from error


def write_atomically(path: str | Path, data: bytes, force: bool = False) -> None:
    """Write `data` beside `path`, then give it that name in one step."""
    check_writable(path, force)
    path = expand(path)
    target = Path(os.path.realpath(path))
    draft = _draft(target)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if force:
            draft.replace(target)
        else:
            _claim(draft, target)
    except FileExistsError as error:
        raise _exists(path) from error
    except OSError as error:
        raise _refused(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _claim(draft: Path, target: Path) -> None:
    """A hard link fails if the name was taken meanwhile, where a rename would replace it."""
    try:
        os.link(draft, target)
    except OSError:
        # FAT drives and some network shares have no hard links.
        target.touch(exist_ok=False)
        draft.replace(target)
