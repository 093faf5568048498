import contextlib
import json
import subprocess
import sys

import pytest

from starfd.firmware_interface.messages import Command, Status
from starfd.sim.boards.star import StarFirmware
from support.boards import Recorder
from support.firmware import AvrFirmware, NativeFirmware, require_avr, serve_firmware


def starfd(*arguments):
    command = [sys.executable, "-c", "from starfd.cli.main import main; main()", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "make", [lambda *size: contextlib.nullcontext(StarFirmware(*size)), NativeFirmware, AvrFirmware]
)
def test_check_passes_each_reference_board_on_a_terminal(make):
    panel = Recorder()
    with make(256, 4, panel) as firmware, serve_firmware(firmware) as port:
        done = starfd("board", "check", port, "--json")
    result = json.loads(done.stdout)
    assert [check for check in result["checks"] if not check["passed"]] == []
    assert (done.returncode, result["status"], result["elements"]) == (0, "ok", 256)
    assert [15] * 256 in panel.shown
    assert panel.shown[-1] == [0] * 256


def test_check_fails_a_broken_board_and_a_wrong_size():
    firmware = StarFirmware(32, 4, Recorder())
    firmware._commands[Command.STORE] = (lambda body: Status.OK, 1, 1)
    with serve_firmware(firmware) as port:
        done = starfd("board", "check", port, "--config", "desk")
    assert done.returncode == 4
    assert "FAIL  plays sequences" in done.stdout
    assert "the board has 32 elements and the file 64" in done.stdout
    assert "failed 2 of 12" in done.stderr


@pytest.mark.parametrize("driver", ["star", "opensourceris"])
def test_check_with_no_port_says_that_it_is_simulated(driver):
    done = starfd("board", "check", "--driver", driver)
    assert done.returncode == 0
    assert "simulated" in done.stdout


def test_export_builds_and_replaces_nothing_unasked(tmp_path):
    folder = tmp_path / "lab" / "my_board"
    assert starfd("firmware", "export", folder).returncode == 0
    assert (folder / "my_board.ino").is_file()

    (folder / "Makefile").unlink()
    (folder / "star_config.h").write_text("mine")
    refused = starfd("firmware", "export", folder)
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    assert (folder / "star_config.h").read_text() == "mine"
    assert not (folder / "Makefile").exists()
    assert starfd("firmware", "export", folder / "star_config.h").returncode == 2

    forced = starfd("firmware", "export", folder, "--force", "--json")
    assert sorted(path.name for path in folder.iterdir()) == json.loads(forced.stdout)["files"]
    require_avr()
    subprocess.run(["make"], cwd=folder, check=True, capture_output=True)
    assert (folder / "star.hex").read_text().startswith(":")
