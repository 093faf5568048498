"""Checks of a bench, each with its remedy, and switching a bench off."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from importlib import metadata

from ..config.bench import UNKNOWN_STATES, Bench
from ..config.errors import StarfdError
from ..controller.devices import Devices
from ..controller.model.wiring import wire
from ..controller.phy.caps import capped
from ..controller.run.guard import Guard
from ..controller.run.lifecycle import Table, burst_warning, check_board
from ..drivers.boards.registry import make_surface
from ..drivers.claims import Claims, ask_to_stop, is_held
from ..drivers.hardware import (
    check_addresses,
    check_scales,
    make_radio,
    radio_setup,
    roles_by_uri,
    switch_off_radio,
)
from ..drivers.meters.visa import check_resource
from ..drivers.radios.converters import power_range
from ..drivers.radios.pyadi import load_pyadi
from ..drivers.radios.registry import SOAPY_SCHEME, is_pluto, scheme_of
from ..drivers.radios.soapy.library import load_soapy
from ..drivers.radios.soapy.modules import discovery_warning
from .findings import Finding
from .focus_bench import set_up_for_focus
from .meter_checks import finish_meter, identify_meter, may_transmit, try_meter
from .on_air import check_air
from .setup import Setup, set_up, with_radios

# How long `off` waits for a run to end: before it silences the radios itself, and then in all.
_PROMPT_S, _PATIENT_S = 1.5, 10.0


def _attempt(check: str, action: Callable[[], str]) -> Finding:
    try:
        return Finding(check, "ok", action())
    except StarfdError as error:
        return Finding(check, "failed", str(error), error.exit_code)


def examine(bench: Bench, *, transmit: bool, seed: int) -> list[Finding]:
    """Every check that can be made, not just those before the first failure."""
    setup, table = set_up_for_focus(bench)
    with Guard() as guard, Claims() as claims:
        findings = [_attempt("bench file", lambda: _check_file(setup))]
        if setup.bench.nominal_dbm:
            remedy = "Measure tx_full_scale_dbm and rx_full_scale_dbm (`starfd-ctl docs bring-up`)."
            findings.append(Finding("power scale", "warning", f"dBm are nominal. {remedy}"))
        findings += [Finding("settings", "warning", notice) for notice in setup.notices]
        uris = list(roles_by_uri(bench))
        if not bench.built_in:
            if bench.meter.resource is not None:
                check_resource(bench.meter.resource)
            check_addresses(bench)
            claims.addresses(bench)
            soapy = [uri for uri in uris if scheme_of(uri) == SOAPY_SCHEME]
            searches = filter(None, map(discovery_warning, soapy))
            findings += [Finding("discovery", "warning", warning) for warning in searches]
            for name, check, users in (
                ("libiio", _check_library, [uri for uri in uris if is_pluto(uri)]),
                ("SoapySDR", _check_soapy, soapy),
            ):
                if users:
                    findings.append(_attempt(name, check))
                    if findings[-1].exit_code:
                        uris = [uri for uri in uris if uri not in users]
        with guard.uninterrupted():
            findings += _check_devices(setup, table, seed, claims, uris)
    if bench.has_meter and not any(finding.exit_code for finding in findings):
        if transmit or not may_transmit(bench):
            findings.append(_attempt("readings", lambda: try_meter(setup.bench, table, seed)))
        else:
            untried = "Not tried, as meter.setup may switch a source on. Give --transmit."
            findings.append(Finding("readings", "warning", untried))
    if not bench.has_radios:
        return findings
    if transmit and any(finding.exit_code for finding in findings):
        findings.append(Finding("on the air", "warning", "Not tried. Fix the failures first."))
    elif transmit:
        findings += check_air(set_up(bench), seed)
    return findings


def switch_off(bench: Bench) -> list[Finding]:
    """End any run on this computer that holds the bench, and silence every radio that answers.

    A meter is sent its `finish`. A radio's serial number does not matter, nor who else is using it.
    """
    bench = with_radios(bench, serial=None)

    def silence(uri: str) -> str:
        switch_off_radio(bench, uri)
        return f"{uri} is silent."

    def silence_all() -> list[Finding]:
        if bench.has_radios and not bench.has_meter and all(map(is_pluto, roles_by_uri(bench))):
            load_pyadi()  # In a mixed bench, a missing library must not keep the other radios on.
        return [
            _attempt(f"radio {'+'.join(roles)}", functools.partial(silence, uri))
            for uri, roles in roles_by_uri(bench).items()
        ] + ([_attempt("meter", lambda: finish_meter(bench))] if bench.has_meter else [])

    with Guard() as guard, guard.uninterrupted():
        # First, since over USB nothing else can reach a radio that a run holds.
        asked = ask_to_stop(bench)
        slow = asked and not _is_released(bench, _PROMPT_S)
        findings = silence_all()
        if slow and _is_released(bench, _PATIENT_S):
            findings = silence_all()
    if is_held(bench):
        warning = "A starfd run still holds this bench, and may transmit again. Stop it."
        return [*findings, Finding("bench", "warning", warning)]
    return [Finding("bench", "ok", "The run that held it has ended.")] * asked + findings


def _is_released(bench: Bench, within_s: float) -> bool:
    deadline = time.monotonic() + within_s
    while (held := is_held(bench)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not held


def _check_file(setup: Setup) -> str:
    bench = setup.bench
    kind = "A SIMULATED bench" if bench.virtual else "A bench"
    known = setup.table.name != UNKNOWN_STATES
    states = f"{len(setup.table)} states" if known else "no state table"
    if not bench.has_radios:
        return f"{kind} for `focus`, with a meter and {states}."
    check_scales(bench)
    for radio, key in ((bench.radios.bs, "max_dl_dbm"), (bench.radios.ul, "max_ul_dbm")):
        if bench.built_in or is_pluto(radio.uri):  # Other radios tell their range once on the air.
            capped(power_range(radio), getattr(bench.link, key), key)
    return f"{kind} at {bench.link.frequency_hz / 1e6:g} MHz, with {states}."


def _check_library() -> str:
    load_pyadi()
    import iio

    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("pylibiio", "pyadi-iio"))
    return f"libiio {iio.version[0]}.{iio.version[1]}, {versions}."


def _check_soapy() -> str:
    return f"SoapySDR {load_soapy().version}."


def _check_devices(
    setup: Setup, table: Table, seed: int, claims: Claims, uris: list[str]
) -> Iterator[Finding]:
    bench = setup.bench
    simulated: Devices | None = setup.simulate(seed).devices() if bench.built_in else None
    passing: list[Finding] = []

    def report(device: str, cause: str) -> None:
        passing.append(Finding(device, "warning", f"{cause}."))

    def check_radio(uri: str, role: str) -> str:
        radio = simulated.radios[role] if simulated else make_radio(bench, uri, claims)
        for sender in sorted({"bs", "ul"}.intersection(roles_by_uri(bench)[uri])):
            if warning := burst_warning(bench, sender, radio):
                passing.append(Finding(f"amplifier {sender}", "warning", warning))
        with contextlib.closing(radio):
            identity = radio.open(report)
            # Any radio but a Pluto sets up only what its roles need, and may have no receiver.
            if captures := bool(simulated or is_pluto(uri) or radio_setup(bench, uri).receives):
                radio.capture(1024)
        facts = [identity.get("model") or "unknown model"]
        facts += [f"{key} {identity.get(key) or 'unknown'}" for key in ("firmware", "serial")]
        facts += [f"{key} {value}" for key, value in identity.items() if key.endswith("_antenna")]
        does = "answers, tunes and captures" if captures else "answers and tunes"
        return f"{uri} {does}: {', '.join(facts)}."

    def check_surface() -> str:
        surface = simulated.surface if simulated else make_surface(bench.surface)
        with contextlib.closing(surface):
            board = surface.open(report)
        states = table(board) if callable(table) else table
        check_board(bench, states, board)
        wire(bench.surface, states, board.elements)
        plays = "cannot play" if board.min_dwell_s is None else "can play"
        return f"{board.identity} matches the file, and {plays} sequences."

    for uri in uris:
        roles = roles_by_uri(bench)[uri]
        yield _attempt(f"radio {'+'.join(roles)}", functools.partial(check_radio, uri, roles[0]))
    if bench.has_meter:
        yield _attempt("meter", lambda: identify_meter(bench))
    yield _attempt("surface", check_surface)
    yield from passing
