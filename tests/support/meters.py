"""Virtual and scripted instruments on loopback, and the driver that talks to them."""

import contextlib
import os
import select
import socket
import socketserver
import threading
import tty

import numpy as np
import pytest

from starfd.api import load_bench
from starfd.api.setup import set_up
from starfd.config.meter import MeterSettings, VirtualMeter
from starfd.drivers.meters.scpi import ScpiMeter
from starfd.sim.meters.receiver import Receiver
from starfd.sim.meters.server import serve_meter, virtual_meter
from support.multiport import Truth

PATTERNS = np.random.default_rng(0).integers(2, size=(4, 16))
CARRIER_HZ = 2.4e9


@contextlib.contextmanager
def analyser(kind="rs-fsw", **settings):
    """Yields it, its address, and what shows a pattern and gives the true amplitude."""
    changes = {"surface.elements": 16, "surface.states": "two-state", "sim.coupling_db": -20}
    sim = set_up(load_bench("desk", changes)).simulate(0)
    exact = VirtualMeter(**{"noise_db": 0, "floor_dbm": -250, "sweep_s": 0} | settings)
    virtual = virtual_meter(kind, Receiver(exact, sim.air, CARRIER_HZ, np.random.default_rng(0)))

    def show(pattern, hertz=None):
        sim.air.show(pattern)
        if hertz is None:
            return Truth.of(sim).amplitudes(pattern)[0]
        return np.array([sim.air.response(0, pattern[None], hz)[0] for hz in hertz])

    with serve_meter(virtual, threading.Lock()) as resource:
        yield virtual, resource, show


@contextlib.contextmanager
def on_terminal(resource):
    """The instrument at a socket `resource`, as a serial one."""
    master, slave = os.openpty()
    tty.setraw(slave)
    stop = threading.Event()

    def relay():
        while not stop.is_set():
            for ready in select.select([master, peer], [], [], 0.01)[0]:
                if ready is peer:
                    os.write(master, peer.recv(4096))
                else:
                    peer.sendall(os.read(master, 4096))

    with socket.create_connection(("127.0.0.1", int(resource.split("::")[2]))) as peer:
        thread = threading.Thread(target=relay)
        thread.start()
        try:
            yield f"ASRL{os.ttyname(slave)}::INSTR"
        finally:
            stop.set()
            thread.join()
            os.close(master)
            os.close(slave)


@contextlib.contextmanager
def listening(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@contextlib.contextmanager
def scripted(answer):
    """A peer that sends `answer(line)`. Yields its address, and the lines that it got."""
    heard = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                for line in self.rfile:
                    heard.append(line.decode().strip())
                    self.wfile.writelines(answer(heard[-1]) or [])

    with listening(Handler) as port:
        yield f"TCPIP::127.0.0.1::{port}::SOCKET", heard


@contextlib.contextmanager
def started(resource, hertz=None, **settings):
    meter = ScpiMeter(MeterSettings(resource=resource, **settings), hertz)
    with contextlib.closing(meter):
        meter.open(None)
        meter.start()
        yield meter


def db(value):
    return pytest.approx(20 * np.log10(abs(value)), abs=0.02)
