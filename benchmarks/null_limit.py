"""`focus --null` where the direct path is 0.5 to 1.2 times the most that the surface can cancel.

64 one-bit elements, coupling -20 dB, 0.3 dB of noise a reading, 650 power readings. A null's depth
is below the mean power of random patterns.
"""

import numpy as np

from starfd.api import focus
from support.figures import finish, report, seeds
from support.one_link import OneLink

DEEP_DB, NEAR_DB = 35, 3


def outcome(seed):
    """The direct path's share, the null's depth, and whether it is deep or near annealing's."""
    share = np.random.default_rng(seed).uniform(0.5, 1.2)
    link = OneLink.barely_cancelled(seed, share)
    level_db = link.level_db(focus(link.read, 64, null=True, readings=650, seed=seed).states)
    depth_db = link.mean_db - level_db
    good = depth_db >= DEEP_DB or level_db <= link.level_db(link.weakest()) + NEAR_DB
    return share, depth_db, good


shares, depths_db, good = np.transpose([outcome(seed) for seed in seeds(200)])
name = f"% of {len(good)} nulls {DEEP_DB} dB deep, or within {NEAR_DB} dB of annealing on the truth"
report(name, 100 * good.mean(), at_least=95)
for low, high in ((0.5, 0.9), (0.9, 1.0), (1.0, 1.2)):
    if (band := (low <= shares) & (shares < high)).any():
        print(f"direct path {low} to {high}: {good[band].sum():.0f} of {band.sum()}")
        report("  median depth, dB", np.median(depths_db[band]))
finish()
