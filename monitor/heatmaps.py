"""The surface's coefficients as images, one pixel to an element."""

import base64
import io
import math
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave
from numpy.typing import NDArray

from . import messages as m
from .state import RunState

# Evenly bright, so that no phase looks like more or less than another.
_HUES = np.linspace(0, 2 * np.pi, 256)[:, None] - 2 * np.pi * np.arange(3) / 3
_WHEEL = np.c_[0.62 + 0.34 * np.cos(_HUES) * (1.0, 0.75, 1.0), np.ones(256)]
_SCALES = {
    "amplitude": colormaps["viridis"](np.arange(256)),
    "phase": _WHEEL,
    "state": colormaps["cividis"](np.arange(256)),
}


class HeatMap(NamedTuple):
    """`image` and `scale` are data URLs, and `labels` run evenly along the scale."""

    title: str
    rows: int
    columns: int
    image: str
    scale: str
    labels: tuple[str, ...]


def heat_maps(run: RunState) -> list[HeatMap]:
    """Transmit and reflect amplitude and phase. An element that passes nothing has no phase."""
    solution, devices = run.latest(m.Solution), run.latest(m.Devices)
    if solution is None or not solution.q_t or len(solution.q_t) != len(solution.q_r):
        return []
    columns = _columns(len(solution.q_t), devices)
    sides = {"Transmit": solution.q_t, "Reflect": solution.q_r}
    if devices and devices.reflect_only:
        del sides["Transmit"]
    maps = []
    for side, points in sides.items():
        q = np.array(points, float) @ np.array([1, 1j])
        top = max(1.0, round(float(np.nan_to_num(abs(q)).max()), 2))
        turns = np.where(abs(q) > 1e-9, np.angle(q) / (2 * np.pi) + 0.5, np.nan)
        maps.append(
            _map(side, "amplitude", abs(q) / top, columns, ("0", f"{top / 2:g}", f"{top:g}"))
        )
        maps.append(_map(side, "phase", turns, columns, ("−180°", "0°", "180°")))
    return maps


def state_map(run: RunState) -> HeatMap | None:
    """The pattern of a `focus` run. It may have no table, and so no coefficients to show."""
    focus, devices = run.latest(m.Focus), run.latest(m.Devices)
    if focus is None or not focus.states:
        return None
    top = max(*focus.states, len(devices.table_rows) - 1 if devices else 0, 1)
    shares = np.array(focus.states, float) / top
    return _map("Each element's", "state", shares, _columns(len(shares), devices), ("0", f"{top}"))


def _columns(elements: int, devices: m.Devices | None) -> int:
    return min(elements, (devices and devices.columns) or math.isqrt(elements - 1) + 1)


def _map(
    side: str, kind: str, shares: NDArray[np.float64], columns: int, labels: tuple[str, ...]
) -> HeatMap:
    rows = math.ceil(len(shares) / columns)
    scale, known = _SCALES[kind], np.flatnonzero(np.isfinite(shares))
    pixels = np.zeros((rows * columns, 4))
    pixels[known] = scale[np.rint(255 * shares[known].clip(0, 1)).astype(int)]
    image = _data_url(pixels.reshape(rows, columns, 4))
    return HeatMap(f"{side} {kind}", rows, columns, image, _data_url(scale[None]), labels)


def _data_url(rgba: NDArray[np.float64]) -> str:
    buffer = io.BytesIO()
    imsave(buffer, rgba, format="png", origin="upper")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
