"""The truth of a simulated bench: its channels as they change, and its elements as they are."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from ..config.arrays import Complex, Ints
from ..config.bench import SurfaceSettings
from ..config.errors import InputError
from ..config.simulator import SimSettings
from ..config.states.sources import load_states
from ..controller.model.wiring import Wiring
from .paths import Paths


class Propagation:
    """Paths that lose their correlation as `exp(-t / coherence_s)`, and may be blocked once."""

    def __init__(self, paths: Paths, settings: SimSettings, rng: np.random.Generator):
        self._paths = paths
        self._settings = settings
        self._rng = rng
        self._time_s = 0.0

    def at(self, time_s: float) -> Paths:
        """The paths now. Time only moves forward."""
        settings = self._settings
        if settings.coherence_s is not None and time_s > self._time_s:
            kept = math.exp((self._time_s - time_s) / settings.coherence_s)
            self._paths = self._paths.drifted(kept, self._rng)
        if settings.blockage_at_s is not None and self._time_s <= settings.blockage_at_s < time_s:
            # Someone steps in front of the DL user: 6 dB less, arriving mostly by other paths.
            self._paths = self._paths.blocked(0.3, 0.5, self._rng)
        self._time_s = max(self._time_s, time_s)
        return self._paths

    def rearrange(self, change: Callable[[Paths], Paths]) -> None:
        self._paths = change(self._paths)


class TrueElements:
    """Each element's true coefficients in each state: `t` and `r`, shaped (M, S)."""

    def __init__(
        self, wiring: Wiring, surface: SurfaceSettings, sim: SimSettings, rng: np.random.Generator
    ) -> None:
        table, elements = wiring.table, wiring.elements

        def error(shape: tuple[int, ...], sigma_db: float, sigma_deg: float) -> Complex:
            level_db, angle_deg = rng.standard_normal((2, 1 if table.reflect_only else 2, *shape))
            turn = np.exp(1j * np.radians(sigma_deg * angle_deg))
            return np.asarray(10 ** (sigma_db * level_db / 20) * turn)

        values = np.array([table.t, table.r])[:, None] * error(
            (1, len(table)), sim.table_error_db, sim.table_error_deg
        )
        values = values * error((elements, len(table)), sim.element_error_db, sim.element_error_deg)
        counts = np.cumsum([round(share * elements) for share in (sim.stuck_share, sim.dead_share)])
        stuck, dead, _ = np.split(rng.permutation(elements), counts)
        self.stuck = {int(m): int(rng.integers(len(table))) for m in stuck} | dict(surface.stuck)
        self.dead = sorted(dead.tolist())
        for element, state in self.stuck.items():
            values[:, element] = values[:, element, state, None]
        values[:, self.dead] = 0
        self.t, self.r = values
        self._table, self._source = table, surface.states
        self._retuned: tuple[float, Complex] = (math.nan, values)

        # A code that the table lacks does nothing defined; here it acts as state 0.
        self._state_of_code = np.zeros(2**16, int)
        self._state_of_code[table.codes] = np.arange(len(table))
        leader = np.arange(elements)
        for group in surface.groups:
            leader[list(group)] = group[:1]
        self._output_of_element = np.argsort(wiring.order)[leader]

    def states(self, codes: Ints) -> Ints:
        """The elements' states for `codes` in wiring order, shaped (..., M)."""
        return self._state_of_code[codes[..., self._output_of_element]]

    def coefficients(
        self, states: Ints, carrier_hz: float | None = None
    ) -> tuple[Complex, Complex]:
        """By default at the bench file's carrier."""
        t, r = (self.t, self.r) if carrier_hz is None else self._at(carrier_hz)
        elements = np.arange(len(t))
        return t[elements, states], r[elements, states]

    def _at(self, carrier_hz: float) -> Complex:
        """Each element keeps its errors, and follows the table wherever that has been measured."""
        if self._retuned[0] != carrier_hz:
            values, table = np.array([self.t, self.r]), None
            with contextlib.suppress(InputError):
                table = load_states(self._source, carrier_hz)
            if table is not None and table.name == self._table.name:
                old, new = np.array([self._table.t, self._table.r]), np.array([table.t, table.r])
                ratio = np.divide(new, old, out=np.ones_like(new), where=old != 0)
                ratios = np.repeat(ratio[:, None], len(self.t), axis=1)
                for element, state in self.stuck.items():
                    ratios[:, element] = ratio[:, state, None]
                values = values * ratios
            self._retuned = carrier_hz, values
        return self._retuned[1]
