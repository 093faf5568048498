"""Measuring again after a device faltered, its settings were changed, or the run was suspended."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from ...config.errors import DeviceError, TargetError, UnsteadyError
from ..devices import Radio, Surface
from ..run.events import Event, Fault
from ..run.guard import Guard
from .receivers import Offset, OverloadError

T = TypeVar("T")

_ATTEMPTS = 5


class Retries:
    """Its owner counts `suspensions`, and sets `unchecked` at every capture."""

    def __init__(
        self,
        radios: Mapping[str, Radio],
        offsets: Mapping[str, Offset],
        guard: Guard,
        emit: Callable[[Event], None],
    ) -> None:
        self.suspensions, self.unchecked = 0, False
        self._radios, self._offsets, self._guard, self._emit = radios, offsets, guard, emit
        self._changes, self._last_change = 0, ("", "")

    def with_settings_held(self, step: Callable[[], T]) -> T:
        """`step()`, run again if another program changed a radio's settings before it ended.

        It is also run again if the process was suspended meanwhile. So a step must keep and
        publish nothing itself. Steps may nest; a change then invalidates them all.
        """
        tries = 0
        while tries < _ATTEMPTS:
            before = self._changes, self.suspensions
            offsets = {role: replace(offset) for role, offset in self._offsets.items()}
            try:
                result = step()
            except (TargetError, OverloadError):  # A changed setting can pass for either.
                if self._disturbances() == before:
                    raise
            else:
                if self._disturbances() == before:
                    return result
            tries += self._changes != before[0]
            for role, old in offsets.items():  # Its estimates of the offsets are invalid too.
                offset = self._offsets[role]
                offset.residual_hz = old.tuned_hz + old.residual_hz - offset.tuned_hz
        device, change = self._last_change
        raise DeviceError(
            device,
            f"another program keeps changing its settings, last {change}",
            "Close that program: over `ip:` a Pluto lets several use it at once.",
        )

    def _disturbances(self) -> tuple[int, int]:
        """Check the radios. Returns how many changes, and how many suspensions, there have been."""
        if self.unchecked:
            self.unchecked = False
            for radio in dict.fromkeys(self._radios.values()):
                with self._guard.uninterrupted():
                    change = radio.restore_settings()
                if change:
                    self._changes, self._last_change = self._changes + 1, (radio.name, change)
                    cause = f"another program changed {change}; put it back and measured again"
                    self._emit(Fault(radio.name, cause))
        return self._changes, self.suspensions

    def undisturbed(
        self,
        measure: Callable[[], T],
        restore: Callable[[], None],
        in_use: Callable[[], list[Radio | Surface]],
    ) -> T:
        """`measure()`, taken again if the board or a transmitter faltered meanwhile."""
        for _ in range(_ATTEMPTS):
            result = measure()
            with self._guard.uninterrupted():
                faltered = [device.name for device in in_use() if not device.held()]
            if not faltered:
                return result
            restore()
        raise UnsteadyError(
            faltered[0],
            f"it was reset, lost or starved of samples during each of {_ATTEMPTS} tries at one "
            "measurement",
            "Check its power supply and its cable; for a streaming radio, lower "
            "link.sample_rate_hz and close other programs.",
        )
