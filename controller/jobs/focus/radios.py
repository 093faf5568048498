"""A pair of the bench's radios as the meter."""

from dataclasses import replace

from ....config.arrays import Ints
from ....config.errors import InputError
from ....config.states import StateTable
from ....config.text.spelling import excerpt, squash
from ...model.channels import DOWNLINK, INTERFERENCE, REFLECTED, UPLINK
from ...model.patterns import Patterns
from ...model.problem import Targets
from ...phy.front_end import FrontEnd
from ...probes.meter import Source
from ...probes.pilot_setup import set_up_pilots
from ...probes.pilots import SENDER

LINKS = {"uplink": UPLINK, "downlink": DOWNLINK, "interference": INTERFERENCE}


def link_named(name: str) -> int:
    if (link := LINKS.get(squash(name))) is None:
        raise InputError(f"--link: {excerpt(name)} is unknown; choose from {', '.join(LINKS)}.")
    return link


def one_side(table: StateTable, link: int) -> StateTable:
    """The table as that link sees it."""
    side = table.r if REFLECTED[link] else table.t
    return replace(table, t=side, r=side)


def radio_source(front_end: FrontEnd, patterns: Patterns, link: int) -> Source:
    """Levels the bench, and leaves only the link's own sender on. It reads the link's gain."""
    required = Targets(link != DOWNLINK, link != UPLINK)  # The interference needs both offsets.
    pilots = set_up_pilots(front_end, patterns, required).pilots
    front_end.silence(*(role for role in pilots.powers_mw if role != SENDER[link]))
    front_end.step = "focus"

    def source(states: Ints) -> float:
        return float(abs(pilots.read(states[None]).values[0, link]))

    return source
