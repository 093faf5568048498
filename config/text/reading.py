"""The one way in for users' files: bounded reading, and text in any usual encoding."""

import codecs
import os
import re
from pathlib import Path

from ..errors import InputError
from ..limits import MAX_FILE_BYTES, MIB

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x93NUMPY": "a single NumPy array without names; save named arrays with numpy.savez",
    b"\x89HDF": "plain HDF5; save it with numpy.savez, or from MATLAB or Octave with -v7",
} | dict.fromkeys(
    (bytes([0x80, protocol]) for protocol in range(2, 6)),
    "pickled objects, which are never loaded; save plain arrays or text",
)
# A byte that is not UTF-8 is decoded to a surrogate, and from there as Windows-1252.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_FENCE = re.compile(r"^```\w*$", re.M)


def expand(path: str | Path) -> Path:
    """`path` with the home folder for `~`. Unlike pathlib, this lets a name like ~draft.csv by."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, which must be neither empty nor longer than `limit`."""
    try:
        file = expand(path)
        if file.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file")
        size = file.stat().st_size
        with file.open("rb") as stream:
            # A pipe has no size, so the read is bounded too.
            data = b"" if size > limit else stream.read(size or limit + 1)
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file; check its name and folder") from error
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if max(size, len(data)) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // MIB} MiB; save only what is needed"
        )
    if not data:
        raise InputError(f"{path} is empty; save or copy it again")
    return data


def decode(data: bytes, path: str | Path) -> str:
    """Text with LF line ends. Names and numbers are ASCII, so a wrong code page changes neither."""
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path} is not text but {what}")
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: its {encoding.upper()} text is damaged or cut off at byte "
                f"{error.start}; save or copy it again"
            ) from error
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: binary data where text should be; the file is damaged or of "
            "another kind"
        )
    # Files joined end to end keep their marks, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # An example copied from a page may come with its code fence.
    return _FENCE.sub("", text) if "```" in text else text


def is_code_page(data: bytes) -> bool:
    """Whether the text is in no Unicode encoding."""
    return not _wide_encoding(data) and data.decode(errors="ignore").encode() != data


def read_text(path: str | Path) -> str:
    """`read_bytes`, then `decode`."""
    return decode(read_bytes(path), path)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > 2 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 2 * odd.count(0):
        return "utf-16-be"
    return None
