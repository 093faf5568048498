"""The paper's Algorithm 1: closed-form powers, alternating with SCA on a rank-one penalty.

As printed, each SCA run starts at the last rank-one point, which already minimises P4′, so nothing
moves. Here it starts from the relaxed program that gains most power. docs/paper.md has the rest.
"""

from collections.abc import Callable

import numpy as np

from ...config.arrays import Complex, Real
from .scaled import INFEASIBLE, Found, Scaled
from .sdp import Lifted, Programs

EPSILON_1 = 1e-3  # the rank-one penalty at which SCA stops
EPSILON_2 = 1e-3  # the share of power saved at which the rounds stop
MAX_ROUNDS = 12  # N
MAX_SCA_STEPS = 10  # K
RHO = 0.01
_HELD_SLACK = 0.999


def _found(scaled: Scaled, t: Complex, r: Complex) -> Found:
    """The lossless setting nearest to `(t, r)` that wastes nothing on a side that no link sees."""
    seen = np.array([scaled.h[1:3].any(axis=0), scaled.h[::3].any(axis=0)])
    sides = (np.array([t, r]) + 1e-30) * (seen | ~seen.any(axis=0))
    t, r = sides / np.linalg.norm(sides, axis=0)
    return Found(t, r, float(scaled.cost(scaled.amplitudes(t, r))))


def oitm(scaled: Scaled, rng: np.random.Generator) -> Found:
    """The paper's start: random phases, with the transmit side projected to null `h3·q_t`."""
    t, phases = np.exp(2j * np.pi * rng.random((2, scaled.units)))
    h3 = scaled.h[2]
    if h3.any():
        projected = t - h3.conj() * (h3 @ t) / np.vdot(h3, h3)
        t = projected if abs(projected).max() > 1e-9 else t
    t = t / abs(t).max()
    # Where the projection changed no modulus, nothing would be left to reflect.
    t = t * np.sqrt(0.5) if abs(t[scaled.h[0] != 0]).min(initial=1) > 0.999 else t
    return _found(scaled, t, np.sqrt(np.maximum(1 - abs(t) ** 2, 0)) * phases)


def rank_one(programs: Programs, lifted: Lifted, powers: Real, slacks: Real) -> Lifted:
    """SCA on P4′ until the penalty is below ε1, holding the slacks just under `slacks`."""
    for _ in range(MAX_SCA_STEPS):
        if (penalty := lifted.penalty()) < EPSILON_1 or not programs.left_s:
            break
        step = programs.penalised(lifted, powers, slacks * _HELD_SLACK, RHO)
        if step is None or step.penalty() > 0.99 * penalty:
            break
        lifted = step
    return lifted


def read_out(scaled: Scaled, lifted: Lifted) -> Found:
    """The leading eigenvectors, turned to the direct paths and made lossless."""
    sides = []
    for q in lifted:
        values, vectors = np.linalg.eigh(q)
        top = vectors[:, -1] * np.sqrt(max(values[-1], 1e-30))
        turn = np.exp(-1j * np.angle(top[-1])) if len(top) > scaled.units else 1
        sides.append(top[: scaled.units] * turn)
    return _found(scaled, *sides)


def _operating_point(scaled: Scaled, found: Found) -> tuple[Real, Real]:
    """The powers of `found`, and the matrix that turns (1/uU, 1/uD, 1) into new powers.

    If `found` is infeasible, the targets are lowered until it is feasible.
    """
    y = scaled.amplitudes(found.t, found.r)
    a, b, c, s = scaled.gains(y)
    share = 1.0 if s * c < a * b else 0.5 * float(np.sqrt(a * b / (s * c)))
    p_ul, p_dl = scaled.powers(y, share)
    coupled = np.array([[1, -share * s / a], [-share * c / b, 1]])
    # The uplink's slack scales its self-interference too, which `coupled` has counted already.
    counted = p_dl * scaled.si / a
    own = np.array([[counted + 1 / a, 0, -share * counted], [0, 1 / b, 0]])
    return np.array([p_ul, p_dl]), np.linalg.solve(coupled, own)


def alternate(
    scaled: Scaled,
    rng: np.random.Generator,
    engine: type[Programs] = Programs,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Found, tuple[float, ...]]:
    """The setting reached, and the total power in mW at the start and after each round.

    A round is kept only if it lowers the power. Rounds before the first feasible one are left out.
    """
    if not scaled.units:
        return _found(scaled, scaled.h[0], scaled.h[0]), ()
    best, programs = oitm(scaled, rng), engine(scaled)
    history = [best.cost]
    caps = np.array([scaled.ul.cap_mw, scaled.dl.cap_mw])
    for number in range(1, MAX_ROUNDS + 1):
        if not scaled.left_s:
            break
        if progress:
            progress(number, MAX_ROUNDS)
        powers, sensitivity = _operating_point(scaled, best)
        if (start := programs.relaxed(powers, sensitivity, caps)) is None:
            break
        found = read_out(scaled, rank_one(programs, start[0], powers, start[1]))
        if found.cost >= best.cost:
            break
        best = found
        history.append(best.cost)
        if history[-1] > history[-2] * (1 - EPSILON_2):
            break
    return best, tuple(cost for cost in history if cost < INFEASIBLE)
