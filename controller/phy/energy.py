"""The energy that the transmitters have radiated."""

from ..devices import Clock


class EnergyMeter:
    """Sums each transmitter's set power over bench time, in mJ.

    While `carrying` is false, what they send is pilots.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._powers_mw: dict[str, float] = {}
        self._since_s = clock.monotonic()
        self._carrying = False
        self._sums_mj = {False: 0.0, True: 0.0}

    @property
    def carrying(self) -> bool:
        return self._carrying

    @carrying.setter
    def carrying(self, carrying: bool) -> None:
        self._sum()
        self._carrying = carrying

    @property
    def total_mj(self) -> float:
        return sum(self._sum().values())

    @property
    def pilots_mj(self) -> float:
        return self._sum()[False]

    def set(self, role: str, power_mw: float) -> None:
        self._sum()
        self._powers_mw[role] = power_mw

    def _sum(self) -> dict[bool, float]:
        now_s = self._clock.monotonic()
        self._sums_mj[self._carrying] += sum(self._powers_mw.values()) * (now_s - self._since_s)
        self._since_s = now_s
        return self._sums_mj
