"""A solver of your own: starfd-ctl compare --out mine --solver examples/own_solver.py:align"""

import numpy as np


def align(problem):
    """Co-phase both links, null the interference, and split each element's power between them."""
    channels, targets = problem.channels, problem.targets
    h1, h2, h3, _ = channels.cascade
    d1, d2, d3, _ = channels.direct

    # The downlink's share is what makes the two powers, each a need over a gain, least in sum.
    need_ul = np.sqrt(targets.sinr_ul * channels.noise_ul_mw) / abs(h1).sum()
    need_dl = np.sqrt(targets.sinr_dl * channels.noise_dl_mw) / abs(h2).sum()
    q_t = np.sqrt(need_dl / (need_ul + need_dl)) * np.exp(1j * (np.angle(d2) - np.angle(h2)))

    # The least change that keeps the UL user's signal from the DL user: d3 + h3·q_t = 0.
    q_t -= h3.conj() * (d3 + h3 @ q_t) / np.vdot(h3, h3)
    q_t /= np.maximum(abs(q_t), 1)

    q_r = np.sqrt(np.maximum(1 - abs(q_t) ** 2, 0)) * np.exp(1j * (np.angle(d1) - np.angle(h1)))
    return q_t, q_r
