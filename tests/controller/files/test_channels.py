import contextlib
import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from starfd.api import (
    Calibration,
    Channels,
    InputError,
    load_states,
    read_channels,
    write_channels,
)
from support.files import CSV_FORMS, FIXTURES, as_csv, assert_refused, damaged, save, save_v73

pytestmark = pytest.mark.usefixtures("folder")

UI, IB, BI, ID = np.random.default_rng(1).normal(size=(4, 5, 2)) @ [3e-3, 3e-3j]
H = {"h1": IB.conj() * UI, "h2": ID.conj() * BI, "h3": ID.conj() * UI}
D2 = 2e-6 - 1e-6j
LEVELS = {"si_db": -100.5, "noise_ul_dbm": -80.0, "noise_dl_dbm": -90.0}
CLEAN = H | {"d2": D2} | LEVELS
SINGLES = {"d2_re": D2.real, "d2_im": D2.imag} | LEVELS


def assert_clean(path, tolerance=1e-12):
    channels = read_channels(path).channels
    assert_allclose(channels.cascade, [*H.values(), np.zeros(5)], tolerance)
    assert_allclose(channels.direct, [0, D2, 0, 0], tolerance)
    levels = [channels.si_gain, channels.si_share, channels.noise_ul_mw, channels.noise_dl_mw]
    assert_allclose(levels, [10**-10.05, 0, 1e-8, 1e-9])


def each(change):
    return {name: change(np.asarray(value)) for name, value in CLEAN.items()}


def pairs(value):
    return np.stack([value.real, value.imag], -1) if np.iscomplexobj(value) else value


def as_json(variables, **options):
    return json.dumps({k: pairs(np.asarray(v)).tolist() for k, v in variables.items()}, **options)


def sheet(suffixes=("_re", "_im"), cells=lambda h: [h.real, h.imag], repeat=False):
    header = [name + suffix for name in H for suffix in suffixes]
    rows = [[cell for h in row for cell in cells(h)] for row in zip(*H.values(), strict=True)]
    rest = list(SINGLES.values()) if repeat else [""] * len(SINGLES)
    return [[*SINGLES, *header], [*SINGLES.values(), *rows[0]], *(rest + row for row in rows[1:])]


SAVERS = {
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
}
LAYOUTS = {
    "rows": each(lambda value: value.reshape(1, -1)),
    "columns": each(lambda value: value.reshape(-1, 1)),
    "capitals": {name.upper(): value for name, value in CLEAN.items()},
    "a whole workspace": CLEAN | {"M": 5.0, "H": np.eye(3), "time": np.arange(4.0)},
    "separate channels": {"h_UI": UI, "h_IB": IB, "hBI": BI, "H_id": ID, "d2": D2} | LEVELS,
    "parts": {f"{k}_re": v.real for k, v in H.items()}
    | {f"{k}_im": v.imag for k, v in H.items()}
    | SINGLES,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", SAVERS)
def test_matlab_and_numpy_layouts(name, layout):
    SAVERS[name](name, LAYOUTS[layout])
    assert_clean(name)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["v5.mat", "v7.mat", "v73.mat"])
def test_one_struct(name, layout):
    SAVERS[name](name, {"Chan": LAYOUTS[layout]})
    assert_clean(name)


@pytest.mark.parametrize("name", SAVERS)
def test_single_precision(name):
    SAVERS[name](name, each(lambda v: v.astype("c8" if np.iscomplexobj(v) else "f4")))
    assert_clean(name, 1e-7)


@pytest.mark.parametrize("name", [*SAVERS, "a.json"])
@pytest.mark.parametrize("elements", [1, 2])
def test_tiny_surfaces_are_not_taken_for_pairs(name, elements):
    variables = CLEAN | {key: h[:elements] for key, h in H.items()}
    SAVERS.get(name, lambda path, v: save(path, as_json(v)))(name, variables)
    assert_array_equal(read_channels(name).channels.cascade[0], H["h1"][:elements])


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_forms(form, repeat):
    assert_clean(save("h.csv", CSV_FORMS[form](sheet(repeat=repeat))))


