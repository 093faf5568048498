"""A bench file's devices, built but not opened."""

import functools
from collections.abc import Callable

from ..config.bench import Bench
from ..config.errors import InputError
from ..controller.devices import WALL_CLOCK, Clock, Devices, Radio
from .boards.registry import make_surface
from .claims import Claims
from .radios.address import check_uri
from .radios.connection import Connection
from .radios.link import PlutoLink
from .radios.pluto import Pluto
from .radios.pyadi import PyadiLink, load_pyadi


def roles_by_uri(bench: Bench) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for role, radio in bench.radios.by_role().items():
        roles.setdefault(radio.uri, []).append(role)
    return roles


def radios_by_role(bench: Bench, make: Callable[[str], Radio]) -> dict[str, Radio]:
    """`make(uri)` for each address. Roles with one address share a driver."""
    made = {uri: make(uri) for uri in roles_by_uri(bench)}
    return {role: made[radio.uri] for role, radio in bench.radios.by_role().items()}


def make_pluto(
    bench: Bench, uri: str, connect: Callable[[], PlutoLink], clock: Clock, claims: Claims | None
) -> Pluto:
    roles = roles_by_uri(bench)[uri]
    name = f"radio {'+'.join(roles)} ({uri})"
    claim = functools.partial(claims.serial, name) if claims else lambda serial: None
    settings = bench.radios.by_role()[roles[0]]
    return Pluto(Connection(name, settings.serial, connect, clock, claim), settings, bench.link)


def pyadi_pluto(bench: Bench, uri: str, claims: Claims | None) -> Pluto:
    check_uri(uri)
    timeout_s = bench.radios.by_role()[roles_by_uri(bench)[uri][0]].timeout_s
    connect = functools.partial(PyadiLink, load_pyadi(), uri, timeout_s)
    return make_pluto(bench, uri, connect, WALL_CLOCK, claims)


def check_addresses(bench: Bench) -> None:
    """Refuse what `init` left to be filled in, and any other address that names no device."""
    stated = {f"radios.{role}.uri": radio.uri for role, radio in bench.radios.by_role().items()}
    stated["surface.port"] = bench.surface.port
    if blank := [key for key, text in stated.items() if text.startswith("<") or not text.strip()]:
        raise InputError(f"Fill in {', '.join(blank)} in the bench file (docs/bring-up.md).")
    for uri in roles_by_uri(bench):
        check_uri(uri)


def hardware_devices(bench: Bench, claims: Claims) -> Devices:
    check_addresses(bench)
    radios = radios_by_role(bench, lambda uri: pyadi_pluto(bench, uri, claims))
    surface = make_surface(bench.surface)
    claims.addresses(bench)
    return Devices(radios, surface, WALL_CLOCK)
