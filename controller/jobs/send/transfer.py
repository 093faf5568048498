"""One direction of a transfer: its file, its packets and what they cost."""

import hashlib
import math
import time
from dataclasses import replace

from ....config.arrays import to_db
from ...model.powers import rate
from ...phy.modem.frame import SYMBOLS, Packet
from ...phy.packets import MOST_FRAMES, PacketReception
from ...run.events import FileReport, PacketReport
from ...run.packet_statistics import per_interval
from .arq import SelectiveRepeat
from .files import Destination, Source


class Transfer:
    """`report` is where it stands. Its goodput counts only the file's own bytes, once each."""

    def __init__(self, source: Source, destination: Destination) -> None:
        self.report = FileReport(source.name, source.size, source.sha256)
        self._source, self._destination = source, destination
        self._arq = SelectiveRepeat(source, destination, 0)
        self._began_s = math.nan
        self._error_sum = 0.0

    @property
    def all_arrived(self) -> bool:
        return self._arq.done

    def begin(self, salt: object) -> None:
        """Start the wall clock, and the sequence numbers at a place that `salt` and the file set.

        They then differ from those of any earlier transfer, yet a seeded simulation repeats.
        """
        digest = hashlib.sha256(f"{salt} {self._source.sha256}".encode()).digest()
        self._arq = SelectiveRepeat(self._source, self._destination, int.from_bytes(digest[:4]))
        self._began_s = time.monotonic()

    def next_round(self, payload_bytes: int) -> list[Packet]:
        return self._arq.next_round(payload_bytes, MOST_FRAMES)

    def take(
        self, heard: PacketReception, power_mw: float, bandwidth_hz: float, duplex: bool
    ) -> int:
        """End a round. Returns how many of its packets arrived."""
        arrived, before = self._arq.acknowledge(heard.packets), self.report
        sent, received = before.packets.sent + heard.sent, before.packets.received + arrived
        self._error_sum += arrived / heard.sinr
        bits, wall_time_s = 8 * self._arq.delivered_bytes, time.monotonic() - self._began_s
        goodput, interval = bits / (sent * SYMBOLS), per_interval(sent - received, sent)
        packets = PacketReport(
            sent=sent,
            received=received,
            per=(sent - received) / sent,
            per_interval=interval,
            goodput=goodput,
            goodput_bit_s=goodput * bandwidth_hz,
            modulation=heard.form.modulation,
            code_rate=heard.form.code_rate,
            payload_bytes=heard.form.payload_bytes,
            evm_db=to_db(self._error_sum / received) if received else math.nan,
            total_sent=sent,
            total_received=received,
            total_per_interval=interval,
            mean_goodput=goodput,
        )
        self.report = replace(
            before,
            delivered_bytes=self._arq.delivered_bytes,
            packets=packets,
            sent_in_duplex=before.sent_in_duplex + heard.sent * duplex,
            air_time_s=sent * SYMBOLS / bandwidth_hz,
            wall_time_s=wall_time_s,
            throughput_bit_s=bits / wall_time_s if wall_time_s else math.nan,
            power_dbm=to_db(power_mw),
            measured_rate=rate(heard.sinr),
        )
        return arrived

    def publish(self) -> bool:
        """Hand the file over if its hash is right, and say whether it was."""
        self._source.check_unchanged()
        whole = self._destination.publish(self._source.size, self._source.sha256)
        self.report = replace(self.report, complete=whole)
        return whole
