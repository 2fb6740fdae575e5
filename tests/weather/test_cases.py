"""Small files in the shapes that centres use, with invented values. The vent is at 20° E, 40° N."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files

CASES = Path(__file__).parent / "cases"
T0, HOUR = 1_741_564_800.0, 3600.0  # 2025-03-10
GRID = Grid(16, 24, 38, 42, 8, 4, 12e3, 12)
LON, LAT = GRID.centres(np.arange(32))


def case(pattern, **options):
    return open_files(list(CASES.glob(pattern)), **options)


def air_of(weather, height=9e3):
    weather.check(GRID, T0, T0)
    return weather.sample(T0, LON, LAT, np.array([height]))


def test_a_level_without_winds_is_named():
    assert any("lacks u and v at 300 hPa" in note for note in case("wind-level-dropped.grib2").check(GRID, T0, T0))


def test_a_missing_step_is_refused_unless_it_is_allowed_or_not_needed():
    weather = case("missing-step.grib2")
    with pytest.raises(InputError, match="lacks 2025-03-10T06:00Z.*weather.max_gap: 6 h"):
        weather.check(GRID, T0, T0 + 12 * HOUR)
    replace(weather, max_gap=6 * HOUR).check(GRID, T0, T0 + 12 * HOUR)
    weather.check(GRID, T0, T0 + 3 * HOUR)


@pytest.mark.thorough(after=1)
@pytest.mark.parametrize("variables", [{"terrain": "HSURF"}, None])
def test_dwd_terrain(variables):
    np.testing.assert_allclose(air_of(case("terrain-0-3-6.grib2", variables=variables)).terrain, 1000)


def test_winds_along_a_lambert_grid_are_turned():
    air = air_of(case("lambert.grib2"))
    np.testing.assert_allclose([air.u - 20, air.v], 0, atol=0.01)


def test_a_reduced_gaussian_grid():
    air = air_of(case("reduced-gaussian.grib2"))
    np.testing.assert_allclose(air.u[:, 0], 0.5 * LAT * np.cos(np.radians(LON - 20)), atol=0.25)  # 8 bits
    np.testing.assert_allclose(air.v, 5, atol=1e-3)


def test_era5_on_some_of_its_model_levels():
    air = air_of(case("era5-model-levels*.nc"), 9240.0)
    np.testing.assert_allclose(air.u, 9240 / 500, atol=0.05)
    np.testing.assert_allclose(air.pressure, 297e2, atol=100)
