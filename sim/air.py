"""What reaches each receiver's antenna port, sample by sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..config.arrays import Complex, Ints, Real
from ..config.bench import Bench
from ..controller.model.channels import DOWNLINK, INTERFERENCE, SELF, UPLINK, Channels
from ..controller.phy.periodic import Periodic, phasor
from ..controller.phy.reference_signals import CENTRE_BIN, PERIOD
from .clock import VirtualClock
from .paths import Paths, complex_normal
from .truth import Propagation, TrueElements

_LINKS = {"bs": {"ul": UPLINK, "bs": SELF}, "dl": {"bs": DOWNLINK, "ul": INTERFERENCE}}
_PHASE_NOISE_HOLD = 16
_BURST_OVER_NOISE = 1000.0
_BURST_S = (0.3e-3, 3e-3)
# In cycles per sample. Anything narrower is a tone, with its image and the oscillator's leak.
_WIDEBAND = 0.02
# Two crystals' errors and a retune to follow them stay within this share of the carrier.
_SAME_CARRIER = 150e-6


@dataclass(frozen=True, eq=False)
class Emission:
    """A transmitter's output, `amplitude` √mW times `waveform`, at its true frequencies."""

    waveform: Periodic
    amplitude: float
    power_mw: float
    carrier_hz: float
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class _Showing:
    """From `since_s` on, the surface cycles through `states` (slots, M), coming from `before`."""

    since_s: float
    dwell_s: float
    states: Ints
    before: Ints


@dataclass(frozen=True, eq=False)
class Scene:
    """The bench at one moment. A queued buffer keeps its scene, and so goes stale.

    `paths` are those at `carrier_hz`, and None stands for the bench file's carrier.
    """

    time_s: float
    paths: Paths
    showing: _Showing
    emissions: dict[str, Emission]
    carrier_hz: float | None = None

    @property
    def channels(self) -> Channels:
        return self.paths.channels


def _hz(emission: Emission, above_centre: float) -> float:
    """A frequency of the waveform, counted from the middle of the signal's band."""
    cycles = emission.waveform.centre + above_centre - CENTRE_BIN / PERIOD
    return cycles * emission.sample_rate_hz


