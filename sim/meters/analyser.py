"""A virtual spectrum and network analyser in one. It speaks SCPI."""

from collections.abc import Callable

import numpy as np

from ...config.arrays import Complex, Real
from .commands import Action, Commands, RefusedError, number, switched
from .receiver import HIGHEST_HZ, LOWEST_HZ, NOT_A_NUMBER, Answer, Receiver, level_dbm

IDENTITY = "starfd,Virtual analyser,0,1"
_POINTS, _MOST_POINTS = 201, 20_001
_MOST_ERRORS = 16
_SWEEP_COMPLETE = 256  # In STAT:OPER?, as on Anritsu's handhelds.
_IGNORED = (
    "[SENSe:]BANDwidth[:RESolution]|CALCulate:MARKer:X|CALCulate:PARameter:MNUMber|FORMat[:DATA]"
)


class VirtualAnalyser:
    """It starts as one is found in a lab: sweeping freely, with its marker and its source on.

    The span is zero, at the bench's carrier. The marker stays in the middle of the span.
    """

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self.line_end = receiver.settings.termination[-1:] or "\n"
        self._errors: list[str] = []
        self._reset()
        self._shown = np.zeros(1, complex)
        self._sweeping: Complex | None = None
        self._commands = Commands(
            {
                "*IDN?": lambda _: IDENTITY,
                "*RST": lambda _: self._reset(),
                "*CLS": lambda _: self._errors.clear(),
                "*WAI": lambda _: self._wait(),
                "*OPC?": self._complete,
                "SYSTem:ERRor[:NEXT]?": lambda _: self._next_error(),
                "STATus:OPERation?": lambda _: self._status(),
                "INITiate[:IMMediate]": lambda _: self._sweep(),
                "INITiate:CONTinuous": self._switch("continuous"),
                "INITiate:CONTinuous?": lambda _: str(int(self.continuous)),
                "OUTPut[:STATe]": self._switch("output"),
                "OUTPut[:STATe]?": lambda _: str(int(self.output)),
                "[SENSe:]FREQuency:CENTer": self._tune("centre_hz"),
                "[SENSe:]FREQuency:CENTer?": lambda _: f"{self.centre_hz:+.11E}",
                "[SENSe:]FREQuency[:CW]": self._tune("cw_hz"),
                "[SENSe:]FREQuency[:CW]?": lambda _: f"{self.cw_hz:+.11E}",
                "[SENSe:]FREQuency:SPAN": self._set_span,
                "[SENSe:]FREQuency:STARt": self._set_edge(0),
                "[SENSe:]FREQuency:STOP": self._set_edge(1),
                "[SENSe:]SWEep:TYPE": lambda kind: setattr(self, "_cw", kind == "CW"),
                "[SENSe:]SWEep:MODE": self._set_mode,
                "[SENSe:]SWEep:TIME": self._set_time,
                "[SENSe:]SWEep:POINts": self._set_points,
                "CALCulate:PARameter:DELete:ALL": lambda _: setattr(self, "_selected", False),
                "CALCulate:MARKer[:STATe]": self._switch("marker"),
                "CALCulate:MARKer:MAXimum": lambda _: self._switch("marker")("ON"),
                "CALCulate:MARKer:Y?": lambda _: self._reading(self._marker),
                "CALCulate:DATA?": lambda _: self._reading(self._data),
                "TRACe[:DATA]?": lambda _: self._reading(self._trace),
                "READ?": self._read_afresh,
                _IGNORED: lambda _: None,
            }
        )

    def handle(self, message: str) -> Answer:
        """A refused command gets no reply, unless the analyser acknowledges every line."""
        settings, answers, verdict = self.receiver.settings, [], "OK"
        try:
            for answer in self._commands.obey(message):
                answers += [] if answer is None else [answer]
        except RefusedError as error:
            verdict = "ERROR"
            self._queue([] if settings.acknowledge else [str(error)])
        lines = [message.strip("\r\n\0")] * settings.echo
        lines += [";".join(answers)] if answers else []
        lines += [verdict] * (settings.acknowledge and (verdict == "ERROR" or not answers))
        return self.receiver.answer("".join(line + settings.termination for line in lines))

    def _reset(self) -> None:
        self.continuous = self.marker = self.output = self._selected = True
        self.centre_hz = self.cw_hz = self.receiver.carrier_hz
        self._span_hz, self._cw = 0.0, False
        self._sweep_s, self._points = self.receiver.settings.sweep_s, _POINTS

    def _queue(self, errors: list[str]) -> None:
        self._errors = [*self._errors, *errors][:_MOST_ERRORS]

    def _next_error(self) -> str:
        return self._errors.pop(0) if self._errors else '0,"No error"'

    def _switch(self, name: str) -> Action:
        return lambda argument: setattr(self, name, switched(argument))

    def _tune(self, name: str) -> Action:
        return lambda argument: setattr(self, name, _clamped(argument))

    def _set_span(self, argument: str) -> None:
        self._span_hz = number(argument, 0, HIGHEST_HZ, "Hz")

    def _set_edge(self, which: int) -> Action:
        def set_edge(argument: str) -> None:
            hertz = _clamped(argument)
            start = hertz if which == 0 else min(self.centre_hz - self._span_hz / 2, hertz)
            stop = hertz if which == 1 else max(self.centre_hz + self._span_hz / 2, hertz)
            self.centre_hz, self._span_hz = (start + stop) / 2, stop - start

        return set_edge

    def _set_mode(self, mode: str) -> None:
        if mode[:4] not in ("HOLD", "CONT", "SING"):
            raise RefusedError('-224,"Illegal parameter value"')
        self.continuous = mode.startswith("CONT")
        if mode.startswith("SING"):
            self._sweep()

    def _set_time(self, argument: str) -> None:
        self._sweep_s = number(argument, 0, 60)

    def _set_points(self, argument: str) -> None:
        self._points = round(number(argument, 1, _MOST_POINTS))

    def _hertz(self) -> Real:
        if self._cw or self._points == 1:
            return np.full(self._points, self.cw_hz if self._cw else self.centre_hz)
        offsets = np.linspace(-0.5, 0.5, self._points) * self._span_hz
        return np.maximum(self.centre_hz + offsets, LOWEST_HZ)

    def _hear(self) -> Complex:
        return self.receiver.sweep(self._hertz(), output=self.output)

    def _sweep(self) -> None:
        """Begin a sweep. What is shown stays the last one's until this has ended."""
        if self.continuous:
            self._queue(['-213,"Init ignored"'])
        else:
            self._wait()
            self._sweeping = self._hear()

    def _wait(self) -> None:
        if self._sweeping is not None and not self.continuous:
            self._end_sweep()

    def _complete(self, _: str) -> str:
        self._wait()
        return "1"

    def _status(self) -> str:
        """A sweep ends after the first poll, which finds it under way."""
        status = _SWEEP_COMPLETE * (self._sweeping is None)
        self._wait()
        return str(status)

    def _end_sweep(self) -> None:
        if self._sweeping is not None and not self.receiver.frozen:
            self._shown = self._sweeping
        self._sweeping = None
        self.receiver.busy_s += self._sweep_s

    def _read_afresh(self, _: str) -> str:
        self.continuous = False
        self._sweep()
        self._wait()
        return self._reading(self._level)

    def _reading(self, spell: Callable[[], str]) -> str:
        if not self._selected:
            raise RefusedError('+103,"CALC measurement selection set to none"')
        if self.continuous:  # The sweep that ends now began before this pattern came.
            self._sweeping = self._hear() if self._sweeping is None else self._sweeping
            self._end_sweep()
            self._sweeping = self._hear()
        return self.receiver.reading(spell)

    def _level(self) -> str:
        if not (value := self._shown[len(self._shown) // 2]):
            return NOT_A_NUMBER
        return {
            "db": f"{level_dbm(value):.3f}",
            "db,deg": f"{level_dbm(value):+.5E},{np.angle(value, deg=True):+.5E}",
            "watts": f"{abs(value) ** 2 / 1000:+.5E}",
        }[self.receiver.settings.marker]

    def _marker(self) -> str:
        return self._level() if self.marker else NOT_A_NUMBER

    def _trace(self) -> str:
        return ",".join(f"{level_dbm(value):.3f}" for value in self._shown)

    def _data(self) -> str:
        """S21 at each point."""
        return ",".join(f"{s.real:+.8E},{s.imag:+.8E}" for s in self._shown / self.receiver.source)


def _clamped(argument: str) -> float:
    """As real analysers do, with no error."""
    return min(max(number(argument, 0, 1e15, "Hz"), LOWEST_HZ), HIGHEST_HZ)
