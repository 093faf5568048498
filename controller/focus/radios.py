"""A pair of the bench's radios as the meter."""

from dataclasses import replace

from ...config.arrays import Ints
from ...config.bench import Bench
from ...config.errors import InputError
from ...config.states import StateTable
from ...config.text.spelling import excerpt, squash
from ..loop.level import level
from ..loop.pilots import SENDER
from ..loop.rig import Rig
from ..model.channels import DOWNLINK, INTERFERENCE, REFLECTED, UPLINK
from ..search.patterns import Patterns
from .probe import Source

LINKS = {"uplink": UPLINK, "downlink": DOWNLINK, "interference": INTERFERENCE}


def link_named(name: str) -> int:
    if (link := LINKS.get(squash(name))) is None:
        raise InputError(f"--link: {excerpt(name)} is unknown; choose from {', '.join(LINKS)}.")
    return link


def for_link(bench: Bench, link: int) -> Bench:
    """Levelling insists on hearing only links that have a target. The interference needs both."""
    rates = {"rate_ul": float(link != DOWNLINK), "rate_dl": float(link != UPLINK)}
    return bench.model_copy(update={"link": bench.link.model_copy(update=rates)})


def one_side(table: StateTable, link: int) -> StateTable:
    """The table as that link sees it."""
    side = table.r if REFLECTED[link] else table.t
    return replace(table, t=side, r=side)


def radio_source(rig: Rig, patterns: Patterns, link: int) -> Source:
    """Levels the bench, and leaves only the link's own sender on. It reads the link's gain."""
    pilots = level(rig, patterns).pilots
    rig.silence(*(role for role in pilots.powers_mw if role != SENDER[link]))
    rig.step = "focus"

    def source(states: Ints) -> float:
        return float(abs(pilots.read(states[None]).values[0, link]))

    return source
