"""The ZeroMQ addresses that telemetry can use."""

import re

from ..config.bench import DEFAULT_TELEMETRY
from ..config.errors import InputError

_TCP = re.compile(r"(?:tcp://)?(\[[0-9A-Fa-f:.]+\]|[\w.*-]+):(\*|[0-9]{1,5})", re.ASCII)


def tidy_endpoint(endpoint: str) -> str:
    """`endpoint` as libzmq takes it. Left to itself, libzmq reads port 99999 as 34463."""
    if endpoint.startswith("ipc://") and len(endpoint) > len("ipc://") and endpoint.isprintable():
        return endpoint
    match = _TCP.fullmatch(endpoint.strip())
    if not match or (match[2] != "*" and int(match[2]) > 65_535):
        raise InputError(
            f"{endpoint!r} is not a telemetry endpoint; write tcp://ADDRESS:PORT with a port up "
            f"to 65535, such as {DEFAULT_TELEMETRY}"
        )
    host, port = match.groups()
    return f"tcp://{'127.0.0.1' if host.lower() == 'localhost' else host}:{port}"