@pytest.mark.parametrize("form", ["clean", "Excel in Germany"])
@pytest.mark.parametrize(
    ("suffixes", "cells"),
    [
        ([""], lambda h: [f"{h.real}{h.imag:+}i"]),
        ([""], lambda h: [f" ({h.real:.18e}+{h.imag:.18e}j)"]),
        ([" (real)", " (imag)"], lambda h: [h.real, h.imag]),
        (["_db", "_deg"], lambda h: [20 * np.log10(abs(h)), np.angle(h, deg=True)]),
    ],
    ids=["a+bi", "(a+bj)", "two columns", "polar"],
)
def test_complex_numbers_in_csv(suffixes, cells, form):
    assert_clean(save("h.csv", CSV_FORMS[form](sheet(suffixes, cells))))


@pytest.mark.parametrize(
    "content",
    [
        as_json(CLEAN),
        as_json(CLEAN, indent=2).replace("\n", "\r\n").encode("utf-16"),
        as_json(CLEAN).upper().encode("utf-8-sig"),
        '{"channels": ' + as_json(CLEAN) + "}",
        as_json(CLEAN).replace("-80.0", '"-80 dBm"'),
        json.dumps(each(lambda value: value.astype(str).tolist())),
        json.dumps({k: {"re": list(v.real), "im": list(v.imag)} for k, v in H.items()} | SINGLES),
    ],
    ids=["clean", "UTF-16", "capitals", "nested", "units", "strings", "parts"],
)
def test_json_forms(content):
    assert_clean(save("h.json", content))


def test_the_content_decides_the_format():
    savemat("h.mat", CLEAN)
    assert_clean(Path("h.mat").rename("H.DAT"))
    assert_clean(save("h.txt", as_json(CLEAN)))


def test_options_stand_in_for_the_levels():
    np.savez("h.npz", **H, si_db=-50)
    channels = read_channels("h.npz", si_db=-110, noise_dbm=-70).channels
    assert_allclose([channels.si_gain, channels.noise_dl_mw], [1e-11, 1e-7])


