"""Starting from a saved calibration: does it belong to this bench, and is it still true?"""

from dataclasses import replace

import numpy as np

from ....config.errors import InputError
from ...estimation.diagnosis import diagnose
from ...estimation.score import score
from ...model.channels import SELF, Calibration
from ...model.patterns import Patterns
from ...phy.front_end import FrontEnd
from ...probes.protocol import Probe

_FRESH_PATTERNS = 16
# An error this large, over the variance of the readings, costs about a quarter of a decibel.
_STALE_DB = -9.0
# A poorer fit may grow this much worse by chance, but must stay better than a constant.
_WORSE_DB, _CONSTANT_DB = 4.0, -2.0


def refuse_if_foreign(saved: Calibration, front_end: FrontEnd) -> None:
    frequency_hz, wiring = front_end.bench.link.frequency_hz, front_end.wiring
    if saved.frequency_hz is not None and abs(saved.frequency_hz / frequency_hz - 1) > 1e-5:
        found = (
            f"at {saved.frequency_hz / 1e6:g} MHz, and this bench is at {frequency_hz / 1e6:g} MHz"
        )
    elif saved.channels.elements != wiring.elements:
        found = f"for {saved.channels.elements} elements, and this surface has {wiring.elements}"
    elif saved.table is not None and len(saved.table) != len(wiring.table):
        found = f"with {len(saved.table)} states, and this surface has {len(wiring.table)}"
    elif saved.surface not in (None, front_end.board.identity):
        found = f'on the surface "{saved.surface}", and this one is "{front_end.board.identity}"'
    else:
        return
    raise InputError(f"The channel file was made {found}. Calibrate again, or omit --channels.")


def confirmed(saved: Calibration, probe: Probe, patterns: Patterns) -> Calibration | None:
    """`saved`, with what a few fresh patterns say of its model; None if it is stale.

    It is stale if it mispredicts them by clearly more than it did when it was made.
    """
    assert saved.table is not None
    table, channels, then = saved.table, saved.channels, saved.fit
    fresh, many = probe.read(patterns.random(_FRESH_PATTERNS)), patterns.random(256)
    fields = channels.amplitudes(table.t[many], table.r[many])
    predicted = channels.amplitudes(table.t[fresh.states], table.r[fresh.states]).T
    variety = abs(fields).var(axis=1) + fresh.noise.mean(axis=0) / 2
    scored = score(predicted, fresh, variety, then.fit_errors * fields.var(axis=1))
    then_db = max(list(then.held_out_error_db.values())[:SELF], default=-np.inf)
    if scored.fails(min(max(_STALE_DB, then_db + _WORSE_DB), _CONSTANT_DB)):
        return None
    if then.cause is not None:
        return saved
    # A file without the leak by way of the surface predicts none, which says nothing of the model.
    scored = replace(scored, mse=scored.mse * (np.arange(4) < SELF))
    return saved.with_fit(diagnose(scored, fields.var(axis=1)).quality())
