"""A SCPI instrument's replies, as numbers."""

import re

from ...config.text.spelling import excerpt

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?) *(?:dbm?)?", re.I | re.A)
_ERROR = re.compile(r"([-+]?\d{1,9}) *, *(.*)", re.A)
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
# No receiver reads so large an amplitude, and no carrier is lower. SCPI's own infinity lies above.
_FREQUENCIES_HZ = 1e6, 1e15


class ReplyError(ValueError):
    """A reply that is no reading. `args` are the cause and the remedy."""


def questions(message: str) -> int:
    """How many answers a message asks for."""
    return sum("?" in unit for unit in _QUOTED.sub("", message).split(";"))


def parse_reading(reply: str) -> float | complex:
    """The level in dB, or the complex amplitude, in the last answer of `reply`."""
    text = reply.strip(" \t\r\n\0;").rpartition(";")[2].strip(" \"'")
    fields = text.removesuffix(",").split(",")
    if re.match(r"#\d", text):
        raise ReplyError("it sent binary data", 'Add "FORM ASC" to meter.setup.')
    found = [_NUMBER.fullmatch(field.strip()) for field in fields]
    if len(fields) > 2 and all(found[:2]):
        raise ReplyError(
            "it sent a whole trace in place of one value",
            "Make meter.query read a marker, or set the sweep to one point.",
        )
    numbers = [float(match[1]) for match in found if match]
    if len(numbers) < len(fields):
        raise ReplyError(
            f"its reply {excerpt(reply.strip())} is not a number",
            "meter.query must give one number in dB or dBm, or re,im.",
        )
    if len(numbers) == 1:
        return numbers[0]
    first, second = numbers
    if _FREQUENCIES_HZ[0] < first < _FREQUENCIES_HZ[1]:
        raise ReplyError(
            f"its reply {excerpt(text)} starts with a frequency",
            "Make meter.query ask for the level alone.",
        )
    # A network analyser's marker in dB has a second number, which is always zero.
    return first if second == 0 and first <= -1 else complex(first, second)


def parse_error(reply: str) -> str | None:
    """The entry that `SYST:ERR?` gave, or None if the queue is empty or this is no entry."""
    found = _ERROR.fullmatch(reply.strip())
    return (
        found[0][:120] if found and int(found[1]) and re.search("[A-Za-z]{2}", found[2]) else None
    )
