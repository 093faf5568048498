"""Which link a pair of the bench's radios reads."""

from dataclasses import replace

from ....config.errors import InputError
from ....config.states import StateTable
from ....config.text.spelling import excerpt, squash
from ...model.channels import DOWNLINK, INTERFERENCE, REFLECTED, UPLINK

LINKS = {"uplink": UPLINK, "downlink": DOWNLINK, "interference": INTERFERENCE}


def link_named(name: str) -> int:
    if (link := LINKS.get(squash(name))) is None:
        raise InputError(f"--link: {excerpt(name)} is unknown; choose from {', '.join(LINKS)}.")
    return link


def one_side(table: StateTable, link: int) -> StateTable:
    """The table as that link sees it."""
    side = table.r if REFLECTED[link] else table.t
    return replace(table, t=side, r=side)
