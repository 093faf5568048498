import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.config.errors import InputError
from starfd.controller.phy.coding.qam import demodulate, modulate, nearest
from support.coding import all_labels, exact_llr, random_bits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORDERS = [2, 4, 6, 8]
# TS 38.211, 5.1.3 to 5.1.6, for one axis, with s = 1 - 2 b.
FORMULAS = {
    2: lambda s: s[0] / np.sqrt(2),
    4: lambda s: s[0] * (2 - s[1]) / np.sqrt(10),
    6: lambda s: s[0] * (4 - s[1] * (2 - s[2])) / np.sqrt(42),
    8: lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3]))) / np.sqrt(170),
}


def scattered(seed, shape=(3, 40)):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("m", ORDERS)
def test_points_follow_the_standards_formulas(m):
    signs = 1 - 2.0 * all_labels(m).T
    points = modulate(all_labels(m).ravel(), m)
    assert points.dtype == np.complex64
    assert np.allclose(points, FORMULAS[m](signs[::2]) + 1j * FORMULAS[m](signs[1::2]))


@given(st.sampled_from(ORDERS), st.floats(-10, 35), st.integers(0, 99))
def test_llrs_equal_the_sum_over_the_constellation(m, snr_db, seed):
    symbols, variance = scattered(seed), 10 ** (-snr_db / 10) * np.array([[1], [2], [5]])
    llr, exact = demodulate(symbols, variance, m), exact_llr(symbols, variance, m)
    assert llr.dtype == np.float32
    assert np.allclose(llr.clip(-60, 60), exact.clip(-60, 60), atol=0.01)


@given(st.sampled_from(ORDERS), st.integers(0, 99))
def test_nearest_equals_a_search_of_the_constellation(m, seed):
    symbols, points = scattered(seed).T, modulate(all_labels(m).ravel(), m)
    assert np.allclose(nearest(symbols, m), points[abs(symbols[..., None] - points).argmin(-1)])


@pytest.mark.parametrize("m", ORDERS)
@pytest.mark.parametrize("shape", [(0, 5), (2, 0), (3, 7000)])
def test_bits_return_from_a_noiseless_channel(m, shape):
    bits = random_bits(shape[0], shape[1] * m)
    assert np.array_equal(demodulate(modulate(bits, m), 0, m) < 0, bits)


def test_symbols_and_variances_that_are_not_finite_are_erasures():
    llr = demodulate(
        [np.nan, np.inf, complex(1, np.nan), 1, 1, 1 + 1j], [1, 1, 1, np.nan, np.inf, 1], 4
    )
    assert not llr[:20].any()
    assert llr[20:].all()


def test_other_orders_are_refused():
    with pytest.raises(InputError, match="2, 4, 6 or 8"):
        modulate(random_bits(1, 9), 3)
