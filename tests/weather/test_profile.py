import numpy as np
from numpy.testing import assert_allclose

from ashda.weather.profile import Profile


def test_winds_blow_from_their_bearing_and_are_linear_by_component():
    profile = Profile(np.array([1e3, 3e3, 5e3]), np.array([10.0, 20, 2**0.5]), np.array([270.0, 0, 135]))
    air = profile.sample(1e9, np.array([0.0, 200]), np.array([-50.0, 60]), np.array([0, 1e3, 2e3, 3e3, 9e3]))
    assert_allclose(air.u, [[10, 10, 5, 0, -1]] * 2, atol=1e-6)
    assert_allclose(air.v, [[0, 0, -10, -20, 1]] * 2, atol=1e-6)
    assert not air.w.any() and len(profile.knots(0, 1e6)) == 1


def test_a_wind_that_veers_through_north_stays_northerly():
    profile = Profile(np.array([0, 2e3]), np.array([10.0, 10]), np.array([350.0, 10]))
    air = profile.sample(0, np.zeros(1), np.zeros(1), np.array([1e3]))
    assert_allclose([air.u.item(), air.v.item()], [0, -9.848], atol=1e-3)