class Air:
    """Joins the radios through the surface. It is the virtual board's panel."""

    def __init__(
        self,
        bench: Bench,
        propagation: Propagation,
        elements: TrueElements,
        clock: VirtualClock,
        rng: np.random.Generator,
    ) -> None:
        self.propagation = propagation
        self.elements = elements
        self.clock = clock
        self.captures = 0
        self.transmitters: dict[str, Callable[[], Emission | None]] = {}
        # What the BS is tuned to, which the other radios follow.
        self.tuned_hz: Callable[[], float] = lambda: bench.link.frequency_hz
        self._carrier_hz = bench.link.frequency_hz
        self._retuned: tuple[Paths, float, Paths] | None = None
        self._sim = bench.sim
        self._bandwidth_hz = bench.link.bandwidth_hz
        self._rng = rng
        rest = elements.states(np.zeros(len(elements.t), int))
        self._showing = _Showing(0.0, math.inf, rest[None], rest)

    def show(self, codes: Ints) -> None:
        self.play(np.asarray(codes)[None], math.inf)

    def play(self, codes: Ints, dwell_s: float) -> None:
        states = self.elements.states(codes)
        self._showing = _Showing(self.clock.monotonic(), dwell_s, states, self._showing.states[0])

    def scene(self) -> Scene:
        now = self.clock.monotonic()
        sent = {role: emit() for role, emit in self.transmitters.items()}
        emissions = {role: emission for role, emission in sent.items() if emission is not None}
        return Scene(now, self.propagation.at(now), self._showing, emissions)

    def retuned(self, scene: Scene, carrier_hz: float) -> Scene:
        """A scene of the bench file's carrier, with the paths and the elements of another."""
        if carrier_hz == self._carrier_hz:
            return scene
        if self._retuned is None or self._retuned[:2] != (scene.paths, carrier_hz):
            old, new = (
                self._sim.scenario_at(hz, self._bandwidth_hz).loss_at_1m_db
                for hz in (self._carrier_hz, carrier_hz)
            )
            paths = scene.paths.retuned(carrier_hz - self._carrier_hz, 10 ** ((old - new) / 20))
            self._retuned = scene.paths, carrier_hz, paths
        return replace(scene, paths=self._retuned[2], carrier_hz=carrier_hz)

    def response(self, link: int, states: Ints, carrier_hz: float) -> Complex:
        """A link's true amplitude gain now at any carrier, for each of the patterns (K, M)."""
        scene = self.retuned(self.scene(), carrier_hz)
        return scene.paths.amplitudes(link, *self.elements.coefficients(states, scene.carrier_hz))

    def _nominal_hz(self, emission: Emission) -> float:
        """An emission's carrier without the crystals' errors, which the channels do not feel."""
        tuned_hz = self.tuned_hz()
        if abs(tuned_hz - self._carrier_hz) < 100:  # A synthesiser's step.
            tuned_hz = self._carrier_hz
        for nominal_hz in (tuned_hz, self._carrier_hz):
            if abs(emission.carrier_hz / nominal_hz - 1) < _SAME_CARRIER:
                return nominal_hz
        return round(emission.carrier_hz, -3)

    def render(
        self,
        scene: Scene,
        role: str,
        start_s: float,
        count: int,
        rate_hz: float,
        tuned_hz: float,
        joins: dict[str, tuple[float, float]] | None = None,
    ) -> Complex:
        """`count` samples in √mW, for a receiver with this true sample rate and oscillator.

        Calls that share `joins` make one unbroken stream. It keeps the carrier's phase and the
        place in the waveform at which each sender goes on.
        """
        channels, rng = scene.channels, self._rng
        elapsed = np.arange(count) / rate_hz
        noise_mw = channels.noise_ul_mw if role == "bs" else channels.noise_dl_mw
        floor: float | Real = noise_mw * (1 + self._bursts(elapsed))
        samples = np.zeros(count, np.complex64)
        for sender, link in _LINKS.get(role, {}).items():
            emission = scene.emissions.get(sender)
            if emission is None or abs(emission.carrier_hz - tuned_hz) > rate_hz:
                continue
            heard = self.retuned(scene, self._nominal_hz(emission))
            gain = self._gain(heard, link, _hz(emission, 0), start_s, elapsed)
            tilt = self._tilt(heard, link, emission)
            cycles = (emission.carrier_hz - tuned_hz) * elapsed + rng.random()
            if link == SELF:
                # The transmitter's own noise: no waveform that the BS knows can cancel it.
                residual = channels.si_gain + channels.si_share * abs(gain) ** 2
                floor = floor + emission.power_mw * residual
                if not channels.si_share:
                    # The channels give only the residual. The leak that must be cancelled is
                    # there all the same: 45 dB stronger, and at most -30 dB.
                    gain = np.full(1, math.sqrt(min(channels.si_gain * 10**4.5, 1e-3)), "c8")
                    tilt = 0
            else:
                cycles += self._phase_noise(count, rate_hz)
            delay = rng.uniform(0, 2**16)
            if joins is not None:
                phase, delay = joins.get(sender, (cycles[0], delay))
                cycles += phase - cycles[0]
                joins[sender] = (
                    (cycles[-1] + (emission.carrier_hz - tuned_hz) / rate_hz) % 1,
                    delay + count / rate_hz * emission.sample_rate_hz,
                )
            positions = elapsed * emission.sample_rate_hz + delay
            arriving = emission.waveform.tilted(positions, gain, tilt)
            samples += arriving * phasor(cycles) * np.float32(emission.amplitude)
        spread = np.sqrt(floor * rate_hz / self._bandwidth_hz).astype(np.float32)
        return np.asarray(samples + spread * complex_normal(rng, count))

    def _tilt(self, scene: Scene, link: int, emission: Emission) -> complex:
        """How multipath changes the link across a wide signal, per cycle per sample."""
        width = emission.waveform.width
        if scene.paths.flat or width < _WIDEBAND:
            return 0
        t, r = self.elements.coefficients(scene.showing.states[:1], scene.carrier_hz)
        low, high = (scene.paths.amplitudes(link, t, r, _hz(emission, f)) for f in (-width, width))
        return complex((high - low)[0] / (2 * width))

    def _gain(self, scene: Scene, link: int, hz: float, start_s: float, elapsed: Real) -> Complex:
        """The link's amplitude at each sample, or one value if it is steady."""
        showing = scene.showing

        def amplitudes(states: Ints) -> Complex:
            t, r = self.elements.coefficients(states, scene.carrier_hz)
            return scene.paths.amplitudes(link, t, r, hz).astype(np.complex64)

        # `settle_s` is five time constants.
        constant_s = max(self._sim.settle_s / 5, 1e-12)
        if len(showing.states) == 1 and start_s - showing.since_s > 20 * constant_s:
            return amplitudes(showing.states)
        before, slots = np.split(amplitudes(np.vstack([showing.before, showing.states])), [1])
        age = elapsed + (start_s - showing.since_s)
        slot = (age / showing.dwell_s).astype(int)
        if len(slots) > 1:
            age -= slot * showing.dwell_s
        gain, moving = slots.take(slot, mode="wrap"), np.flatnonzero(age < 20 * constant_s)
        last = np.where(slot[moving] == 0, before, slots.take(slot[moving] - 1, mode="wrap"))
        gain[moving] += (last - gain[moving]) * np.exp(-age[moving] / constant_s).astype("f4")
        return np.asarray(gain)

    def _phase_noise(self, count: int, rate_hz: float) -> Real:
        """The random walk of two oscillators' phase, in cycles."""
        variance = 2 * self._sim.linewidth_hz * _PHASE_NOISE_HOLD / rate_hz / (2 * math.pi)
        steps = self._rng.normal(0, math.sqrt(variance), -(-count // _PHASE_NOISE_HOLD))
        return np.repeat(np.cumsum(steps), _PHASE_NOISE_HOLD)[:count]

    def _bursts(self, elapsed: Real) -> float | Real:
        """Another station's packets, as power over the noise."""
        if not self._sim.bursts_per_s:
            return 0.0
        power = np.zeros(len(elapsed))
        earliest, latest = -_BURST_S[1], float(elapsed[-1])
        for _ in range(self._rng.poisson(self._sim.bursts_per_s * (latest - earliest))):
            start = self._rng.uniform(earliest, latest)
            first, last = np.searchsorted(elapsed, [start, start + self._rng.uniform(*_BURST_S)])
            power[first:last] = _BURST_OVER_NOISE
        return power
