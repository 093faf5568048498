"""What `doctor` and `off` do with a bench's meter."""

import contextlib
import re
import time

import numpy as np

from ..config.bench import Bench
from ..config.errors import DeviceError
from ..config.meter_presets import NETWORK_ANALYSERS
from ..controller.jobs.focus.meter_check import NoEffectError, check_meter, read_start
from ..controller.model.patterns import Patterns
from ..controller.probes.meter import MeterProbe, decibels
from ..controller.run.events import EventStream
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Table
from ..drivers.claims import Claims
from ..drivers.meters.scpi import ScpiMeter
from .focus_bench import claim_meter

# Commands that can switch a source on, whether by name or by restoring a state.
_SWITCHES_ON = re.compile(r"OUTP|SOUR|\*RST|\*RCL|PRES|LOAD|RFP|VNA:", re.I)
_TRIAL_READINGS = 512


def may_transmit(bench: Bench) -> bool:
    meter = bench.meter
    lines = (*meter.setup, *meter.tune, *meter.trigger, meter.query or meter.trace or "")
    # A NanoVNA's scan transmits. A tinySA's has the same name, and does not.
    scans = meter.preset != "tinysa" and any(line.startswith("scan") for line in lines)
    return scans or meter.preset in NETWORK_ANALYSERS or any(map(_SWITCHES_ON.search, lines))


def identify_meter(bench: Bench) -> str:
    with contextlib.closing(ScpiMeter(bench.meter)) as meter:
        identity = meter.open(lambda device, cause: None)
    if not identity["model"]:
        return f"{bench.meter.resource} connects, but does not say what it is."
    serial = f", serial {identity['serial']}" if identity["serial"] else ""
    return f"{bench.meter.resource} answers: {identity['model']}{serial}."


def try_meter(bench: Bench, table: Table, seed: int) -> str:
    """The first readings of a `focus` run, which show whether the meter follows the board."""
    with (
        Claims() as claims,
        Guard(claims.asked_to_stop) as guard,
        claim_meter(bench, table, claims)(EventStream(), guard) as front_end,
    ):
        probe, began = MeterProbe(front_end.name, front_end.read), time.monotonic()
        patterns = Patterns.of(front_end.wiring, np.random.default_rng([seed, 1]))
        try:
            trial = check_meter(probe, patterns, read_start(probe, patterns), _TRIAL_READINGS)
            if not trial.proven:
                raise NoEffectError("switching the surface changes them no more than noise")
        except NoEffectError as error:
            cause = f"its readings do not follow the pattern: {error}"
            raise DeviceError(front_end.name, cause, error.remedy) from None
        each_ms = 1000 * (time.monotonic() - began) / probe.readings
    levels = decibels(abs(trial.seen.values))
    return (
        f"The readings follow the pattern, from {levels.min():.1f} to {levels.max():.1f} dB"
        f"{', with a phase' if probe.has_phase else ''}. Each takes {each_ms:.0f} ms."
    )


def finish_meter(bench: Bench) -> str:
    if not bench.meter.finish:
        return "It has no finish commands, so nothing was sent to it."
    with contextlib.closing(ScpiMeter(bench.meter)) as meter:
        meter.open(lambda device, cause: None)
    return f"{bench.meter.resource} was sent its finish commands."
