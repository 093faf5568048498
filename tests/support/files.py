"""Input files as people and their programs save them, and the check of a refusal."""

import codecs
import contextlib
import csv
import errno
import io
import os
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from hypothesis import strategies as st

from support.cli import run_cli

FIXTURES = Path(__file__).parent.parent / "fixtures"


def save(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def assert_refused(arguments, *words):
    """The command exits 2 with one line that holds every one of `words`."""
    result = run_cli(*arguments)
    assert (result.code, result.out) == (2, ""), result
    assert result.err.count("\n") == 1, result.err
    for word in words:
        assert word in result.err


@contextlib.contextmanager
def open_in_excel(path):
    """As on Windows, where a file that is open can be neither replaced nor removed."""

    def guarded(function):
        def call(*names, **options):
            if Path(path).resolve() in [Path(name).resolve() for name in names]:
                raise PermissionError(errno.EACCES, "Access is denied", str(names[0]))
            return function(*names, **options)

        return call

    with mock.patch.multiple(os, replace=guarded(os.replace), unlink=guarded(os.unlink)):
        yield


def as_csv(rows, separator=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def _decimal_commas(rows):
    return [[str(cell).replace(".", ",") for cell in row] for row in rows]


def _indexed(rows, title):
    return [[title, *rows[0]], *([index, *row] for index, row in enumerate(rows[1:]))]


def _titled(rows):
    return [["Messung im Büro, 21 °C"], ["Gerät", "ZNB 8"], [], *rows]


def _excel_in_germany(rows):
    rows = _titled(_decimal_commas([*_indexed(rows, "Nr."), [], []]))
    padded = [row + [""] * (len(rows[3]) + 1 - len(row)) for row in rows]
    return as_csv(padded, ";", "\r\n").encode("cp1252")


# Each turns a header and its rows into the content of a file.
CSV_FORMS = {
    "clean": as_csv,
    "semicolons": lambda rows: as_csv(rows, ";"),
    "tabs": lambda rows: as_csv(rows, "\t"),
    "spaces after commas": lambda rows: as_csv(rows).replace(",", ", "),
    "every cell quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: as_csv(_decimal_commas(rows), ";"),
    "decimal commas in tabs": lambda rows: as_csv(_decimal_commas(rows), "\t"),
    "decimal commas in quotes": lambda rows: as_csv(_decimal_commas(rows)),
    "Excel's sep line": lambda rows: "sep=;\n" + as_csv(rows, ";"),
    "byte-order mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: as_csv(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda rows: codecs.BOM_UTF16_BE + as_csv(rows).encode("utf-16-be"),
    "UTF-16 without a mark": lambda rows: as_csv(rows).encode("utf-16-le"),
    "Windows-1252": lambda rows: as_csv(_titled(rows)).encode("cp1252"),
    "GBK": lambda rows: as_csv([["测量数据"], *rows]).encode("gbk"),
    "CRLF": lambda rows: as_csv(rows, end="\r\n"),
    "CR": lambda rows: as_csv(rows, end="\r"),
    "no last newline": lambda rows: as_csv(rows).rstrip(),
    "title rows": lambda rows: as_csv(_titled(rows)),
    "empty rows": lambda rows: as_csv([line for row in rows for line in ([], row, ["", ""])]),
    "NumPy's commented header": lambda rows: "# " + as_csv(rows),
    "comments": lambda rows: as_csv(rows[:2]) + "# moved the horn\n" + as_csv(rows[2:]),
    "pandas' index": lambda rows: as_csv(_indexed(rows, "")),
    "named index": lambda rows: as_csv(_indexed(rows, "No.")),
    "trailing separator": lambda rows: as_csv(rows, end=",\n"),
    "trailing separator on rows": lambda rows: as_csv(rows[:1], ";") + as_csv(rows[1:], ";", ";\n"),
    "capitals": lambda rows: as_csv([[title.upper() for title in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: as_csv([row[::-1] for row in rows]),
    "notes": lambda rows: as_csv([[*rows[0], "note"], *([*r, 'a, "b"\nc'] for r in rows[1:])]),
    "typeset minus": lambda rows: as_csv(rows).replace("-", "−"),
    "Excel in Germany": _excel_in_germany,
}


@st.composite
def damaged(draw, content):
    """`content` with a few stretches of bytes replaced, as by a typo or a bad copy."""
    data = bytearray(content.encode() if isinstance(content, str) else content)
    typed = st.text("\"',;\t\n[]{}=.-+#eij019 ", max_size=4).map(str.encode)
    for _ in range(draw(st.integers(1, 3))):
        start, new = draw(st.integers(0, len(data))), draw(typed | st.binary(max_size=4))
        data[start : start + draw(st.sampled_from([len(new), len(new), 0, 7]))] = new
    return bytes(data)


def save_v73(path, variables):
    """What MATLAB's `save -v7.3` writes: HDF5 behind a header, with the axes reversed."""

    def add(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, member in value.items():
                add(item, key, member)
        else:
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            part = array.real.dtype
            if np.iscomplexobj(array):
                array = array.view([("real", part), ("imag", part)])
            item = group.create_dataset(name, data=array, compression="gzip")
            kind = "single" if part == np.float32 else "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
