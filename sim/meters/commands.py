"""SCPI's tree of commands, for the virtual instruments."""

import contextlib
import re
from collections.abc import Callable, Iterator

from ...config.text.units import Kind, quantity

Action = Callable[[str], str | None]
_SWITCH = {"ON": True, "1": True, "TRUE": True, "OFF": False, "0": False, "FALSE": False}


class RefusedError(Exception):
    """An entry for the error queue."""


class Commands:
    """In a form, capitals are the short name, and brackets mark what may be left out."""

    def __init__(self, actions: dict[str, Action]) -> None:
        self._actions = {_header(form): action for form, action in actions.items()}

    def obey(self, message: str) -> Iterator[str | None]:
        """The answer to each command of a line in turn. A refused one ends the line."""
        path = ""
        for unit in filter(str.strip, message.split(";")):
            header, argument = [*unit.split(None, 1), ""][:2]
            # A header goes on from the last one's branch; many instruments try the root too.
            names = [header.lstrip(":")] if header[0] in ":*" else [path + header, header]
            name, action = self._find(names)
            path = path if header[0] == "*" else name[: name.rfind(":") + 1]
            yield action(argument.strip().upper())

    def _find(self, names: list[str]) -> tuple[str, Action]:
        for name in names:
            for form, action in self._actions.items():
                if form.fullmatch(name):
                    return name, action
        raise RefusedError('-113,"Undefined header"')


def _header(form: str) -> re.Pattern[str]:
    pattern = form.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?1?", pattern), re.I)


def switched(argument: str) -> bool:
    if argument not in _SWITCH:
        raise RefusedError('-224,"Illegal parameter value"')
    return _SWITCH[argument]


def number(argument: str, least: float, most: float, kind: Kind = "s") -> float:
    with contextlib.suppress(ValueError):
        if least <= (value := float(quantity(argument, kind))) <= most:
            return value
    raise RefusedError('-222,"Data out of range"')
