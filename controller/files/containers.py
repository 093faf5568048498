"""Named variables in NumPy and JSON files, and the bytes of each format that is written."""

import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...config.limits import MAX_JSON_VALUES, MAX_UNPACKED_BYTES, MAX_VARIABLES, MIB
from ...config.text.spelling import excerpt
from ..run.plain import plain

Variables = dict[str, Any]


@dataclass
class Allowance:
    """What a file has unpacked to so far. Fields and cells count as variables."""

    path: str
    size: int = 0
    variables: int = 0

    def check(self, size: int = 0, variables: int = 0) -> None:
        if self.size + size > MAX_UNPACKED_BYTES or self.variables + variables > MAX_VARIABLES:
            raise InputError(
                f"{self.path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // MIB} MiB "
                f"or {MAX_VARIABLES:,} variables; save only the channels"
            )

    def spend(self, size: int = 0, variables: int = 0) -> None:
        self.check(size, variables)
        self.size += size
        self.variables += variables


def damaged(place: str, kind: str, error: Exception) -> InputError:
    cause = f" ({error})" if str(error) else ""
    return InputError(
        f"{place}: the {kind} file is damaged or cut off{cause}; save or copy it again"
    )


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK") and b".npy" in data[:2000]


def read_npz(data: bytes, path: str) -> Variables:
    """The arrays of a NumPy archive. Nothing is unpickled."""
    variables = {}
    place = path
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            Allowance(path).check(sum(item.file_size for item in members), len(members))
            for member in members:
                name = member.filename.removesuffix(".npy")
                place = f"{path}, {name}"
                with archive.open(member) as stream:
                    variables[name] = np.lib.format.read_array(stream, allow_pickle=False)
                    # The checksum is compared only at the member's end.
                    if stream.read(1):
                        raise ValueError("the array is longer than its shape says")
    except InputError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{place}: pickled Python objects are never loaded; save plain arrays, as in "
                "numpy.savez(file, h1=h1, h2=h2, h3=h3)"
            ) from error
        raise damaged(place, "NumPy", error) from error
    return variables


def parse_json(text: str, path: str) -> Any:
    """A JSON value. A key given twice is refused, where the standard library keeps the last."""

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
        return json.loads(text, object_pairs_hook=unique)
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


def read_json(text: str, path: str) -> Variables:
    """A JSON object."""
    value = parse_json(text, path)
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
