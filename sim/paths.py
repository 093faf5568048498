"""How the antennas reach each other: by flat cascaded channels, or by multipath rays."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from ..config.arrays import Complex, Real
from ..controller.model.channels import DOWNLINK, INTERFERENCE, REFLECTED, SELF, Channels
from ..controller.model.geometry import LIGHT_M_S
from ..controller.phy.slots import Mask
from .layout import DL, SINK, SOURCE, Layout
from .multiport import BACK, FRONT, Multiport


class Paths(Protocol):
    """The truth at one moment. Frequencies count from the middle of the signal's band."""

    @property
    def channels(self) -> Channels:
        """The links in the middle of the band, without mutual coupling."""

    @property
    def flat(self) -> bool:
        """Whether the links are the same at every frequency."""

    def amplitudes(self, link: int, t: Complex, r: Complex, hz: float = 0.0) -> Complex:
        """One link's amplitude gain for each row of the coefficients, (K, M)."""

    def drifted(self, kept: float, rng: np.random.Generator) -> Self:
        """Later, when each link keeps this correlation with what it is now."""

    def blocked(self, kept: float, amplitude: float, rng: np.random.Generator) -> Self:
        """With someone in front of the DL user."""

    def retuned(self, shift_hz: float, amplitude: float) -> Self:
        """At a carrier this much higher, where path loss scales each path by `amplitude`."""


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Circular Gaussian values of unit power, in single precision."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


@dataclass(frozen=True, eq=False)
class Fading:
    """Gains, and the RMS `spread` of what takes their place as they fade."""

    gains: Complex
    spread: Real

    def faded(
        self, where: Mask | bool, kept: float, amplitude: float, rng: np.random.Generator
    ) -> "Fading":
        fresh = math.sqrt(1 - kept**2) * self.spread * complex_normal(rng, *self.gains.shape)
        gains = np.where(where, amplitude * (kept * self.gains + fresh), self.gains)
        return Fading(gains, np.where(where, amplitude * self.spread, self.spread))

    def scaled(self, amplitude: Real, phase: Real | float = 0.0) -> "Fading":
        return Fading(self.gains * amplitude * np.exp(1j * phase), self.spread * amplitude)


def _among(*rows: int) -> Mask:
    return np.isin(np.arange(4), rows)[:, None]


@dataclass(frozen=True, eq=False)
class Cascades:
    """The linear model, flat across the band. `fading` is (4, M + 1), direct paths first."""

    first: Channels
    fading: Fading
    flat = True

    @classmethod
    def of(cls, channels: Channels) -> Self:
        each = np.sqrt(np.mean(abs(channels.cascade) ** 2, axis=1, keepdims=True))
        spread = np.hstack([abs(channels.direct)[:, None], each.repeat(channels.elements, 1)])
        return cls(channels, Fading(np.column_stack([channels.direct, channels.cascade]), spread))

    @cached_property
    def channels(self) -> Channels:
        gains = self.fading.gains
        return replace(self.first, direct=gains[:, 0], cascade=gains[:, 1:])

    def amplitudes(self, link: int, t: Complex, r: Complex, hz: float = 0.0) -> Complex:
        gains = self.fading.gains[link]
        return np.asarray(gains[0] + (r if REFLECTED[link] else t) @ gains[1:])

    def drifted(self, kept: float, rng: np.random.Generator) -> Self:
        moves = np.ones(self.fading.gains.shape, bool)
        moves[SELF, 0] = False  # The leakage between the BS's own antennas does not fade.
        return replace(self, fading=self.fading.faded(moves, kept, 1, rng))

    def blocked(self, kept: float, amplitude: float, rng: np.random.Generator) -> Self:
        where = _among(DOWNLINK, INTERFERENCE)
        return replace(self, fading=self.fading.faded(where, kept, amplitude, rng))

    def retuned(self, shift_hz: float, amplitude: float) -> Self:
        scale = np.full(self.fading.gains.shape, amplitude**2)
        scale[:, 0] = [amplitude, amplitude, amplitude, 1]
        return replace(self, fading=self.fading.scaled(scale))


@dataclass(frozen=True, eq=False)
class Rays:
    """Each antenna's `hops` to the surface, (4, rays, M), and the links' `direct` rays, (4, rays).

    Both delays are (4, rays). `levels` gives the noise and the self-interference alone.
    """

    levels: Channels
    surface: Multiport
    hops: Fading
    hop_delays_s: Real
    direct: Fading
    direct_delays_s: Real
    layout: Layout
    carrier_hz: float

    @property
    def flat(self) -> bool:
        return not self.hop_delays_s.any()

    @cached_property
    def channels(self) -> Channels:
        hops, direct = self.at(0.0)
        return replace(self.levels, cascade=hops[SINK] * hops[SOURCE], direct=direct)

    def at(self, hz: float) -> tuple[Complex, Complex]:
        """Each antenna's gain to each element, (4, M), and the direct paths, (4,)."""
        hops = np.exp(-2j * np.pi * hz * self.hop_delays_s)[:, None] @ self.hops.gains
        direct = np.exp(-2j * np.pi * hz * self.direct_delays_s) * self.direct.gains
        return hops[:, 0], direct.sum(axis=1)

    def amplitudes(self, link: int, t: Complex, r: Complex, hz: float = 0.0) -> Complex:
        hops, direct = self.at(hz)
        side = FRONT if REFLECTED[link] else BACK
        leaving = self.surface.through(t, r, hops[SOURCE[link]], side)
        return np.asarray(direct[link] + leaving @ hops[SINK[link]])

    def drifted(self, kept: float, rng: np.random.Generator) -> Self:
        # A cascade is two hops, so each keeps the root of its correlation.
        hops = self.hops.faded(True, math.sqrt(kept), 1, rng)
        return replace(self, hops=hops, direct=self.direct.faded(~_among(SELF), kept, 1, rng))

    def blocked(self, kept: float, amplitude: float, rng: np.random.Generator) -> Self:
        hops = self.hops.faded(_among(DL)[..., None], kept, amplitude, rng)
        direct = self.direct.faded(_among(DOWNLINK, INTERFERENCE), kept, amplitude, rng)
        return replace(self, hops=hops, direct=direct)

    def retuned(self, shift_hz: float, amplitude: float) -> Self:
        turn, layout = -2 * np.pi * shift_hz, self.layout
        hop_s = layout.hop_lengths_m / LIGHT_M_S + self.hop_delays_s[..., None]
        direct_s = layout.direct_lengths_m / LIGHT_M_S + self.direct_delays_s
        return replace(
            self,
            hops=self.hops.scaled(np.array(amplitude), turn * hop_s),
            direct=self.direct.scaled(np.where(_among(SELF), 1, amplitude), turn * direct_s),
            carrier_hz=self.carrier_hz + shift_hz,
        )

    def laid_out(self, new: Layout) -> Self:
        """The same scatterers, with the antennas or the elements at other places."""
        old, turn = self.layout, -2 * np.pi * self.carrier_hz / LIGHT_M_S
        hops = self.hops.scaled(
            (new.hop_amplitudes / old.hop_amplitudes)[:, None, None],
            turn * (new.hop_lengths_m - old.hop_lengths_m),
        )
        direct = self.direct.scaled(
            (new.direct_amplitudes / old.direct_amplitudes)[:, None],
            turn * (new.direct_lengths_m - old.direct_lengths_m),
        )
        return replace(self, hops=hops, direct=direct, layout=new)
