"""Channel files."""

import io
import json
from pathlib import Path

import numpy as np

from ...config.arrays import from_db, to_db
from ...config.state_sources import load_states
from ...config.writing import check_writable, write_atomically
from ..model.channels import Calibration, Channels
from ..plain import plain


def read_channels(
    path: str | Path, *, si_db: float | None = None, noise_dbm: float | None = None
) -> Calibration:
    """Read a channel file. `si_db` and `noise_dbm` stand in for the file's values."""
    data = dict(np.load(path))
    noise = [data[f"noise_{end}_dbm"] if noise_dbm is None else noise_dbm for end in ("ul", "dl")]
    channels = Channels(
        np.array([data.get(f"h{k}", 0 * data["h1"]) for k in "1234"], complex),
        np.array([data.get(f"d{k}", 0) for k in "1234"], complex),
        from_db(data["si_db"] if si_db is None else si_db),
        from_db(-abs(data.get("cancellation_db", np.inf))),
        *map(from_db, noise),
    )
    about = json.loads(str(data.get("about", "{}")))
    about["stuck"] = {int(k): v for k, v in about.get("stuck", {}).items()}
    about["dead"] = tuple(about.get("dead", ()))
    about["groups"] = tuple(map(tuple, about.get("groups", ())))
    return Calibration(channels, load_states(data["states"]) if "states" in data else None, **about)


def check_channel_path(path: str | Path, force: bool = False) -> None:
    """Refuse now a name that `write_channels` would refuse."""
    check_writable(path, force)


def write_channels(path: str | Path, calibration: Calibration, force: bool = False) -> None:
    """Save a calibration."""
    channels = calibration.channels
    about = {k: v for k, v in vars(calibration).items() if k not in ("channels", "table")}
    data = {f"h{k + 1}": channels.cascade[k] for k in range(4)}
    data |= {f"d{k + 1}": channels.direct[k] for k in range(4)}
    data |= {
        "si_db": to_db(channels.si_gain),
        "cancellation_db": -to_db(channels.si_share),
        "noise_ul_dbm": to_db(channels.noise_ul_mw),
        "noise_dl_dbm": to_db(channels.noise_dl_mw),
        "about": json.dumps(plain(about)),
    }
    if calibration.table is not None:
        data["states"] = calibration.table.rows()
    buffer = io.BytesIO()
    np.savez(buffer, **data)
    write_atomically(path, buffer.getvalue(), force)
