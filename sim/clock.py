"""Virtual time."""


class VirtualClock:
    """A clock that moves only when a device or the controller spends time."""

    def __init__(self) -> None:
        self._now = 0.0

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float, /) -> None:
        self._now += max(seconds, 0.0)
