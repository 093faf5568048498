"""The ZeroMQ addresses that telemetry can use."""

import re

from ...config.bench import DEFAULT_TELEMETRY
from ...config.errors import InputError

_TCP = re.compile(r"(?:tcp://)?(\[[0-9A-Fa-f:.]+\]|[\w.*-]+):(\*|[0-9]{1,5})", re.ASCII)


def tidy_endpoint(endpoint: str, *, connecting: bool = False) -> str:
    """`endpoint` as libzmq takes it. Left to itself, libzmq reads port 99999 as 34463."""
    if endpoint.startswith("ipc://") and len(endpoint) > len("ipc://") and endpoint.isprintable():
        return endpoint
    match = _TCP.fullmatch(endpoint.strip())
    host, port = match.groups() if match else ("", "")
    any_port = port == "*" or (port.isdigit() and int(port) == 0)
    if not match or (connecting if any_port else int(port) > 65_535):
        raise InputError(
            f"{endpoint!r} is not a telemetry endpoint; write tcp://ADDRESS:PORT with a port from "
            f"1 to 65535, such as {DEFAULT_TELEMETRY}"
        )
    if host.lower() == "localhost" or (connecting and host in ("*", "0.0.0.0")):
        host = "127.0.0.1"
    return f"tcp://{host}:{port}"
