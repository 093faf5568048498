"""What particular SoapySDR modules do that no call reveals, as read in their source."""

import re
from collections.abc import Iterable

from ....config.errors import InputError
from .address import Address, parse_address

# Their receive streams restart cleanly, and setting one up is slow: SoapyLMS7 recalibrates.
RESTARTS_CLEANLY = ("uhd", "lime", "bladerf")
# Transmit transfers that wait below the module's queue, where there are more than two.
TRANSFERS_IN_FLIGHT = {"hackrf": 4}

_USB_USRPS = ("b200", "b100", "usrp1")
# Stream arguments that size a transmit queue, in units per sample: SoapyLMS7's and SoapyRemote's.
_QUEUE_ARGUMENTS = {"bufferLength": 1, "remote:window": 4}
# Long enough to bridge a pause of the host, and short enough for a quick change of waveform.
_SHORT_QUEUE_S = 0.08


def hardware_driver(address: Address) -> str:
    """The module that drives the radio, which behind SoapyRemote is the server's."""
    return address.keys.get("remote:driver", "") if address.driver == "remote" else address.driver


def short_queue(address: Address, offered: dict[str, str], rate_hz: float) -> dict[str, str]:
    """Stream arguments that shorten the transmit queue, unless the user has sized it.

    `offered` has the module's stream arguments with their defaults, where 0 means automatic.
    """
    defaults = {"bufferLength": "0"} if hardware_driver(address) == "lime" else {}
    defaults |= offered
    if any(key.endswith("txBufferLength") for key in address.keys):
        defaults.pop("bufferLength", None)
    sizes = {key: round(_SHORT_QUEUE_S * rate_hz) * unit for key, unit in _QUEUE_ARGUMENTS.items()}
    return {
        key: str(size)
        for key, size in sizes.items()
        if defaults.get(key, "").isdecimal() and not 0 < int(defaults[key]) <= size
    }


def discovery_warning(uri: str) -> str | None:
    """Opening a device runs its module's find function, which may search the network."""
    keys = parse_address(uri).keys
    searcher = f'Opening "{uri}" makes'
    if keys["driver"] == "remote":
        if "remote" not in keys:
            return (
                f"{searcher} SoapyRemote search the network for servers, by SSDP and mDNS. "
                "Add remote=HOST to prevent that."
            )
        searcher += " the server's"
        keys = keys | {key.removeprefix("remote:"): value for key, value in keys.items()}
        keys["driver"] = keys.get("remote:driver", "")
    addressed = any(re.fullmatch(r"(addr|resource)\d*", key) for key in keys)
    if keys["driver"] == "uhd" and not addressed and keys.get("type") not in _USB_USRPS:
        return (
            f"{searcher} UHD search for radios by a broadcast on every network interface. To "
            "prevent that, add type=b200 for a B200 or B210, or addr=HOST for a networked USRP."
        )
    if keys["driver"] == "plutosdr":
        return (
            f"{searcher} SoapyPlutoSDR search USB and the network, even with uri=. Use starfd's "
            'own Pluto driver, which does not: uri = "ip:192.168.2.1".'
        )
    return None


def check_one_pluto(uris: Iterable[str]) -> None:
    """SoapyPlutoSDR keeps one libiio context per process, so a second device is the first again."""
    plutos = [uri for uri in uris if parse_address(uri).driver == "plutosdr"]
    if len(plutos) > 1:
        raise InputError(
            f'SoapyPlutoSDR opens only one radio per process, so "{plutos[0]}" and "{plutos[1]}" '
            "would be the same Pluto. Give each Pluto an address for starfd's own driver, such as "
            '"ip:192.168.2.1" (`starfd-ctl docs bring-up`).'
        )
