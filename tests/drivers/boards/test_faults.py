"""Every fault of a board, through each driver: on a memory port, then on a pseudo-terminal."""

import contextlib
import os
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from starfd.config.bench import SurfaceSettings
from starfd.config.errors import DeviceError, InputError
from starfd.config.faults import BoardFaults
from starfd.drivers.boards import line
from starfd.drivers.boards.registry import make_surface
from starfd.sim.boards.opensourceris import OpenSourceRisFirmware
from starfd.sim.boards.star import StarFirmware
from support.boards import Recorder, Rig
from support.firmware import serve_firmware

CODES = np.arange(256) % 3 % 2


@pytest.fixture(params=["star", "opensourceris"])
def driver(request):
    return request.param


@pytest.fixture
def panel():
    return Recorder()


@pytest.fixture
def firmware(driver, panel):
    return StarFirmware(256, 1, panel) if driver == "star" else OpenSourceRisFirmware(panel)


@contextlib.contextmanager
def opened(port, driver="star"):
    with contextlib.closing(make_surface(SurfaceSettings(port=port, driver=driver))) as surface:
        surface.open(lambda device, cause: None)
        yield surface


def test_a_sound_board_reports_nothing(firmware, driver, panel):
    rig = Rig(firmware, driver).open()
    rig.surface.apply(CODES)
    assert rig.surface.held()
    assert (panel.shown[-1], rig.faults) == (CODES.tolist(), [])


@pytest.mark.parametrize("faults", [{}, {"damage": 0.05}, {"reset_after": (9,)}], ids=str)
def test_firmware_1_0_works_without_a_serial_number(panel, faults):
    rig = Rig(OpenSourceRisFirmware(panel, "1.0"), "opensourceris", **faults).open()
    assert "no serial number" in rig.info.identity
    assert rig.clock.monotonic() < 1.5
    for _ in range(100):
        codes = rig.codes()
        rig.surface.apply(codes)
        assert panel.shown[-1] == codes.tolist()
    assert rig.surface.held()
    assert bool(rig.faults) == bool(faults)


def test_a_reset_on_open_is_waited_for(firmware, driver, panel):
    rig = Rig(firmware, driver, boot_s=2.0).open()
    assert 2.0 < rig.clock.monotonic() < 2.5
    rig.surface.apply(CODES)
    assert rig.surface.held()
    assert panel.shown[-1] == CODES.tolist()
    assert len(rig.faults) == 1


@pytest.mark.parametrize("boot_s", [0.0, 1.5])
@pytest.mark.parametrize("after", range(4, 10))
def test_a_reset_never_passes_for_a_held_pattern(firmware, driver, panel, after, boot_s):
    rig = Rig(firmware, driver, reset_after=(after,), boot_s=boot_s).open()
    rig.faults.clear()
    for _ in range(6):
        codes = rig.codes()
        rig.surface.apply(codes)
        measured = panel.shown[-1]
        assert rig.surface.held() == (measured == codes.tolist())
    assert rig.faults == ["the board was reset and lost its pattern"]


def test_lost_doubled_split_and_corrupt_bytes_are_ridden_out(firmware, driver, panel):
    rig = Rig(firmware, driver, damage=0.05).open()
    for _ in range(500):
        codes = rig.codes()
        rig.surface.apply(codes)
        assert panel.shown[-1] == codes.tolist()
    assert 30 < len(rig.faults) <= rig.board.damaged


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"endless_noise": True}, "endless noise.*baud"),
        ({"baud": 9600}, "no sense at 115200 baud.*baud rate"),
        ({"unplug_after": 0}, "cannot open"),
        ({"unplug_after": 5}, "unplugged.*USB cable"),
        ({"reset_after": tuple(range(4, 99))}, "keeps restarting.*its supply"),
        ({"boot_s": 60}, "Check"),
    ],
)
def test_a_lasting_fault_is_named_within_seconds(firmware, driver, faults, words):
    rig = Rig(firmware, driver, **faults)

    def work():
        rig.open()
        for _ in range(5):
            rig.surface.apply(CODES)

    with pytest.raises(DeviceError, match=f"^surface: .*{words}"):
        work()
    assert rig.clock.monotonic() < 6
    rig.surface.close()


def test_the_wrong_driver_is_named_as_a_cause(firmware, driver):
    other = "star" if driver == "opensourceris" else "opensourceris"
    with pytest.raises(DeviceError, match=rf"no answer.*driver \({other}\)"):
        Rig(firmware, other).open()


def test_a_terminal_serves_one_client_after_another_and_resets_for_each(firmware, driver, panel):
    with serve_firmware(firmware, faults=BoardFaults(boot_s=0.05)) as port:
        # The server may miss a gap between clients, so there can be more clients than resets.
        for _ in range(50):
            with opened(port, driver) as surface:
                surface.apply(CODES)
                assert surface.held()
            if panel.shown.count([0] * 256) == 3:
                break
            time.sleep(0.05)
    assert panel.shown.count([0] * 256) == 3
    assert panel.shown[-1] == CODES.tolist()


@pytest.mark.parametrize(
    ("faults", "words"),
    [({"baud": 9600}, "no sense at 115200 baud"), ({"endless_noise": True}, "noise|no sense")],
)
def test_a_terminal_shows_a_bad_line(monkeypatch, faults, words):
    monkeypatch.setattr(line, "PATIENCE_S", 0)
    with (
        serve_firmware(StarFirmware(8, 1, Recorder()), faults=BoardFaults(**faults)) as port,
        pytest.raises(DeviceError, match=words),
        opened(port),
    ):
        pass


def test_a_terminal_can_be_unplugged(firmware, driver):
    with (
        serve_firmware(firmware, faults=BoardFaults(unplug_after=6)) as port,
        opened(port, driver) as surface,
        pytest.raises(DeviceError, match="unplugged"),
    ):
        [surface.apply(CODES) for _ in range(9)]


def test_a_second_program_is_refused_and_disturbs_nothing(firmware, driver, panel):
    with serve_firmware(firmware) as port, opened(port, driver) as first:
        first.apply(CODES)
        with pytest.raises(DeviceError, match="in use by another program"), opened(port, driver):
            pass
        assert first.held()
        assert panel.shown[-1] == CODES.tolist()


def test_no_permission_names_the_group():
    user = os.geteuid()
    with serve_firmware(StarFirmware(8, 1, Recorder())) as port:
        Path(port).chmod(0)
        # File modes do not bind root.
        os.seteuid(user or 65534)
        try:
            with pytest.raises(DeviceError, match=r"no permission.*dialout"), opened(port):
                pass
        finally:
            os.seteuid(user)


def test_what_is_no_port_is_refused(tmp_path):
    (tmp_path / "notes").write_text("kept")
    for port, error, words in (
        (tmp_path / "ttyUSB0", DeviceError, "there is no port.*list_ports"),
        (tmp_path / "notes", DeviceError, "is a serial port"),
        (tmp_path, DeviceError, "is a serial port"),
        ("pigeon://loft", InputError, "pyserial URL"),
    ):
        with pytest.raises(error, match=words), opened(str(port)):
            pass
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_pyserial_url_is_a_port(firmware, driver, panel):
    def serve():
        with server.accept()[0] as client:
            while data := client.recv(4096):
                client.sendall(b"".join(firmware.feed(data)))

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        with opened(f"socket://127.0.0.1:{server.getsockname()[1]}", driver) as surface:
            surface.apply(CODES)
            assert surface.held()
        thread.join()
    assert panel.shown[-1] == CODES.tolist()
