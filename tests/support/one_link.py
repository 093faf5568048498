"""One link with mutual coupling, and a meter for it. It shares no code with the product."""

from dataclasses import dataclass, field, replace

import numpy as np

from support.multiport import Truth

ONE_BIT, TWO_BIT = (1, -1), (1, 1j, -1, -1j)


def _normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@dataclass
class OneLink:
    """`y = direct + a·Φ(I − SΦ)⁻¹b`, with `cells` (M, states). `asked` keeps each pattern read."""

    a: np.ndarray
    b: np.ndarray
    between: np.ndarray
    cells: np.ndarray
    direct: complex
    rng: np.random.Generator
    noise_db: float = 0.3
    floor_db: float = -60.0
    asked: list = field(default_factory=list)

    def __post_init__(self):
        self.elements = len(self.a)
        self._between = self.between.astype("c8")
        patterns = self.rng.integers(self.cells.shape[1], size=(400, self.elements))
        self.mean_db = 10 * np.log10(np.mean(abs(self.amplitude(patterns)) ** 2))

    @classmethod
    def draw(cls, seed, elements=64, direct=0.0, cells=ONE_BIT, tilt=0.7, rician=2.0, **meter):
        """Lossless elements on a square grid, coupled at -20 dB, between two Rician hops.

        `direct` is the direct path over the surface's RMS in random patterns. A small `tilt` puts
        both ends near the normal, where neighbours add in phase.
        """
        rng = np.random.default_rng([seed, 7])
        places = np.transpose(np.divmod(np.arange(elements), round(elements**0.5)))
        steps = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(elements)
        between = 0.1 * np.exp(2j * np.pi * rng.random() - 1j * np.pi * steps) / steps**2
        np.fill_diagonal(between, 0)

        def hop():
            sight = np.exp(1j * np.pi * places @ rng.uniform(-tilt, tilt, 2))
            return (np.sqrt(rician) * sight + _normal(rng, elements)) / np.sqrt(1 + rician)

        a, b, turn = hop(), hop(), np.exp(2j * np.pi * rng.random())
        table = np.tile(np.array(cells, complex), (elements, 1))
        return cls(a, b, between, table, direct * elements**0.5 * turn, rng, **meter)

    @classmethod
    def barely_cancelled(cls, seed, share, **options):
        """A direct path that is `share` of the most that the coupled surface can cancel."""
        far = cls.draw(seed, direct=20, **options)
        best = far.weakest(sweeps=60, starts=2, hot_db=0.03, cold_db=0.001)
        most = 1 - (far.amplitude(best) / far.direct).real
        return replace(far, direct=share * most * far.direct)

    @classmethod
    def of(cls, sim, seed):
        """The uplink of a simulated bench whose board only reflects."""
        truth = Truth.of(sim)
        b, a = truth.antennas[:2, ::2]
        front = truth.between[::2, ::2], truth.cells[:, :, 0, 0]
        return cls(a, b, *front, truth.direct[0], np.random.default_rng([seed, 7]))

    def amplitude(self, patterns):
        """By summing the bounces, which die away well within these at -20 dB."""
        cells = self.cells[np.arange(self.elements), patterns].astype("c8")
        bounce = leaving = cells * self.b.astype("c8")
        for _ in range(14):
            bounce = cells * (bounce @ self._between)
            leaving = leaving + bounce
        return self.direct + leaving @ self.a

    def level_db(self, pattern):
        return 20 * np.log10(abs(self.amplitude(pattern)))

    def read_complex(self, pattern):
        self.asked.append(pattern)
        wobble, floor = _normal(self.rng, 2)
        heard = self.amplitude(pattern) + floor * 10 ** ((self.mean_db + self.floor_db) / 20)
        return heard * 10 ** (self.noise_db * np.sqrt(2) * wobble / 20)

    def read(self, pattern):
        return 20 * np.log10(abs(self.read_complex(pattern)))

    def strongest_db(self, sweeps=40, starts=6):
        """The best of several annealings on the truth, each from another phase of the link."""
        heat = {"sweeps": sweeps, "hot_db": 4 / self.elements, "cold_db": 0.1 / self.elements}
        turns = np.exp(2j * np.pi * np.arange(starts) / starts)
        return self.level_db(self._annealed(turns, -1, **heat))

    def weakest(self, sweeps=400, starts=4, hot_db=3.0, cold_db=0.1):
        """The best pattern of several annealings on the truth, which start against the direct."""
        turns = [-np.conj(self.direct)] * starts
        return self._annealed(turns, 1, sweeps=sweeps, hot_db=hot_db, cold_db=cold_db)

    def _annealed(self, turns, sign, **heat):
        count, states = self.cells.shape
        cells, antennas = np.zeros((count, states, 2, 2), complex), np.zeros((4, count, 2), complex)
        cells[:, :, 0, 0], antennas[0, :, 0], antennas[1, :, 0] = self.cells, self.b, self.a
        direct = np.array([self.direct, 0, 0, 0])
        truth = Truth(cells, np.kron(self.between, np.eye(2)), antennas.reshape(4, -1), direct)
        terms = (self.a * self.b)[:, None] * self.cells
        found = [
            truth.anneal((terms * turn).real.argmax(1), [0] * 8 + [sign], seed=k, **heat)
            for k, turn in enumerate(turns)
        ]
        return min(found, key=lambda pattern: sign * self.level_db(pattern))
