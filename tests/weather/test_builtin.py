from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ashda.core.grid import EARTH_RADIUS
from ashda.weather.builtin import FLOWS, Flow

START, HEIGHTS = 1.5e9 + 600, np.array([2e3, 10e3, 16e3])
LON, LAT = np.meshgrid(np.arange(145, 205, 0.25), np.arange(38, 62, 0.25))


def wind(flow, time=START):
    air = flow.sample(time, LON.ravel(), LAT.ravel(), HEIGHTS)
    return np.array([air.u, air.v], float).reshape(2, *LON.shape, -1)


def divergence_and_vorticity(u, v):
    cos, step = np.cos(np.radians(LAT))[..., None], EARTH_RADIUS * np.radians(0.25)
    divergence = np.gradient(u, axis=1) + np.gradient(v * cos, axis=0)
    vorticity = np.gradient(v, axis=1) - np.gradient(u * cos, axis=0)
    return (np.array([divergence, vorticity]) / (step * cos))[:, 1:-1, 1:-1]


@pytest.fixture(params=list(FLOWS))
def flow(request):
    return Flow(request.param, 153.25, 48.3, START)


def test_a_flow_is_westerly_and_has_no_divergence(flow):
    u, v = wind(flow, START + 5e4)
    divergence, vorticity = divergence_and_vorticity(u, v)
    assert np.abs(divergence).max() < 0.01 * np.abs(vorticity).max()
    assert u[..., 1].mean() > 0 and np.hypot(u, v).max() < 60


def test_a_flow_is_tied_to_the_vent_and_the_start(flow):
    moved = replace(flow, lon=flow.lon - 170, start=0.0).sample(7e3, (LON.ravel() - 170) % 360, LAT.ravel(), HEIGHTS)
    assert_allclose([moved.u, moved.v], wind(flow, START + 7e3).reshape(2, -1, 3), atol=1e-5)


def test_a_column_does_not_depend_on_the_others(flow):
    assert_array_equal(flow.sample(START, LON[7, 9:10], LAT[7, 9:10], HEIGHTS).v[0], wind(flow)[1, 7, 9])


def test_the_low_is_a_cyclone_that_drifts_east_and_can_be_moved():
    def centre(time=START, **options):
        low = Flow("aleutian-low", 153.25, 48.3, START, **options)
        vorticity = divergence_and_vorticity(*wind(low, time) - wind(replace(low, strength=0), time))[1, ..., 1]
        assert vorticity.max() > -2 * vorticity.min()
        return np.array([axis[1:-1, 1:-1].flat[vorticity.argmax()] for axis in (LON, LAT)])

    assert centre(START + 86400)[0] > centre()[0] + 1
    assert_allclose(centre(shift_east=148e3, shift_north=-222e3) - centre(), [2, -2], atol=0.26)


@given(st.floats(-1e5, 1e6), st.floats(0, 1e5))
def test_knots_span_any_period(after, length):
    knots = Flow("aleutian-low", 0, 50, START).knots(START + after, START + after + length)
    assert knots[0] <= START + after and knots[-1] >= START + after + length
    assert set(np.diff(knots)) == {3600}
