"""What the link loop needs of the signal that it sends."""

from collections.abc import Callable
from typing import Protocol

from ..model.objectives import Objective
from ..model.powers import Powers
from .front_end import FrontEnd
from .sinr import Reception

# For each receiver, the transmitter that it listens to.
SENDER_TO = {"bs": "ul", "dl": "bs"}


class Waveform(Protocol):
    """Both directions of one link: what is sent, and the receivers that measure it.

    The SINR that a rate needs with it is `Targets.sinr_for`.
    """

    def send(self, powers_mw: Powers) -> None:
        """Transmit at these mean powers until told otherwise. A power of zero is silence."""

    def receive(self, receiver: str) -> Reception:
        """Capture at `receiver`, whose sender is on, and measure what arrived."""


WaveformFactory = Callable[[FrontEnd, Objective], Waveform]
