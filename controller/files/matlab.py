"""MATLAB files, v5 to v7.3. Their structure and unpacked size are checked before they are read."""

import io
import math
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...config.errors import InputError
from .containers import Allowance, Variables, damaged

_HEADER = 128
_HDF5 = 0x0200
# Data types and array classes, as numbered in MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
# How many plain parts an array of each class begins with: flags, shape, name, and its own.
_PLAIN_PARTS = dict.fromkeys(range(6, 16), 4) | {
    _CELL: 3,
    _STRUCT: 5,
    _OBJECT: 6,
    _CHAR: 4,
    _SPARSE: 6,
    _FUNCTION: 3,
    _OPAQUE: 4,
}
_INTERNAL = ("#refs#", "#subsystem#")


def is_mat(data: bytes) -> bool:
    return data[124:_HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_mat(data: bytes, path: str) -> Variables:
    """The file's variables. A struct is a dict."""
    from pymatreader import read_mat as read

    if not is_mat(data):
        raise InputError(
            f"{path}: cut off, or not a MATLAB file of version 5 to 7.3; save it again with "
            "save(file, '-v7')"
        )
    order = "<" if data[126:_HEADER] == b"IM" else ">"
    try:
        if struct.unpack_from(f"{order}H", data, 124)[0] == _HDF5:
            _check_hdf5(data, Allowance(path))
        else:
            _check_v5(memoryview(data), order, Allowance(path))
        # The library takes only a path. A copy is sure to be what was checked, even from a pipe.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            copy = Path(folder, "checked.mat")
            copy.write_bytes(data)
            return dict(read(copy, ignore_fields=_INTERNAL))
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, "MATLAB", error) from error


def _check_v5(data: memoryview, order: str, allowance: Allowance) -> None:
    for kind, body in _parts(data[_HEADER:], order):
        if kind == _COMPRESSED:
            kind, body = next(_parts(_inflate(body, allowance), order), (0, body))
        else:
            allowance.spend(size=len(body))
        _check_array(kind, body, order, allowance)


def _parts(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each data element."""
    position = 0
    while position < len(data):
        if len(data) - position < 8:
            raise EOFError("it ends inside a variable's header")
        kind, length = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # Up to four bytes are stored within the tag.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
            continue
        end = position + 8 + length
        if end > len(data):
            raise EOFError(f"a variable lacks its last {end - len(data):,} bytes")
        yield kind, data[position + 8 : end]
        position = end if kind == _COMPRESSED else end + -length % 8


def _inflate(body: memoryview, allowance: Allowance) -> memoryview:
    inflater, whole = zlib.decompressobj(), bytearray()
    # Deflate packs at most 1,032 to 1, so a piece this small stays within 17 MB.
    for start in range(0, len(body), 16_384):
        piece = inflater.decompress(body[start : start + 16_384])
        allowance.spend(size=len(piece))
        whole += piece
    return memoryview(whole)


def _check_array(kind: int, body: memoryview, order: str, allowance: Allowance) -> None:
    """SciPy's reader trusts every type and count, and one wrong byte can crash the interpreter."""
    allowance.spend(variables=1)
    if kind != _MATRIX:
        raise ValueError("a variable is not an array")
    if not body:
        return
    parts = _parts(body, order)
    plain = [next(parts)]
    flags, _ = struct.unpack(f"{order}II", plain[0][1])
    array_class = flags & 0xFF
    imaginary = bool(flags & _COMPLEX_FLAG) and _SPARSE <= array_class < _FUNCTION
    wanted = _PLAIN_PARTS.get(array_class, 0) + imaginary
    plain += [part for _, part in zip(range(1, wanted), parts, strict=False)]
    if len(plain) != wanted or any(kind not in _PLAIN_TYPES for kind, _ in plain):
        raise ValueError("a variable's parts do not match its class")

    members = int(array_class in (_FUNCTION, _OPAQUE))
    if array_class <= _CHAR:
        shape = struct.unpack(f"{order}{len(plain[1][1]) // 4}I", plain[1][1])
        if array_class == _CHAR:
            # SciPy fills a text that has a shape but no characters with spaces.
            allowance.spend(size=max(0, math.prod(shape) - len(plain[3][1])))
        else:
            members = math.prod(shape)
            allowance.check(variables=members)
    if array_class in (_STRUCT, _OBJECT):
        members *= len(plain[-1][1]) // max(1, *struct.unpack(f"{order}I", plain[-2][1]))
    for member in parts:
        members -= 1
        _check_array(*member, order, allowance)
    if members:
        raise ValueError("a cell array or struct does not hold what its shape says")


def _check_hdf5(data: bytes, allowance: Allowance) -> None:
    """Count what the reader would load, a cell's content as often as it is referred to."""
    import h5py

    def visit(item: Any) -> None:
        if isinstance(item, h5py.Group):
            allowance.spend(variables=len(item))
            for name in set(item) - set(_INTERNAL):
                if not isinstance(item.get(name, getlink=True), h5py.HardLink):
                    raise ValueError(f"{name} is a link")
                visit(item[name])
            return
        references = item.size if item.dtype.hasobject else 0
        allowance.spend(size=item.nbytes, variables=references)
        for reference in item[()].flat if references else ():
            visit(file[reference])

    with h5py.File(io.BytesIO(data), "r") as file:
        visit(file)
