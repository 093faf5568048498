"""A link that carries packets: its formats, its verdict on decoded packets, and a user's data."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from ....config.arrays import to_db
from ...phy.front_end import FrontEnd
from ...phy.measurement import Measurement
from ...phy.modem.frame import Direction, Packet
from ...phy.modem.thresholds import needed_sinr
from ...phy.packets import BACK_OFF_DB, DIRECTIONS, MOST_FRAMES, PacketWaveform
from ...run.events import Notice
from .link import Link
from .rate_control import adapt, best_powers, is_feasible

# A final measurement has about 1/PER packets each way, within these.
_LEAST_COUNT, _MOST_COUNT = 128, 1024
_COUNTS = 5
# Packets that fail at an SINR which should carry them raise the margin by a step that doubles.
_FIRST_STEP_DB, _MOST_STEPS = 0.25, 4
# Trimming leaves up to this much over the margin.
_SLACK_DB = 0.5
# While tracking, losses raise it only if chance would explain them this seldom.
_CHANCE = 1e-3
_RESCALED = (
    f"its driver scales every waveform to unit power, so packets go out {BACK_OFF_DB:g} dB above "
    "the power reported (still within the cap), and their peaks may clip. Remove that scaling."
)


class Delivery:
    """Controls one link whose waveform is a `PacketWaveform`."""

    def __init__(self, front_end: FrontEnd, link: Link) -> None:
        assert isinstance(link.waveform, PacketWaveform)
        self.link, self._waveform = link, link.waveform
        self._front_end = front_end
        # For each direction, the packets sent and lost at an SINR that should have carried them.
        self._counts = np.zeros((2, 2), int)

    def payload_bytes(self, direction: Direction) -> int:
        """The size that `exchange` takes. Each cycle may change it."""
        return self._waveform.form(direction).payload_bytes

    def exchange(self, uplink: Sequence[Packet], downlink: Sequence[Packet]) -> Measurement:
        """Send each packet once, up to `MOST_FRAMES` each way, and measure the link on them.

        Each reception's `packets` are those decoded. A direction that is given none sends test
        packets, numbered from `FIRST_TEST_SEQUENCE`. Later measurements repeat the same packets.
        """
        assert max(len(uplink), len(downlink)) <= MOST_FRAMES
        given = dict(zip(DIRECTIONS, (uplink, downlink), strict=True))
        for direction, packets in given.items():
            self._waveform.load(direction, packets)
        self.link.send(self.link.powers_mw)
        return self._measure({way: len(packets) for way, packets in given.items() if packets})

    def follow(self, measurement: Measurement) -> Measurement:
        """End a cycle of tracking, with no more than a few packets."""
        self._note_losses(measurement)
        sent, lost = self._counts.T
        if np.any(bdtrc(lost - 1, sent, self._waveform.per) < _CHANCE):
            self._raise_margin(measurement)
        return self.link.measure() if self._adapt(measurement) else measurement

    def confirm(self, measurement: Measurement) -> Measurement:
        """Count many packets, and again at higher powers or lower rates if too many were lost."""
        link, per = self.link, self._waveform.per
        count = min(max(math.ceil(1 / per), _LEAST_COUNT), _MOST_COUNT)
        for _ in range(2):  # The first format's SINR is only a guide to another's.
            measurement = link.measure() if self._adapt(measurement) else measurement
        for name in self._waveform.rescaling_radios():
            self._front_end.emit(Notice(f"{name}: {_RESCALED}"))
        for left in reversed(range(_COUNTS)):
            measurement = self._measure(dict.fromkeys(DIRECTIONS, count))
            self._counts[:] = 0
            self._note_losses(measurement)
            sent, lost = self._counts.T
            unexplained = bool(np.any(lost > per * sent))
            if not left:
                break
            if not unexplained and self._settled(measurement):
                # The BS cancels more in a long capture, so the first count may show SINR to spare.
                if left == _COUNTS - 1 and self._adapt(measurement):
                    continue
                break
            if unexplained:
                self._raise_margin(measurement)
            if not (self._set_powers(measurement) | self._adapt(measurement, anyway=True)):
                break
        return measurement

    def _measure(self, frames: dict[Direction, int]) -> Measurement:
        self._waveform.frames = frames
        try:
            return self.link.measure()
        finally:
            self._waveform.frames = {}

    def _margins_db(self, measurement: Measurement) -> dict[Direction, float]:
        """By how much each direction's SINR exceeds what its format needs."""
        return {
            direction: to_db(heard.sinr / needed_sinr(heard.form, self._waveform.per))
            for direction, heard in measurement.packets.items()
        }

    def _carried(self, measurement: Measurement) -> dict[Direction, bool]:
        return {way: spare_db >= 0 for way, spare_db in self._margins_db(measurement).items()}

    def _settled(self, measurement: Measurement) -> bool:
        """Whether each SINR carries its format, and none has fallen back without need."""
        objective = self.link.plan.objective
        needless = measurement.fell_back(objective) and is_feasible(objective, measurement.gains)
        return all(self._carried(measurement).values()) and not needless

    def _note_losses(self, measurement: Measurement) -> None:
        """Bursts are far stronger than any margin, so their losses do not count."""
        for direction, carried in self._carried(measurement).items():
            if carried:
                heard = measurement.packets[direction]
                clean = heard.sent - heard.hit
                self._counts[DIRECTIONS.index(direction)] += clean, clean - heard.received

    def _raise_margin(self, measurement: Measurement) -> None:
        """A step beyond the margin at which the packets were lost."""
        plan, (sent, lost) = self.link.plan, self._counts.T
        if plan.margin_steps < _MOST_STEPS:
            worst = DIRECTIONS[int(np.argmax(lost / np.maximum(sent, 1)))]
            failed_db = min(
                self._margins_db(measurement)[worst], plan.targets.margin_db + _SLACK_DB
            )
            margin_db = (
                max(plan.targets.margin_db, failed_db) + _FIRST_STEP_DB * 2**plan.margin_steps
            )
            objective = plan.objective.with_margin(margin_db)
            self.link.plan = replace(plan, objective=objective, margin_steps=plan.margin_steps + 1)
        self._counts[:] = 0

    def _set_powers(self, measurement: Measurement) -> bool:
        """Returns whether they changed."""
        link, before = self.link, self.link.powers_mw
        link.send(link.plan.powers_mw or best_powers(link.plan.objective, measurement.gains))
        return not np.allclose(link.powers_mw, before, rtol=1e-6, atol=0)

    def _adapt(self, measurement: Measurement, *, anyway: bool = False) -> bool:
        """Returns whether a format changed."""
        link = self.link
        if changed := adapt(link, measurement.gains, link.powers_mw, anyway=anyway):
            link.send(link.powers_mw)
        return changed
