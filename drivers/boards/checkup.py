"""Testing a board: the protocol's rules, then its speed through the driver that runs use."""

import contextlib
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...config.bench import SurfaceSettings
from ...config.errors import DeviceError
from ...controller.devices import WALL_CLOCK, Clock, Surface, SurfaceInfo
from .conformance import RULES
from .line import Opener, SerialLine
from .ports import latency_advice
from .registry import find_driver
from .session import Session
from .star import StarBoard
from .strict import Nonconformity, StrictClient, demand

_TIMED_PATTERNS = 20
_TIMED_S = 3.0
# USB itself costs an exchange about 2 ms.
_SLOW_S = 6e-3


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    detail: str = ""


@dataclass(frozen=True)
class Checkup:
    """`apply_s` and `held_s` are the median times to latch a pattern and to confirm that it stays.

    They are None if the board did not get that far. `advice` says how to fix a slow adapter.
    """

    info: SurfaceInfo
    findings: list[Finding]
    apply_s: float | None
    held_s: float | None
    advice: str | None = None

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if not finding.passed]


def check_board(
    settings: SurfaceSettings, clock: Clock = WALL_CLOCK, opener: Opener | None = None
) -> Checkup:
    """Test the board, and leave it showing code 0. Raises `DeviceError` if it never answers."""
    line = SerialLine(settings, clock, opener)
    surface = find_driver(settings.driver)(line)
    findings: list[Finding] = []
    faults: list[str] = []
    times: list[tuple[float, float, float]] = []

    @contextlib.contextmanager
    def judged(name: str) -> Iterator[None]:
        try:
            yield
        except (Nonconformity, DeviceError) as error:
            findings.append(Finding(name, False, getattr(error, "cause", str(error))))
        else:
            findings.append(Finding(name, True))

    with contextlib.closing(surface):
        info = surface.open(lambda device, cause: faults.append(cause))
        if settings.elements is not None:
            with judged("has the bench file's size"):
                demand(
                    info.elements == settings.elements,
                    f"the board has {info.elements} elements and the file {settings.elements}",
                )
        if isinstance(surface, StarBoard):
            _check_rules(line, judged)
        with judged("takes patterns from the driver"):
            faults.clear()
            times += _time_patterns(surface, info, line)
            surface.apply(np.zeros(info.elements, int))
            demand(not faults, f"{len(faults)} transient faults: {'; '.join(sorted(set(faults)))}")
    if not times:
        return Checkup(info, findings, None, None)
    apply_s, held_s, delay_s = map(statistics.median, zip(*times, strict=True))
    advice = latency_advice(settings.port, delay_s) if delay_s > _SLOW_S else None
    return Checkup(info, findings, apply_s, held_s, advice)


def _check_rules(
    line: SerialLine, judged: Callable[[str], contextlib.AbstractContextManager[None]]
) -> None:
    session = Session(line)
    for name, rule in RULES.items():
        board = None
        with judged(name):
            # A patient greeting also swallows whatever the last rule left on the line.
            board = session.greet()
            rule(StrictClient(line, board))
        if board is None:
            return


def _time_patterns(
    surface: Surface, info: SurfaceInfo, line: SerialLine
) -> Iterator[tuple[float, float, float]]:
    rng, clock = np.random.default_rng(0), line.clock
    deadline = clock.monotonic() + _TIMED_S
    for _ in range(_TIMED_PATTERNS):
        codes = rng.integers(1 << info.bits, size=info.elements)
        start = clock.monotonic()
        surface.apply(codes)
        applied = clock.monotonic()
        demand(surface.held(), "the board did not hold a pattern that it had latched")
        yield applied - start, clock.monotonic() - applied, line.delay_s
        if applied > deadline:
            return
