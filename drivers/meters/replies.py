"""An instrument's replies, as numbers."""

import re

import numpy as np

from ...config.arrays import Real
from ...config.meter import ReplyForm
from ...config.text.spelling import excerpt

Reading = float | complex

_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?)(?:dbm?|deg|hz|([munp]?w))?", re.I | re.A
)
_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_ERROR = re.compile(r"([-+]?\d{1,9}) *, *(.*)", re.A)
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
# No receiver reads so large an amplitude, and no carrier is lower. SCPI's own infinity lies above.
_LOWEST_HZ, _NO_VALUE = 1e6, 1e15
# S21 of a link is within the first, and a level in dB is below the second. Between, either may be.
_MOST_GAIN, _HIGHEST_DB = 2.0, -10.0
_MOST_DB, _MOST_DEG = 400.0, 360.0
# A positive level this near 0 dB is far likelier to be linear.
_LINEAR = 1e-3
_PAIRS = '"re,im", "db,deg" or "mag,deg"'


class ReplyError(ValueError):
    """A reply that is no reading. `args` are the cause and the remedy."""


class UnclearReplyError(ReplyError):
    """Only `meter.reply` can say what it means, so asking again is no use."""


def questions(message: str) -> int:
    """How many answers a message asks for."""
    return sum("?" in unit for unit in _QUOTED.sub("", message).split(";"))


def parse_error(reply: str) -> str | None:
    """The entry that `SYST:ERR?` gave, or None if the queue is empty or this is no entry."""
    found = _ERROR.fullmatch(reply.strip())
    return (
        found[0][:120] if found and int(found[1]) and re.search("[A-Za-z]{2}", found[2]) else None
    )


def parse_numbers(reply: str) -> tuple[Real, bool]:
    """The numbers in the last answer of `reply`, and whether they bear a unit of watts."""
    text = reply.strip(" \t\r\n\0;").rpartition(";")[2].strip(" \"'")
    if re.match(r"#\d", text):
        raise ReplyError("it sent binary data", 'Add "FORM ASC" to meter.setup.')
    # The tinySA prints a leading 10 as the character after 9, so -100 is -:.000000e+01.
    text = re.sub(r"(?<![\w:]):(?=\.\d)", "10", re.sub(r"(?<=\d) +(?=[A-Za-z])", "", text))
    found = [_NUMBER.fullmatch(field) for field in re.findall(r"[^\s,\[\]]+", text)]
    matches = [match for match in found if match]
    # An endless trace is cut off anywhere, even within its last number.
    if not matches or len(matches) < len(found) - (len(found) > 100):
        raise ReplyError(
            f"its reply {excerpt(reply.strip())} is not a number",
            "meter.query must give one number in dB or dBm, or re,im.",
        )
    numbers = [float(match[1]) * _WATTS[(match[2] or "w").lower()] for match in matches]
    return np.array(numbers), any(match[2] for match in matches)


def is_done(reply: str, mask: int | None) -> bool:
    """Whether the answer to `meter.poll` says that the sweep has ended."""
    word = reply.rpartition(";")[2].strip().upper()
    if word in ("TRUE", "ON", "FALSE", "OFF"):
        return word in ("TRUE", "ON")
    if not re.fullmatch(r"\+?\d{1,10}", word):
        raise ReplyError(
            f"it answered meter.poll with {excerpt(reply)}",
            "meter.poll must give TRUE, or a number other than 0, once the sweep has ended.",
        )
    return bool(int(word) & (mask or -1))


