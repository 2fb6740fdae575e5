"""The step allows for every wind that carries the cloud, and local departures carry it as the weather would."""

from dataclasses import replace

import numpy as np
import pytest
from transport_cases import HOUR, NO_PHYSICS, Case, Made

from ashda.core.grid import Grid
from ashda.core.mesh import CoarseMesh
from ashda.model.transport.axes import REACH
from ashda.model.transport.departures import Added, Departures


def departures(grid, wind, seconds, members=1):
    """From `wind(time, lon, lat)`, which gives the last member's u and v."""

    def within(extent):
        patch = CoarseMesh.through(grid, 0, 4 * grid.dy).patch(extent)
        fields = [np.zeros((2, *patch.shape, extent.top, members), np.float32) for _ in range(2)]
        for time, field in zip((0.0, seconds), fields, strict=True):
            for component, values in zip(field, wind(time, *patch.mesh.nodes.centres(patch.index)), strict=True):
                component[..., -1] = np.broadcast_to(values, patch.shape)[..., None]
        return Departures(patch, np.array([0.0, seconds]), [Added.written_out(field) for field in fields])

    return within


def blob(grid, lon, lat, width, members=1):
    east, north = (grid.lon - lon + 180) % 360 - 180, grid.lat[:, None] - lat
    load = np.exp(-(east**2 + north**2) / (2 * width**2))
    return np.broadcast_to(np.where(load > 1e-4, load, 0)[..., None, None], (grid.ny, grid.nx, grid.nz, members))


@pytest.mark.parametrize("row", [101, 102, 103])
def test_a_jet_one_cell_wide_carries_the_cloud_at_its_speed(row):
    grid, start = Grid(0, 20, -10, 10, 200, 200, 4e3, 2), np.zeros((200, 200, 2, 1))
    start[:, 10:20] = 1
    jet = Made(u=lambda t, lon, lat, z: np.where(np.abs(lat - grid.lat[row]) < 0.01, 80.0, 2.0))
    line = Case(grid, jet, start, 3 * HOUR).end()[row, :, 0, 0]
    assert (line @ np.arange(200) / line.sum() - 14.5) * grid.dx[row] == pytest.approx(80 * 3 * HOUR, rel=0.01)


@pytest.mark.parametrize(
    ("grid", "lon"), [(Grid(0, 30, 30, 50, 120, 80, 4e3, 2), 12), (Grid(-180, 180, 20, 60, 720, 80, 4e3, 2), 178)]
)
def test_departures_carry_a_member_as_the_same_weather_would_and_leave_the_others(grid, lon):
    def wind(time, lon, lat):
        return 45 + 2 * (lat - 40), (time / HOUR - 1) * 4 + 5 * np.sin(np.radians(4 * lon))

    seconds, start = 4 * HOUR, blob(grid, lon, 40, 1.0, members=2)
    case = Case(grid, Made(), start, seconds, local=departures(grid, wind, seconds, members=2))
    same = Made(True, u=lambda t, lon, lat, z: wind(t, lon, lat)[0], v=lambda t, lon, lat, z: wind(t, lon, lat)[1])
    found, wanted = case.end(), Case(grid, same, start[..., :1], seconds).end()
    assert np.abs(found[..., 1:] - wanted).sum() < 0.02 * wanted.sum()
    np.testing.assert_allclose(found[..., 0], start[..., 0], atol=1e-6)
    assert case.interval().steps > 45 * seconds / grid.dx[40] / REACH


def test_a_plume_in_a_jet_is_no_string_of_beads():
    grid = Grid(0, 20, -0.15, 0.15, 200, 3, 4e3, 2)
    case = Case(grid, Made(u=70.0), np.zeros((3, 200, 2, 1)), 3 * HOUR, source=np.ones((1, 2, 1)), vent=210)
    steady = 1 / (70 * grid.dy * grid.dz)
    np.testing.assert_allclose(case.end()[1, 12:70, 0, 0], steady, rtol=0.05)


@pytest.mark.parametrize(("u", "v"), [(60, 0), (-60, 0), (0, 60), (0, -60), (45, -55), (18.5, -18), (-17, 19)])
def test_steps_of_a_cell_or_more_carry_and_spread_a_puff_as_they_should(u, v):
    grid, seconds, kh = Grid(-5, 5, -5, 5, 100, 100, 4e3, 2), 2 * HOUR, 15000.0
    start = blob(grid, -u / 30, -v / 30, 0.3)
    case = Case(grid, Made(u=u, v=v), start, seconds, replace(NO_PHYSICS, horizontal_diffusion=kh))
    assert max(abs(u), abs(v)) * seconds / case.interval().steps > 0.95 * grid.dy
    before, after = (field[..., 0, 0] * grid.row_area[:, None] for field in (start, case.end()))
    for axis, speed in enumerate((u, v)):
        place = grid.dy * np.arange(100)
        first, last = (np.average(place, weights=field.sum(axis=axis)) for field in (before, after))
        assert last - first == pytest.approx(speed * seconds, abs=0.15 * grid.dy)
        widths = [np.cov(place, aweights=field.sum(axis=axis).clip(0), bias=True) for field in (before, after)]
        assert widths[1] - widths[0] == pytest.approx(2 * kh * seconds, rel=0.05)
    assert after.sum() == pytest.approx(before.sum(), rel=1e-6)
