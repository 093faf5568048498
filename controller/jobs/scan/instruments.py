"""What a scan reads with: the bench's radios, or a meter."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ....config.arrays import Complex, Ints
from ....config.errors import DeviceError, TargetError
from ...estimation.evidence import Readings
from ...model.channels import DOWNLINK, INTERFERENCE, SELF, UPLINK
from ...model.patterns import Patterns
from ...model.problem import Targets
from ...phy.front_end import FrontEnd
from ...phy.slots import Mask
from ...probes.coherent import CoherentProbe, choose_reference, no_phase, read_preview
from ...probes.instrument import BadReadingError
from ...probes.link_gains import GainProbe
from ...probes.metered import Metered
from ...probes.pilot_setup import set_up_pilots
from ...probes.pilots import BATCH, SENDER, Pilots
from ...run.events import Fault, Notice
from .options import LINKS

# Noise alone passes this SNR in one reading of 20,000.
_HEARD_SNR = 10.0
_ATTEMPTS = 3


class Instrument(Protocol):
    """`batch` patterns are read between two entries of the journal.

    After `begin`, `reference` is the pattern from whose phase the readings count, if there is one.
    `why_powers` says why some readings have no phase.
    """

    batch: int
    reads_traces: bool
    reference: Ints | None
    why_powers: str | None

    def silence(self) -> None: ...

    def begin(self, hertz: Sequence[float], links: Sequence[str], reference: Ints | None) -> None:
        """Get ready to read. A `reference` is given if readings in its phase exist already."""

    def read(self, patterns: Ints) -> tuple[Complex, Mask]:
        """Amplitudes (patterns, frequencies, links), and which links' have a phase."""


class Radios:
    """With `must_hear`, a link that is not heard ends the scan; otherwise it reads as noise."""

    batch, reads_traces = BATCH, False
    _pilots: Pilots

    def __init__(self, front_end: FrontEnd, seed: int, *, must_hear: bool) -> None:
        self.reference: Ints | None = None
        self.why_powers = no_phase(front_end)
        self._front_end, self._must_hear = front_end, must_hear
        self._patterns = Patterns.of(front_end.wiring, np.random.default_rng([seed, 1]))
        self._probe: GainProbe | None = None
        self._coherent: CoherentProbe | None = None
        self._links: list[int] = []
        self._told: set[int] = set()

    def silence(self) -> None:
        self._front_end.silence()

    def begin(self, hertz: Sequence[float], links: Sequence[str], reference: Ints | None) -> None:
        self._links = [LINKS.index(link) for link in links]
        self._front_end.set_carrier(hertz[0])
        first = self.reference if reference is None else reference
        fresh, preview = self._probe is None, self._read_preview(first)
        if self._unheard(preview) and not fresh:
            # The crystals may have drifted out of reach while the antennas were being moved.
            with contextlib.suppress(TargetError):
                self._set_up()
            preview = self._read_preview(first)
        self._report(self._unheard(preview), hertz[0])
        if no_phase(self._front_end):
            return
        if reference is None:
            preview = choose_reference(self._pilots, self._patterns, self._links, preview)
        self._coherent = CoherentProbe(self._pilots, self._links, preview)
        self.reference = self._coherent.reference
        if not self._coherent.has_phase[self._links].all():
            self.why_powers = "the pilot is too weak to follow the carrier's phase"

    def read(self, patterns: Ints) -> tuple[Complex, Mask]:
        links = self._links
        if self._coherent is not None:
            values = self._coherent.read(patterns).values[:, None, links]
            return values, self._coherent.has_phase[links]
        assert self._probe is not None
        both = len(self._senders) > 1
        gains = self._probe.measure(patterns) if both else self._pilots.read(patterns).gains()
        return np.sqrt(gains[:, None, links]) + 0j, np.zeros(len(links), bool)

    @property
    def _senders(self) -> list[str]:
        """The interference's frequency offset is followed by way of the other two links."""
        both = INTERFERENCE in self._links
        return ["bs", "ul"] if both else sorted({SENDER[link] for link in self._links})

    def _set_up(self) -> None:
        setup = set_up_pilots(self._front_end, self._patterns, Targets(0.0, 0.0))
        self._probe = GainProbe(setup, self._patterns)

    def _read_preview(self, first: Ints | None) -> Readings:
        if self._probe is None:
            self._set_up()
        assert self._probe is not None
        self._front_end.step = "scan"
        self._pilots = self._probe.pilots_of(*self._senders)
        for idle in {"bs", "ul"}.difference(self._senders):
            self._front_end.silence(idle)
        return read_preview(self._pilots, self._patterns, first)

    def _unheard(self, preview: Readings) -> list[int]:
        """The interference may be absent while all is well, so it counts only if read alone."""
        links = [link for link in self._links if link in (UPLINK, DOWNLINK)]
        links = links or [link for link in self._links if link != SELF]
        snr = np.max(abs(preview.values) ** 2 / preview.noise, axis=0)
        return [link for link in links if snr[link] < _HEARD_SNR]

    def _report(self, unheard: list[int], carrier_hz: float) -> None:
        for link in set(unheard) - self._told:
            self._told.add(link)
            silent = f"No pilot is heard on the {LINKS[link]} at {carrier_hz / 1e6:.10g} MHz"
            if self._must_hear and len(unheard) == len(self._links):
                raise TargetError(f"{silent}. Check the antennas, and raise the cap if you may.")
            self._front_end.emit(Notice(f"{silent}. Where that is so, its readings are noise."))


class Meter:
    """Without `tunes`, it is left at the frequency that it starts with."""

    batch = 1
    reference: Ints | None = None

    def __init__(self, metered: Metered, *, reads_traces: bool, tunes: bool) -> None:
        self.reads_traces = reads_traces
        self.why_powers: str | None = None
        self._metered, self._tunes = metered, tunes
        self._hertz: Sequence[float] = (math.nan,)

    def silence(self) -> None:
        self._metered.silence()

    def begin(self, hertz: Sequence[float], links: Sequence[str], reference: Ints | None) -> None:
        self._hertz = hertz
        self._metered.start()
        if self._tunes and not self.reads_traces:
            self._metered.tune(hertz[0])

    def read(self, patterns: Ints) -> tuple[Complex, Mask]:
        metered = self._metered

        def take() -> list[float | complex]:
            if self.reads_traces:
                return metered.read_at(patterns[0], self._hertz)
            return [metered.read(patterns[0])]

        values = self._retried(take)
        if not (has_phase := all(isinstance(value, complex) for value in values)):
            self.why_powers = "the meter gives levels, and no phase"
        return np.array(values, complex)[None, :, None], np.array([has_phase])

    def _retried(self, take: Callable[[], list[float | complex]]) -> list[float | complex]:
        for _ in range(_ATTEMPTS - 1):
            try:
                return take()
            except BadReadingError as error:
                self._metered.emit(Fault(error.device, f"{error.cause}; asking again"))
        try:
            return take()
        except BadReadingError as error:
            cause = f"{error.cause}, at the last of {_ATTEMPTS} tries"
            raise DeviceError(error.device, cause, error.remedy) from error
