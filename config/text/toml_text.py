"""TOML as Notepad and word processors leave it."""

import contextlib
import locale
import re
import tomllib
from typing import Any

from ..errors import InputError
from .reading import decode, is_code_page
from .spelling import excerpt

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‘’‚", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | {"\u200b": ""}
)
_PATH_LINE = re.compile(r'^[ \t]*(?:(?:\w+\.)?(?:states|port)[ \t]*=|").*\\.*', re.I | re.M)
_FOREIGN_VALUE = re.compile(r"^[^#\n]*[^\x00-\x7f]{4}", re.M)
# tomllib's time grows with the square of a key's depth. No key of ours has over four parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_STRING = re.compile(r'"[^"]*"')


def parse_toml(data: bytes, path: str) -> dict[str, Any]:
    """Parse a file, correcting curly quotes and the backslashes of Windows paths."""
    text = _decode(data, path)
    too_deep = InputError(f"{path}: a key or value is nested too deeply or is too long")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        try:
            return tomllib.loads(_escape_paths(text))
        except tomllib.TOMLDecodeError:
            text = text.translate(_TYPOGRAPHY)
            return tomllib.loads(_escape_paths(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, path)) from error
    except (RecursionError, ValueError) as error:
        raise too_deep from error


def _decode(data: bytes, path: str) -> str:
    """A bench's name and its paths are words, so here the code page matters."""
    text = decode(data, path)
    if is_code_page(data):
        # On Windows this is the code page that Notepad calls ANSI.
        with contextlib.suppress(UnicodeError):
            return decode(data.decode(locale.getencoding()).encode(), path)
        if found := _FOREIGN_VALUE.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{path}, line {line}: text in a code page that cannot be told from the file; "
                "save it as UTF-8"
            )
    return text


def _escape_paths(text: str) -> str:
    r"""In "C:\new\table.csv" TOML would read a line break and a tab, and say nothing."""

    def literal(match: re.Match[str]) -> str:
        string = match.group()
        lone = "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", string)
        return string.replace("\\", "\\\\") if lone else string

    return _PATH_LINE.sub(lambda line: _STRING.sub(literal, line.group()), text)


def _explain(complaint: str, text: str, path: str) -> str:
    cause, _, place = complaint.rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if "twice" in cause or "overwrite" in cause:
        remedy = "it is given twice; keep one"
    elif value.lower() in ("true", "false"):
        remedy = f"write {key} = {value.lower()}"
    elif re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        remedy = f"write a decimal point: {key} = {value.replace(',', '.')}"
    elif value and value[0] not in "\"'[{" and len(value) < 100:
        remedy = f'text and values with units go in quotes: {key} = "{value}"'
    elif "\\" in value:
        remedy = "put text with backslashes in single quotes"
    elif not found:
        remedy = "the file ends too early; close the quote or bracket, or copy the file again"
    elif not equals and not line.startswith("["):
        remedy = "write key = value, or begin a comment with #"
    else:
        remedy = f"{cause[:1].lower()}{cause[1:]}"
    return f"{path}, line {number}: {excerpt(line)} is not valid TOML; {remedy}"
