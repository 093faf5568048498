"""A virtual LibreVNA, as its GUI's SCPI server behaves."""

import numpy as np

from ...config.arrays import Complex, Real
from .commands import Commands, RefusedError, number, switched
from .receiver import LOWEST_HZ, Answer, Receiver

_HIGHEST_HZ = 6e9
_COMMAND_ERROR = 32


class VirtualLibreVna:
    """It has no error queue, and `*WAI` holds up only the lines after its own.

    With `acknowledge` it is an older version, which answers every command, with nothing or ERROR.
    """

    line_end = "\n"

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self.running, self._single, self._waiting = False, False, False
        self._centre_hz, self._span_hz, self._points = receiver.carrier_hz, 1e6, 11
        self._status = 0
        self._sweeping: tuple[Real, Complex] | None = None
        self._shown: tuple[Real, Complex] | None = None
        self._commands = Commands(
            {
                "*IDN?": lambda _: "starfd,Virtual LibreVNA,0,1",
                "*ESR?": lambda _: self._take_status(),
                "*WAI": lambda _: setattr(self, "_waiting", True),
                "DEVice:MODE|VNA:SWEEP|VNA:ACQuisition:IFBW|VNA:STIMulus:LVL": lambda _: None,
                "VNA:FREQuency:CENTer": self._set_centre,
                "VNA:FREQuency:CENTer?": lambda _: f"{self._centre_hz:.0f}",
                "VNA:FREQuency:SPAN": self._set_span,
                "VNA:ACQuisition:POINTS": self._set_points,
                "VNA:ACQuisition:SINGLE": self._set_single,
                "VNA:ACQuisition:STOP": lambda _: setattr(self, "running", False),
                "VNA:ACQuisition:FINished?": lambda _: self._finished(),
                "VNA:TRACe:AT?": lambda at: receiver.reading(lambda: self._at(at)),
            }
        )

    def handle(self, message: str) -> Answer:
        older, lines = self.receiver.settings.acknowledge, []
        try:
            for answer in self._commands.obey(message):
                lines += [answer or ""] * bool(answer or older)
        except RefusedError:
            self._status |= _COMMAND_ERROR * (not older)
            lines += ["ERROR"] * older
        if self.running and self._sweeping is None:  # Settings on one line start one sweep.
            hertz = self._centre_hz + np.linspace(-0.5, 0.5, self._points) * self._span_hz
            self._sweeping = hertz, self.receiver.sweep(hertz) / self.receiver.source
        if self._waiting:
            self._finished()
        self._waiting = False
        return self.receiver.answer("".join(f"{line}\n" for line in lines))

    def _take_status(self) -> str:
        status, self._status = self._status, 0
        return str(status)

    def _restart(self) -> None:
        self.running, self._sweeping, self._shown = True, None, None

    def _set_centre(self, argument: str) -> None:
        hertz, half = number(argument, 0, 1e15, "Hz"), self._span_hz / 2
        self._centre_hz = min(max(hertz, LOWEST_HZ + half), _HIGHEST_HZ - half)
        self._restart()

    def _set_span(self, argument: str) -> None:
        self._span_hz = number(argument, 0, self._centre_hz, "Hz")
        self._restart()

    def _set_points(self, argument: str) -> None:
        self._points = round(number(argument, 2, 4501))
        self._restart()

    def _set_single(self, argument: str) -> None:
        was, self._single = self._single, switched(argument)
        if self._single and not (was and self.running):
            self._restart()

    def _finished(self) -> str:
        """A sweep ends after the first poll, which finds it under way."""
        finished = self._shown is not None
        if self.running and self._sweeping is not None:
            self._shown, self._sweeping, self.running = self._sweeping, None, not self._single
            self.receiver.busy_s += self.receiver.settings.sweep_s
        return str(finished).upper()

    def _at(self, arguments: str) -> str:
        name, _, at = arguments.partition(" ")
        hertz = number(at, 0, 1e15, "Hz")
        if name != "S21":
            raise RefusedError
        if self._shown is None or not self._shown[0][0] <= hertz <= self._shown[0][-1]:
            return "NaN,NaN"
        value = np.interp(hertz, *self._shown)
        return f"{value.real:g},{value.imag:g}"
