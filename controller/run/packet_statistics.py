"""What a link's packets delivered: in one measurement, and since the link came up."""

from dataclasses import dataclass, replace

from scipy.special import betaincinv

from ...config.arrays import to_db
from ..phy.packets import PacketReception
from ..phy.sinr import Reception
from .events import PacketReport

_CONFIDENCE = 0.95


def per_interval(lost: int, sent: int) -> tuple[float, float]:
    """The Clopper-Pearson interval of the packet error rate."""
    tail = (1 - _CONFIDENCE) / 2
    low = float(betaincinv(lost, sent - lost + 1, tail)) if lost else 0.0
    high = float(betaincinv(lost + 1, sent - lost, 1 - tail)) if lost < sent else 1.0
    return low, high


@dataclass
class PacketTotals:
    """One direction's sums. `bits_per_hz` is the goodput summed over time."""

    sent: int = 0
    received: int = 0
    bits_per_hz: float = 0.0

    def add(self, reception: Reception, on_air_s: float) -> None:
        """Each measurement stands for the time on the air that it ends."""
        if isinstance(reception, PacketReception):
            self.sent += reception.sent
            self.received += reception.received
            self.bits_per_hz += reception.goodput * on_air_s

    def report(self, reception: Reception, bandwidth_hz: float, elapsed_s: float) -> PacketReport:
        run_goodput = self.bits_per_hz / elapsed_s if elapsed_s else None
        off = PacketReport(
            total_sent=self.sent,
            total_received=self.received,
            total_per_interval=per_interval(self.sent - self.received, self.sent),
            mean_goodput=run_goodput or 0.0,
        )
        if not isinstance(reception, PacketReception):
            return off
        form, lost = reception.form, reception.sent - reception.received
        return replace(
            off,
            sent=reception.sent,
            received=reception.received,
            per=reception.per,
            per_interval=per_interval(lost, reception.sent),
            goodput=reception.goodput,
            goodput_bit_s=reception.goodput * bandwidth_hz,
            modulation=form.modulation,
            code_rate=form.code_rate,
            payload_bytes=form.payload_bytes,
            evm_db=-to_db(reception.sinr),
            mean_goodput=reception.goodput if run_goodput is None else run_goodput,
        )
