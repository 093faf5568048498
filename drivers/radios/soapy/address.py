"""A `soapy:` URI, checked before libSoapySDR sees it."""

import math
from dataclasses import dataclass, field

from ....config.errors import InputError

_OURS = [f"{side}_{key}" for side in ("tx", "rx") for key in ("channel", "antenna", "latency_s")]
_STREAM = ("tx_stream.", "rx_stream.")
_MOST_LATENCY_S = 30.0


@dataclass(frozen=True)
class Port:
    """One direction. No antenna leaves the module's own choice.

    `stream` holds the arguments for `setupStream`. `latency_s` is a delay outside the module's
    queue, which the driver cannot observe.
    """

    channel: int
    antenna: str | None
    stream: dict[str, str] = field(default_factory=dict)
    latency_s: float = 0.0


@dataclass(frozen=True)
class Address:
    """`keys` are the device arguments, which go to the module."""

    keys: dict[str, str]
    tx: Port
    rx: Port

    @property
    def driver(self) -> str:
        return self.keys["driver"]

    @property
    def arguments(self) -> str:
        """`keys` in SoapySDR's markup."""
        return ",".join(f"{key}={value}" for key, value in self.keys.items())


def parse_address(uri: str) -> Address:
    """Refuses an address with no driver, for which every module would search its bus or network."""

    def refusal(cause: str) -> InputError:
        return InputError(
            f'"{uri}" {cause}. Write it as "soapy:driver=uhd,type=b200,serial=31AB2C4"; '
            "`starfd-ctl docs radios` lists the keys."
        )

    if not uri.isprintable():
        raise refusal("holds a character that cannot be printed")
    values: dict[str, str] = {}
    for pair in filter(str.strip, uri.partition(":")[2].split(",")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key.lower() in ("driver", *_OURS):
            key = key.lower()
        elif key.lower().startswith(_STREAM):  # The module's own part is case-sensitive.
            ours, _, theirs = key.partition(".")
            key = f"{ours.lower()}.{theirs}"
        if key in ("", *_STREAM):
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
        try:
            latency_s = float(values.pop(f"{side}_latency_s", "0"))
        except ValueError:
            latency_s = math.nan
        if not 0 <= latency_s <= _MOST_LATENCY_S:
            raise refusal(
                f"has a {side}_latency_s that is not a number from 0 to {_MOST_LATENCY_S:g}"
            )
        named = [key for key in values if key.startswith(f"{side}_stream.")]
        stream = {key.partition(".")[2]: values.pop(key) for key in named}
        return Port(int(channel), values.pop(f"{side}_antenna", None) or None, stream, latency_s)

    tx, rx = port("tx"), port("rx")
    return Address(values, tx, rx)
