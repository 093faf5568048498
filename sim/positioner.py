"""Carrying the simulated antennas to `--positions`: in this process, or as a served turntable."""

import contextlib
import json
import math
import socketserver
import threading
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from ..config.arrays import Real
from ..config.errors import InputError
from ..controller.study.positions import Value
from .bench import Role, SimulatedBench, wrong_side

# A named position lies within this share of the antenna's distance from where it first stood.
_NAMED_REACH = 0.3
_LONGEST_LINE = 4096
_CLIENT = '''"""Moves the antennas of a running `starfd-ctl sim serve`: --move FILE.py:move."""

import json
import socket


def move(position, antennas=("bs", "dl")):
    """The receivers: the BS's receiving antenna, where the analyser is too, and the DL user."""
    with socket.create_connection(("127.0.0.1", {port}), timeout=30) as positioner:
        positioner.sendall(json.dumps([position, antennas]).encode() + b"\\n")
        failure = json.loads(positioner.makefile().readline())
    if failure:
        raise ValueError(failure)


def move_dl(position):
    move(position, ["dl"])


def move_ul(position):
    move(position, ["ul"])
'''


def carry(sim: SimulatedBench, position: Value, roles: Sequence[Role]) -> list[str]:
    """Move these antennas. Returns a warning for each that now stands on the wrong side.

    A number is an azimuth on each antenna's own side, at its first distance. Coordinates move only
    the antennas of their side, if there are any. A name is a fixed place near the first one.
    """
    places = {role: _place(position, sim.home(role)) for role in roles}
    warnings = {role: wrong_side(role, place, sim.table) for role, place in places.items()}
    if isinstance(position, tuple) and not all(warnings.values()):
        places = {role: place for role, place in places.items() if not warnings[role]}
    for role, place in places.items():
        sim.move(role, place)
    return [warning for role in places if (warning := warnings[role])]


def _place(position: Value, home: Real) -> Real:
    distance = float(np.linalg.norm(home))
    if isinstance(position, tuple) and len(position) in (2, 3):
        return np.array(position if len(position) == 3 else (position[0], 0, position[1]), float)
    if isinstance(position, int | float):
        angle, side = math.radians(position), math.copysign(1, home[2])
        return np.asarray(distance * np.array([math.sin(angle), 0, side * math.cos(angle)]))
    across, along = np.random.default_rng(zlib.crc32(ascii(position).encode())).uniform(-1, 1, 2)
    return np.asarray(home + _NAMED_REACH * np.array([across * distance, 0, along * home[2]]))


@contextlib.contextmanager
def serve_positioner(sim: SimulatedBench, lock: threading.Lock) -> Iterator[str]:
    """Take positions on a free loopback port. Yields the text of a `--move` file for it."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = 5

        def handle(self) -> None:
            with contextlib.suppress(OSError):
                failure = _obey(sim, lock, self.rfile.readline(_LONGEST_LINE))
                self.wfile.write(json.dumps(failure).encode() + b"\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True)
        thread.start()
        try:
            yield _CLIENT.format(port=server.server_address[1])
        finally:
            server.shutdown()
            thread.join()


def _obey(sim: SimulatedBench, lock: threading.Lock, line: bytes) -> str | None:
    try:
        position, roles = json.loads(line)
        position = tuple(map(float, position)) if isinstance(position, list) else position
        with lock:
            carry(sim, position, roles)
    except InputError as error:
        return str(error)
    except (ValueError, TypeError, KeyError):
        return "a position is an angle, coordinates or a name; the antennas are bs, ul and dl"
    return None
