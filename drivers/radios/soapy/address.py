"""A `soapy:` URI, checked before libSoapySDR sees it."""

from dataclasses import dataclass

from ....config.errors import InputError

_OURS = ("tx_channel", "rx_channel", "tx_antenna", "rx_antenna")


@dataclass(frozen=True)
class Port:
    """One direction's channel and antenna. No antenna leaves the module's own choice."""

    channel: int
    antenna: str | None


@dataclass(frozen=True)
class Address:
    """`arguments` are for the module, in SoapySDR's markup."""

    driver: str
    arguments: str
    tx: Port
    rx: Port


def parse_address(uri: str) -> Address:
    """Refuses an address with no driver, for which every module would search its bus or network."""

    def refusal(cause: str) -> InputError:
        return InputError(
            f'"{uri}" {cause}. Write it as "soapy:driver=uhd,serial=31AB2C4"; '
            "`SoapySDRUtil --find` lists the drivers and serial numbers."
        )

    if not uri.isprintable():
        raise refusal("holds a character that cannot be printed")
    values: dict[str, str] = {}
    for pair in filter(str.strip, uri.partition(":")[2].split(",")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key.lower() in ("driver", *_OURS):
            key = key.lower()
        if not key:
            raise refusal("has a value with no key")
        if key in values:
            raise refusal(f"gives {key} twice")
        values[key] = value
    if not values.get("driver"):
        raise refusal("names no driver")

    def port(side: str) -> Port:
        channel = values.pop(f"{side}_channel", "0")
        if not (channel.isascii() and channel.isdigit() and len(channel) < 4):
            raise refusal(f"has a {side}_channel that is not a number from 0 to 999")
        return Port(int(channel), values.pop(f"{side}_antenna", None) or None)

    tx, rx = port("tx"), port("rx")
    return Address(values["driver"], ",".join(f"{k}={v}" for k, v in values.items()), tx, rx)
