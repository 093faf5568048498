"""Input past a limit is refused before it is unpacked or parsed."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from starfd.api import InputError, load_bench, read_channels
from starfd.controller.files.logs import read_log
from support.files import save, save_v73

pytestmark = pytest.mark.usefixtures("folder")

MIB = 2**20
HEADER = "h1,h2,h3\n"


def sparse_file(size):
    def make(name):
        with Path(name).open("wb") as file:
            file.truncate(size)

    return make


def text(head, row, count, tail=""):
    return lambda name: save(name, head + row * count + tail)


def packed_npz(name):
    with (
        zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("h1.npy", "w") as member,
    ):
        header = {"descr": "<c16", "fortran_order": False, "shape": (129 * MIB // 16,)}
        np.lib.format.write_array_header_1_0(member, header)
        for _ in range(129):
            member.write(bytes(MIB))


def packed_v7(name):
    plain = io.BytesIO()
    savemat(plain, {"h1": np.zeros(MIB)})
    packed = zlib.compress(plain.getvalue()[128:])
    save(name, plain.getvalue()[:128] + 17 * (struct.pack("<II", 15, len(packed)) + packed))


def unwritten_v73(name):
    save_v73(name, {})
    with h5py.File(name, "r+") as file:
        file.create_dataset("h1", (10**6, 10**6), float, chunks=(100, 100))


@pytest.mark.parametrize(
    ("read", "name", "make", "limit"),
    [
        (read_channels, "huge.csv", sparse_file(2**32), "64 MiB"),
        (load_bench, "huge.toml", sparse_file(4 * MIB + 1), "4 MiB"),
        (read_channels, "packed.npz", packed_npz, "128 MiB"),
        (read_channels, "v7.mat", packed_v7, "128 MiB"),
        (read_channels, "v73.mat", unwritten_v73, "128 MiB"),
        (read_channels, "many.json", text('{"h1": [', "0,", 2_000_001), "2,000,000 values"),
        (
            read_channels,
            "rows.json",
            text('{"h1": [', f"{[0] * 40_000},", 2, '[]], "h2": 1, "h3": 1}'),
            "65,536",
        ),
        (read_channels, "long.csv", text(HEADER, "1,1,1\n", 65_537), "65,536 rows"),
        (read_channels, "wide.csv", text(HEADER, "1,", 500_001), "1,000,000 characters"),
        (read_log, "long.csv", text("pattern,power\n", "f,-1\n", 1_100_001), "100,000 rows"),
        (read_log, "wide.csv", text("power,pattern\n-1,", "f", 16_385), "65,536 elements"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused_within_a_memory_cap(read, name, make, limit):
    make(name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{name}.*limit of {limit}"):
            read(name)
        assert tracemalloc.get_traced_memory()[1] < 64 * MIB
    finally:
        tracemalloc.stop()


def test_the_largest_surface_is_read_and_one_element_more_is_not():
    def read(elements):
        np.savez("h.npz", **dict.fromkeys(("h1", "h2", "h3"), np.full(elements, 1e-3j)))
        return read_channels("h.npz", si_db=-100, noise_dbm=-80)

    assert read(65_536).channels.elements == 65_536
    with pytest.raises(InputError, match=r"h1: 65,537 values, past the limit"):
        read(65_537)


@pytest.mark.parametrize(
    ("read", "head", "step"),
    [(read_channels, '{"h1": ', "["), (load_bench, "name = ", "["), (load_bench, "a", ".a")],
)
def test_endless_nesting(read, head, step):
    with pytest.raises(InputError, match="nested too deeply"):
        read(save("deep", head + step * 200_000))
