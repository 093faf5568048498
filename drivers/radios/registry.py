"""Finding the driver for a radio's URI, by its scheme."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points

from ...config.bench import LinkSettings
from ...config.errors import InputError, StarfdError
from ...config.radios import RadioSettings
from ...controller.devices import Radio

GROUP = "starfd.radios"
PLUTO_SCHEMES = ("ip", "usb", "serial")
SOAPY_SCHEME = "soapy"


@dataclass(frozen=True)
class RadioSetup:
    """What a driver is told about its radio. `roles` are among `bs`, `ul` and `dl`.

    `claim` takes the radio's serial number, and raises if another address or run has that radio.
    """

    roles: tuple[str, ...]
    settings: RadioSettings
    link: LinkSettings
    claim: Callable[[str], None] = lambda serial: None

    @property
    def name(self) -> str:
        return f"radio {'+'.join(self.roles)} ({self.settings.uri})"

    @property
    def address(self) -> str:
        """The URI without its scheme and colon."""
        return self.settings.uri.partition(":")[2]

    @property
    def sends(self) -> bool:
        return self.roles != ("dl",)

    @property
    def receives(self) -> bool:
        return self.roles != ("ul",)

    @property
    def cap_dbm(self) -> float | None:
        return self.link.max_dl_dbm if "bs" in self.roles else self.link.max_ul_dbm

    def tx_scale_dbm(self) -> float:
        """The power at the antenna of a full-scale tone at 0 dB gain. The file must state it."""
        if self.settings.tx_full_scale_dbm is None:
            raise InputError(
                f"{self.name} has no nominal power scale, so no cap can be kept. Measure its "
                "output for a full-scale tone, subtract the gain that it was set to, and state "
                f"that as tx_full_scale_dbm under [radios.{self.roles[0]}]; "
                "`starfd-ctl docs radios` says how."
            )
        return self.settings.tx_scale_dbm


Driver = Callable[[RadioSetup], Radio]


def scheme_of(uri: str) -> str:
    match = re.match(r"([a-z][\w+.-]*):", uri, re.ASCII | re.IGNORECASE)
    return match[1].lower() if match else ""


def is_pluto(uri: str) -> bool:
    """An address with no scheme counts, since it is most likely a Pluto's without its `ip:`."""
    return scheme_of(uri) in ("", *PLUTO_SCHEMES)


def find_plugin(uri: str) -> Driver:
    """The installed driver that is named after the URI's scheme."""
    points = {point.name.lower(): point for point in entry_points(group=GROUP)}
    scheme = scheme_of(uri)
    if scheme not in points:
        known = ", ".join(f"{name}:" for name in sorted({*PLUTO_SCHEMES, SOAPY_SCHEME, *points}))
        raise InputError(
            f'No radio driver takes "{uri}". Write it in full, starting with one of {known}, or '
            f'install the package that has the driver "{scheme}".'
        )
    try:
        driver: Driver = points[scheme].load()
    except Exception as error:  # Another package's import can fail in any way.
        raise _broken(scheme, f"({points[scheme].value}) does not load: {error}") from error
    return driver


def make_plugin(setup: RadioSetup) -> Radio:
    """A plug-in's radio, refused now if it lacks something that a run would need later."""
    driver, scheme = find_plugin(setup.settings.uri), scheme_of(setup.settings.uri)
    try:
        radio = driver(setup)
    except StarfdError:
        raise
    except Exception as error:
        raise _broken(scheme, f"failed on {setup.name}: {error!r}") from error
    members = {name for name in (*dir(Radio), *Radio.__annotations__) if name[0] != "_"}
    if lacking := sorted(members.difference(dir(radio))):
        raise _broken(scheme, f"lacks {', '.join(lacking)}")
    return radio


def _broken(scheme: str, fault: str) -> InputError:
    return InputError(f'The radio driver "{scheme}" {fault}. Fix or reinstall its package.')
