"""The bench file's schema. docs/bench-file.md describes every key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from .errors import InputError
from .limits import MAX_ELEMENTS, MAX_PER, MAX_RATE, MIN_PER
from .meter import MeterSettings
from .radios import Radios, RadioSettings
from .section import Section
from .simulator import Scenario, SimSettings
from .text.units import Dbm, Decibels, Hertz, Seconds

BENCH_FORMAT = 1
BUILT_IN = "sim:"
# In place of a state table: the board's states are counted, and nothing else is known of them.
UNKNOWN_STATES = "unknown"
DEFAULT_TELEMETRY = "tcp://127.0.0.1:5556"

Rate = Annotated[float, Field(ge=0, le=MAX_RATE)]


class LinkSettings(Section):
    frequency_hz: Annotated[Hertz, Field(ge=70e6, le=1e12)] = 2.4e9
    band_hz: tuple[Hertz, Hertz] | None = None
    sample_rate_hz: Annotated[Hertz, Field(ge=1e6, le=20e6)] = 2e6
    rate_ul: Rate = 1.0
    rate_dl: Rate = 4.0
    margin_db: Annotated[Decibels, Field(ge=0, le=30)] = 0.5
    max_ul_dbm: Dbm | None = None
    max_dl_dbm: Dbm | None = None
    solver: Literal["exact", "ao-sca"] = "exact"
    objective: Literal["power", "sum-rate", "max-min"] = "power"
    packets: bool = False
    per: Annotated[float, Field(ge=MIN_PER, le=MAX_PER)] = 0.01

    @property
    def bandwidth_hz(self) -> float:
        """The band that the test symbols fill, and that every noise power refers to."""
        return self.sample_rate_hz / 4

    @property
    def in_band(self) -> bool:
        return self.band_hz is None or self.band_hz[0] <= self.frequency_hz <= self.band_hz[1]

    @field_validator("band_hz")
    @classmethod
    def _rising(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band is not None and not 1e6 <= band[0] < band[1]:
            raise ValueError('it must be [low, high] in Hz, such as ["2.4 GHz", "2.4835 GHz"]')
        return band


class SurfaceSettings(Section):
    port: str
    driver: Literal["star", "opensourceris"] | str = "star"
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 115_200
    elements: Annotated[int, Field(ge=1, le=MAX_ELEMENTS)] | None = None
    columns: Annotated[int, Field(ge=1, le=MAX_ELEMENTS)] | None = None
    pitch_m: Annotated[float, Field(gt=0, le=3)] | None = None
    states: str | tuple[tuple[float, ...], ...] | tuple[str, ...] = "independent-2bit"
    codes: tuple[Annotated[int, Field(ge=0, le=65_535)], ...] | None = None
    wiring: Literal["rows", "columns", "serpentine"] | tuple[int, ...] = "rows"
    groups: tuple[tuple[int, ...], ...] = ()
    stuck: tuple[tuple[int, int], ...] = ()
    settle_s: Annotated[Seconds, Field(ge=0, le=0.5)] = 50e-6


class SoundingSettings(Section):
    method: Literal["auto", "coherent", "magnitudes"] = "auto"
    max_loss_db: Annotated[Decibels, Field(gt=0, le=10)] = 0.05
    budget_s: Annotated[Seconds, Field(gt=0)] = 600.0
    learn_states: bool = False
    refine: bool = True


class TrackingSettings(Section):
    interval_s: Annotated[Seconds, Field(ge=0, le=3600)] = 0.2


class TelemetrySettings(Section):
    endpoint: Literal["off"] | str = DEFAULT_TELEMETRY


class _NoRadios(Radios):
    """Those of a bench that has only a meter. Whatever asks for one is told so."""

    def by_role(self) -> dict[str, RadioSettings]:
        return {}

    def __getattr__(self, name: str) -> Any:
        if name not in Radios.model_fields:
            raise AttributeError(name)
        raise InputError(
            "This bench has a meter and no radios, so it serves only `focus` and `scan`. For "
            "full duplex, add [radios] to its file (`starfd-ctl init` writes them)."
        )


_NO_RADIOS = _NoRadios.model_construct()


class Bench(Section):
    """A whole bench file. `simulated` marks virtual devices that are reached like real ones."""

    format: Literal[1] = 1
    name: str = "bench"
    simulated: bool = False
    link: LinkSettings = LinkSettings()
    radios: Radios = _NO_RADIOS
    meter: MeterSettings = MeterSettings()
    surface: SurfaceSettings
    sounding: SoundingSettings = SoundingSettings()
    tracking: TrackingSettings = TrackingSettings()
    telemetry: TelemetrySettings = TelemetrySettings()
    sim: SimSettings = SimSettings()

    @property
    def built_in(self) -> bool:
        return self.surface.port.startswith(BUILT_IN)

    @property
    def scenario(self) -> Scenario:
        """The simulated scenario at this bench's carrier and bandwidth."""
        return self.sim.scenario_at(self.link.frequency_hz, self.link.bandwidth_hz)

    @property
    def virtual(self) -> bool:
        return self.simulated or self.built_in

    @property
    def has_radios(self) -> bool:
        return bool(self.radios.by_role())

    @property
    def has_meter(self) -> bool:
        return self.meter.resource is not None

    @property
    def nominal_dbm(self) -> bool:
        """Whether any power rests on a data-sheet figure."""
        if not self.has_radios:
            return False
        bs, ul, dl = self.radios.bs, self.radios.ul, self.radios.dl
        sent, heard = (bs, ul), (bs, dl)
        return None in [r.tx_full_scale_dbm for r in sent] + [r.rx_full_scale_dbm for r in heard]

    @field_validator("radios", mode="wrap")
    @classmethod
    def _none_if_empty(cls, given: Any, validate: Any) -> Any:
        return _NO_RADIOS if given == {} else validate(given)

    @model_serializer(mode="wrap")
    def _without_absent_devices(self, dump: Any) -> Any:
        present = {"radios": self.has_radios, "meter": self.has_meter}
        return {key: value for key, value in dump(self).items() if present.get(key, True)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        radios = self.radios
        if self.has_meter and self.built_in:
            raise ValueError(
                f'a meter cannot see a built-in surface ("{BUILT_IN}"); give surface.port a real '
                "port, or let `starfd-ctl sim serve` serve a virtual board and analyser"
            )
        if not self.has_radios:
            if self.has_meter:
                return self
            raise ValueError(
                "radios is missing; add [radios], or a [meter] for `focus` (starfd-ctl init "
                "writes a complete file to compare with)"
            )
        if any(r.uri.startswith(BUILT_IN) != self.built_in for r in radios.by_role().values()):
            raise ValueError(
                f'built-in devices ("{BUILT_IN}") and real ones cannot share a bench; '
                "give the surface and all three radios addresses of one kind"
            )
        if self.link.frequency_hz > 6e9:
            raise ValueError(
                "link.frequency_hz is above 6 GHz, where only a bench with a meter and no radios "
                'can work; a unit may be typed, as in "2.4 GHz"'
            )
        if radios.bs.uri in (radios.ul.uri, radios.dl.uri):
            raise ValueError(
                f"{radios.bs.uri} is named twice; the BS needs a radio of its own "
                "(only ul and dl may share one)"
            )
        if radios.ul.uri == radios.dl.uri and radios.ul != radios.dl:
            raise ValueError("radios.ul and radios.dl are one radio; give them the same keys")
        stated = self.link.model_dump(exclude_unset=True, exclude_none=True)
        missing = [key for key in ("frequency_hz", "max_ul_dbm", "max_dl_dbm") if key not in stated]
        if missing and not self.built_in:
            raise ValueError(
                f"a hardware bench must state its frequency and caps; add {', '.join(missing)} "
                "under [link]"
            )
        if not (self.link.in_band or self.virtual):
            raise ValueError("link.frequency_hz lies outside link.band_hz; correct one of them")
        return self
