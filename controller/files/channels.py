"""Channel files. docs/files.md lists their variables."""

import json
import math
from pathlib import Path
from typing import Any

from pydantic import BaseModel, NonNegativeInt, ValidationError

from ...config.arrays import to_db
from ...config.errors import InputError
from ...config.states import StateTable
from ...config.states.checks import ZERO, checked_table, one_sided_if_so
from ...config.text.reading import decode, read_bytes
from ...config.text.writing import check_writable, write_atomically
from ..model.channels import SELF, Calibration
from .channel_sheet import read_channel_sheet
from .channel_values import DIRECT, LEVELS, VECTORS, channels_from
from .containers import WRITERS, Variables, is_npz, read_json, read_npz
from .fields import Fields
from .matlab import is_mat, read_mat

CHANNEL_FORMAT = 1
_TABLE = ("state_t", "state_r", "state_codes")
_NAMES = (*VECTORS, *DIRECT, *LEVELS, *_TABLE, "format_version", "time", "about")


class _About(BaseModel):
    """The variable `about`: what a calibration holds besides numbers."""

    table_name: str = "from the channel file"
    surface: str | None = None
    simulated: bool = False
    quality: dict[str, Any] = {}
    stuck: dict[NonNegativeInt, NonNegativeInt] = {}
    dead: tuple[NonNegativeInt, ...] = ()
    groups: tuple[tuple[NonNegativeInt, ...], ...] = ()


def read_channels(
    path: str | Path, *, si_db: float | None = None, noise_dbm: float | None = None
) -> Calibration:
    """Read a channel file. `si_db` and `noise_dbm` stand in for the file's values."""
    variables, pairs = read_variables(path)
    return calibration_from(str(path), variables, pairs, si_db, noise_dbm)


def calibration_from(
    place: str, variables: Variables, pairs: bool, si_db: float | None, noise_dbm: float | None
) -> Calibration:
    """What `read_variables` gave, or one draw of it. `place` names it in messages."""
    fields = Fields(place, variables, _NAMES, pairs)
    ours = _check_format(fields)
    channels = channels_from(fields, si_db, noise_dbm)
    # In a workspace saved elsewhere, `time` and `about` may mean anything.
    about = _about(fields) if ours else _About()
    table = _table(fields, about.table_name)
    # Channels that were fitted to a weak transmit side are scaled by it, and need it as it is.
    if table is not None and not (about.quality and abs(table.t).max() > ZERO):
        table = one_sided_if_so(table)
    _check_indices(fields, about, channels.elements, table)
    frequency_hz = fields.level("frequency_hz", "Hz")
    if frequency_hz is not None and not 1e3 <= frequency_hz < math.inf:
        raise fields.error("frequency_hz", f"{frequency_hz:g} is no carrier; give it in Hz")
    return Calibration(
        channels,
        table,
        frequency_hz,
        fields.level("time", "s") if ours else None,
        **about.model_dump(exclude={"table_name"}),
    )


def check_channel_path(path: str | Path, force: bool = False) -> None:
    """Refuse now a name that `write_channels` would refuse."""
    if Path(path).suffix.lower() not in WRITERS:
        raise InputError(
            f"cannot write a calibration as {path}; end the name in .npz, .mat or .json (CSV is "
            "only read, as it cannot hold the state table)"
        )
    check_writable(path, force)


def write_channels(path: str | Path, calibration: Calibration, force: bool = False) -> Path:
    """Save a calibration in the format that the name's ending says. Returns the file written."""
    check_channel_path(path, force)
    content = WRITERS[Path(path).suffix.lower()](_variables(calibration))
    return write_atomically(path, content, force)


