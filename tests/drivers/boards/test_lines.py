"""Serial lines as they are: over a socket, behind an FTDI adapter, and on Windows."""

import contextlib
import socket
import threading
import time

import numpy as np
import pytest
import serial

from starfd.config.bench import SurfaceSettings
from starfd.config.errors import DeviceError
from starfd.controller.devices import WALL_CLOCK
from starfd.drivers.boards import ports
from starfd.drivers.boards.checkup import check_board
from starfd.drivers.boards.line import SerialLine
from starfd.drivers.boards.registry import make_surface
from starfd.sim.boards.memory_port import MemoryPort
from starfd.sim.boards.opensourceris import OpenSourceRisFirmware
from support.boards import Recorder, Rig
from support.watching import until

CODES = np.arange(256) % 3 % 2


@contextlib.contextmanager
def listening(talk):
    """The URL of a server that runs `talk` on its one client."""

    def serve():
        with server.accept()[0] as client, contextlib.suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            talk(client)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        thread.join()


@pytest.mark.parametrize("second_reply", ["waiting", "on its way"])
@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_late_reply_over_a_socket_does_not_hide_a_reset(second_reply, version):
    panel = Recorder()
    firmware = OpenSourceRisFirmware(panel, version)

    def talk(client):
        """Answers the first read-back of CODES only once it has been asked again."""
        owed, late = b"", True
        while data := client.recv(4096):
            reply = b"".join(firmware.feed(data))
            if late and reply.startswith(b"#0X") and any(panel.shown[-1]):
                owed, late = reply, False
            elif second_reply == "on its way" and owed == reply:
                client.sendall(reply)
            else:
                client.sendall(owed + reply)
                owed = b""

    with listening(talk) as url:
        surface = make_surface(SurfaceSettings(port=url, driver="opensourceris"))
        with contextlib.closing(surface):
            surface.open(lambda device, cause: None)
            surface.apply(CODES)
            firmware.reset()
            assert not surface.held()
            surface.apply(CODES)
            assert surface.held()
    assert panel.shown[-1] == CODES.tolist()


def test_a_socket_is_drained_but_a_flood_holds_no_one():
    ready, sent = threading.Event(), threading.Event()

    def talk(client):
        ready.wait()
        client.sendall(bytes(10_000))
        sent.set()
        client.recv(1)

    with listening(talk) as url:
        line = SerialLine(SurfaceSettings(port=url), WALL_CLOCK, None)
        with contextlib.closing(line):
            line.open(lambda device, cause: None)
            ready.set()
            sent.wait()
            assert len(until(lambda: line.receive(wait=False))) == 4096


class Ftdi(MemoryPort):
    """Sends what it has gathered at each tick of its latency timer."""

    latency_s = 0.016

    def read(self, size=1):
        fresh = not self.in_waiting
        data = super().read(size)
        if data and fresh:
            self._clock.sleep(-self._clock.monotonic() % self.latency_s)
        return data


class LinuxFtdi(Ftdi):
    def set_low_latency_mode(self, low):
        self.latency_s = 0.001 if low else 0.016


class MacFtdi(Ftdi):
    def set_low_latency_mode(self, low):
        raise NotImplementedError


def checked(adapter):
    rig = Rig(OpenSourceRisFirmware(Recorder()), "opensourceris")
    return check_board(rig.settings, rig.clock, lambda: adapter(rig.board, rig.clock, 115200))


def test_an_adapter_s_latency_is_lowered_where_a_program_can():
    fast, slow = checked(LinuxFtdi), checked(Ftdi)
    assert fast.apply_s + fast.held_s < 0.6 * (slow.apply_s + slow.held_s)
    assert fast.advice is None


@pytest.mark.parametrize(
    ("platform", "adapter", "words"),
    [
        ("win32", Ftdi, "Device Manager"),
        ("darwin", MacFtdi, "LatencyTimer"),
        ("linux", Ftdi, "/sys"),
    ],
)
def test_elsewhere_the_check_says_how(monkeypatch, platform, adapter, words):
    monkeypatch.setattr(ports.sys, "platform", platform)
    result = checked(adapter)
    assert words in result.advice
    assert not result.failures


def test_exchanges_are_not_timed_by_the_coarse_clock_of_windows(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    start = WALL_CLOCK.monotonic()
    WALL_CLOCK.sleep(0.001)
    assert WALL_CLOCK.monotonic() > start


@pytest.mark.parametrize(
    ("error", "words"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "in use by another"),
        ("PermissionError(13, 'A device is not functioning.', None, 31)", "not working.*Replug"),
        ("FileNotFoundError(2, 'No such file.', None, 2)", "there is no port"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "cannot open"),
    ],
)
@pytest.mark.parametrize("start", ["could not open port 'COM5': ", "Cannot configure port: "])
def test_windows_errors_are_told_apart(start, error, words):
    def opener():
        raise serial.SerialException(start + error)

    with pytest.raises(DeviceError, match=words):
        SerialLine(SurfaceSettings(port="COM5"), WALL_CLOCK, opener).open(print)
