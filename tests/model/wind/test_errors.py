"""The random fields against the statistics that they are stated to have."""

import numpy as np
import pytest
from transport_cases import HOUR, Made

from ashda.core.grid import EARTH_RADIUS, Extent, Grid
from ashda.core.mesh import CoarseMesh
from ashda.model.wind.errors import CHANNELS, StatedError, WindErrors, WindState, as_cloud
from ashda.model.wind.local import LocalWind

GRID = Grid(0, 20, 35, 50, 80, 60, 16e3, 8)
MESH = CoarseMesh.through(GRID, 30 * 80 + 40, 50e3)
PATCH = MESH.patch(Extent(6, 54, 6, 74, 8))
EDDIES, DRAWN = StatedError(2.0, 400e3, 24 * HOUR, 0.0), WindState()


def added(wind, *given):
    profiles, amounts, rest = wind.departures(*given)
    return profiles @ amounts + (rest if rest.size else 0)


def local(stated=EDDIES, members=400, weather=None, seed=1):
    return LocalWind(MESH, weather or Made(), members, WindErrors(stated, MESH, members, seed, 0.0))


def correlation(a, b):
    return np.mean(a * b) / np.sqrt(np.mean(a * a) * np.mean(b * b))


def test_eddies_have_the_stated_speed_length_and_time_and_no_mean():
    wind = local()
    now, later = (added(wind, DRAWN, time, PATCH, 8) for time in (0.0, 12 * HOUR))
    np.testing.assert_allclose(now.std(axis=(1, 2, 4)), 2.0, rtol=0.1)
    np.testing.assert_allclose(later.std(), 2.0, rtol=0.05)
    assert np.abs(now.mean(axis=-1)).max() < 1e-4
    assert correlation(now, later) == pytest.approx(np.exp(-0.5), abs=0.03)
    apart = 7 * MESH.nodes.dy  # along itself, the wind of a stream function has that function's own correlation
    assert correlation(now[1, 7:], now[1, :-7]) == pytest.approx(np.exp(-0.5 * (apart / 400e3) ** 2), abs=0.05)
    assert correlation(now[:, :, :, 2], now[:, :, :, 3]) > 0.9 > correlation(now[:, :, :, 2], now[:, :, :, 6]) > 0.3


@pytest.mark.parametrize(("found", "after_a_day"), [(2.0, 5.0), (1.0, 3.0), (0.3, 1.0)])
def test_in_rough_weather_unchecked_errors_grow_as_far_as_the_innovations_allow(found, after_a_day):
    wind = local(StatedError(1.0, 400e3, 24 * HOUR, 0.0, (5.0, 1.0), 5 * HOUR))
    state = WindState((6 * HOUR,), (as_cloud(np.zeros(0, int), np.zeros((0, CHANNELS, 400), np.float32)),), (found, 1))
    speeds = [added(wind, state, hours * HOUR, PATCH, 2).std() for hours in (6, 7, 30)]
    assert speeds == pytest.approx([found, found, after_a_day], rel=0.12)


def test_errors_make_no_divergence_on_the_sphere():
    jet = Made(u=lambda t, lon, lat, z: 30 * np.exp(-(((lat - 42) / 3) ** 2)), v=lambda t, lon, lat, z: np.sin(lon / 3))
    u, v = added(local(StatedError(2.0, 400e3, HOUR, 150e3), 8, jet), DRAWN, 0.0, PATCH, 8)
    cos = np.cos(np.radians(MESH.nodes.lat[PATCH.rows]))[:, None, None, None]
    along = np.gradient(u, np.radians(MESH.nodes.dlon), axis=1)[1:-1, 1:-1]
    across = np.gradient(v * cos, np.radians(MESH.nodes.dlat), axis=0)[1:-1, 1:-1]
    assert np.abs(along + across).max() < 1e-3 * np.abs(along).max()


def test_a_learned_shift_moves_the_jet_and_fades():
    def jet(lat):
        return 30 * np.exp(-(((lat - 42) / 4) ** 2))

    wind = local(StatedError(0.0, 400e3, HOUR, 50e3), 2, Made(u=lambda t, lon, lat, z: jet(lat)))
    node = np.arange(MESH.nodes.ny * MESH.nodes.nx)
    northwards = np.zeros((len(node), CHANNELS, 2), np.float32)
    northwards[:, -1] = 1
    state, lat = WindState((0.0,), (as_cloud(node, northwards),)), MESH.nodes.lat[PATCH.rows]
    u, v = wind.correction(state, 0.0, PATCH)
    moved = jet(lat - np.degrees(50e3 / EARTH_RADIUS)) - jet(lat)
    np.testing.assert_allclose(u[:, 5, 3], moved, atol=0.15 * moved.max())
    np.testing.assert_allclose(v, 0, atol=1e-6)
    np.testing.assert_allclose(wind.correction(state, 96 * HOUR, PATCH)[0], u / np.e, atol=1e-4)
    np.testing.assert_allclose(added(wind, state, 0.0, PATCH, 8)[0].mean(axis=-1), u, atol=1e-3)


def test_a_value_depends_on_the_seed_place_and_time_alone():
    fresh, used, node = local(members=4).errors, local(members=4).errors, np.arange(200, 300)
    used.random(DRAWN, 200 * HOUR, node)  # so late that the early draws are no longer kept
    wanted = fresh.random(DRAWN, 7 * HOUR, node)
    np.testing.assert_allclose(used.random(DRAWN, 7 * HOUR, node[40:60]), wanted[40:60], atol=1e-5)
    assert np.abs(local(members=4, seed=2).errors.random(DRAWN, 7 * HOUR, node) - wanted).mean() > 0.5


def test_members_take_the_weathers_in_turn_and_a_combination_takes_their_mean():
    def weather_members(time, lon, lat, heights):
        return np.broadcast_to(np.float32([0, 3, 9]), (2, len(lon), len(heights), 3))

    wind = LocalWind(MESH, Made(), 5, None, weather_members)
    assert added(wind, DRAWN, 0.0, PATCH, 2)[1, 4, 4, 1].tolist() == [0, 3, 9, 0, 3]
    np.testing.assert_allclose(added(wind, DRAWN.mixed(np.full((5, 1), 0.2)), 0.0, PATCH, 2), 3, rtol=1e-6)
