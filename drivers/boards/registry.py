"""Finding the driver that a bench file names."""

from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import entry_points

from ...config.bench import SurfaceSettings
from ...config.errors import InputError
from ...controller.devices import WALL_CLOCK, Clock, Surface
from .line import Opener, SerialLine
from .opensourceris import OpenSourceRis
from .star import StarBoard

GROUP = "starfd.boards"

Driver = Callable[[SerialLine], Surface]

_BUILT_IN: dict[str, Driver] = {"star": StarBoard, "opensourceris": OpenSourceRis}


def make_surface(
    settings: SurfaceSettings, clock: Clock = WALL_CLOCK, opener: Opener | None = None
) -> Surface:
    """The board's driver, with nothing opened yet. `opener` stands in for `settings.port`."""
    return find_driver(settings.driver)(SerialLine(settings, clock, opener))


def find_driver(name: str) -> Driver:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    points = entry_points(group=GROUP)
    if name not in points.names:
        known = sorted({*_BUILT_IN, *points.names})
        nearest = get_close_matches(name.lower(), known, n=1, cutoff=0)[0]
        raise InputError(
            f"there is no board driver {name!r}; did you mean {nearest!r}? "
            f"Installed drivers: {', '.join(known)}."
        )
    try:
        driver: Driver = points[name].load()
    except Exception as error:  # Another package's import can fail in any way.
        raise InputError(
            f"the board driver {name!r} ({points[name].value}) does not load: {error}. "
            "Fix or reinstall its package."
        ) from error
    return driver
