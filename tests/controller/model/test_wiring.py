import numpy as np
import pytest

from starfd.api import InputError, load_states
from starfd.config.bench import SurfaceSettings
from starfd.controller.model.wiring import wire

TABLE = load_states("coupled-2bit")


def wired(**settings):
    return wire(SurfaceSettings(port="sim:", **settings), TABLE, 6)


@pytest.mark.parametrize(
    ("wiring", "sent"),
    [
        ("rows", [0, 1, 2, 3, 4, 5]),
        ("columns", [0, 3, 1, 4, 2, 5]),
        ("serpentine", [0, 1, 2, 5, 4, 3]),
        ((2, 0, 1, 5, 3, 4), [2, 0, 1, 5, 3, 4]),
    ],
)
def test_elements_go_out_in_wiring_order(wiring, sent):
    assert wired(wiring=wiring).codes(np.arange(6)).tolist() == sent


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"columns": 4}, "does not divide"),
        ({"wiring": (0, 1, 2, 3, 4, 4)}, "each element 0 to 5 once"),
        ({"groups": ((0, 6),)}, "at most once"),
        ({"groups": ((0, 1),), "stuck": ((1, 0),)}, "at most once"),
        ({"stuck": ((1, 8),)}, "states 0 to 7"),
    ],
)
def test_a_wiring_that_does_not_fit_the_board_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        wired(**settings)
