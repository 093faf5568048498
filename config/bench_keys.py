"""A bench file's keys and words, matched to the schema however they are spelt."""

import contextlib
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from .bench import Bench
from .text.spelling import excerpt, nearest, parse_real, squash

Key = tuple[str, ...]


class SettingError(Exception):
    """A fault at one key. The caller knows whether a file or an option put it there."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def normalise(data: dict[str, Any], model: type[BaseModel] = Bench, at: Key = ()) -> dict[str, Any]:
    """`data` with the schema's own spelling of every key and enumerated value."""
    names = {squash(name): name for name in model.model_fields}
    result: dict[str, Any] = {}
    for typed, value in data.items():
        name = names.get(squash(typed))
        if name is None:
            raise SettingError((*at, typed), f"unknown key; {_suggest(typed, model)}")
        key = (*at, name)
        if name in result:
            raise SettingError(key, "given twice, in different spellings; keep one")
        annotation = model.model_fields[name].annotation
        if section := _section(annotation):
            if not isinstance(value, dict):
                raise SettingError(key, f"must be a section; put its keys under [{'.'.join(key)}]")
            result[name] = normalise(value, section, key)
        else:
            result[name] = _value(value, set(_leaves(annotation)), key)
    return result


def _section(annotation: Any) -> type[BaseModel] | None:
    plain = isinstance(annotation, type) and get_origin(annotation) is None
    return annotation if plain and issubclass(annotation, BaseModel) else None


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types and the enumerated words that an annotation is built from."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_origin(annotation) is not None:
        for argument in get_args(annotation):
            yield from _leaves(argument)
    elif isinstance(annotation, type):
        yield annotation


def _value(value: Any, leaves: set[Any], key: Key) -> Any:
    if isinstance(value, list | tuple):
        return [_value(item, leaves, key) for item in value]
    if isinstance(value, bool) and bool not in leaves:
        raise SettingError(key, f"cannot be {str(value).lower()}; give a value, or remove the key")
    if not isinstance(value, str):
        return value
    words = {squash(leaf): leaf for leaf in leaves if isinstance(leaf, str)}
    if squash(value) in words:
        return words[squash(value)]
    if words and str not in leaves:
        choices = ", ".join(sorted(words.values()))
        raise SettingError(key, f"{excerpt(value)} is unknown; choose from {choices}")
    if float in leaves and str not in leaves and not key[-1].endswith(("_hz", "_s")):
        with contextlib.suppress(ValueError):
            return parse_real(value)
    return value if key == ("name",) or key[-1].endswith("termination") else value.strip()


def _keys(model: type[BaseModel], at: Key = ()) -> Iterator[Key]:
    for name, field in model.model_fields.items():
        yield (*at, name)
        if section := _section(field.annotation):
            yield from _keys(section, (*at, name))


def _suggest(typed: str, model: type[BaseModel]) -> str:
    everywhere = sorted(_keys(Bench), key=len)
    longer = [name for name in model.model_fields if squash(name).startswith(squash(typed))]
    here = longer[0] if longer else nearest(typed, model.model_fields, 0.75)
    other = nearest(typed, (key[-1] for key in everywhere), 1.0 if here else 0.75)
    if other is None:
        return f"did you mean {here or nearest(typed, model.model_fields)}?"
    *home, _ = next(key for key in everywhere if key[-1] == other)
    where = f"under [{'.'.join(home)}]" if home else "at the top level"
    return f"{other} belongs {where}" + (f"; or did you mean {here}?" if here else "")
