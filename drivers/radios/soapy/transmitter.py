"""A transmit chain at a given power: whole steps of gain, and the rest by digital scaling."""

import functools
import math

import numpy as np

from ....config.arrays import Complex, from_db, to_db
from ....config.errors import DeviceError, InputError
from ....controller.model.problem import PowerRange
from ..converters import BACK_OFF_DB
from ..registry import RadioSetup
from .address import Address
from .chain import Chain
from .gains import extended, spaced
from .modules import short_queue
from .sender import Sender
from .stream import Stream

_POWER_STEP_DB = 0.25
# The most digital back-off below the least gain. LO leakage and DAC noise do not fall with it.
_DIGITAL_DB, _DIGITAL_8_BIT_DB = 20.0, 10.0
_MOST_GAINS = 200


class Transmitter:
    """Sets up no stream, and raises no gain, until it is asked for its range or to send."""

    def __init__(self, chain: Chain, setup: RadioSetup, address: Address) -> None:
        self.chain = chain
        self.held_gain_db: float | None = None
        self._setup = setup
        self._address = address
        # By reported gain: the true gain less that one, for the gains that may be used.
        self._errors_db: dict[float, float] = {}
        self._sender: Sender | None = None
        self._playing: tuple[Complex, float] | None = None

    @property
    def used(self) -> bool:
        return self._sender is not None

    @property
    def busy(self) -> bool:
        """Whether a thread is using the device."""
        return self._sender is not None and self._sender.running

    @property
    def power_range(self) -> PowerRange:
        top_dbm = self._full_drive_dbm + max(self._gains)
        floor_dbm = self._full_drive_dbm + min(self._gains) - self._digital_db
        if self._setup.cap_dbm is not None:
            top_dbm = max(min(top_dbm, self._setup.cap_dbm), floor_dbm)
        steps = math.floor((top_dbm - floor_dbm) / _POWER_STEP_DB + 1e-9)
        floor_mw = from_db(top_dbm - steps * _POWER_STEP_DB)
        return PowerRange(floor_mw, from_db(top_dbm), _POWER_STEP_DB)

    @property
    def gain_settings(self) -> list[float]:
        return spaced(self._gains)

    def correct_gains(self, errors_db: dict[float, float]) -> None:
        """Unmeasured gains are used only where digital back-off from a measured one ends."""
        least_db = min(errors_db)
        self._errors_db = extended(
            errors_db,
            (g for g in self.gain_settings if not least_db - self._digital_db < g < least_db),
        )

    def send(self, waveform: Complex, power_mw: float) -> None:
        limits = self.power_range
        if not limits.floor_mw * (1 - 1e-6) <= power_mw <= limits.cap_mw * (1 + 1e-6):
            raise InputError(
                f"{self._setup.name} sends from {to_db(limits.floor_mw):.2f} to "
                f"{to_db(limits.cap_mw):.2f} dBm, not {to_db(power_mw):.2f} dBm."
            )
        self.refuse_if_overruled()
        needed_db = to_db(power_mw) - self._full_drive_dbm
        gain_db = self.held_gain_db
        if gain_db is None:
            usable = self._errors_db or self._gains
            enough = (gain for gain in usable if self._true_db(gain) >= needed_db - 1e-5)
            gain_db = min(enough, key=self._true_db)
        size = from_db((needed_db - self._true_db(gain_db) - BACK_OFF_DB) / 2)
        if not size * max(abs(waveform.real).max(), abs(waveform.imag).max()) < 0.995:
            raise ValueError("the waveform's crest is above 3 dB and would clip in the DAC")
        # A gain acts at once, and a waveform only after the queue. In this order the power
        # between the two is never above both the old one and the new.
        if self._playing and self._true_db(gain_db) < self._true_db(self.chain.gain_db):
            self._set_gain(gain_db)
        starting, playing = self._playing is None, self._playing
        if not (playing and playing[0] is waveform and math.isclose(playing[1], size)):
            self._ready().play(waveform * size)
            self._playing = waveform, size
        if gain_db != self.chain.gain_db:
            self._set_gain(gain_db)
        if starting:
            self._ready().faltered()  # A stream often underflows as it starts.

    def faltered(self) -> bool:
        self.refuse_if_overruled()
        return self._playing is not None and self._ready().faltered()

    def refuse_if_overruled(self) -> None:
        """Whoever changed the gain, `off` perhaps, must not find it silently changed back."""
        if self._playing is not None and (change := self.chain.gain_change()):
            raise DeviceError(
                self._setup.name,
                f"something outside this run changed {change}",
                "Run one program on a bench at a time; `starfd-ctl off` also ends a run this way.",
            )

    def silence(self) -> None:
        """Either half silences it, so the stream stops even if the gain cannot be set."""
        self._playing = None
        try:
            self.chain.set_gain(self.chain.gains.low)
        finally:
            if self._sender is not None:
                self._sender.stop()

    def close(self) -> None:
        """Closing the stream is what powers down the oscillator, in the modules that do."""
        try:
            self.silence()
        finally:
            if self._sender is not None and not self.busy:
                sender, self._sender = self._sender, None
                sender.stream.close()

    @property
    def _full_drive_dbm(self) -> float:
        return self._setup.tx_scale_dbm() - BACK_OFF_DB

    @property
    def _digital_db(self) -> float:
        return _DIGITAL_8_BIT_DB if self._ready().stream.eight_bit else _DIGITAL_DB

    def _true_db(self, reported_db: float) -> float:
        return reported_db + self._errors_db.get(reported_db, 0.0)

    @functools.cached_property
    def _gains(self) -> dict[float, float]:
        """Each gain that the module reports, up to the cap's, and what to ask for to get it."""
        low, high, step = self.chain.gains
        cap_dbm = math.inf if self._setup.cap_dbm is None else self._setup.cap_dbm
        enough_db = cap_dbm - self._full_drive_dbm
        if step > 0 and step % 1:
            asked = low + step * math.ceil(1 / step) * np.arange(_MOST_GAINS)
        else:
            asked = math.ceil(low) + np.arange(_MOST_GAINS)
        gains: dict[float, float] = {}
        for gain_db in [low, *asked[(low < asked) & (asked < high)].tolist(), high]:
            gains.setdefault(self.chain.set_gain(gain_db), gain_db)
            if self.chain.gain_db >= enough_db:
                break
        self.chain.set_gain(low)
        return gains

    def _set_gain(self, gain_db: float) -> None:
        if not math.isclose(found := self.chain.set_gain(self._gains[gain_db]), gain_db):
            cause = f"it set its transmit gain to {found:g} dB, not {gain_db:g} dB as before"
            raise DeviceError(self._setup.name, cause, "Update its module, or use another radio.")

    def _ready(self) -> Sender:
        if self._sender is None:
            rate_hz = self._setup.link.sample_rate_hz
            offered = self.chain.optional({}, "getStreamArgsInfo")
            arguments = short_queue(self._address, offered, rate_hz) | self.chain.port.stream
            self._sender = Sender(Stream(self.chain, arguments), rate_hz)
        return self._sender
