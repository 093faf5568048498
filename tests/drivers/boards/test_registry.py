import re
from pathlib import Path

import pytest

from starfd.config.bench import SurfaceSettings
from starfd.config.errors import InputError
from starfd.drivers.boards.checkup import check_board
from starfd.drivers.boards.registry import make_surface
from support.boards import Rig


def install(folder, monkeypatch, target):
    info = folder / "mylab-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[starfd.boards]\nmylab = {target}\n")
    monkeypatch.syspath_prepend(folder)


class LabFirmware:
    """The board that docs/boards.md describes."""

    banner = b""
    start_s = 0.0
    digits = b"0" * 16

    def reset(self):
        self.digits = b"0" * 16

    def feed(self, data):
        for line in data.splitlines():
            if line.startswith(b"SET "):
                self.digits = line[4:]
            yield b"IS " + self.digits + b"\n"


def test_the_documented_driver_loads_by_entry_point_and_works(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "boards.md").read_text("utf-8")
    (tmp_path / "mylab.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    install(tmp_path, monkeypatch, "mylab:LabBoard")
    rig = Rig(LabFirmware(), "mylab")
    result = check_board(rig.settings, rig.clock, rig.port)
    assert (result.info.elements, result.failures) == (16, [])
    rig.open().surface.apply(rig.codes())
    rig.board.reset()
    assert not rig.surface.held()


def test_a_driver_that_does_not_import_is_named(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "no_such_module:Board")
    with pytest.raises(InputError, match=r"'mylab'.*no_such_module"):
        make_surface(SurfaceSettings(port="COM7", driver="mylab"))


def test_an_unknown_driver_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'opensourceris'"):
        make_surface(SurfaceSettings(port="COM7", driver="OpenRIS"))


def test_closing_what_was_never_opened_opens_nothing():
    make_surface(SurfaceSettings(port="COM7"), opener=lambda: pytest.fail("opened")).close()
