import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod

from ashda.core.grid import EARTH_RADIUS, Grid, cartesian

GRID = Grid(150, 210, 35, 65, 300, 150, 20e3, 50)
GLOBE = Grid(-180, 180, -90, 90, 36, 18, 1e3, 2)
SPHERE = Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)


def test_axes():
    assert (GRID.lon[0], GRID.lon[-1], GRID.lat[0], GRID.heights[0], GRID.dz) == (150.1, 209.9, 35.1, 200, 400)
    assert GLOBE.periodic and not GRID.periodic


def test_areas_and_widths():
    assert GLOBE.area(np.arange(36 * 18)).sum() == pytest.approx(4 * np.pi * EARTH_RADIUS**2)
    area, _ = SPHERE.polygon_area_perimeter([150, 150.2, 150.2, 150], [55, 55, 55.2, 55.2])
    assert GRID.row_area[100] == pytest.approx(area, rel=1e-5)
    widths = SPHERE.inv([150, 150], [55.1, 55], [150.2, 150], [55.1, 55.2])[2]
    assert_allclose([GRID.dx[100], GRID.dy], widths, rtol=1e-5)


@pytest.mark.parametrize("turns", [-1, 0, 1])
def test_centres_and_south_west_corners_lie_in_their_cells(turns):
    column = np.arange(GRID.nx * GRID.ny)
    lon, lat = GRID.centres(column)
    assert_array_equal(GRID.locate(lon + 360 * turns, lat), column)
    assert_array_equal(GRID.locate(np.round(lon - 0.1 + 360 * turns, 1), np.round(lat - 0.1, 1)), column)


def test_the_west_edge_is_inside_in_either_convention():
    for tenths in range(1801, 3500, 7):
        east_of_greenwich, west_of_it = tenths / 10, (tenths - 3600) / 10
        for edge, lon in ((east_of_greenwich, west_of_it), (west_of_it, east_of_greenwich)):
            assert Grid(edge, edge + 10, 0, 1, 100, 1, 1e3, 2).locate(lon, 0.5) == 0


def test_points_outside():
    lon, lat = [149.99, -149.99, 170, 170, np.nan, 170], [50, 50, 34.99, 65.01, 50, np.nan]
    assert (GRID.locate(np.array(lon), np.array(lat)) == -1).all()
    assert GLOBE.locate(np.array([180, -180, 179.9, -180 - 1e-14]), -89).tolist() == [0, 0, 35, 0]


@given(st.floats(-180, 360), st.floats(-85, 85), st.floats(0, 360), st.floats(1e3, 950e3))
def test_chords_are_near_arcs(lon, lat, heading, distance):
    chord = cartesian(lon, lat) - cartesian(*SPHERE.fwd(lon, lat, heading, distance)[:2])
    assert np.linalg.norm(chord) == pytest.approx(distance, rel=1e-3)
