"""Output files: written whole or not at all, and never over another unasked."""

import contextlib
import errno
import itertools
import os
import secrets
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from .reading import expand

# Windows gives EACCES for a file that is open elsewhere, and a Windows share on Linux the others.
_HELD = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
# A virus scanner or an indexer lets go of a file within moments.
_RETRY_PAUSES_S = (0.05, 0.2, 0.0)


def held_open(path: str | Path, error: OSError) -> str | None:
    """The cause in words, if `error` is what a file that another program holds would give."""
    if error.errno not in _HELD and not isinstance(error, PermissionError):
        return None
    if not Path(path).is_file():
        return None
    return f"{path} is open in another program, such as Excel, or is read-only"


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


def write_atomically(path: str | Path, data: bytes | Iterable[bytes], force: bool = False) -> Path:
    """Write `data` beside `path`, then give it that name in one step. Returns the file written.

    If another program holds the old file, the data is kept as NAME-2 or the next free name.
    Standard error then says so, whoever the caller is, since `path` is now out of date.
    """
    check_writable(path, force)
    path = expand(path)
    target = Path(os.path.realpath(path))
    draft = _draft(target)
    try:
        with draft.open("xb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
            file.flush()
            os.fsync(file.fileno())
        if not force:
            _claim(draft, target)
        elif cause := _replace(draft, target, path):
            path = _keep_beside(draft, target if path.is_symlink() else path)
            with contextlib.suppress(OSError, ValueError):
                print(f"warning: {cause}, so the new one is saved as {path}", file=sys.stderr)
    except FileExistsError as error:
        raise _exists(path) from error
    except OSError as error:
        raise _refused(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return path


def _replace(draft: Path, target: Path, name: Path) -> str | None:
    """Returns why `target`, which the user knows as `name`, stays as it was."""
    for pause_s in _RETRY_PAUSES_S:
        try:
            draft.replace(target)
        except OSError as error:
            if not (cause := held_open(name, error)):
                raise
            time.sleep(pause_s)
        else:
            return None
    return cause


def _keep_beside(draft: Path, path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    free = next(name for name in names if not os.path.lexists(name))
    _claim(draft, free)
    return free


def _claim(draft: Path, target: Path) -> None:
    """A hard link fails if the name was taken meanwhile, where a rename would replace it."""
    try:
        os.link(draft, target)
    except OSError:
        # FAT drives and some network shares have no hard links.
        target.touch(exist_ok=False)
        draft.replace(target)
