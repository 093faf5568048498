"""Named variables in NumPy, MATLAB and JSON files, with the unpacked size checked first."""

import io
import json
import struct
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...config.limits import MAX_JSON_VALUES, MAX_UNPACKED_BYTES, MIB
from ...config.spelling import excerpt
from ..plain import plain

Variables = dict[str, Any]

_MAT_HEADER = 128
_MAT_COMPRESSED = 15
_MAT_HDF5 = 0x0200
_MOST_VARIABLES = 10_000


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK") and b".npy" in data[:2000]


def is_mat(data: bytes) -> bool:
    return data[124:_MAT_HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_npz(data: bytes, path: str) -> Variables:
    """The arrays of a NumPy archive. Nothing is unpickled."""
    variables = {}
    place = path
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            _check_unpacked(sum(item.file_size for item in members), len(members), path)
            for member in members:
                name = member.filename.removesuffix(".npy")
                place = f"{path}, {name}"
                with archive.open(member) as stream:
                    variables[name] = np.lib.format.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{place}: pickled Python objects are never loaded; save plain arrays, as in "
                "numpy.savez(file, h1=h1, h2=h2, h3=h3)"
            ) from error
        raise _damaged(place, "NumPy", error) from error
    return variables


def read_mat(data: bytes, path: str) -> Variables:
    """The variables of a MATLAB file, v5 to v7.3. A struct is a dict."""
    from pymatreader import read_mat as read

    if not is_mat(data):
        raise InputError(
            f"{path}: cut off, or not a MATLAB file of version 5 to 7.3; save it again with "
            "save(file, '-v7')"
        )
    order = "<" if data[126:_MAT_HEADER] == b"IM" else ">"
    try:
        if struct.unpack_from(f"{order}H", data, 124)[0] == _MAT_HDF5:
            _check_hdf5(data, path)
        else:
            _check_v5(data, order, path)
        # The library takes only a path. A copy is sure to be what was checked, even from a pipe.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            copy = Path(folder, "checked.mat")
            copy.write_bytes(data)
            return dict(read(copy))
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, "MATLAB", error) from error


def read_json(text: str, path: str) -> Variables:
    """A JSON object. A key given twice is refused, where the standard library keeps the last."""

    def unique(pairs: list[tuple[str, Any]]) -> Variables:
        found: Variables = {}
        for key, value in pairs:
            if key in found and found[key] != value:
                raise InputError(f"{path}: {excerpt(key)} is given twice; keep one")
            found[key] = value
        return found

    if max(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise InputError(f"{path} holds more than the limit of {MAX_JSON_VALUES:,} values")
    try:
        value = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        advice = (
            "the file is cut off, so copy it again"
            if cut
            else f"correct {excerpt(text[error.pos : error.pos + 20])} (JSON has straight double "
            "quotes, and no comments or trailing commas)"
        )
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON; {advice}"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: a value is nested too deeply or is too long") from error
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if not isinstance(value, dict):
        raise InputError(f'{path}: expected one JSON object, such as {{"h1": [[re, im], ...]}}')
    return value


def _npz_bytes(variables: Variables) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **_with_text(variables))
    return buffer.getvalue()


def _mat_bytes(variables: Variables) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, _with_text(variables), oned_as="column")
    return buffer.getvalue()


def _json_bytes(variables: Variables) -> bytes:
    lines = (f"  {json.dumps(k)}: {json.dumps(plain(v))}" for k, v in variables.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


WRITERS: dict[str, Callable[[Variables], bytes]] = {
    ".npz": _npz_bytes,
    ".mat": _mat_bytes,
    ".json": _json_bytes,
}


def _with_text(variables: Variables) -> Variables:
    """Nested values as JSON text, which needs no pickle and which MATLAB's jsondecode reads."""
    return {k: json.dumps(plain(v)) if isinstance(v, dict) else v for k, v in variables.items()}


def _damaged(place: str, kind: str, error: Exception) -> InputError:
    return InputError(
        f"{place}: the {kind} file is damaged or cut off ({error}); save or copy it again"
    )


def _check_unpacked(size: int, variables: int, path: str) -> None:
    if size > MAX_UNPACKED_BYTES or variables > _MOST_VARIABLES:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // MIB} MiB or "
            f"{_MOST_VARIABLES:,} variables; save only the channels"
        )


def _check_v5(data: bytes, order: str, path: str) -> None:
    """Walk the variables. A compressed one states no size, so it is inflated and thrown away."""
    position, size, variables = _MAT_HEADER, 0, 0
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        start, position = position + 8, position + 8 + length
        variables += 1
        if position > len(data):
            raise EOFError(f"variable {variables} lacks its last {position - len(data):,} bytes")
        if kind == _MAT_COMPRESSED:
            inflater = zlib.decompressobj()
            # Deflate packs at most 1,032 to 1, so a piece this small stays within 17 MB.
            for piece in range(start, position, 16_384):
                size += len(inflater.decompress(data[piece : min(piece + 16_384, position)]))
                _check_unpacked(size, variables, path)
        else:
            size += length
        _check_unpacked(size, variables, path)


def _check_hdf5(data: bytes, path: str) -> None:
    import h5py

    sizes: list[int] = []

    def add(_: str, item: Any) -> None:
        sizes.append(getattr(item, "nbytes", 0))
        _check_unpacked(sum(sizes), len(sizes), path)

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(add)
