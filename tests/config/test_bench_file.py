import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.api import InputError, load_bench
from starfd.config.loading import dump_bench
from starfd.config.states.sources import bench_table
from support.files import FIXTURES, assert_refused, damaged, save

pytestmark = pytest.mark.usefixtures("folder")

CLEAN = """\
name = "Büro"
[link]
frequency_hz = 2400000000.0
max_ul_dbm = -10.0
max_dl_dbm = 0.0
solver = "ao-sca"
[radios.bs]
uri = "usb:1.2.5"
[radios.ul]
uri = "usb:1.3.5"
[radios.dl]
uri = "usb:1.4.5"
[surface]
port = "COM7"
states = "coupled-2bit"
"""
FORMS = {
    "Notepad's UTF-8": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Notepad's Unicode": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "Notepad's ANSI": CLEAN.replace("\n", "\r\n").rstrip().encode("cp1252"),
    "curly quotes": re.sub('"(.*)"', r"“\1”", CLEAN),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "units": CLEAN.replace("2400000000.0", '"2.4 GHz"').replace("-10.0", '"-10 dBm"'),
    "milliwatts": CLEAN.replace("= 0.0", '= "1 mW"'),
    "keywords": CLEAN.replace("usb:", "USB:") + 'driver = "STAR"',
    "capitals": CLEAN.replace("link", "Link").replace("_dbm", "_dBm").replace("ao-sca", "AO_SCA"),
    "dashes": CLEAN.replace("max_ul_dbm", "max-ul-dbm").replace("coupled-2", "Coupled_2"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_gives_the_clean_bench(form):
    bench = load_bench(save("typed.toml", FORMS[form]))
    assert bench.model_dump() == load_bench(save("clean.toml", CLEAN)).model_dump()
    assert (bench.name, bench.surface.port) == ("Büro", "COM7")
    assert (bench.link.frequency_hz, bench.link.max_ul_dbm) == (2.4e9, -10)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_ul_dbm", "max_ul_dmb", ["link.max_ul_dmb", "did you mean max_ul_dbm"]),
        ("frequency_hz", "frequency", ["link.frequency", "did you mean frequency_hz"]),
        ("[surface]", "[surfase]", ["surfase", "did you mean surface"]),
        ("[surface]", "[surface]\nrate_dl = 3", ["surface.rate_dl", "belongs under [link]"]),
        ("2400000000.0", "2.4", ["link.frequency_hz", "2.4 GHz"]),
        ("2400000000.0", '"2,400 MHz"', ["link.frequency_hz", "decimals or thousands"]),
        ("-10.0", '"-10 dB"', ["link.max_ul_dbm", "not a unit"]),
        ("2400000000.0", "2.4 GHz", ["line 3", 'frequency_hz = "2.4 GHz"']),
        ('"COM7"', "COM7", ["line 14", 'port = "COM7"']),
        ("-10.0", "nan", ["link.max_ul_dbm", "nan"]),
        ("-10.0", "true", ["link.max_ul_dbm", "cannot be true"]),
        ("-10.0", "-10,5", ["line 4", "-10.5"]),
        ("max_ul_dbm = -10.0", "", ["add max_ul_dbm"]),
        ("max_dl_dbm", "max_ul_dbm", ["line 5", "twice"]),
        ("max_dl_dbm", "MAX_UL_DBM", ["link.max_ul_dbm", "twice"]),
        ("ao-sca", "best", ["link.solver", "ao-sca, exact"]),
        ('port = "COM7"', "", ["surface.port", "missing"]),
        ("usb:1.3.5", "usb:1.2.5", ["usb:1.2.5", "named twice"]),
        ("usb:1.3.5", "sim:ul", ["cannot share a bench"]),
        ('-2bit"\n', "", ["line 15", "ends too early"]),
        ("[surface]", "[surface]\nelements = 65537", ["surface.elements", "65536"]),
        ("[link]", "format = 2\nnew_key = 1\n[link]", ["format 2", "upgrade"]),
    ],
)
def test_a_broken_file_names_the_place_and_the_cause(old, new, words):
    save("lab.toml", CLEAN.replace(old, new))
    offline = ["optimize", "--channels", FIXTURES / "channels-v1.json"]
    assert_refused([*offline, "--config", "lab.toml"], "lab.toml", *words)


def test_a_name_in_an_unknown_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"line 1.*UTF-8"):
        load_bench(save("lab.toml", CLEAN.replace("Büro", "Лаборатория").encode("cp1251")))


def test_notepads_hidden_ending_is_pointed_out():
    save("lab.toml.txt", CLEAN)
    with pytest.raises(InputError, match=r"there is a lab\.toml\.txt"):
        load_bench("lab.toml")


def test_a_windows_path_is_found_beside_the_bench_file():
    Path("lab/new").mkdir(parents=True)
    save("lab/new/table.csv", "r_mag,r_deg\n1,0\n0.5,180\n")
    bench = load_bench(save("lab/a.toml", CLEAN.replace("coupled-2bit", r"new\table.csv")))
    assert bench_table(bench).r == pytest.approx([1, -0.5])


@pytest.mark.parametrize("typed", [r'"\\.\COM12"', r"'\\.\COM12'", r'"\\\\.\\COM12"'])
def test_a_windows_device_path(typed):
    bench = load_bench(save("lab.toml", CLEAN.replace('"COM7"', typed)))
    assert bench.surface.port == r"\\.\COM12"


def test_options_override_the_file_and_are_blamed_by_name():
    path = save("lab.toml", CLEAN)
    link = load_bench(path, {"link.max_ul_dbm": "-3 dBm", "link.max_dl_dbm": None}).link
    assert (link.max_ul_dbm, link.max_dl_dbm) == (-3, 0)
    with pytest.raises(InputError, match=r"^--rate-dl: -1"):
        load_bench(path, {"link.rate_dl": -1})


def test_presets():
    desk, paper = load_bench("desk"), load_bench("Paper")
    assert (desk.built_in, desk.surface.elements, desk.link.rate_dl) == (True, 64, 4)
    assert (paper.built_in, paper.surface.elements, bench_table(paper)) == (True, 40, None)


def test_a_format_1_file_still_loads():
    bench = load_bench(FIXTURES / "bench-v1.toml")
    assert (bench.link.frequency_hz, bench.radios.bs.tx_scale_dbm) == (2.45e9, -4)
    assert (bench.surface.wiring, bench.surface.stuck) == ("serpentine", ((3, 1),))
    assert bench.sim.faults.dl.drop_link_after == (30,)
    assert bench_table(bench).codes.tolist() == [0, 1, 3, 2]


@given(st.text(), st.floats(70e6, 6e9), st.floats(-100, 30), st.booleans())
def test_a_dumped_bench_loads_back_equal(name, hertz, cap, complete):
    name = name.replace("\ufeff", "")
    overrides = {"name": name, "link.frequency_hz": hertz, "link.max_ul_dbm": cap}
    bench = load_bench(FIXTURES / "bench-v1.toml", overrides)
    text = dump_bench(bench, complete=complete)
    assert load_bench(save("dump.toml", text)) == bench
    assert "simulated = false" not in text


@given(damaged(CLEAN))
def test_damage_gives_a_bench_or_a_refusal(content):
    with contextlib.suppress(InputError):
        assert 70e6 <= load_bench(save("lab.toml", content)).link.frequency_hz <= 6e9
