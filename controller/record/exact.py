"""An event, to the bit, as a MATLAB file.

Each array or real number is one variable, named by its path, such as `evidence_readings_values`.
The variable `layout` is JSON that holds the rest, and the type and shape of each variable.
"""

import dataclasses
import io
import json
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from ...config.states import StateTable
from ..estimation.evidence import Evidence, Readings
from ..model.channels import Calibration, Channels
from ..model.problem import PowerRange, Problem, RateCurve, Shortfall, Solution, Targets
from ..run.events import Calibrated, Event, Opened, Refined, Solved
from ..search.refine import Round
from .layout import VERSION

# Reading builds these and nothing else, whatever the file says.
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Opened, Calibrated, Solved, StateTable, Evidence, Readings, Calibration, Channels),
        *(Problem, Targets, RateCurve, PowerRange, Solution, Shortfall, Refined, Round),
    )
}


def pack(event: Event) -> bytes:
    variables: dict[str, Any] = {}
    layout = json.dumps(_flatten(event, (), variables))
    buffer = io.BytesIO()
    savemat(buffer, variables | {"version": VERSION, "layout": layout}, oned_as="column")
    return buffer.getvalue()


def unpack(data: bytes) -> Any:
    variables = loadmat(io.BytesIO(data))
    return _rebuild(json.loads(str(variables["layout"][0])), variables)


def _flatten(value: Any, path: tuple[str, ...], variables: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray | float | complex):
        name = "_".join(path)
        array = np.asarray(value)
        variables[name] = _narrowed(array)
        if not isinstance(value, np.ndarray):
            return {"number": name}
        # The order in memory decides the order of BLAS's sums, and so their last bits.
        order = "F" if np.isfortran(array) else "C"
        return {"array": name, "dtype": array.dtype.name, "shape": array.shape, "order": order}
    if dataclasses.is_dataclass(value):
        fields = {
            _stored(f): _flatten(getattr(value, f.name), (*path, _stored(f)), variables)
            for f in dataclasses.fields(value)
        }
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"dict": _flatten(list(value.items()), path, variables)["list"]}
    if isinstance(value, list | tuple):
        items = [
            # A list of numbers would make a variable of each. Python's JSON keeps them exact.
            item
            if isinstance(item, float) and np.isfinite(item)
            else _flatten(item, (*path, str(index)), variables)
            for index, item in enumerate(value)
        ]
        return {"list" if isinstance(value, list) else "tuple": items}
    return value


def _stored(field: dataclasses.Field[Any]) -> str:
    """A field that has been renamed since the format's release keeps its first name on disk."""
    return str(field.metadata.get("stored_as", field.name))


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Patterns are most of a record, and a state index seldom needs more than a byte."""
    if array.dtype.kind in "iu" and array.size and array.min() >= 0:
        return array.astype(np.min_scalar_type(array.max()), copy=False)
    return array


def _rebuild(node: Any, variables: dict[str, Any]) -> Any:
    match node:
        case {"number": name}:
            return variables[name].item()
        case {"array": name, "dtype": dtype, "shape": shape, "order": order}:
            return variables[name].reshape(shape).astype(dtype, order=order)
        case {"class": kind, "fields": fields}:
            names = {_stored(f): f.name for f in dataclasses.fields(_CLASSES[kind])}
            return _CLASSES[kind](**{names[k]: _rebuild(v, variables) for k, v in fields.items()})
        case {"dict": items}:
            return dict(_rebuild(item, variables) for item in items)
        case {"list": items}:
            return [_rebuild(item, variables) for item in items]
        case {"tuple": items}:
            return tuple(_rebuild(item, variables) for item in items)
    return node
