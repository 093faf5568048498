import numpy as np
import pytest

from starfd.config.simulator import Scenario
from starfd.sim.scenario import draw_channels


def draw(elements, **changes):
    return draw_channels(Scenario(**changes), elements, np.random.default_rng(1))


def test_mean_gains_follow_the_path_loss():
    gains_db = 10 * np.log10(np.mean(abs(draw(50_000).cascade[:3]) ** 2, axis=1))
    distances = np.array([50**0.5 * 15, 50**0.5 * 50, 15 * 50])
    assert gains_db == pytest.approx(-60 - 22 * np.log10(distances), abs=0.1)


def test_the_paper_has_no_direct_paths_or_leakage():
    channels = draw(8)
    assert not channels.direct.any()
    assert not channels.cascade[3].any()
    assert channels.si_share == 0


def test_more_elements_and_paths_leave_the_rest_of_a_draw_alone():
    plain, rich = draw(8), draw(16, direct_loss_db=20, leakage_db=-40)
    assert rich.cascade[:3, :8] == pytest.approx(plain.cascade[:3])
    assert rich.si_gain == plain.si_gain
    assert abs(rich.direct[3]) == pytest.approx(0.01)
    assert rich.direct.all()
