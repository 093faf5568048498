"""The bench file's `[meter]`, its presets, and the virtual analyser's `[sim.meter]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .section import Section
from .text.spelling import excerpt, tidy
from .text.units import Dbm, Decibels, Seconds

# docs/focus.md says where each command was read. None was tried on a real instrument.
PRESETS: dict[str, dict[str, Any]] = {
    "rs-fsw": {
        "setup": ("INIT:CONT OFF",),
        "query": "INIT;*WAI;:CALC1:MARK1:MAX;*WAI;:CALC1:MARK1:Y?",
        "finish": ("INIT:CONT ON",),
    },
    "keysight-pna": {
        "setup": (
            "SENS:SWE:MODE HOLD",
            "SENS:SWE:POIN 1",
            "CALC:PAR:MNUM 1",
            "FORM:DATA ASCII",
            "OUTP ON",
        ),
        "query": "SENS:SWE:MODE SING;*OPC?;:CALC:DATA? SDATA",
        "finish": ("OUTP OFF",),
    },
}


def _one_line(command: str) -> str:
    command = tidy(command)
    if not (command and command.isascii() and command.isprintable()):
        raise ValueError(f"{excerpt(command)} is not one line of ASCII; join commands with ;")
    return command


Command = Annotated[str, AfterValidator(_one_line)]
Commands = Annotated[
    tuple[Command, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class MeterSettings(Section):
    """A SCPI instrument. A bench without one has no `resource`."""

    resource: str | None = None
    preset: Literal["rs-fsw", "keysight-pna"] | None = None
    setup: Commands = ()
    query: Command | None = None
    finish: Commands = ()
    timeout_s: Annotated[Seconds, Field(ge=0.05, le=120)] = 5.0
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 9600

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, given: Any) -> Any:
        preset = given.get("preset") if isinstance(given, dict) else None
        return PRESETS.get(preset, {}) | given if isinstance(preset, str) else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.resource is None and self.model_dump(exclude_defaults=True):
            raise ValueError('needs a resource, such as "TCPIP::10.0.0.5::5025::SOCKET"')
        if self.resource is not None and self.query is None:
            raise ValueError(f"needs a query, or a preset: {', '.join(PRESETS)}")
        if self.query is not None and "?" not in self.query:
            raise ValueError(f"the query {excerpt(self.query)} asks nothing; it needs a ?")
        return self


class VirtualMeter(Section):
    """The analyser of `sim serve`. Counts are of readings asked of it."""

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