def _variables(calibration: Calibration) -> dict[str, Any]:
    channels, table = calibration.channels, calibration.table
    cascade, direct = channels.cascade.astype(complex), channels.direct.astype(complex)
    if channels.si_share > 1:
        # Cancellation is read without its sign, so a share above 1 goes into the path itself.
        cascade[SELF] *= math.sqrt(channels.si_share)
        direct[SELF] *= math.sqrt(channels.si_share)
    about = {
        name: getattr(calibration, name) for name in _About.model_fields.keys() - {"table_name"}
    }
    variables = {
        "format_version": CHANNEL_FORMAT,
        **{f"h{link}": values for link, values in enumerate(cascade, 1)},
        **dict(zip(DIRECT, direct, strict=True)),
        "si_db": to_db(channels.si_gain),
        "cancellation_db": abs(to_db(min(channels.si_share, 1))),
        "noise_ul_dbm": to_db(channels.noise_ul_mw),
        "noise_dl_dbm": to_db(channels.noise_dl_mw),
        "frequency_hz": calibration.frequency_hz,
        "time": calibration.time,
    }
    if table is not None:
        about["table_name"] = table.name
        columns = (table.t.astype(complex), table.r.astype(complex), table.codes)
        variables |= dict(zip(_TABLE, columns, strict=True))
    variables["about"] = dict(sorted(about.items()))
    return {name: value for name, value in variables.items() if value is not None}


def read_variables(path: str | Path) -> tuple[Variables, bool]:
    """A file's variables, and whether it writes complex numbers as pairs.

    The content decides the format; the name's ending only decides whose complaint is given.
    """
    data, name, suffix = read_bytes(path), str(path), Path(path).suffix.lower()
    if is_npz(data) or (suffix == ".npz" and not is_mat(data) and data.startswith(b"P")):
        return read_npz(data, name), False
    if is_mat(data) or suffix == ".mat":
        return read_mat(data, name), False
    text = decode(data, name)
    if suffix == ".json" or text[:100].lstrip().startswith("{"):
        return read_json(text, name), True
    if suffix == ".npz":
        raise InputError(f"{name} is not a NumPy archive; save it with numpy.savez")
    return read_channel_sheet(text, name), False


def _check_format(fields: Fields) -> bool:
    version = fields.scalar("format_version")
    if version.real > CHANNEL_FORMAT:
        raise InputError(
            f"{fields.path} has format {version.real:g}, and this starfd reads format "
            f"{CHANNEL_FORMAT}; upgrade starfd"
        )
    return bool(version)


def _about(fields: Fields) -> _About:
    value = fields.raw("about") or {}
    try:
        return _About.model_validate(json.loads(value) if isinstance(value, str) else value)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, ("about", *first["loc"])))
        raise fields.error(place, f"{first['msg']}; correct it, or calibrate again") from error
    except (ValueError, RecursionError) as error:
        raise fields.error("about", "it is not valid JSON; calibrate again") from error


def _table(fields: Fields, name: str) -> StateTable | None:
    if not any(key in fields for key in _TABLE):
        return None
    if "state_r" not in fields:
        raise fields.error("state_r", "it is missing; a state table needs its reflections")
    r = fields.vector("state_r")
    t = fields.vector("state_t") if "state_t" in fields else r
    t = t if t.any() else 0 * r  # A single 0 stands for every state.
    codes = fields.vector("state_codes").real if "state_codes" in fields else None
    if len(t) != len(r) or (codes is not None and len(codes) != len(r)):
        raise fields.error("state_r", "state_t, state_r and state_codes differ in length")
    return checked_table(name, t, r, codes, lambda state: f"{fields.path}, state {state}")


def _check_indices(fields: Fields, about: _About, elements: int, table: StateTable | None) -> None:
    named = [*about.stuck, *about.dead, *(element for group in about.groups for element in group)]
    if max(named, default=0) >= elements:
        raise fields.error(
            "about", f"it names element {max(named)}, but there are {elements}; calibrate again"
        )
    if table is not None and max(about.stuck.values(), default=0) >= len(table):
        raise fields.error("about", "an element is stuck in a state that the table lacks")
