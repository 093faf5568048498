"""From `compare --vary` as typed to the axes of a comparison, and to its simulated benches."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from ...config.bench import Bench
from ...config.errors import InputError
from ...config.limits import MAX_RATE
from ...config.section import Section
from ...config.simulator import SimSettings
from ...config.text.spelling import excerpt, parse_real
from ...config.text.units import Kind, quantity
from ...controller.jobs.compare.plan import AXES, CAPS, RATES, Point
from ...controller.study.axes import combinations, parse_values, refuse_twice, split_assignment

_PLACES = ("bs", "surface", "ul", "dl")
_WORDS = {"none": None, "off": None, "true": True, "false": False}
_DEEPEST_DB = 200.0
Path = tuple[str | int, ...]


def _paths(section: Section, within: Path = ()) -> Iterator[Path]:
    for name, value in section:
        if isinstance(value, Section):
            yield from _paths(value, (*within, name))
        elif within == ("scenario",) and name in _PLACES:
            yield from ((*within, name, axis) for axis in range(2))
        elif not isinstance(value, tuple):
            yield (*within, name)


def _name(path: Path) -> str:
    """A key of [sim] or [sim.scenario] goes by its own name, unless another axis has that."""
    if isinstance(path[-1], int):
        return f"{path[-2]}_{'xy'[path[-1]]}"
    short = path[-1] not in AXES and path[:-1] in ((), ("scenario",))
    return str(path[-1]) if short else ".".join(map(str, ("sim", *path)))


SIM_KEYS = {_name(path): path for path in _paths(SimSettings()) if path[0] != "meter"}


def parse_axes(bench: Bench, varied: Sequence[str], *, fixed_air: bool) -> dict[str, list[Any]]:
    """The axes in the order typed, and then each rate that is not varied, at the bench's value.

    `fixed_air` says that `--sim-channels` gives the channels.
    """
    typed = [split_assignment(text, (*AXES, *SIM_KEYS)) for text in varied]
    refuse_twice(name for name, _ in typed)
    axes = {}
    for name, text in typed:
        if name in SIM_KEYS and not bench.built_in:
            raise InputError(
                f"{name} is a key of the built-in simulator, and this bench has devices of its "
                f"own; vary {', '.join(AXES)}, or use --positions"
            )
        if name in SIM_KEYS and fixed_air and SIM_KEYS[name][0] == "scenario":
            raise InputError(f"--sim-channels fixes the channels, so {name} cannot vary; omit one")
        values = list(dict.fromkeys(_value(name, item) for item in parse_values(name, text)))
        if name in SIM_KEYS:
            values = [_stated(with_sim(bench, {name: value}), name) for value in values]
        numeric = all(isinstance(value, int | float) for value in values)
        axes[name] = sorted(set(values)) if numeric else list(dict.fromkeys(values))
    axes |= {name: [getattr(bench.link, name)] for name in RATES if name not in axes}
    # Before any device is opened, as far as the bench file tells.
    for name, most in {
        "elements": bench.surface.elements,
        **{n: getattr(bench.link, n) for n in CAPS},
    }.items():
        if name in axes and most is not None and axes[name][-1] > most:
            remedy = f", or raise --{name.replace('_', '-')}" * (name in CAPS)
            raise InputError(
                f"{name}: {axes[name][-1]:g} is above this bench's {most:g}; vary less{remedy}"
            )
    if bench.link.objective != "sum-rate" and all(0 in axes[name] for name in RATES):
        raise InputError("With both rates at 0 nothing is sent; raise --rate-ul or --rate-dl.")
    for point in combinations({name: axes[name] for name in axes if name in SIM_KEYS}):
        with_sim(bench, point)
    return axes


def with_sim(bench: Bench, point: Point) -> Bench:
    """The bench with the values that `point` gives to keys of [sim]."""
    if not (changes := {SIM_KEYS[k]: value for k, value in point.items() if k in SIM_KEYS}):
        return bench
    stated = bench.sim.model_dump(exclude_unset=True)
    for path, value in changes.items():
        table = stated
        for part in path[: -2 if isinstance(path[-1], int) else -1]:
            table = table.setdefault(str(part), {})
        if isinstance(axis := path[-1], int):
            place = list(table.get(str(path[-2])) or getattr(bench.sim.scenario, str(path[-2])))
            place[axis] = value
            table[str(path[-2])] = place
        else:
            table[axis] = value
    try:
        return bench.model_copy(update={"sim": SimSettings.model_validate(stated)})
    except ValidationError as failure:
        cause = failure.errors()[0]["msg"].removeprefix("Value error, ")
        cause = cause.replace("Input should", "it must").partition(", unable")[0]
        values = ", ".join(f"{_name(path)} = {excerpt(v)}" for path, v in changes.items())
        raise InputError(f"{values} is refused; {cause}") from failure


def _stated(bench: Bench, name: str) -> Any:
    """A value as validation left it."""
    value: Any = bench.sim
    for part in SIM_KEYS[name]:
        value = value[part] if isinstance(part, int) else getattr(value, part)
    return value


def _value(name: str, text: str) -> Any:
    if name in SIM_KEYS:
        try:
            return parse_real(text)
        except ValueError:
            return _WORDS.get(text.lower(), text)
    kind: Kind = "dBm" if name in CAPS else "dB"
    try:
        value = parse_real(text) if name in ("elements", *RATES) else float(quantity(text, kind))
    except (ValueError, TypeError):
        value = math.nan
    if name == "elements" and value.is_integer() and value >= 1:
        return int(value)
    low, high, wanted = {
        "elements": (1, 0, "whole numbers from 1"),
        "cancellation_db": (0, _DEEPEST_DB, "depths in dB, such as 20,30,40"),
        **dict.fromkeys(RATES, (0, MAX_RATE, f"rates from 0 to {MAX_RATE:g}")),
        **dict.fromkeys(CAPS, (-300, 300, "powers in dBm")),
    }[name]
    if not low <= value <= high:
        raise InputError(f"{name}: {excerpt(text)} is refused; list {wanted}")
    return value + 0.0
