"""A surface with mutual coupling: `y = aᵀ Φ (I − S Φ)⁻¹ b`.

Each element has a port on each side, joined by `[[r, t], [t, r′]]`; Φ holds those blocks. S joins
the ports of one side, with `S_mn = c e^{−jπρ} / ρ²` for elements ρ grid steps apart.
"""

import numpy as np
from scipy import fft

from ..config.arrays import Complex

FRONT, BACK = range(2)
# Above this, a convolution by FFT is quicker than a product with S.
_MOST_DENSE = 256
# The last term of the Neumann series, as a share of the first wave's power.
_LEFT_OVER = 1e-8
_MOST_BOUNCES = 60


def back_reflection(t: Complex, r: Complex) -> Complex:
    """r′, as a lossless element has it."""
    return np.asarray(-r.conj() * np.exp(2j * np.angle(t)))


class Multiport:
    """A grid of `shape` elements, numbered row by row. A `one_sided` one only reflects."""

    def __init__(self, shape: tuple[int, int], coupling: complex, *, one_sided: bool) -> None:
        self.coupling = coupling
        self.one_sided = one_sided
        self._shape = shape
        self._elements = shape[0] * shape[1]
        steps = (np.abs(fft.fftfreq(2 * size) * 2 * size) for size in shape)
        self._spectrum = fft.fft2(self._between(np.hypot(*np.meshgrid(*steps, indexing="ij"))))
        self._dense = self._matrix() if self._elements <= _MOST_DENSE else None

    def through(self, t: Complex, r: Complex, arriving: Complex, side: int) -> Complex:
        """What leaves each element on `side`, (K, M), for waves `arriving` at the front.

        `t` and `r` are (K, M), one row for each pattern.
        """
        blocks = np.array([[r]] if self.one_sided else [[r, t], [t, back_reflection(t, r)]], "c8")
        # Single precision would underflow on the powers of a distant source.
        scale = float(np.linalg.norm(arriving)) or 1.0
        bounce = first = blocks[:, FRONT] * (arriving / scale).astype(np.complex64)
        leaving = first.copy()
        for _ in range(_MOST_BOUNCES if self.coupling else 0):
            bounce = np.sum(blocks * self._spread(bounce), axis=1)
            leaving += bounce
            unsettled = np.sum(abs(bounce) ** 2, axis=(0, 2)) > _LEFT_OVER
            if not unsettled.any():
                break
        else:  # A regular pattern can resonate, and then the series need not converge.
            for row in np.flatnonzero(unsettled) if self.coupling else ():
                leaving[:, row] = self._solve(blocks[:, :, row], first[:, row])
        return np.asarray(leaving[FRONT if self.one_sided else side] * scale)

    def _between(self, steps: Complex) -> Complex:
        apart = np.where(steps > 0, steps, 1)
        return np.where(
            steps > 0, self.coupling * np.exp(-1j * np.pi * apart) / apart**2, 0
        ).astype(np.complex64)

    def _matrix(self) -> Complex:
        places = np.divmod(np.arange(self._elements, dtype=np.float32), self._shape[1])
        return self._between(np.hypot(*(place[:, None] - place for place in places)))

    def _spread(self, waves: Complex) -> Complex:
        """S times each row of `waves`, (..., M)."""
        if self._dense is not None:
            return np.asarray(waves.reshape(-1, self._elements) @ self._dense).reshape(waves.shape)
        rows, columns = self._shape
        spectra = fft.fft2(waves.reshape(-1, rows, columns), self._spectrum.shape)
        spectra *= self._spectrum
        spread = fft.ifft2(spectra, overwrite_x=True)[:, :rows, :columns]
        return np.asarray(spread).reshape(waves.shape)

    def _solve(self, blocks: Complex, first: Complex) -> Complex:
        """One pattern's leaving waves, exactly."""
        matrix = self._matrix()
        round_trip = np.block([[block[:, None] * matrix for block in row] for row in blocks])
        system = np.eye(len(round_trip), dtype=np.complex64) - round_trip
        return np.linalg.solve(system, first.ravel()).reshape(first.shape)
