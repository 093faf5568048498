"""A served bench on which some Plutos give way to virtual SoapySDR radios."""

import contextlib
import socketserver
import threading
from dataclasses import dataclass

import numpy as np

from starfd.config.loading import load_bench
from starfd.config.states.sources import bench_table
from support.served import ROLES, Served, is_silent, served
from support.soapy.module import install_module
from support.soapy.radio import RX_SCALE_DBM, TX_SCALE_DBM, Refusal, Traits, VirtualSoapy
from support.truth import LINEAR_DESK, STATED_SCALE, Trial


class _Handler(socketserver.StreamRequestHandler):
    """The other end of line.hpp."""

    disable_nagle_algorithm = True

    def handle(self):
        radio, sending = self.server.radio, False
        with contextlib.suppress(OSError):
            for line in self.rfile:
                size, name, *words = line.decode().split()
                body = self.rfile.read(int(size))
                if len(body) < int(size):
                    break
                sending |= name == "air"
                try:
                    radio.before_request(name)
                    with self.server.lock:
                        mark, reply = (
                            b"=",
                            getattr(radio, f"on_{name}")(*words, *filter(None, [body])),
                        )
                except Refusal as refusal:
                    mark, reply = b"!", refusal
                reply = reply if isinstance(reply, bytes) else str(reply).encode()
                self.wfile.write(b"%s%09d%s" % (mark, len(reply), reply))
        if sending:  # The signal ends with the process that feeds it.
            radio.on_stop()


@contextlib.contextmanager
def serve_soapy(radio, lock):
    """Yields the radio's URI."""
    install_module()
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.daemon_threads, server.radio, server.lock = True, radio, lock
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"soapy:driver=starfd_virtual,port={server.server_address[1]}"
        finally:
            radio.released.set()
            server.shutdown()


@dataclass
class MixedBench(Served):
    soapy: dict = None

    def radio(self, role):
        return self.soapy.get(role) or super().radio(role)

    def truth(self, testbed):
        return Trial(testbed, self.sim, [], bench_table(self.bench), None)

    def reachable(self):
        return [role for role in ROLES if role not in self.soapy or self.soapy[role].reachable]

    def not_silent(self):
        def silent(role):
            return self.soapy[role].silent if role in self.soapy else is_silent(self.uri(role))

        return [role for role in self.reachable() if not silent(role)]


@contextlib.contextmanager
def with_soapy(radios, overrides=None, seed=0, config=LINEAR_DESK, keys=""):
    """`radios` maps a role, or "ul+dl", to its `Traits`. `keys` go on the end of each URI."""
    with (
        served(STATED_SCALE | (overrides or {}), seed, config=config) as plutos,
        contextlib.ExitStack() as stack,
    ):
        sim, lock, made, changes = plutos.sim, threading.Lock(), {}, {}
        for index, (names, traits) in enumerate(radios.items()):
            roles, rng = names.split("+"), np.random.default_rng([seed, 2, index])
            radio = VirtualSoapy(roles, sim.bench, sim.air, rng, traits)
            stated = {
                "uri": stack.enter_context(serve_soapy(radio, lock)) + keys,
                "tx_full_scale_dbm": TX_SCALE_DBM,
                "rx_full_scale_dbm": RX_SCALE_DBM,
            }
            for role in roles:
                made[role] = radio
                changes |= {f"radios.{role}.{key}": value for key, value in stated.items()}
        plutos.edit(changes)
        yield MixedBench(sim, load_bench(plutos.path), plutos.path, made)


ALL_SOAPY = dict.fromkeys(ROLES, Traits())
