"""What the commands that run a bench share: building it from options."""

from pathlib import Path
from typing import Any

from ..api.setup import with_surface
from ..config.bench import Bench
from ..config.loading import load_bench
from ..controller.files.channels import read_channels
from ..controller.model.channels import Calibration


def read_optional(
    path: Path | None, si_db: float | None, noise_dbm: float | None
) -> Calibration | None:
    return None if path is None else read_channels(path, si_db=si_db, noise_dbm=noise_dbm)


def build_bench(config: str | None, overrides: dict[str, Any], *files: Calibration | None) -> Bench:
    """The bench. Where no option and no bench file names a table, a channel file's own is used."""
    bench = load_bench(config or "desk", overrides)
    if config is None and overrides.get("surface.states") is None:
        for saved in filter(None, files):
            if saved.table is not None and not saved.fit.learned:
                return with_surface(bench, states=tuple(map(tuple, saved.table.rows())))
    return bench
