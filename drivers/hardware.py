"""A bench file's devices, built but not opened."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..config.bench import Bench
from ..config.errors import DeviceError, InputError, StarfdError
from ..controller.devices import WALL_CLOCK, Clock, Devices, Radio
from .boards.registry import make_surface
from .claims import Claims
from .radios.address import check_uri
from .radios.connection import Connection
from .radios.link import PlutoLink
from .radios.pluto import Pluto
from .radios.pyadi import PyadiLink, load_pyadi
from .radios.registry import SOAPY_SCHEME, RadioSetup, find_plugin, is_pluto, make_plugin, scheme_of
from .radios.reopened import tunable
from .radios.soapy.address import parse_address
from .radios.soapy.modules import check_one_pluto
from .radios.soapy.radio import SoapyRadio


def roles_by_uri(bench: Bench) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for role, radio in bench.radios.by_role().items():
        roles.setdefault(radio.uri, []).append(role)
    return roles


def radios_by_role(bench: Bench, make: Callable[[str], Radio]) -> dict[str, Radio]:
    """`make(uri)` for each address. Roles with one address share a driver."""
    made = {uri: make(uri) for uri in roles_by_uri(bench)}
    return {role: made[radio.uri] for role, radio in bench.radios.by_role().items()}


def radio_setup(bench: Bench, uri: str, claims: Claims | None = None) -> RadioSetup:
    roles = roles_by_uri(bench)[uri]
    setup = RadioSetup(tuple(roles), bench.radios.by_role()[roles[0]], bench.link)
    return replace(setup, claim=functools.partial(claims.serial, setup.name)) if claims else setup


def make_pluto(
    bench: Bench, uri: str, connect: Callable[[], PlutoLink], clock: Clock, claims: Claims | None
) -> Pluto:
    setup = radio_setup(bench, uri, claims)
    connection = Connection(setup.name, setup.settings.serial, connect, clock, setup.claim)
    return Pluto(connection, setup.settings, bench.link)


def pyadi_pluto(bench: Bench, uri: str, claims: Claims | None) -> Pluto:
    check_uri(uri)
    timeout_s = radio_setup(bench, uri).settings.timeout_s
    connect = functools.partial(PyadiLink, load_pyadi(), uri, timeout_s)
    return make_pluto(bench, uri, connect, WALL_CLOCK, claims)


def make_radio(bench: Bench, uri: str, claims: Claims | None) -> Radio:
    """The driver that the URI's scheme names."""
    if is_pluto(uri):
        return pyadi_pluto(bench, uri, claims)
    setup = radio_setup(bench, uri, claims)
    return SoapyRadio(setup) if scheme_of(uri) == SOAPY_SCHEME else make_plugin(setup)


def switch_off_radio(bench: Bench, uri: str) -> None:
    """Silence one radio, whoever claims it. Opening does that, for a driver with no shorter way."""
    radio = make_radio(bench, uri, None)
    try:
        if hasattr(radio, "switch_off"):
            radio.switch_off()
        else:
            with contextlib.closing(radio):
                radio.open(lambda device, cause: None)
    except StarfdError:
        raise
    except Exception as error:  # A plug-in's bug must not keep the next radio from its turn.
        cause = f"its driver failed ({error!r}), and it MAY STILL BE TRANSMITTING"
        raise DeviceError(radio.name, cause, "Unplug it.") from error


def check_scales(bench: Bench) -> None:
    """Refuse a SoapySDR transmitter whose power the bench file gives no way to know."""
    for uri in roles_by_uri(bench):
        if scheme_of(uri) == SOAPY_SCHEME and (setup := radio_setup(bench, uri)).sends:
            setup.tx_scale_dbm()


def check_addresses(bench: Bench) -> None:
    """Refuse what `init` left to be filled in, and any other address that names no device."""
    stated = {f"radios.{role}.uri": radio.uri for role, radio in bench.radios.by_role().items()}
    stated["surface.port"] = bench.surface.port
    if blank := [key for key, text in stated.items() if text.startswith("<") or not text.strip()]:
        raise InputError(
            f"Fill in {', '.join(blank)} in the bench file; `starfd-ctl docs bring-up` says how."
        )
    for uri in roles_by_uri(bench):
        if is_pluto(uri):
            check_uri(uri)
        elif scheme_of(uri) == SOAPY_SCHEME:
            parse_address(uri)
        else:
            find_plugin(uri)
    check_one_pluto(uri for uri in roles_by_uri(bench) if scheme_of(uri) == SOAPY_SCHEME)


def hardware_devices(bench: Bench, claims: Claims) -> Devices:
    check_addresses(bench)
    check_scales(bench)
    radios = radios_by_role(bench, lambda uri: make_radio(bench, uri, claims))
    surface = make_surface(bench.surface)
    claims.addresses(bench)
    return Devices(radios, surface, WALL_CLOCK)


def with_tunable_radios(bench: Bench, devices: Devices) -> Devices:
    """`devices`, with radios that can all change their carrier."""

    def wrapped(uri: str) -> Any:
        def make(carrier_hz: float) -> Radio:
            link = bench.link.model_copy(update={"frequency_hz": carrier_hz})
            # The run holds its claim on the radio already.
            return make_radio(bench.model_copy(update={"link": link}), uri, None)

        return tunable(devices.radios[roles_by_uri(bench)[uri][0]], bench.link.frequency_hz, make)

    return replace(devices, radios=radios_by_role(bench, wrapped))
