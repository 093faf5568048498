"""The bench file's schema. docs/bench-file.md describes every key."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from .limits import MAX_ELEMENTS, MAX_RATE
from .units import Dbm, Decibels, Hertz, Seconds

BENCH_FORMAT = 1
BUILT_IN = "sim:"
DEFAULT_TELEMETRY = "tcp://127.0.0.1:5556"

Rate = Annotated[float, Field(ge=0, le=MAX_RATE)]
Share = Annotated[float, Field(ge=0, le=1)]
Position = tuple[float, float]
Uri = Annotated[str, AfterValidator(lambda uri: re.sub(r"^\w+:", lambda s: s[0].lower(), uri))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LinkSettings(Section):
    frequency_hz: Annotated[Hertz, Field(ge=70e6, le=6e9)] = 2.4e9
    sample_rate_hz: Annotated[Hertz, Field(ge=1e6, le=20e6)] = 2e6
    rate_ul: Rate = 1.0
    rate_dl: Rate = 4.0
    margin_db: Annotated[Decibels, Field(ge=0, le=30)] = 0.5
    max_ul_dbm: Dbm | None = None
    max_dl_dbm: Dbm | None = None
    solver: Literal["exact", "ao-sca"] = "exact"

    @property
    def bandwidth_hz(self) -> float:
        """The band that the test symbols fill, and that every noise power refers to."""
        return self.sample_rate_hz / 4


class RadioSettings(Section):
    uri: Uri
    serial: str | None = None
    tx_full_scale_dbm: Dbm | None = None
    rx_full_scale_dbm: Dbm | None = None
    tx_external_gain_db: Decibels = 0.0
    rx_external_gain_db: Decibels = 0.0
    timeout_s: Annotated[Seconds, Field(ge=0.1, le=30)] = 1.5

    @property
    def tx_scale_dbm(self) -> float:
        """The power at the antenna of a full-scale tone at 0 dB gain."""
        output = 7.0 if self.tx_full_scale_dbm is None else self.tx_full_scale_dbm
        return output + self.tx_external_gain_db

    @property
    def rx_scale_dbm(self) -> float:
        """The power at the antenna of the tone that just fills the ADC at 0 dB gain."""
        return (self.rx_full_scale_dbm or 0.0) - self.rx_external_gain_db


class Radios(Section):
    bs: RadioSettings
    ul: RadioSettings
    dl: RadioSettings

    def by_role(self) -> dict[str, RadioSettings]:
        return {"bs": self.bs, "ul": self.ul, "dl": self.dl}


class SurfaceSettings(Section):
    port: str
    driver: Literal["star", "opensourceris"] | str = "star"
    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 115_200
    elements: Annotated[int, Field(ge=1, le=MAX_ELEMENTS)] | None = None
    columns: Annotated[int, Field(ge=1, le=MAX_ELEMENTS)] | None = None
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


class TrackingSettings(Section):
    interval_s: Annotated[Seconds, Field(ge=0, le=3600)] = 0.2


class TelemetrySettings(Section):
    endpoint: Literal["off"] | str = DEFAULT_TELEMETRY


class Scenario(Section):
    """Where everything stands, in metres. The defaults are the paper's."""

    bs: Position = (5.0, 45.0)
    surface: Position = (0.0, 50.0)
    ul: Position = (0.0, 35.0)
    dl: Position = (0.0, 100.0)
    loss_at_1m_db: Decibels = 30.0
    loss_exponent: Annotated[float, Field(ge=0, le=8)] = 2.2
    rician_db: Decibels = 3.0
    si_rician_db: Decibels = 5.0
    si_db: Decibels = -100.0
    noise_dbm: Dbm = -80.0
    direct_loss_db: Decibels | None = None
    leakage_db: Decibels | None = None
    cancellation_db: Annotated[Decibels, Field(ge=0)] = 45.0

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if len({self.bs, self.surface, self.ul, self.dl}) < 4:
            raise ValueError("bs, surface, ul and dl must stand at four different places")
        return self


class BoardFaults(Section):
    """Faults of the virtual board. Counts are of commands received."""

    boot_s: Annotated[Seconds, Field(ge=0, le=60)] = 0.0
    reset_after: tuple[int, ...] = ()
    damage: Share = 0.0
    endless_noise: bool = False
    baud: int | None = None
    unplug_after: int | None = None


class RadioFaults(Section):
    """Faults of one virtual radio. Counts are of captures taken on the whole bench."""

    refuse: bool = False
    in_use: bool = False
    left_transmitting: bool = False
    late_reply_after: tuple[int, ...] = ()
    drop_link_after: tuple[int, ...] = ()
    clip_after: tuple[int, ...] = ()
    vanish_after: int | None = None
    hang_after: int | None = None
    overload_after: int | None = None


class Faults(Section):
    board: BoardFaults = BoardFaults()
    bs: RadioFaults = RadioFaults()
    ul: RadioFaults = RadioFaults()
    dl: RadioFaults = RadioFaults()


class SimSettings(Section):
    """The truth of a simulated bench. The controller never reads it."""

    scenario: Scenario = Scenario()
    faults: Faults = Faults()
    oscillator_ppm: Annotated[float, Field(ge=0, le=25)] = 25.0
    linewidth_hz: Annotated[Hertz, Field(ge=0)] = 0.2
    scale_error_db: Annotated[Decibels, Field(ge=0)] = 1.0
    settle_s: Annotated[Seconds, Field(ge=0)] = 30e-6
    element_error_deg: Annotated[float, Field(ge=0)] = 3.0
    element_error_db: Annotated[Decibels, Field(ge=0)] = 0.2
    table_error_deg: Annotated[float, Field(ge=0)] = 0.0
    table_error_db: Annotated[Decibels, Field(ge=0)] = 0.0
    stuck_share: Share = 0.0
    dead_share: Share = 0.0
    coherence_s: Annotated[Seconds, Field(gt=0)] | None = None
    blockage_at_s: Annotated[Seconds, Field(ge=0)] | None = None
    bursts_per_s: Annotated[float, Field(ge=0, le=1000)] = 0.0
    board_plays: bool = True
    board_clock_ppm: Annotated[float, Field(ge=0, le=10_000)] = 5000.0


class Bench(Section):
    """A whole bench file. `simulated` marks virtual devices that are reached like real ones."""

    format: Literal[1] = 1
    name: str = "bench"
    simulated: bool = False
    link: LinkSettings = LinkSettings()
    radios: Radios
    surface: SurfaceSettings
    sounding: SoundingSettings = SoundingSettings()
    tracking: TrackingSettings = TrackingSettings()
    telemetry: TelemetrySettings = TelemetrySettings()
    sim: SimSettings = SimSettings()

    @property
    def built_in(self) -> bool:
        return self.surface.port.startswith(BUILT_IN)

    @property
    def virtual(self) -> bool:
        return self.simulated or self.built_in

    @property
    def nominal_dbm(self) -> bool:
        """Whether any power rests on a data-sheet figure."""
        bs, ul, dl = self.radios.bs, self.radios.ul, self.radios.dl
        sent, heard = (bs, ul), (bs, dl)
        return None in [r.tx_full_scale_dbm for r in sent] + [r.rx_full_scale_dbm for r in heard]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        radios = self.radios
        if any(r.uri.startswith(BUILT_IN) != self.built_in for r in radios.by_role().values()):
            raise ValueError(
                f'built-in devices ("{BUILT_IN}") and real ones cannot share a bench; '
                "give the surface and all three radios addresses of one kind"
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
        return self
