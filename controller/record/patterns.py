"""Patterns and their readings as rows of CSV."""

from collections.abc import Iterator

from ..estimation.evidence import Readings

_LINKS = ("y1", "y2", "y3", "y4")
HEADER = ",".join(
    [
        *("sounding", "time", "frame"),
        *(f"{link}_{part}" for link in _LINKS for part in ("re", "im", "variance")),
        "pattern",
    ]
)


def pattern_rows(readings: Readings, sounding: int, time: float) -> Iterator[str]:
    """One line for each pattern. Its states are separated by spaces. A meter fills only y1."""
    unread = ",,," * (len(_LINKS) - readings.values.shape[1])
    digits = [str(state) for state in range(int(readings.states.max(initial=0)) + 1)]
    columns = (readings.states, readings.values, readings.noise, readings.frame)
    for states, values, noise, frame in zip(*columns, strict=True):
        links = zip(values.tolist(), noise.tolist(), strict=True)
        numbers = ",".join(f"{y.real!r},{y.imag!r},{variance!r}" for y, variance in links)
        pattern = " ".join([digits[state] for state in states.tolist()])
        yield f"{sounding},{time:.6f},{frame},{numbers}{unread},{pattern}"
