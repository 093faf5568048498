"""The multiport model by plain inverses, and annealing on it: the oracle for mutual coupling."""

import atexit
import ctypes
import functools
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from support.tools import require

SOURCES, SINKS = [0, 2, 0, 2], [1, 3, 3, 1]


@functools.cache
def _library():
    require(shutil.which("gcc"), "gcc")
    folder = Path(tempfile.mkdtemp(prefix="starfd-anneal-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source, built = Path(__file__).parent / "c" / "anneal.c", folder / "anneal.so"
    flags = ["-O3", "-march=native", "-fcx-limited-range", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, source, "-o", built, "-lm"], check=True)
    return ctypes.CDLL(str(built))


@dataclass
class Truth:
    """Port 2m is the front of element m, and port 2m + 1 its back.

    `cells` is (M, S, 2, 2), `between` (2M, 2M), `antennas` (4, 2M) and `direct` (4,).
    """

    cells: np.ndarray
    between: np.ndarray
    antennas: np.ndarray
    direct: np.ndarray

    @classmethod
    def of(cls, sim, hz=0.0):
        """A simulated bench as it now is."""
        paths, t, r = sim.air.scene().paths, sim.air.elements.t, sim.air.elements.r
        hops, direct = paths.at(hz)
        elements, one_sided = len(t), paths.surface.one_sided
        columns = sim.bench.surface.columns or next(
            n for n in range(1, elements + 1) if elements % n == 0 and n * n >= elements
        )
        places = np.array([(m // columns, m % columns) for m in range(elements)])
        steps = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(elements)
        side = paths.surface.coupling * np.exp(-1j * np.pi * steps) / steps**2
        np.fill_diagonal(side, 0)
        back = -r.conj() * np.exp(2j * np.angle(t))
        blocks = [[r, 0 * r], [0 * r, 0 * r]] if one_sided else [[r, t], [t, back]]
        antennas = np.zeros((4, elements, 2), complex)
        antennas[:3, :, 0], antennas[3, :, 0 if one_sided else 1] = hops[:3], hops[3]
        cells = np.ascontiguousarray(np.transpose(blocks, (2, 3, 0, 1)))
        return cls(cells, np.kron(side, np.eye(2)), antennas.reshape(4, -1), direct)

    def _phi(self, states):
        elements = np.arange(len(states))
        phi = np.zeros((len(states), 2, len(states), 2), complex)
        phi[elements, :, elements] = self.cells[elements, states]
        return phi.reshape(self.between.shape)

    def _solved(self, states):
        phi = self._phi(states)
        inverse = np.linalg.inv(np.eye(len(phi)) - self.between @ phi)
        waves = self.antennas @ inverse.T
        y = self.direct + np.sum(self.antennas[SINKS] @ phi * waves[SOURCES], axis=1)
        return y, waves, inverse @ self.between

    def amplitudes(self, states):
        phi = self._phi(states)
        waves = np.linalg.solve(np.eye(len(phi)) - self.between @ phi, self.antennas[SOURCES].T)
        return self.direct + np.sum(self.antennas[SINKS] @ phi * waves.T, axis=1)

    def anneal(self, start, aim, *, sweeps, hot_db, cold_db, seed):
        """The best pattern met. `aim` is the `p` of anneal.c."""
        y, waves, back = self._solved(start)
        elements, states = self.cells.shape[:2]
        now, best = np.array(start, np.intc), np.empty(elements, np.intc)
        arrays = (self.cells, back.astype("c8"), waves, y, now, best, np.array(aim, float))
        arrays = [np.ascontiguousarray(array) for array in arrays]
        _library().anneal(
            elements,
            states,
            *(array.ctypes.data_as(ctypes.c_void_p) for array in arrays),
            ctypes.c_long(sweeps * elements * (states - 1)),
            ctypes.c_double(hot_db),
            ctypes.c_double(cold_db),
            seed,
        )
        return best
