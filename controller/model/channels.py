"""The four links through the surface.

Link k has the amplitude `y_k = d_k + Σ h_k,m q_m` with no conjugate, where q is the reflect
coefficient for the links into the BS and the transmit coefficient for those into the DL user.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...config.arrays import Complex, Real
from ...config.states import StateTable
from .quality import Quality

UPLINK, DOWNLINK, INTERFERENCE, SELF = range(4)
REFLECTED = np.array([True, False, False, True])


@dataclass(frozen=True, eq=False)
class Channels:
    """Amplitude gains between antenna ports, and the noise in the signal's bandwidth.

    `cascade` is (4, M), holding h1 to h4, and `direct` is (4,), holding d1 to d4. After
    cancellation the self-interference power gain is `si_gain + si_share * |y4|²`.
    """

    cascade: Complex
    direct: Complex
    si_gain: float
    si_share: float
    noise_ul_mw: float
    noise_dl_mw: float

    @property
    def elements(self) -> int:
        return int(self.cascade.shape[1])

    def amplitudes(self, q_t: Complex, q_r: Complex) -> Complex:
        """y1 to y4, shaped (4, ...), for coefficients shaped (..., M)."""
        sides = [q_r if reflected else q_t for reflected in REFLECTED]
        links = zip(self.direct, self.cascade, sides, strict=True)
        return np.array([d + q @ h for d, h, q in links])

    def snr(self, gains: Real) -> Real:
        """a, B, C and s over each receiver's noise, from |y1|² to |y4|² shaped (4, ...)."""
        up, down = self.noise_ul_mw, self.noise_dl_mw
        residual = self.si_gain + self.si_share * gains[SELF]
        return np.array([gains[0] / up, gains[1] / down, gains[2] / down, residual / up])


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a channel file holds. All but `channels` is absent from a file made elsewhere.

    `stuck` maps an element to the state that it never leaves. `dead` lists elements that no link
    sees. `groups` lists elements that were sounded together and must be switched together.
    `surface` identifies the board. `quality` holds the fit's scores as plain JSON values, and `fit`
    the same as a typed value.
    """

    channels: Channels
    table: StateTable | None = None
    frequency_hz: float | None = None
    time: float | None = None
    surface: str | None = None
    simulated: bool = False
    quality: dict[str, Any] = field(default_factory=dict)
    stuck: dict[int, int] = field(default_factory=dict)
    dead: tuple[int, ...] = ()
    groups: tuple[tuple[int, ...], ...] = ()

    @property
    def fit(self) -> Quality:
        return Quality.of(self.quality)

    def with_fit(self, fit: Quality) -> "Calibration":
        """With the fields that `fit` sets, and its own for the rest."""
        return replace(self, quality=self.quality | fit.plain())
