"""A virtual NanoVNA or tinySA: a shell that echoes, takes CR alone as Enter, and shows a prompt."""

import numpy as np

from .receiver import Answer, Receiver, level_dbm

_MOST_POINTS = 101
_FREQUENCY, _FIRST, _SECOND = 1, 2, 4  # The bits of scan's mask.


class VirtualShell:
    """A `spectrum` analyser gives dBm as its first trace, and a NanoVNA S21 as its second."""

    line_end = "\r"

    def __init__(self, receiver: Receiver, *, spectrum: bool) -> None:
        self.receiver = receiver
        self.sweeping = True
        self._spectrum = spectrum

    def handle(self, message: str) -> Answer:
        typed = "".join(char for char in message if char >= " ")
        lines = [typed, *self._obey(*typed.split())]
        return self.receiver.answer("".join(f"{line}\r\n" for line in lines) + "ch> ")

    def _obey(self, name: str = "", *arguments: str) -> list[str]:
        if name == "scan":
            return self._scan(arguments)
        if name == "version":
            return [f"Virtual {'tinySA' if self._spectrum else 'NanoVNA'}"]
        if name in ("pause", "resume"):
            self.sweeping = name == "resume"
        return [] if name in ("", "pause", "resume", "trace", "rbw", "bandwidth") else [f"{name}?"]

    def _scan(self, arguments: tuple[str, ...]) -> list[str]:
        if not (2 <= len(arguments) <= 4 and all(map(str.isdecimal, arguments))):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start, stop, points, mask = [*map(int, arguments), *(_MOST_POINTS, 0)[len(arguments) - 2 :]]
        if not 0 < start <= stop:
            return ["frequency range is invalid"]
        if not 0 < points <= _MOST_POINTS:
            return [f"sweep points exceeds range {_MOST_POINTS}"]
        self.sweeping = False
        hertz = np.linspace(start, stop, points).round()
        heard = self.receiver.sweep(hertz)
        self.receiver.busy_s += self.receiver.settings.sweep_s
        rows = "\r\n".join(self._row(*point, mask) for point in zip(hertz, heard, strict=True))
        return [self.receiver.reading(lambda: rows)] if mask else []

    def _row(self, hertz: float, heard: complex, mask: int) -> str:
        s21, nothing = heard / self.receiver.source, "0.000000000 0.000000000"
        cells = {
            _FREQUENCY: f"{hertz:.0f}",
            _FIRST: f"{_as_tinysa(level_dbm(heard))} 0.000000000" if self._spectrum else nothing,
            _SECOND: nothing if self._spectrum else f"{s21.real:.9f} {s21.imag:.9f}",
        }
        return "".join(f"{cell} " for bit, cell in cells.items() if mask & bit)


def _as_tinysa(dbm: float) -> str:
    """In its steps of 1/32 dB. Its printf writes a leading 10 as the character after 9."""
    return f"{round(dbm * 32) / 32:e}".replace("1.000000e+02", ":.000000e+01")
