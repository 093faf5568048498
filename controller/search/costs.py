"""What the searches lower: the objective of a full-duplex link, or the level of one link."""

import numpy as np

from ..model.objectives import objective_of
from ..model.problem import Problem
from ..probes.protocol import Cost


def link_cost(problem: Problem) -> Cost:
    """The objective's cost. Only the noise and the self-interference come from the channels."""
    objective = objective_of(problem)
    return lambda gains: objective.cost_db(problem.channels.snr(gains))


def level(*, null: bool) -> Cost:
    """One link's level in dB for a null, and its negative for a focus."""
    return lambda gains: np.asarray((10 if null else -10) * np.log10(gains[0] + 1e-300))
