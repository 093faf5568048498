"""The bench file's `[sim]`: the truth of a simulated bench."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .faults import Faults
from .meter import VirtualMeter
from .section import Section, Share
from .text.units import Dbm, Decibels, Hertz, Seconds

Position = tuple[float, float]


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

    scenario: Scenario = Scenario()
    faults: Faults = Faults()
    meter: VirtualMeter = VirtualMeter()
    coupling_db: Annotated[Decibels, Field(le=-12)] | None = None
    echoes: Annotated[int, Field(ge=0, le=64)] = 0
    echo_delay_s: Annotated[Seconds, Field(ge=0, le=200e-9)] = 20e-9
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
