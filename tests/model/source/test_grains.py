import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from ashda.model.source.grains import Grains, diameter_of, phi

SIZES = np.arange(-2.0, 9)


def shares(grains, height=10e3, shift=0.0, widen=1.0):
    return grains.fractions(np.array([height]), np.array([shift]), np.array([widen]))[0]


def binned(mean, deviation):
    return np.diff([0, *norm.cdf(SIZES[:-1] + 0.5, mean, deviation), 1])


def test_the_phi_scale():
    assert_allclose(phi(np.array([2e-3, 1e-3, 62.5e-6])), [-1, 0, 4])
    assert_allclose(diameter_of(np.array([-1, 4])), [2e-3, 62.5e-6])


def test_two_modes_moved_and_widened():
    grains = Grains(diameter_of(SIZES), modes=((0.3, 0, 1), (0.7, 5, 1.5)))
    assert_allclose(shares(grains, shift=0.5, widen=2), 0.3 * binned(0.5, 2) + 0.7 * binned(5.5, 3))


def test_costas_estimate_by_hand():
    """10 km and 1e7 Pa s: σ1 = 1.37, μ1 = -1.15, μ2 = 4.702, and a weight of 0.1838."""
    expected = 0.1838 * binned(-1.15, 1.37) + 0.8162 * binned(4.702, 1.46)
    assert_allclose(shares(Grains(diameter_of(SIZES), viscosity=1e7)), expected, atol=2e-4)


def test_aggregation_takes_cornells_shares():
    grains = Grains(np.array([250, 125, 88, 62.5, 44, 31.25, 8]) * 1e-6, np.full(7, 0.1), aggregates=True)
    assert_allclose(shares(grains), [0.1, 0.1, 0.05, 0.05, 0.025, 0.025, 0.01, 0.34])


def test_listed_fractions_move_in_whatever_order_they_are_listed():
    grains = Grains(diameter_of(np.array([3.0, 1, 2, 4, 0])), np.array([0.2, 0.2, 0.4, 0, 0]))
    assert_allclose(shares(grains), grains.fraction)
    assert_allclose(shares(grains, shift=0.5), [0.3, 0.1, 0.3, 0.1, 0], atol=1e-12)
    assert_allclose(shares(grains, widen=2), [0, 0, 0.4, 0.2, 0.2], atol=1e-12)


@given(st.floats(500, 40e3), st.floats(-5, 5), st.floats(0.1, 4), st.floats(0.1, 12), st.booleans())
def test_no_mass_is_lost(height, shift, widen, log_viscosity, aggregates):
    for total, kind in ((1, {"viscosity": 10**log_viscosity}), (0.55, {"fraction": np.full(11, 0.05)})):
        found = shares(Grains(diameter_of(SIZES), aggregates=aggregates, **kind), height, shift, widen)
        assert found.min() >= 0 and found.sum() == pytest.approx(total)


def test_listed_fractions_of_zero_stay_zero():
    assert not shares(Grains(diameter_of(SIZES), np.zeros(11)), shift=1.0).any()
