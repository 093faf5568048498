"""What makes two runs one study, and what its captions say of the bench."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...config.arrays import to_db
from ...controller.jobs.compare.plan import RATES, Comparison
from ...controller.phy.front_end import FrontEnd
from ...controller.probes.sequences import obstacle
from ..setup import Setup

# How the devices are reached, watched or made to fail may change between two runs of one study.
_INCIDENTAL: Any = {
    **dict.fromkeys(("name", "telemetry", "tracking", "meter"), True),
    "link": set(RATES),
    "radios": {role: {"uri", "serial", "timeout_s"} for role in ("bs", "ul", "dl")},
    "surface": {"port", "baud", "states"},
    "sim": {"faults", "meter"},
}


@dataclass(frozen=True)
class Conditions:
    """Kept in the journal, so that a study can be redrawn with no device."""

    name: str
    simulated: bool
    nominal_dbm: bool
    frequency_hz: float
    bandwidth_hz: float
    rows: int
    columns: int
    table: str
    states: int
    margin_db: float
    max_ul_dbm: float
    max_dl_dbm: float
    step_db: float
    sequences: bool

    @classmethod
    def of(cls, front_end: FrontEnd) -> Self:
        bench, wiring, ranges = front_end.bench, front_end.wiring, front_end.ranges
        return cls(
            name=bench.name,
            simulated=bench.virtual,
            nominal_dbm=bench.nominal_dbm,
            frequency_hz=bench.link.frequency_hz,
            bandwidth_hz=bench.link.bandwidth_hz,
            rows=wiring.elements // wiring.columns,
            columns=wiring.columns,
            table=wiring.table.name,
            states=len(wiring.table),
            margin_db=bench.link.margin_db,
            max_ul_dbm=to_db(ranges["ul"].cap_mw),
            max_dl_dbm=to_db(ranges["bs"].cap_mw),
            step_db=max(limits.step_db for limits in ranges.values()),
            sequences=not obstacle(front_end) and bench.sounding.method != "magnitudes",
        )


def identity(setup: Setup, comparison: Comparison, seed: int, per: float | None) -> dict[str, Any]:
    """All but what a later run may add: methods, repeats, draws and positions."""
    bench, truth = setup.bench, setup.truth
    ignored = _INCIDENTAL if bench.built_in else _INCIDENTAL | {"sim": True}
    levels = truth and [truth.si_gain, truth.si_share, truth.noise_ul_mw, truth.noise_dl_mw]
    return {
        "command": "compare",
        "seed": seed,
        "axes": {name: sorted(values, key=str) for name, values in comparison.axes.items()},
        "readings": comparison.readings,
        "use of positions": bool(comparison.positions),
        "packet error rate": per,
        "model": comparison.modelled,
        "built-in simulator": bench.built_in,
        "bench": bench.model_dump(exclude=ignored, exclude_defaults=True),
        "state table": _digest(setup.table.t, setup.table.r, setup.table.codes),
        "channels": truth and _digest(truth.cascade, truth.direct, levels),
    }


def _digest(*arrays: Any) -> str:
    """Of a few digits, so that a table which another machine computed is the same."""
    values = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    values[abs(values) < 1e-30] = 0
    text = " ".join(f"{abs(v):.5g},{np.round(v / (abs(v) or 1), 4) + 0j}" for v in values)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
