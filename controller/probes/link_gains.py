"""Reading the links for any pattern, with no model: for `measure`, and for the searches."""

from collections.abc import Callable

import numpy as np

from ...config.arrays import Complex, Ints, Real, from_db
from ..estimation.estimate import with_residual
from ..estimation.evidence import Readings
from ..model.channels import DOWNLINK, UPLINK, Calibration, Channels
from ..model.patterns import Patterns
from ..phy.gain_control import fit_gain
from ..phy.receivers import RECEIVERS, OverloadError
from ..run.events import Notice, Progress
from .coherent import CoherentProbe, choose_reference, read_preview
from .pilot_setup import PilotSetup
from .pilots import SENDER, Pilots
from .self_interference import measure_residual

_CHUNK = 128
# A link this far above its receiver's noise is owed a reading that is good to 0.07 dB.
_CLEAR, _PRECISE_SNR = 50.0, 8000.0
# A Hann window's bin is 1.5 bins wide, and the signal's band is a quarter of all bins.
_BIN_OVER_BAND = 6
_MUTED, _PEAK = 1e-6, 0.25
_BACK_OFFS, _BACK_OFF_DB = 3, 10


class _BackingOff(Pilots):
    """The gains were set on random patterns, and a focused one may overload a receiver."""

    def keep(self, take: Callable[[], Readings]) -> Readings:
        for _ in range(_BACK_OFFS):
            try:
                return super().keep(take)
            except OverloadError:
                for role, power_mw in self.powers_mw.items():
                    lower_mw = power_mw * from_db(-_BACK_OFF_DB)
                    self.powers_mw[role] = self.front_end.ranges[role].round_up(lower_mw)
                self.start()
        return super().keep(take)


class GainProbe:
    """Pilots as strong as `setup` allows, since a pattern may make a link very weak."""

    def __init__(self, setup: PilotSetup, patterns: Patterns) -> None:
        self.setup, self.patterns = setup, patterns
        front_end, gains_db = setup.pilots.front_end, setup.pilots.gains_db
        self.pilots = _BackingOff(front_end, dict(setup.most_mw), dict(gains_db))

    def gains(self, patterns: Ints) -> Real:
        """The power gains of y1 to y4, (N, 4), from one reading each."""
        self.pilots.start()
        return self.pilots.read(patterns).gains()

    def measure(self, patterns: Ints) -> Real:
        """As `gains`, but a link that the other end's pilot masks is read again alone."""
        gains = np.empty((len(patterns), 4))
        for start in range(0, len(patterns), _CHUNK):
            self.pilots.start()
            readings = self.pilots.read(patterns[start : start + _CHUNK])
            found = readings.gains()
            for role, link in (("bs", UPLINK), ("dl", DOWNLINK)):
                if len(rows := self._masked(readings, role, link)):
                    again = self._alone(SENDER[link], readings.states[rows])
                    found[rows, link] = again.gains()[:, link]
            gains[start : start + _CHUNK] = found
            if len(patterns) > _CHUNK:
                self.pilots.front_end.emit(Progress("measure", start + len(found), len(patterns)))
        return gains

    def measure_complex(self, patterns: Ints) -> Complex:
        """y1 to y4, (N, 4). Every call on an open bench has the same phase reference."""
        front_end, links = self.pilots.front_end, range(4)
        self.pilots.start()
        kept = front_end.phase_reference
        preview = read_preview(self.pilots, self.patterns, kept)
        if kept is None:
            preview = choose_reference(self.pilots, self.patterns, links, preview)
        probe = CoherentProbe(self.pilots, links, preview)
        front_end.phase_reference = probe.reference
        if weak := [f"y{link + 1}" for link in links if not probe.has_phase[link]]:
            front_end.emit(Notice(f"Too weak for a phase, and so real: {', '.join(weak)}."))
        gains = np.empty((len(patterns), 4), complex)
        for start in range(0, len(patterns), _CHUNK):
            found = probe.read(patterns[start : start + _CHUNK]).values
            gains[start : start + _CHUNK] = found
            if len(patterns) > _CHUNK:
                front_end.emit(Progress("measure", start + len(found), len(patterns)))
        return gains

    def _masked(self, readings: Readings, receiver: str, link: int) -> Ints:
        """The BS's own noise can mask the uplink, or its pilot was turned down lest it should."""
        gains, noise = readings.gains()[:, link], readings.noise[:, link]
        floor = self.setup.noise_mw[receiver] / self._allowed_mw(SENDER[link])
        expected = floor * _BIN_OVER_BAND / self.pilots.count
        clear = gains + noise > _CLEAR * floor
        return np.flatnonzero(clear & (gains < _PRECISE_SNR * noise) & (noise > 3 * expected))

    def _allowed_mw(self, sender: str) -> float:
        limits = self.pilots.front_end.ranges[sender]
        return limits.round_up(limits.cap_mw * from_db(-self.setup.held_back_db))

    def _alone(self, sender: str, patterns: Ints) -> Readings:
        return self.pilots_of(sender).read(patterns)

    def pilots_of(self, *senders: str) -> Pilots:
        """The pilots of just these senders, on the air, with the receivers' gains fitted anew."""
        front_end = self.pilots.front_end
        powers_mw = {role: r.round_up(r.cap_mw * _MUTED) for role, r in front_end.ranges.items()}
        for sender in senders:
            powers_mw[sender] = self._allowed_mw(sender)
            if len(senders) > 1:  # The BS's pilot may have been turned down for the uplink's sake.
                powers_mw[sender] = min(powers_mw[sender], self.setup.most_mw[sender])
        pilots = _BackingOff(front_end, powers_mw)
        pilots.start()
        for role in RECEIVERS:
            front_end.set_gain(role, front_end.sensitive_gains_db[role])
            fit_gain(front_end, role, _PEAK)
        return pilots

    def blind(self) -> Calibration:
        """The noise, with no channels."""
        wiring, noise = self.pilots.front_end.wiring, self.setup.noise_mw
        cascade, direct = np.zeros((4, wiring.elements), complex), np.zeros(4, complex)
        return Calibration(Channels(cascade, direct, 0, 0, noise["bs"], noise["dl"]), wiring.table)

    def with_self_interference(self) -> Calibration:
        """`blind`, and what cancellation leaves as measured now. Leaves the air silent."""
        blind = self.blind()
        return with_residual(blind, *measure_residual(self.setup, self.patterns, blind))
