"""How the antennas reach each other: by plain cascades, or by echoes and cells that couple."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from ..config.arrays import Complex, Real
from ..controller.model.channels import DOWNLINK, INTERFERENCE, REFLECTED, SELF, Channels
from ..controller.phy.slots import Mask
from .multiport import BACK, FRONT, Multiport

UL, BS_IN, BS_OUT, DL = range(4)
# The antennas at the two ends of y1 to y4.
SOURCE, SINK = np.array([UL, BS_OUT, UL, BS_OUT]), np.array([BS_IN, DL, DL, BS_IN])


class Paths(Protocol):
    """The truth at one moment. Frequencies count from the middle of the signal's band."""

    @property
    def channels(self) -> Channels:
        """The links in the middle of the band, were the cells not to couple."""

    @property
    def flat(self) -> bool:
        """Whether the links are the same at every frequency."""

    def amplitudes(self, link: int, t: Complex, r: Complex, hz: float = 0.0) -> Complex:
        """One link's amplitude gain for each row of the coefficients, (K, M)."""

    def drifted(self, kept: float, rng: np.random.Generator) -> Self:
        """Later, when each link keeps this correlation with what it is now."""

    def blocked(self, kept: float, amplitude: float, rng: np.random.Generator) -> Self:
        """With someone in front of the DL user."""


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
        moves[SELF, 0] = False  # The leak between the BS's own antennas is no part of the room.
        return replace(self, fading=self.fading.faded(moves, kept, 1, rng))

    def blocked(self, kept: float, amplitude: float, rng: np.random.Generator) -> Self:
        where = _among(DOWNLINK, INTERFERENCE)
        return replace(self, fading=self.fading.faded(where, kept, amplitude, rng))


@dataclass(frozen=True, eq=False)
class Rays:
    """Each antenna's `hops` to the cells, (4, rays, M), and each link's `direct` rays, (4, rays).

    Both delays are (4, rays). `levels` gives the noise and the self-interference alone.
    """

    levels: Channels
    surface: Multiport
    hops: Fading
    hop_delays_s: Real
    direct: Fading
    direct_delays_s: Real

    @property
    def flat(self) -> bool:
        return not self.hop_delays_s.any()

    @cached_property
    def channels(self) -> Channels:
        hops, direct = self.at(0.0)
        return replace(self.levels, cascade=hops[SINK] * hops[SOURCE], direct=direct)

    def at(self, hz: float) -> tuple[Complex, Complex]:
        """Each antenna's gain to each cell, (4, M), and the direct paths, (4,)."""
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
