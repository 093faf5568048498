"""Bench files: from a preset or a path to a validated `Bench`, and back to TOML."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from .bench import BENCH_FORMAT, BUILT_IN, UNKNOWN_STATES, Bench
from .bench_keys import Key, SettingError, normalise
from .errors import InputError
from .limits import MAX_BENCH_BYTES
from .meter import PRESETS
from .states.presets import OPENSOURCERIS_HZ
from .states.sources import preset_name, state_files
from .text.reading import expand, read_bytes
from .text.spelling import excerpt, squash
from .text.toml_text import parse_toml

BENCH_PRESETS = ("desk", "paper")
_STATES = ("surface", "states")
_OPTIONS: dict[Key, str] = {("telemetry", "endpoint"): "--telemetry"}


def load_bench(source: str | Path = "desk", overrides: Mapping[str, Any] | None = None) -> Bench:
    """Read a preset or a file.

    `overrides` has dotted keys such as "link.rate_ul", and a value of None changes nothing. A
    fault in one names its command-line option. Paths come back absolute.
    """
    preset = isinstance(source, str) and source.lower() in BENCH_PRESETS
    path = _locate(source, preset)
    raw = parse_toml(read_bytes(path, MAX_BENCH_BYTES), str(source))
    _check_format(raw, source)
    given = {tuple(k.split(".")): v for k, v in (overrides or {}).items() if v is not None}
    try:
        data = normalise(raw)
        _anchor_states(data, path.parent)
    except SettingError as error:
        raise InputError(f"{source}: {'.'.join(error.key)}: {error}") from error
    try:
        _merge(data, _checked_overrides(given))
        if "meter" in data and not data.get("radios") and "surface" in data:
            data["surface"].setdefault("states", UNKNOWN_STATES)
        if ("link", "frequency_hz") not in given:
            _tune_to_board(data, preset)
        return _validate(data)
    except SettingError as error:
        if error.key in given:
            place = _OPTIONS.get(error.key, f"--{error.key[-1].replace('_', '-')}")
        else:
            place = f"{source}: {'.'.join(error.key)}".removesuffix(": ")
        raise InputError(f"{place}: {error}") from error


def dump_bench(bench: Bench, *, complete: bool) -> str:
    """TOML that loads back equal: every value, or only those that were set."""
    values = bench.model_dump(exclude_none=True, exclude_unset=not complete)
    if bench.built_in and not bench.simulated:
        # Its addresses say that it is simulated, and "simulated = false" would read as a denial.
        values.pop("simulated", None)
    if not complete and (preset := PRESETS.get(bench.meter.preset or "")):
        values["meter"] = {k: v for k, v in values["meter"].items() if preset.get(k) != v}
    return tomli_w.dumps({"format": BENCH_FORMAT} | values)


def _locate(source: str | Path, preset: bool) -> Path:
    if preset:
        return Path(__file__).parent / "presets" / f"{str(source).lower()}.toml"
    path = expand(source)
    if not os.path.lexists(path):
        hidden = f"{source}.txt"
        remedy = (
            f"there is a {hidden}, as Notepad names files; rename it"
            if os.path.lexists(hidden)
            else f"the presets are {' and '.join(BENCH_PRESETS)}, and starfd-ctl init writes a file"
        )
        raise InputError(f"{source}: no such bench file or preset; {remedy}")
    return path


def _check_format(raw: dict[str, Any], source: str | Path) -> None:
    """Before anything else, since a newer format's keys would be reported as unknown."""
    for key, value in raw.items():
        if squash(key) != "format":
            continue
        if isinstance(value, str) and value.isdecimal() and len(value) < 10:
            value = raw[key] = int(value)
        if isinstance(value, int | float) and value > BENCH_FORMAT:
            raise InputError(
                f"{source} has format {value}, and this starfd reads format {BENCH_FORMAT}; "
                "upgrade starfd"
            )


def _checked_overrides(given: dict[Key, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in given.items():
        table = nested
        for section in key[:-1]:
            table = table.setdefault(section, {})
        table[key[-1]] = str(value) if isinstance(value, Path) else value
    data = normalise(nested)
    states = data.get("surface", {}).get("states")
    if isinstance(states, str) and not _named_states(states):
        try:
            state_files(states)
        except InputError as error:
            raise SettingError(_STATES, str(error)) from error
    _anchor_states(data, Path())
    return data


def _merge(data: dict[str, Any], changes: dict[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict):
            _merge(data.setdefault(key, {}), value)
        else:
            data[key] = value


def _named_states(states: Any) -> str | None:
    return UNKNOWN_STATES if str(states).lower() == UNKNOWN_STATES else preset_name(states)


def _anchor_states(data: dict[str, Any], folder: Path) -> None:
    def anchored(item: Any) -> Any:
        if not isinstance(item, str | Path):
            return item
        path = folder / expand(item)
        if not os.path.lexists(path):
            path = Path(str(path).replace("\\", "/"))
        return str(path.absolute())

    surface = data.get("surface", {})
    if isinstance(states := surface.get("states"), list):
        surface["states"] = [anchored(item) for item in states]
    elif states is not None:
        surface["states"] = _named_states(states) or anchored(states)


def _tune_to_board(data: dict[str, Any], preset: bool) -> None:
    """With no frequency of the user's and no real radio, follow a board that has only one band."""
    surface = data.get("surface", {})
    harmless = str(surface.get("port")).startswith(BUILT_IN) or not data.get("radios")
    states = (
        surface.get("driver") if surface.get("states") == UNKNOWN_STATES else surface.get("states")
    )
    if states == "opensourceris" and harmless:
        link = data.setdefault("link", {})
        if preset or "frequency_hz" not in link:
            link["frequency_hz"] = OPENSOURCERIS_HZ
        if preset and "band_hz" in link:
            link["band_hz"] = [5.15e9, 5.875e9]
            # The user chose no carrier, so the preset keeps its link budget.
            sim = data["sim"]
            sim["scenario"].setdefault("loss_at_1m_db", sim["loss_at_2400mhz_db"])


def _validate(data: dict[str, Any]) -> Bench:
    try:
        return Bench.model_validate(data)
    except ValidationError as failure:
        # Of a union's complaints, the deepest is about the form that the user meant.
        errors = failure.errors(include_url=False)
        key = _key_of(errors[0]["loc"])
        error = max((e for e in errors if _key_of(e["loc"]) == key), key=lambda e: len(e["loc"]))
        raise SettingError(key, _cause(error, key)) from failure


def _key_of(location: tuple[int | str, ...]) -> Key:
    model: Any = Bench
    key: list[str] = []
    for part in map(str, location):
        if part not in getattr(model, "model_fields", ()):
            break
        key.append(part)
        model = model.model_fields[part].annotation
    return tuple(key)


def _cause(error: Mapping[str, Any], key: Key) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing" and len(error["loc"]) == len(key):
        return "is missing; add it (starfd-ctl init writes a complete file to compare with)"
    if error["type"] == "missing":
        return f"{excerpt(error['input'])} has too few values"
    rule = error["msg"].replace("Input should", "it must").replace("a valid tuple", "a [list]")
    rule = rule.partition(", unable")[0].replace("a valid string", "text in quotes")
    hint = ""
    if error["type"].startswith(("greater", "less")) and key[-1].endswith(("_hz", "_s")):
        unit, example = ("Hz", "2.4 GHz") if key[-1].endswith("_hz") else ("seconds", "50 us")
        hint = f' {unit}; a unit may be typed, as in "{example}"'
    return f"{excerpt(error['input'])} is refused; {rule}{hint}"