def refused(name, *words):
    assert_refused(["optimize", "--channels", name], name, *words)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "plain.npz"])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"h2": H["h2"][:4]}, ["h1 has 5", "h2 has 4"]),
        ({"h3": H["h3"] * [1, 1, np.nan, 1, 1]}, ["h3", "value 3", "NaN"]),
        ({"h1": 20 * np.log10(abs(H["h1"]))}, ["h1", "look like dB"]),
        ({"d2": -60.0}, ["d2", "look like dB"]),
        ({"h1": np.ones((5, 2))}, ["h1", "5×2 matrix"]),
        ({"h3": None}, ["h3 missing"]),
        ({"H1": H["h2"]}, ["H1", "keep one"]),
        ({"si_db": 1e-10}, ["si_db", "looks linear"]),
        ({"si_db": 100.0}, ["si_db", "did you mean -100"]),
        ({"si_db": None}, ["--si-db"]),
        ({"noise_dl_dbm": np.nan}, ["noise_dl_dbm", "nan"]),
        ({"noise_ul_dbm": None}, ["--noise-dbm"]),
        ({"h4": H["h1"]}, ["h4", "cancellation_db"]),
        ({"frequency_hz": 2.4}, ["frequency_hz", "in Hz"]),
        ({"format_version": 2.0}, ["format 2", "upgrade"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_wrong_values_are_named(name, changes, words):
    SAVERS[name](name, {k: v for k, v in (CLEAN | changes).items() if v is not None})
    refused(name, *words)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
@pytest.mark.parametrize("name", SAVERS)
def test_a_cut_off_binary_file(name, share):
    SAVERS[name](name, CLEAN)
    data = Path(name).read_bytes()
    refused(save(name, data[: int(len(data) * share)]), "cut off")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("h.json", as_json(CLEAN)[:-40], ["line 1", "cut off"]),
        ("h.json", as_json(CLEAN)[:-1] + ', "si_db": -9}', ["si_db", "twice"]),
        ("h.json", as_json(CLEAN).replace(str(D2.real), "null"), ["d2", "null"]),
        ("h.json", "[1, 2]", ["one JSON object"]),
        ("h.csv", as_csv(sheet())[:-60], ["line 6", "cut off"]),
        ("h.csv", as_csv(sheet())[:-8], ["line 6", "h3_im", "cut off"]),
        ("h.csv", as_csv(sheet([""], lambda h: [f"{h:.3e}"]))[:-12], ["line 6", "h3", "cut off"]),
        ("h.csv", as_csv(sheet()).encode("utf-16")[:-9], ["UTF-16", "cut off"]),
        ("h.csv", as_csv(sheet()).replace(str(H["h2"][2].imag), "NaN"), ["line 4", "h2_im"]),
        ("h.csv", as_csv(sheet(repeat=True)).replace("-80.0", "-8", 1), ["line 3", "differs"]),
        ("h.csv", as_csv(sheet()).replace("h2_im", "h2_in"), ["no h2_im"]),
        ("h.csv", "", ["is empty"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_broken_text_is_named(name, content, words):
    refused(save(name, content), *words)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    np.savez("h.npz", **CLEAN | {"h2": np.array([Trap()])})
    refused("h.npz", "h2", "pickled")
    refused(save("h.pkl", pickle.dumps(Trap())), "pickled")
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("name", ["v5.mat", "v7.mat", "plain.npz", "h.json", "h.csv"])
@given(data=st.data())
def test_damage_gives_finite_channels_or_a_refusal(name, data):
    if name in SAVERS:
        SAVERS[name](name, CLEAN)
    else:
        save(name, as_json(CLEAN) if name == "h.json" else as_csv(sheet()))
    save(name, data.draw(damaged(Path(name).read_bytes())))
    with contextlib.suppress(InputError):
        assert np.isfinite(read_channels(name).channels.cascade).all()


@pytest.mark.parametrize("name", ["out.npz", "out.mat", "out.JSON"])
@given(
    paths=arrays(
        complex,
        st.tuples(st.just(4), st.integers(2, 5)),
        elements=st.complex_numbers(max_magnitude=1),
    ),
    si_gain=st.sampled_from([0, 1e-10]),
    si_share=st.sampled_from([0, 1e-4]),
)
def test_a_written_calibration_reads_back(name, paths, si_gain, si_share):
    if not si_share:
        paths[3] = 0
    channels = Channels(paths[:, 1:], paths[:, 0], si_gain, si_share, 1e-9, 1e-8)
    table = load_states("two-state")
    about = {"surface": 'Büro "3"', "quality": {"poor": False}, "stuck": {0: 1}, "groups": ((0,),)}
    write_channels(name, Calibration(channels, table, 2.4e9, 1.5e9, **about), force=True)
    again = read_channels(name)
    for field in dataclasses.fields(Channels):
        assert_allclose(getattr(again.channels, field.name), getattr(channels, field.name), 1e-12)
    assert (again.table.rows(), again.frequency_hz, again.time) == (table.rows(), 2.4e9, 1.5e9)
    assert {key: getattr(again, key) for key in about} == about


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_a_format_1_file_still_loads(suffix):
    saved = read_channels(FIXTURES / f"channels-v1.{suffix}")
    stored = loadmat(FIXTURES / "channels-v1.mat", squeeze_me=True)
    assert_array_equal(saved.channels.cascade, [stored[f"h{link}"] for link in (1, 2, 3, 4)])
    assert saved.channels.direct[0] == 3.470230733571515e-05 + 1.015635446781249e-05j
    assert 10 * np.log10(saved.channels.noise_ul_mw) == pytest.approx(-89.233857)
    assert saved.table.rows() == load_states("coupled-2bit").rows()
    assert (saved.frequency_hz, saved.simulated, saved.quality["patterns"]) == (2.4e9, True, 72)
