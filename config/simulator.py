"""The bench file's `[sim]`: the truth of a simulated bench."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_serializer, model_validator

from .faults import Faults
from .meter import VirtualMeter
from .section import Section, Share
from .text.units import Dbm, Decibels, Hertz, Seconds

Position = tuple[float, float]

# Each key of the scenario, and the key of [sim] that gives it if the scenario does not state it.
_GIVEN_BY = {"noise_dbm": "noise_in_500khz_dbm", "loss_at_1m_db": "loss_at_2400mhz_db"}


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


class SimSettings(Section):
    """The truth of a simulated bench. The controller never reads it."""

    noise_in_500khz_dbm: Dbm | None = None
    loss_at_2400mhz_db: Decibels | None = None
    scenario: Scenario = Field(default=Scenario(), validate_default=True)
    faults: Faults = Faults()
    meter: VirtualMeter = VirtualMeter()
    coupling_db: Annotated[Decibels, Field(le=-12)] | None = None
    echoes: Annotated[int, Field(ge=0, le=64)] = 0
    echo_delay_s: Annotated[Seconds, Field(ge=0, le=200e-9)] = 20e-9
    planar: bool = False
    near_field: bool = False
    oscillator_ppm: Annotated[float, Field(ge=0, le=25)] = 25.0
    linewidth_hz: Annotated[Hertz, Field(ge=0)] = 0.2
    distortion_dbc: Annotated[Decibels, Field(le=-25)] | None = None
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

    @property
    def has_rays(self) -> bool:
        """Whether the surface is a plane. If not, it is the paper's line array."""
        return self.planar or self.near_field or self.coupling_db is not None or self.echoes > 0

    def scenario_at(self, carrier_hz: float, bandwidth_hz: float) -> Scenario:
        """With noise that is in proportion to the bandwidth, and Friis's law for the carrier."""
        scenario, changes = self.scenario, {}
        if self._follows("noise_dbm"):
            changes["noise_dbm"] = scenario.noise_dbm + 10 * math.log10(bandwidth_hz / 500e3)
        if self._follows("loss_at_1m_db"):
            changes["loss_at_1m_db"] = scenario.loss_at_1m_db + 20 * math.log10(carrier_hz / 2.4e9)
        return scenario.model_copy(update=changes)

    def _follows(self, key: str) -> bool:
        stated = key in self.scenario.model_fields_set
        return not stated and getattr(self, _GIVEN_BY[key]) is not None

    @field_validator("scenario")
    @classmethod
    def _at_the_reference(cls, scenario: Scenario, info: ValidationInfo) -> Scenario:
        stated = scenario.model_fields_set
        given = {key: info.data.get(by) for key, by in _GIVEN_BY.items() if key not in stated}
        values = dict(scenario) | {key: value for key, value in given.items() if value is not None}
        return Scenario.model_construct(stated, **values)

    @model_serializer(mode="wrap")
    def _without_what_follows(self, dump: Any) -> Any:
        """Once written, such a key would be stated, and would follow no more."""
        values = dump(self)
        for key in filter(self._follows, _GIVEN_BY):
            values.get("scenario", {}).pop(key, None)
        return values
