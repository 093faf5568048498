"""The bench file's `[meter]`, and the virtual analyser's `[sim.meter]`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .meter_presets import PRESETS
from .section import Section
from .text.spelling import excerpt, squash, tidy
from .text.units import Dbm, Decibels, Hertz, Seconds

__all__ = ["HZ", "PRESETS", "MeterSettings", "ReplyForm", "VirtualMeter"]

HZ = "{hz}"
ReplyForm = Literal["db", "re,im", "db,deg", "mag,deg", "watts"]
_SPAN = ("{start}", "{stop}", "{points}")
_CONTROLS = {"cr": "\r", "lf": "\n", "nul": "\0", "null": "\0", "r": "\r", "n": "\n", "0": "\0"}
# These describe a preset's own query, and go if the file has another.
_OF_THE_QUERY = ("reply", "trace")


def _one_line(command: str) -> str:
    command = tidy(command)
    if not (command and command.isascii() and command.isprintable()):
        raise ValueError(f"{excerpt(command)} is not one line of ASCII; join commands with ;")
    return command


def _termination(text: str) -> str:
    """As it stands, by name as in "CRLF", or with the escapes that TOML's single quotes keep."""
    if re.fullmatch("(cr|lf|null?)+", squash(text)):
        return "".join(_CONTROLS[name] for name in re.findall("cr|lf|null?", squash(text)))
    if len(text) > 32 or not text.isascii():
        raise ValueError(f'{excerpt(text)} is no line ending; write "LF", "CR", "CRLF" or "NUL"')
    return re.sub(r"\\([rn0])", lambda escape: _CONTROLS[escape[1]], text)


Command = Annotated[str, AfterValidator(_one_line)]
Commands = Annotated[
    tuple[Command, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
Termination = Annotated[str, AfterValidator(_termination)]


class MeterSettings(Section):
    """An instrument that takes commands as text. A bench without one has no `resource`."""

    resource: str | None = None
    preset: Literal["rs-fsw", "keysight-pna", "librevna", "nanovna", "tinysa"] | None = None
    setup: Commands = ()
    trigger: Commands = ()
    poll: Command | None = None
    poll_mask: Annotated[int, Field(ge=1, le=2**32)] | None = None
    query: Command | None = None
    reply: ReplyForm | None = None
    finish: Commands = ()
    tune: Commands = ()
    trace: Command | None = None
    trace_hz: tuple[Hertz, Hertz] | None = None
    trace_points: Annotated[int, Field(ge=2, le=20_001)] = 101
    write_termination: Termination = "\n"
    read_termination: Termination | None = None
    timeout_s: Annotated[Seconds, Field(ge=0.05, le=120)] = 5.0
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 9600

    @property
    def needs_frequency(self) -> bool:
        """Whether it cannot be read at whatever frequency its own panel shows."""
        lines = (*self.setup, *self.trigger, self.query or HZ)
        return any(HZ in line for line in lines)

    @property
    def tunable(self) -> bool:
        """Whether `query` can be made to read at a given frequency."""
        if self.query is None or self.trace:  # A trace leaves a span that tuning does not undo.
            return HZ in (self.query or "")
        return any(HZ in line for line in (*self.tune, *self.trigger, self.query))

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if not isinstance(name, str):
            return given
        preset = PRESETS.get(name, {})
        if given.get("query", preset.get("query")) != preset.get("query"):
            preset = {key: value for key, value in preset.items() if key not in _OF_THE_QUERY}
        return preset | given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.resource is None and self.model_dump(exclude_defaults=True):
            raise ValueError('needs a resource, such as "TCPIP::10.0.0.5::5025::SOCKET"')
        if self.resource is not None and self.query is None and self.trace is None:
            raise ValueError(f"needs a query, or a preset: {', '.join(PRESETS)}")
        plain_scpi = not (self.reply or self.read_termination or self.write_termination != "\n")
        if self.query is not None and "?" not in self.query and plain_scpi:
            raise ValueError(
                f"the query {excerpt(self.query)} asks nothing; it needs a ?. If this instrument "
                "answers without one, state meter.reply"
            )
        if self.poll_mask and not self.poll:
            raise ValueError('poll_mask needs a poll, such as "STAT:OPER?"')
        return self

    @model_validator(mode="after")
    def _tunes(self) -> Self:
        if self.tune and not any(HZ in command for command in self.tune):
            raise ValueError(f'tune needs {HZ} for the frequency, as in "FREQ:CENT {HZ}"')
        sets_span = [field in (self.trace or "") for field in _SPAN]
        if self.trace and not (all(sets_span) if self.trace_hz is None else not any(sets_span)):
            raise ValueError(
                f"either trace sets the sweep, with all of {', '.join(_SPAN)}, or trace_hz = "
                "[start, stop] and trace_points describe the instrument's own sweep"
            )
        if self.trace_hz and not (self.trace and 0 <= self.trace_hz[0] < self.trace_hz[1]):
            raise ValueError("trace_hz must be [start, stop], rising, and needs a trace query")
        return self


class VirtualMeter(Section):
    """The analyser of `sim serve`. Counts are of readings asked of it."""

    link: Literal["uplink", "downlink"] = "uplink"
    marker: Literal["db", "db,deg", "watts"] = "db"
    termination: Termination = "\n"
    echo: bool = False
    acknowledge: bool = False
    source_dbm: Dbm = 0.0
    floor_dbm: Dbm = -135.0
    noise_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.3
    sweep_s: Annotated[Seconds, Field(ge=0, le=60)] = 2e-3
    late_s: Annotated[Seconds, Field(ge=0, le=600)] = 6.0
    late_at: tuple[int, ...] = ()
    silent_at: tuple[int, ...] = ()
    garbled_at: tuple[int, ...] = ()
    invalid_at: tuple[int, ...] = ()
    trace_at: tuple[int, ...] = ()
    freeze_after: int | None = None
    hang_after: int | None = None
