"""State tables from a field solver, and from a folder that also holds references."""

import logging
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from starfd.api import InputError, load_states
from support.files import save

pytestmark = pytest.mark.usefixtures("folder")

R = np.array([0.9j, -0.5])
S11, S21 = "S(FloquetPort1:1,FloquetPort1:1)", "S(FloquetPort2:1,FloquetPort1:1)"


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        (f'"mag({S11}) []","ang_deg({S11}) [deg]"', "0.9,90", "0.5,180"),
        (f"mag({S11}) [],cang_deg({S11}) [rad]", "0.9,1.570796", "0.5,3.141593"),
        ('"dB(S(2,2)) []","ang_rad(S(2,2)) [rad]"', "-0.91515,1.570796", "-6.0206,3.141593"),
        ('"re(S(1:1,1:1))","im(S(1:1,1:1))","re(S(1:2,1:1))"', "0,0.9,1", "-0.5,0,1"),
    ],
)
def test_hfss_titles(titles, first, second):
    rows = [f"{ghz},{row}" for row in (f"1,{first}", f"2,{second}") for ghz in (5, 6)]
    table = load_states(save("cell.csv", "\n".join([f"Freq [GHz],gap [mm],{titles}", *rows])), 5e9)
    assert table.reflect_only
    assert_allclose(table.r, R, atol=1e-5)


def test_hfss_transmission_and_variations_side_by_side():
    titles = ",".join(f'"{part}({s}) []"' for s in (S11, S21) for part in ("re", "im"))
    table = load_states(save("cell.csv", f"{titles}\n0,0.9,0.3,0\n-0.5,0,0,0.7\n"))
    assert_allclose([table.r, table.t], [R, [0.3, 0.7j]])
    titles = ",".join(f"\"{p}({S11}) [] - g='{g}mm'\"" for p in ("re", "im") for g in (1.5, 15))
    wide = save("wide.csv", f"Freq [GHz],{titles}\n5,0,-0.5,0.9,0\n6,1,1,0,0\n")
    assert_allclose(load_states(wide, 5e9).r, R, atol=1e-9)


def test_a_tables_frequencies_may_wander():
    rows = ["5000000120,.9,90", "4999999950,.5,180", "6000000300,1,0", "6000000010,1,0"]
    table = load_states(save("cell.csv", "\n".join(["freq,r_mag,r_deg", *rows, ""])), 5e9)
    assert_allclose(table.r, R, atol=1e-5)


def sweeps(*names):
    Path("vna").mkdir()
    for index, name in enumerate(names, 1):
        save(f"vna/{name}.s1p", f"# GHz S MA R 50\n5 {index / 10} 0\n")
    return "vna"


@pytest.mark.parametrize(
    ("states", "references"),
    [
        (["0.5", "4", "10"], ["plate", "empty"]),
        (["cell3_0V", "cell3_5V"], ["cell3_MetalPlate", "ref_2"]),
        (["off", "on"], ["thru"]),
        (["1V", "2V", "off"], []),
        (["cal_open", "cal_short"], []),
    ],
)
def test_references_are_left_out_and_every_file_is_named(states, references, caplog):
    caplog.set_level(logging.INFO, "starfd.input")
    table = load_states(sweeps(*states, *references))
    assert_allclose(table.r, np.arange(1, len(states) + 1) / 10)
    used, _, left_out = caplog.text.partition("Left out")
    assert ", ".join(f"{name}.s1p" for name in states) in used
    assert all(name in left_out for name in references)


def test_an_unnumbered_file_among_numbered_ones_is_asked_about():
    with pytest.raises(InputError, match=r"unlike Blech\.s1p"):
        load_states(sweeps("1", "2", "Blech"))
