"""Starting from a saved calibration: does it belong to this bench, and is it still true?"""

import numpy as np

from ...config.errors import InputError
from ..estimation.score import score
from ..model.channels import Calibration
from ..search.patterns import Patterns
from .pilots import Pilots
from .rig import Rig

_PROBES = 16
# A miss this large, against the variety of the readings, costs about a quarter of a decibel.
_STALE_DB = -9.0


def refuse_if_foreign(saved: Calibration, rig: Rig) -> None:
    frequency_hz, wiring = rig.bench.link.frequency_hz, rig.wiring
    if saved.frequency_hz is not None and abs(saved.frequency_hz / frequency_hz - 1) > 1e-5:
        found = (
            f"at {saved.frequency_hz / 1e6:g} MHz, and this bench is at {frequency_hz / 1e6:g} MHz"
        )
    elif saved.channels.elements != wiring.elements:
        found = f"for {saved.channels.elements} elements, and this surface has {wiring.elements}"
    elif saved.table is not None and len(saved.table) != len(wiring.table):
        found = f"with {len(saved.table)} states, and this surface has {len(wiring.table)}"
    elif saved.surface not in (None, rig.board.identity):
        found = f'on the surface "{saved.surface}", and this one is "{rig.board.identity}"'
    else:
        return
    raise InputError(f"The channel file was made {found}. Calibrate again, or omit --channels.")


def is_stale(saved: Calibration, pilots: Pilots, patterns: Patterns) -> bool:
    """Whether it mispredicts a few fresh patterns by clearly more than it did when it was made."""
    assert saved.table is not None
    table, channels = saved.table, saved.channels
    fresh, many = pilots.read(patterns.random(_PROBES)), patterns.random(256)
    variety = abs(channels.amplitudes(table.t[many], table.r[many])).var(axis=1)
    predicted = channels.amplitudes(table.t[fresh.states], table.r[fresh.states]).T
    scored = score(predicted, fresh, variety + fresh.noise.mean(axis=0) / 2)
    then = saved.quality.get("held_out_error_db")
    figures = [then.get(link) for link in ("uplink", "downlink")] if isinstance(then, dict) else []
    then_db = max((f for f in figures if isinstance(f, int | float)), default=-np.inf)
    return scored.fails(min(max(_STALE_DB, then_db + 4), -3))
