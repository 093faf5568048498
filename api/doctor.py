"""Checks of a bench, each with its remedy, and switching a bench off."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Literal

from ..config.bench import Bench
from ..config.errors import DeviceError, StarfdError
from ..controller.devices import Devices
from ..controller.events import EventStream, Fault, Stamped
from ..controller.guard import Guard
from ..controller.loop.lifecycle import check_board, opened
from ..controller.loop.rig import power_ranges
from ..controller.loop.survey import Heard, survey
from ..controller.wiring import wire
from ..drivers.boards.registry import make_surface
from ..drivers.claims import Claims, InUseError
from ..drivers.hardware import check_addresses, pyadi_pluto, roles_by_uri
from ..drivers.radios.converters import power_range
from ..drivers.radios.pyadi import load_pyadi
from .setup import Setup, set_up, with_radios

# Sixteen readings of noise alone differ this much less than once in a thousand tries.
_LEAST_CONTRAST_DB = 8.0
_SUSPECT_PPM = 52.0


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "failed"]
    message: str
    exit_code: int = 0


def _attempt(check: str, action: Callable[[], str]) -> Finding:
    try:
        return Finding(check, "ok", action())
    except StarfdError as error:
        return Finding(check, "failed", str(error), error.exit_code)


def examine(bench: Bench, *, transmit: bool, seed: int) -> list[Finding]:
    """Every check that can be made, not just those before the first failure."""
    setup = set_up(bench)
    with Guard() as guard, Claims() as claims:
        findings = [_attempt("bench file", lambda: _check_file(setup))]
        if setup.bench.nominal_dbm:
            remedy = "Measure tx_full_scale_dbm and rx_full_scale_dbm (docs/bring-up.md)."
            findings.append(Finding("power scale", "warning", f"dBm are nominal. {remedy}"))
        radios = True
        if not bench.built_in:
            check_addresses(bench)
            claims.addresses(bench)
            findings.append(library := _attempt("libiio", _check_library))
            radios = library.status == "ok"
        with guard.uninterrupted():
            findings += _check_devices(setup, seed, claims, radios=radios)
    if transmit and any(finding.exit_code for finding in findings):
        findings.append(Finding("on the air", "warning", "Not tried. Mend the failures first."))
    elif transmit:
        findings += _check_air(setup, seed)
    return findings


def switch_off(bench: Bench) -> list[Finding]:
    """Silence every radio that answers, whatever its serial number and whoever else holds it."""
    bench = with_radios(bench, serial=None)

    def silence(uri: str) -> str:
        pyadi_pluto(bench, uri, None).switch_off()
        return f"{uri} is silent."

    load_pyadi()
    with Guard() as guard, guard.uninterrupted():
        findings = [
            _attempt(f"radio {'+'.join(roles)}", functools.partial(silence, uri))
            for uri, roles in roles_by_uri(bench).items()
        ]
    try:
        with Claims() as claims:
            claims.addresses(bench)
    except InUseError:
        warning = "A starfd run still holds this bench, and may transmit again. Stop it."
        findings.append(Finding("bench", "warning", warning))
    except DeviceError:
        pass  # The locks cannot be read, which takes nothing from the silence.
    return findings


def _check_file(setup: Setup) -> str:
    bench = setup.bench
    power_ranges(bench, power_range(bench.radios.bs), power_range(bench.radios.ul))
    kind = "A SIMULATED bench" if bench.virtual else "A bench"
    return f"{kind} at {bench.link.frequency_hz / 1e6:g} MHz, with {len(setup.table)} states."


def _check_library() -> str:
    load_pyadi()
    import iio

    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("pylibiio", "pyadi-iio"))
    return f"libiio {iio.version[0]}.{iio.version[1]}, {versions}."


def _check_devices(setup: Setup, seed: int, claims: Claims, *, radios: bool) -> Iterator[Finding]:
    bench = setup.bench
    simulated: Devices | None = setup.simulate(seed).devices() if bench.built_in else None
    passing: list[Finding] = []

    def report(device: str, cause: str) -> None:
        passing.append(Finding(device, "warning", f"{cause}."))

    def check_radio(uri: str, role: str) -> str:
        radio = simulated.radios[role] if simulated else pyadi_pluto(bench, uri, claims)
        with contextlib.closing(radio):
            identity = radio.open(report)
            radio.capture(1024)
        return (
            f"{uri} answers, tunes and captures: {identity['model']}, firmware "
            f"{identity['firmware']}, serial {identity['serial'] or 'unknown'}."
        )

    def check_surface() -> str:
        surface = simulated.surface if simulated else make_surface(bench.surface)
        with contextlib.closing(surface):
            board = surface.open(report)
        check_board(bench, setup.table, board)
        wire(bench.surface, setup.table, board.elements)
        plays = "cannot play" if board.min_dwell_s is None else "can play"
        return f"{board.identity} matches the file, and {plays} sequences."

    for uri, roles in roles_by_uri(bench).items() if radios else ():
        yield _attempt(f"radio {'+'.join(roles)}", functools.partial(check_radio, uri, roles[0]))
    yield _attempt("surface", check_surface)
    yield from passing


def _check_air(setup: Setup, seed: int) -> list[Finding]:
    findings = []

    def note(stamped: Stamped) -> None:
        if isinstance(fault := stamped.event, Fault):
            findings.append(Finding(fault.device, "warning", f"{fault.cause}."))

    try:
        with Guard() as guard, Claims() as claims:
            devices = setup.devices(seed, claims)
            with opened(setup.bench, setup.table, devices, EventStream([note]), guard) as rig:
                heard = survey(rig, seed)
    except StarfdError as error:
        return [*findings, Finding("on the air", "failed", str(error), error.exit_code)]
    return [*findings, *_judge("uplink", heard["bs"]), *_judge("downlink", heard["dl"])]


def _judge(link: str, heard: Heard) -> Iterator[Finding]:
    offset = f"The sender is {heard.offset_ppm:+.1f} ppm from the receiver."
    if abs(heard.offset_ppm) < _SUSPECT_PPM:
        yield Finding(f"{link} offset", "ok", offset)
    else:
        remedy = "Two Plutos are within 50 ppm: check their xo_correction."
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
            "That is no clear effect. Check the cells' bias supply, and aim the antennas at them."
        )
        yield Finding(f"{link} surface", "failed", f"{contrast} {remedy}", DeviceError.exit_code)
