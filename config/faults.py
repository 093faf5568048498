"""The bench file's `[sim.faults]`: what goes wrong with the virtual devices."""

from typing import Annotated

from pydantic import Field

from .section import Section, Share
from .text.units import Seconds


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
    old_firmware: bool = False
    over_usb: bool = False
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
