"""The energy that the transmitters have radiated."""

from ..devices import Clock


class EnergyMeter:
    """Sums each transmitter's set power over bench time, in mJ."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._powers_mw: dict[str, float] = {}
        self._since_s = clock.monotonic()
        self._before_mj = 0.0

    @property
    def total_mj(self) -> float:
        elapsed_s = self._clock.monotonic() - self._since_s
        return self._before_mj + sum(self._powers_mw.values()) * elapsed_s

    def set(self, role: str, power_mw: float) -> None:
        self._before_mj, self._since_s = self.total_mj, self._clock.monotonic()
        self._powers_mw[role] = power_mw