class ReplyReader:
    """Turns replies into levels in dB, or complex amplitudes.

    If no form is stated, the first values decide it, and later ones must agree.
    """

    def __init__(self, form: ReplyForm | None) -> None:
        self._stated = form is not None
        self._form = form
        self._bounded = True

    def reading(self, reply: str) -> Reading:
        """One reading. Several points at one stated frequency are averaged."""
        hertz, values, in_watts = self._split(reply)
        points = len(hertz) if len(hertz) and not np.ptp(hertz) else 1
        if not len(values):
            cause = f"its reply {excerpt(reply.strip())} is a frequency"
            raise ReplyError(cause, "Make meter.query ask for the level.")
        if len(values) not in (points, 2 * points) or len(hertz) > points:
            raise ReplyError(
                "it sent a whole trace in place of one value",
                "Make meter.query read a marker, or set the sweep to one point.",
            )
        found = self._convert(values.reshape(points, -1), in_watts, reply)
        if points == 1:
            return found[0]
        with np.errstate(all="ignore"):
            if isinstance(found[0], complex):
                return complex(np.mean(found))
            return float(10 * np.log10(np.mean(10 ** (np.array(found) / 10))))

    def trace(self, reply: str, expected_hz: Real) -> list[Reading]:
        """A reading for each point. Frequencies in the reply must be those expected."""
        hertz, values, in_watts = self._split(reply)
        points = len(expected_hz)
        remedy = "Make meter.trace_hz and meter.trace_points agree with the instrument's sweep."
        if len(values) not in (points, 2 * points):
            raise ReplyError(f"its trace has {len(values)} numbers for {points} points", remedy)
        if len(hertz) and not (len(hertz) == points and np.allclose(hertz, expected_hz, 1e-5)):
            span = f"{hertz[0] / 1e6:g} to {hertz[-1] / 1e6:g} MHz in {len(hertz)} points"
            raise ReplyError(f"its trace runs from {span}", remedy)
        return self._convert(values.reshape(points, -1), in_watts, reply)

    def _split(self, reply: str) -> tuple[Real, Real, bool]:
        """The frequencies that a marker or a shell gives beside its values, and the values."""
        numbers, in_watts = parse_numbers(reply)
        is_hertz = (numbers >= _LOWEST_HZ) & (numbers < _NO_VALUE)
        if self._stated and self._form == "re,im" and len(numbers) == 2:
            is_hertz[:] = False
        return numbers[is_hertz], numbers[~is_hertz], in_watts

    def _convert(self, rows: Real, in_watts: bool, reply: str) -> list[Reading]:
        first = rows[:, 0]
        if not (abs(rows) < _NO_VALUE).all() or (rows.shape[1] == 1 and first.min() < -_MOST_DB):
            return [float(value) for value in rows[np.arange(len(rows)), abs(rows).argmax(1)]]
        form = "watts" if in_watts else self._form_of(rows, excerpt(reply.strip()))
        if form == "db":
            return [float(level) for level in first]
        with np.errstate(all="ignore"):
            if form == "watts":  # Noise takes a power sensor below zero.
                return [float(level) for level in 10 * np.log10(np.maximum(first, 0)) + 30]
            if form == "re,im":
                return [complex(*row) for row in rows]
            sizes = first if form == "mag,deg" else 10 ** (first / 20)
            return [complex(value) for value in sizes * np.exp(1j * np.radians(rows[:, 1]))]

    def _form_of(self, rows: Real, quoted: str) -> ReplyForm:
        if rows.shape[1] == 1 and "," in (self._form or ""):
            cause = f"its reply {quoted} is one number, and not {self._form}"
            raise ReplyError(cause, "Correct meter.reply or meter.query.")
        if self._form is None:
            self._form = _likely_form(rows, quoted)
            self._bounded = bool(abs(rows).max() <= _MOST_GAIN) or self._form != "re,im"
        elif not self._stated and self._bounded and not _agrees(rows, self._form):
            raise UnclearReplyError(
                f"its first reply looked like {self._form}, but {quoted} does not",
                f'Set meter.reply to "db", {_PAIRS}.',
            )
        return self._form


def _likely_form(rows: Real, quoted: str) -> ReplyForm:
    first, second = rows[:, 0], rows[:, -1]
    if rows.shape[1] == 1:
        if first.any() and abs(first).max() < _LINEAR:
            raise UnclearReplyError(
                f"its readings, such as {quoted}, look like watts or volts",
                'Set meter.reply = "watts", or make it give dB or dBm and set "db".',
            )
        return "db"
    # A network analyser's marker in dB has a second number, which means nothing.
    if first.max() <= -1 and abs(second).max() < 1e-6:
        return "db"
    if (
        abs(rows).max() <= _MOST_GAIN
        or abs(first).max() > _MOST_DB
        or abs(second).max() > _MOST_DEG
    ):
        return "re,im"
    if first.max() <= _HIGHEST_DB:
        return "db,deg"
    raise UnclearReplyError(
        f"its reply {quoted} may be read in more than one way", f"Set meter.reply to {_PAIRS}."
    )


def _agrees(rows: Real, form: ReplyForm) -> bool:
    if form == "re,im":
        return bool(abs(rows).max() < -_HIGHEST_DB)
    return form == "db" or bool(rows[:, 0].max() < 0 and abs(rows[:, 1]).max() <= _MOST_DEG)
