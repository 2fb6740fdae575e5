import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ashda.model.source.profiles import point, suzuki, top_hat

FACES = np.arange(0.0, 5001, 1000)


def test_a_top_hat_hangs_below_the_top_and_stops_at_the_vent():
    shares = top_hat(FACES, 1500.0, np.array([4500.0, 2500.0]), np.array([2000.0, 2000.0]))
    assert_allclose(shares, [[0, 0, 0.25, 0.5, 0.25], [0, 0.5, 0.5, 0, 0]])


def test_a_point_fills_the_layer_of_the_top():
    assert_allclose(point(FACES, np.array([1.0, 2500, 3000, 5000])), np.eye(5)[[0, 2, 2, 4]])


@pytest.mark.parametrize(("a", "power"), [(4, 1), (9, 3), (0.5, 0.7)])
def test_suzuki_is_the_integral_of_its_formula(a, power):
    s = 1 - (np.arange(50_000) / 10 + 0.05 - 1200) / 3500
    density = np.where(s < 1, (s.clip(0) * np.exp(-a * s)) ** power, 0)
    shares = suzuki(FACES, 1200.0, np.array([4700.0]), np.array([a]), np.array([power]))
    assert_allclose(shares[0], density.reshape(5, -1).sum(axis=1) / density.sum(), atol=1e-6)


@given(st.floats(0, 3000), st.floats(1, 2000), st.floats(1, 9000), st.floats(0.01, 100), st.floats(0.01, 50))
def test_all_the_mass_lies_between_vent_and_top(vent, height, thickness, a, power):
    top, thickness, a, power = np.array([[vent + height], [thickness], [a], [power]])
    for shares in (point(FACES, top), top_hat(FACES, vent, top, thickness), suzuki(FACES, vent, top, a, power)):
        assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
        assert not shares[0, (FACES[1:] <= vent) | (FACES[:-1] >= top)].any()
