"""The checks of `doctor --transmit`: the links, the board's switching, and its state table."""

from collections.abc import Iterator

from ..config.errors import DeviceError, InputError, StarfdError
from ..config.states import StateTable
from ..controller.estimation.evidence import NO_FRAME, Evidence
from ..controller.estimation.tables import is_suspect, learning_helps
from ..controller.jobs.air_check import LinkFindings, check_links
from ..controller.jobs.calibrate.calibrator import Calibrator
from ..controller.jobs.link.plan import Plan
from ..controller.model.quality import Quality
from ..controller.phy.front_end import FrontEnd
from ..controller.phy.waveform import SENDER_TO
from ..controller.run.events import Calibrated, Event, EventStream, Fault, Sounded
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import opened
from ..drivers.claims import Claims
from .findings import Finding
from .setup import Setup
from .stream_checks import judge_captures, judge_changes, judge_gains

# With a board that does not switch, this contrast shows less than once in a thousand tries.
_LEAST_CONTRAST_DB = 6.0
_SUSPECT_PPM = 52.0
_LINKS = {"uplink": "bs", "downlink": "dl"}
_KEPT = (Fault, Sounded, Calibrated)


def check_air(setup: Setup, seed: int) -> list[Finding]:
    """A short check of each link, and if that passes, a whole sounding."""
    findings: list[Finding] = []
    seen: list[Event] = []
    events = EventStream([lambda s: seen.append(s.event) if isinstance(s.event, _KEPT) else None])
    try:
        with Claims() as claims, Guard(claims.asked_to_stop) as guard:
            devices = setup.devices(seed, claims)
            with opened(setup.bench, setup.table, devices, events, guard) as front_end:
                for link, receiver in _LINKS.items():
                    findings += judge_captures(link, front_end, receiver)
                if not any(finding.exit_code for finding in findings):
                    findings += _check_links(front_end, seed)
                if not any(finding.exit_code for finding in findings):
                    findings += _check_sounding(front_end, seed, seen)
    except StarfdError as error:
        findings.append(Finding("on the air", "failed", str(error), error.exit_code))
    faults = [event for event in seen if isinstance(event, Fault)]
    return [Finding(fault.device, "warning", f"{fault.cause}.") for fault in faults] + findings


def _check_links(front_end: FrontEnd, seed: int) -> Iterator[Finding]:
    heard = check_links(front_end, Plan.of_bench(front_end).objective.floors, seed)
    for link, receiver in _LINKS.items():
        sender = front_end.radios[SENDER_TO[receiver]]
        yield from _judge_link(link, heard[receiver])
        if changes := heard[receiver].changes:
            yield judge_changes(link, sender, changes)
        yield from judge_gains(link, sender, "transmit")
        yield from judge_gains(link, front_end.radios[receiver], "receive")


def _check_sounding(front_end: FrontEnd, seed: int, seen: list[Event]) -> Iterator[Finding]:
    try:
        fit = Calibrator(front_end, seed).calibrate(Plan.of_bench(front_end).objective).fit
    except InputError as error:  # Such as a preset that fits the board far better.
        yield Finding("state table", "failed", str(error), error.exit_code)
        return
    if any(isinstance(e, Sounded) and e.readings.frame.max() > NO_FRAME for e in seen):
        yield _judge_sequences(fit)
    evidence = next(e.evidence for e in seen if isinstance(e, Calibrated) and e.evidence)
    yield _judge_table(front_end.wiring.table, fit, evidence)


def _judge_sequences(fit: Quality) -> Finding:
    if fit.coherent and fit.cause != "slots":
        return Finding("sequences", "ok", "The board's sequences show on the air.")
    message = (
        "The board's sequences do not show on the air as its single patterns do. Check that its "
        "firmware plays them and that surface.settle_s is long enough, or set sounding.method = "
        '"magnitudes", which is slower and needs none.'
    )
    return Finding("sequences", "failed", message, DeviceError.exit_code)


def _judge_table(table: StateTable, fit: Quality, evidence: Evidence) -> Finding:
    name, errors = table.name, fit.held_out_error_db
    figures = (
        f"its NMSE on held-out patterns is {errors['uplink']:.0f} dB up and "
        f"{errors['downlink']:.0f} dB down"
    )
    # Drift and noise can look like a wrong table too, but no other table then does better.
    if is_suspect(fit) and not fit.learned and learning_helps(evidence, table, fit):
        message = (
            f"{name} does not describe this board, and no preset does: {figures}. Check "
            "surface.codes, or measure the table with `starfd-ctl calibrate --learn-states`."
        )
        return Finding("state table", "failed", message, InputError.exit_code)
    if fit.poor or is_suspect(fit):
        remedy = "Keep the bench still, raise the caps, check surface.settle_s, and try again."
        return Finding("state table", "warning", f"{name} fits poorly: {figures}. {remedy}")
    used = "The table learnt from the air" if fit.learned else name
    return Finding("state table", "ok", f"{used} fits the board: {figures}.")


def _judge_link(link: str, heard: LinkFindings) -> Iterator[Finding]:
    offset = f"The sender is {heard.offset_ppm:+.1f} ppm from the receiver."
    if abs(heard.offset_ppm) < _SUSPECT_PPM:
        yield Finding(f"{link} offset", "ok", offset)
    else:
        remedy = "Two radios should be within 50 ppm: check their references (xo_correction)."
        yield Finding(f"{link} offset", "warning", f"{offset} {remedy}")

    levels = (
        f"A pilot of {heard.pilot_dbm:.1f} dBm does not clip at {heard.gain_db:g} dB of gain; "
        f"the noise is {heard.noise_dbm:.1f} dBm."
    )
    if not heard.held_back_db:
        yield Finding(f"{link} level", "ok", levels)
    else:
        remedy = "At the caps a receiver would clip: move the antennas apart, or fit a pad."
        yield Finding(f"{link} level", "warning", f"{levels} {remedy}")

    contrast = (
        f"Switching the surface varies the signal {heard.contrast_db:.0f} dB more than noise."
    )
    if heard.contrast_db >= _LEAST_CONTRAST_DB:
        yield Finding(f"{link} surface", "ok", contrast)
    else:
        remedy = (
            "That is no clear effect. Check the elements' bias supply, surface.states and "
            "surface.settle_s, aim the antennas at the surface, or raise the caps."
        )
        yield Finding(f"{link} surface", "failed", f"{contrast} {remedy}", DeviceError.exit_code)
