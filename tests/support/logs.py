"""A made-up link and the log that an instrument would make of it."""

from dataclasses import dataclass

import numpy as np

from support.files import as_csv, save


@dataclass(frozen=True)
class Link:
    direct: complex
    cascade: np.ndarray
    cells: np.ndarray

    @classmethod
    def draw(cls, rng, elements, cells=(0.8, -0.55 + 0.1j), direct=0.5):
        """About -50 dBm. `direct` is that path's amplitude over the surface's typical one."""
        cascade = rng.normal(size=(elements, 2)) @ [1, 1j] * 3e-3 / np.sqrt(2 * elements)
        return cls(direct * 3e-3 * np.exp(2j * np.pi * rng.random()), cascade, np.array(cells))

    def patterns(self, rng, count):
        return rng.integers(len(self.cells), size=(count, len(self.cascade)))

    def amplitudes(self, patterns):
        return self.direct + self.cells[patterns] @ self.cascade

    def dbm(self, patterns):
        return 20 * np.log10(abs(self.amplitudes(patterns)))

    def spell(self, pattern):
        if len(self.cells) > 2:
            return " ".join(map(str, pattern))
        return f"0x{int(''.join(map(str, pattern)), 2):0{len(pattern) // 4}x}"

    def save_log(self, path, patterns, rng, noise_db=0.1):
        levels = (self.dbm(patterns) + rng.normal(0, noise_db, len(patterns))).round(2)
        rows = zip(map(self.spell, patterns), levels, strict=True)
        return save(path, as_csv([("pattern", "power"), *rows]))
