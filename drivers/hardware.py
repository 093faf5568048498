"""A bench file's devices, built but not opened."""

import functools
from collections.abc import Callable

from ..config.bench import Bench
from ..controller.devices import WALL_CLOCK, Clock, Devices, Radio
from .boards.registry import make_surface
from .claims import Claims
from .radios.link import PlutoLink
from .radios.pluto import Pluto
from .radios.pyadi import PyadiLink, check_uri, load_pyadi


def roles_by_uri(bench: Bench) -> dict[str, list[str]]:
    roles: dict[str, list[str]] = {}
    for role, radio in bench.radios.by_role().items():
        roles.setdefault(radio.uri, []).append(role)
    return roles


def make_plutos(
    bench: Bench, connect: Callable[[str], PlutoLink], clock: Clock, claims: Claims | None
) -> dict[str, Pluto]:
    """A driver for each role. Roles with one address share a driver."""
    plutos = {}
    for uri, roles in roles_by_uri(bench).items():
        name = f"radio {'+'.join(roles)} ({uri})"
        settings = bench.radios.by_role()[roles[0]]
        claim = functools.partial(claims.serial, name) if claims else lambda serial: None
        pluto = Pluto(name, settings, bench.link, functools.partial(connect, uri), clock, claim)
        plutos |= dict.fromkeys(roles, pluto)
    return plutos


def pyadi_plutos(bench: Bench, claims: Claims | None) -> dict[str, Pluto]:
    timeouts_s = {radio.uri: radio.timeout_s for radio in bench.radios.by_role().values()}
    for uri in timeouts_s:
        check_uri(uri)
    adi = load_pyadi()
    return make_plutos(bench, lambda uri: PyadiLink(adi, uri, timeouts_s[uri]), WALL_CLOCK, claims)


def hardware_devices(bench: Bench, claims: Claims) -> Devices:
    radios: dict[str, Radio] = {**pyadi_plutos(bench, claims)}
    surface = make_surface(bench.surface)
    claims.addresses(bench)
    return Devices(radios, surface, WALL_CLOCK)
