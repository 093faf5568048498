"""A virtual spectrum and network analyser in one. It hears the uplink, and speaks SCPI."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...config.arrays import from_db
from ...config.meter import VirtualMeter
from ...config.text.units import quantity
from ...controller.model.channels import UPLINK
from ..air import Air

IDENTITY = "starfd,Virtual analyser,0,1"
_NOT_A_NUMBER = "9.91E+37"
_POINTS, _MOST_POINTS = 201, 100_001
_MOST_ERRORS = 16
_SWITCH = {"ON": True, "1": True, "OFF": False, "0": False}
# Capitals are the short form, and brackets mark what may be left out.
_IGNORED = (
    "[SENSe:]FREQuency:CENTer|[SENSe:]FREQuency:SPAN|[SENSe:]FREQuency:CW|[SENSe:]SWEep:TYPE|"
    "[SENSe:]BANDwidth[:RESolution]|CALCulate:MARKer:X|CALCulate:PARameter:MNUMber|FORMat[:DATA]"
)


class _RefusedError(Exception):
    """An entry for the error queue."""


@dataclass(frozen=True)
class Answer:
    """`text` is None if there is none. It is ready after `busy_s`."""

    text: str | None
    busy_s: float


def _header(form: str) -> re.Pattern[str]:
    pattern = form.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?1?", pattern), re.I)


class VirtualAnalyser:
    """It starts as one is found in a lab: sweeping freely, with its marker and its source on."""

    def __init__(self, settings: VirtualMeter, air: Air, rng: np.random.Generator) -> None:
        self.readings = 0
        self._settings, self._air, self._rng = settings, air, rng
        self._errors: list[str] = []
        self._busy_s = 0.0
        self._mute = False
        self._reset()
        self._shown = 0j
        self._sweeping: complex | None = None
        commands: dict[str, Callable[[str], str | None]] = {
            "*IDN?": lambda _: IDENTITY,
            "*RST": lambda _: self._reset(),
            "*CLS": lambda _: self._errors.clear(),
            "*WAI": lambda _: self._wait(),
            "*OPC?": self._complete,
            "SYSTem:ERRor[:NEXT]?": lambda _: self._next_error(),
            "INITiate[:IMMediate]": lambda _: self._sweep(),
            "INITiate:CONTinuous": self._switch("continuous"),
            "INITiate:CONTinuous?": lambda _: str(int(self.continuous)),
            "OUTPut[:STATe]": self._switch("output"),
            "OUTPut[:STATe]?": lambda _: str(int(self.output)),
            "[SENSe:]SWEep:MODE": self._set_mode,
            "[SENSe:]SWEep:TIME": self._set_time,
            "[SENSe:]SWEep:POINts": self._set_points,
            "CALCulate:MARKer[:STATe]": self._switch("marker"),
            "CALCulate:MARKer:MAXimum": lambda _: self._switch("marker")("ON"),
            "CALCulate:MARKer:Y?": lambda _: self._reading(self._marker),
            "CALCulate:DATA?": lambda _: self._reading(self._data),
            "TRACe[:DATA]?": lambda _: self._reading(self._trace),
            "READ?": self._read_afresh,
            _IGNORED: lambda _: None,
        }
        self._commands = {_header(form): action for form, action in commands.items()}

    def handle(self, message: str) -> Answer:
        """Obey one line. A refused command gets no reply, and ends the line."""
        self._busy_s, self._mute, path, answers = 0.0, False, "", []
        try:
            for unit in filter(str.strip, message.split(";")):
                header, argument = [*unit.split(None, 1), ""][:2]
                # A header goes on from the last one's branch; many instruments try the root too.
                names = [header.lstrip(":")] if header[0] in ":*" else [path + header, header]
                name, action = self._find(names)
                path = path if header[0] == "*" else name[: name.rfind(":") + 1]
                if (answer := action(argument.strip().upper())) is not None:
                    answers.append(answer)
        except _RefusedError as error:
            self._errors = [*self._errors, str(error)][:_MOST_ERRORS]
        self._air.clock.sleep(self._busy_s)
        mute = self._mute or self._past(self._settings.hang_after)
        return Answer(";".join(answers) if answers and not mute else None, self._busy_s)

    def _find(self, names: list[str]) -> tuple[str, Callable[[str], str | None]]:
        for name in names:
            for form, action in self._commands.items():
                if form.fullmatch(name):
                    return name, action
        raise _RefusedError('-113,"Undefined header"')

    def _reset(self) -> None:
        self.continuous = self.marker = self.output = True
        self._sweep_s, self._points = self._settings.sweep_s, _POINTS

    def _next_error(self) -> str:
        return self._errors.pop(0) if self._errors else '0,"No error"'

    def _switch(self, name: str) -> Callable[[str], None]:
        def switch(argument: str) -> None:
            if argument not in _SWITCH:
                raise _RefusedError('-224,"Illegal parameter value"')
            setattr(self, name, _SWITCH[argument])

        return switch

    def _set_mode(self, mode: str) -> None:
        if mode[:4] not in ("HOLD", "CONT", "SING"):
            raise _RefusedError('-224,"Illegal parameter value"')
        self.continuous = mode.startswith("CONT")
        if mode.startswith("SING"):
            self._sweep()

    def _set_time(self, argument: str) -> None:
        self._sweep_s = _number(argument, 0, 60)

    def _set_points(self, argument: str) -> None:
        self._points = round(_number(argument, 1, _MOST_POINTS))

    def _sweep(self) -> None:
        """Begin a sweep. What is shown stays the last one's until this has ended."""
        if self.continuous:
            self._errors = [*self._errors, '-213,"Init ignored"'][:_MOST_ERRORS]
        else:
            self._wait()
            self._sweeping = self._hear()

    def _wait(self) -> None:
        if self._sweeping is not None and not self.continuous:
            self._end_sweep()

    def _complete(self, _: str) -> str:
        self._wait()
        return "1"

    def _end_sweep(self) -> None:
        if self._sweeping is not None and not self._past(self._settings.freeze_after):
            self._shown = self._sweeping
        self._sweeping = None
        self._busy_s += self._sweep_s

    def _hear(self) -> complex:
        """What the receiver gets now, in √mW."""
        settings, scene = self._settings, self._air.scene()
        t, r = self._air.cells.coefficients(scene.showing.states[:1])
        sent = math.sqrt(from_db(settings.source_dbm)) * self.output
        wobble, floor = self._rng.standard_normal((2, 2)) @ [1, 1j]
        heard = sent * scene.paths.amplitudes(UPLINK, t, r)[0]
        heard *= 10 ** (settings.noise_db * wobble / 20)
        return complex(heard + floor * math.sqrt(from_db(settings.floor_dbm) / 2))

    def _read_afresh(self, _: str) -> str:
        self.continuous = False
        self._sweep()
        self._wait()
        return self._reading(self._level)

    def _reading(self, spell: Callable[[], str]) -> str:
        settings = self._settings
        if self.continuous:  # The sweep that ends now began before this pattern came.
            self._sweeping = self._hear() if self._sweeping is None else self._sweeping
            self._end_sweep()
            self._sweeping = self._hear()
        self.readings += 1
        self._mute = self.readings in settings.silent_at
        self._busy_s += settings.late_s * (self.readings in settings.late_at)
        if self.readings in settings.garbled_at:
            return "-4?.1\a E+0"
        if self.readings in settings.invalid_at:
            return _NOT_A_NUMBER
        return self._trace() if self.readings in settings.trace_at else spell()

    def _level(self) -> str:
        return f"{20 * math.log10(abs(self._shown)):.3f}" if self._shown else _NOT_A_NUMBER

    def _marker(self) -> str:
        return self._level() if self.marker else _NOT_A_NUMBER

    def _trace(self) -> str:
        return ",".join([self._level()] * max(self._points, _POINTS))

    def _data(self) -> str:
        """S21 at each point."""
        s21 = self._shown / math.sqrt(from_db(self._settings.source_dbm))
        return ",".join([f"{s21.real:+.8E},{s21.imag:+.8E}"] * self._points)

    def _past(self, count: int | None) -> bool:
        return count is not None and self.readings >= count


def _number(argument: str, least: float, most: float) -> float:
    with contextlib.suppress(ValueError):
        if least <= (value := float(quantity(argument, "s"))) <= most:
            return value
    raise _RefusedError('-222,"Data out of range"')
