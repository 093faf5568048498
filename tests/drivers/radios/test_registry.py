"""Radios as plug-ins. tests/test_install.py runs the loop with one installed beside the wheel."""

import pytest

from support.plugin import register, use_plugin, write_package
from support.served import served


@pytest.fixture
def bench(folder):
    with served({"surface.elements": 15}) as bench:
        use_plugin(bench, ["ul"])
        yield bench


def test_doctor_and_off_work_with_the_documented_driver(bench, folder, monkeypatch):
    register(write_package(folder), monkeypatch, "labradio:LabRadio")
    gain = "tx_hardwaregain_chan0"
    assert bench.radio("ul").settings[gain] == -10
    assert bench.run("off").code == 0
    assert bench.radio("ul").settings[gain] == -89.75
    result = bench.run("doctor", "--transmit")
    assert result.code == 0, result.out
    assert "My lab's radio" in " ".join(result.out.split())


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (None, "starting with one of ip:, serial:, soapy:, usb:, or install"),
        ("no_such_module:Radio", '"lab" (no_such_module:Radio) does not load'),
        ("math:sqrt", '"lab" failed on radio ul'),
        ("builtins:repr", '"lab" lacks capture, close, held, name, open, power_range'),
    ],
)
def test_a_driver_that_is_missing_or_broken_is_named(bench, folder, monkeypatch, target, words):
    if target:
        register(folder, monkeypatch, target)
    result = bench.optimize()
    assert result.code == 2
    assert words in result.json["message"]
    assert bench.run("off").code == 2
    assert bench.not_silent() == ["ul"]


def test_a_bug_in_one_driver_does_not_stop_off(bench, folder, monkeypatch):
    source = (write_package(folder) / "labradio.py").read_text("utf-8")
    (folder / "buggy.py").write_text(source + "\nLabRadio.open = None\n", "utf-8")
    register(folder, monkeypatch, "buggy:LabRadio")
    result = bench.run("off")
    assert result.code == 4
    assert "MAY STILL BE TRANSMITTING" in " ".join((result.out + result.err).split())
    assert bench.not_silent() == ["ul"]
