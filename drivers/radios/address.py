"""A Pluto's URI, checked before libiio sees it."""

import errno
import ipaddress
import re
import socket

from ...config.errors import InputError

_IP = re.compile(r"ip:(?P<host>[\w.-]+)(:(?P<port>\d{1,5}))?", re.ASCII)
_DIRECT = re.compile(r"usb:\d+\.\d+(\.\d+)?|serial:[!-~]+", re.ASCII)
_IIOD_PORT = 30431


def check_uri(uri: str) -> None:
    """Refuse an address that libiio would answer by searching for any radio it can find."""
    match = _IP.fullmatch(uri)
    if not (0 < int(match["port"] or _IIOD_PORT) < 2**16 if match else _DIRECT.fullmatch(uri)):
        raise InputError(
            f'"{uri}" is not the address of one Pluto. Write it in full, as "ip:192.168.2.1" or '
            '"usb:1.4.5"; `iio_info -s` lists the addresses.'
        )


def answering(uri: str, timeout_s: float) -> str:
    """`uri` as libiio should get it, once something there has answered. Else an `OSError`.

    Given a name that does not resolve, libiio starts a discovery; and it waits a fixed five
    seconds for a radio that is gone, while the others go on transmitting.
    """
    if not (match := _IP.fullmatch(uri)):
        return uri
    try:
        host = str(ipaddress.ip_address(match["host"]))
    except ValueError:
        try:
            host = socket.gethostbyname(match["host"])
        except (OSError, UnicodeError):
            raise OSError(errno.ENOENT, f"the name {match['host']} is unknown") from None
    try:
        with socket.create_connection((host, int(match["port"] or _IIOD_PORT)), timeout_s) as probe:
            probe.sendall(b"VERSION\r\n")
            if not probe.recv(256):
                raise OSError(errno.ECONNRESET, "it hung up")
    except TimeoutError:
        raise OSError(errno.ETIMEDOUT, "timed out") from None
    return f"ip:{host}:{match['port']}" if match["port"] else f"ip:{host}"
