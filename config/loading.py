"""Bench files: from a preset or a path to a validated `Bench`, and back to TOML."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from .bench import Bench
from .errors import InputError

_PRESETS = Path(__file__).parent / "presets"


def load_bench(source: str | Path = "desk", overrides: Mapping[str, Any] | None = None) -> Bench:
    """Read a preset or a file. `overrides` has dotted keys; a value of None changes nothing."""
    preset = _PRESETS / f"{str(source).lower()}.toml"
    path = preset if str(source).lower() in ("desk", "paper") else Path(source)
    try:
        data = tomllib.loads(path.read_text("utf-8-sig"))
        for key, value in (overrides or {}).items():
            if value is not None:
                *sections, name = key.split(".")
                table = data
                for section in sections:
                    table = table.setdefault(section, {})
                table[name] = value
        return Bench.model_validate(data)
    except (OSError, tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"{source}: {error}") from error


def dump_bench(bench: Bench, *, complete: bool) -> str:
    """TOML that loads back equal: every value, or only those that were set."""
    return tomli_w.dumps(bench.model_dump(exclude_unset=not complete, exclude_none=True))
