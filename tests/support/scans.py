"""Running `scan`, and judging what it wrote."""

import numpy as np


def nmse_db(found, truth):
    """Only the common phase is fitted."""
    turn = np.exp(1j * np.angle(np.vdot(truth, found)))
    return 10 * np.log10(np.sum(abs(found - turn * truth) ** 2) / np.sum(abs(truth) ** 2))
