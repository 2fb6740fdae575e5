"""Interpolation, coverage and bad files, on stand-ins for ERA5 and GFS."""

import gzip
import tracemalloc
import zipfile
from dataclasses import fields

import numpy as np
import pytest
from weather_standins import write_era5, write_gfs

from ashda.core.atmosphere import Air, standard_pressure, standard_temperature
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files

T0, HOUR = 1_561_140_000.0, 3600.0
LON, LAT = np.arange(170.0, 201, 2), np.arange(40.0, 61, 2)
GRID = Grid(174, 190, 44, 54, 16, 10, 20e3, 20)
FEW = (1000, 500, 200, 50)


def linear(time, lon, lat, height):
    return 0.5 * (lon % 360 - 180) + height / 1e3, 0.3 * lat - 2.0 * (time - T0) / HOUR


def era5(path, hours, wind=linear, lon=LON, levels=FEW):
    return write_era5(path, lon, LAT, T0 + HOUR * np.array(hours), wind, levels)


def everywhere(weather, time, columns=slice(None)):
    lon, lat = GRID.centres(np.arange(GRID.nx * GRID.ny)[columns])
    return weather.sample(time, lon, lat, GRID.heights)


def assert_linear(weather, time):
    lon, lat = GRID.centres(np.arange(GRID.nx * GRID.ny))
    air = weather.sample(time, lon - 360, lat, GRID.heights)
    u, v = np.broadcast_arrays(*linear(time, lon[:, None], lat[:, None], GRID.heights))
    np.testing.assert_allclose(air.u, u, atol=2e-3)
    np.testing.assert_allclose(air.v, v, atol=2e-3)
    return air


@pytest.mark.parametrize("kind", ["era5", "gfs", "zip", "gzip", "split at 180"])
def test_a_linear_wind_is_reproduced_from_files_in_any_order(tmp_path, kind):
    if kind == "gfs":
        paths = [write_gfs(tmp_path / f"{9 - h}", LON, LAT, T0, h, linear, FEW) for h in (3, 0, 1)]
    else:
        lon = np.sort((LON + 180) % 360 - 180) if kind == "split at 180" else LON
        paths = [era5(tmp_path / "a", [3], lon=lon), era5(tmp_path / "b", [0, 1], lon=lon)]
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
            for path in paths:
                archive.write(path, path.name)
        paths = [tmp_path / "download.nc"]
    if kind == "gzip":
        paths[0].write_bytes(gzip.compress(paths[0].read_bytes()))
    weather = open_files(paths)
    weather.check(GRID, T0, T0 + 3 * HOUR)
    assert list(weather.knots(T0 + 1.5 * HOUR, T0 + 2 * HOUR)) == [T0 + HOUR, T0 + 3 * HOUR]
    for hours in (0, 0.25, 2.5, 3):
        air = assert_linear(weather, T0 + hours * HOUR)
        assert all(getattr(air, field.name).dtype == np.float32 for field in fields(Air))


def test_air_beyond_the_levels_follows_the_standard_atmosphere(tmp_path):
    weather = open_files([era5(tmp_path / "a", [0], levels=(500, 400, 300))])
    heights = np.array([0.0, 2e3, 6e3, 13e3])
    air = weather.sample(T0, np.array([180.0]), np.array([50.0]), heights)
    np.testing.assert_allclose(air.u[0], [5.574, 5.574, 6.0, 9.164], atol=1e-3)
    np.testing.assert_allclose(air.temperature[0], standard_temperature(heights), atol=0.01)
    np.testing.assert_allclose(air.pressure[0], standard_pressure(heights), rtol=2e-3)


def test_a_column_does_not_depend_on_what_else_is_asked(tmp_path):
    noise = np.random.default_rng(1)
    path = era5(tmp_path / "a", range(12), lambda t, lon, lat, z: noise.normal(0, 9, (2, *lon.shape)))
    whole, cropped = open_files([path]), open_files([path])
    cropped.check(GRID, T0, T0 + 11 * HOUR)
    for time in (T0 + 10 * HOUR, T0 + 0.3 * HOUR):
        full = everywhere(whole, time)
        for columns in (slice(7, 8), slice(None, None, -3)):
            part = everywhere(cropped, time, columns)
            for field in fields(Air):
                np.testing.assert_array_equal(getattr(part, field.name), getattr(full, field.name)[columns])
    outside = (T0, np.array([199.5]), np.array([59.5]), GRID.heights)
    np.testing.assert_array_equal(cropped.sample(*outside).u, whole.sample(*outside).u)
    assert everywhere(whole, T0, slice(0)).u.shape == (0, GRID.nz)


@pytest.mark.parametrize("west", [0.0, 180.0])
def test_a_global_grid_wraps_round(tmp_path, west):
    def wind(time, lon, lat, height):
        return 10 * np.sin(np.radians(lon)), 10 * np.cos(np.radians(lon))

    weather = open_files([write_gfs(tmp_path / "a", west + np.arange(0, 360, 3), LAT, T0, 0, wind, FEW)])
    for grid in (Grid(west - 9, west + 9, 45, 55, 18, 2, 9e3, 2), Grid(-180, 180, 45, 55, 360, 2, 9e3, 2)):
        weather.check(grid, T0, T0)
        air = weather.sample(T0, grid.lon, np.full(grid.nx, 50.0), grid.heights)
        np.testing.assert_allclose([air.u[:, 0], air.v[:, 0]], wind(0, grid.lon, 0, 0), atol=5e-3)


def test_the_newer_run_replaces_the_older(tmp_path):
    new = write_gfs(tmp_path / "a", LON, LAT, T0 + 6 * HOUR, 0, lambda *_: (2, 2), FEW)
    old = write_gfs(tmp_path / "b", LON, LAT, T0, [0, 6], lambda *_: (1, 1), (*FEW, 700))
    for paths in ([new, old], [old, new]):
        weather = open_files(paths)
        np.testing.assert_allclose(everywhere(weather, T0 + 6 * HOUR).u, 2, rtol=1e-6)
        np.testing.assert_allclose(everywhere(weather, T0 + 3 * HOUR).u, 1.5, rtol=1e-6)


def test_steady_holds_the_first_time_at_any_date(tmp_path):
    path = era5(tmp_path / "a", [0, 48])
    weather = open_files([path], steady=True)
    weather.check(GRID, 0.0, 1e6)
    assert len(weather.knots(0.0, 1e6)) == 1
    np.testing.assert_array_equal(everywhere(weather, 5e5).v, everywhere(open_files([path]), T0).v)


def test_memory_does_not_grow_with_the_period(tmp_path):
    weather = open_files([era5(tmp_path / "a", range(22), lon=np.arange(0, 360, 1.0))])
    everywhere(weather, T0)
    held = []
    tracemalloc.start()
    for hour in range(1, 22):
        everywhere(weather, T0 + hour * HOUR)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.3 * held[9]


@pytest.mark.parametrize(
    ("grid", "hours", "message"),
    [
        (Grid(160, 190, 44, 54, 30, 10, 20e3, 20), (0, 3), "does not cover the grid.*longitude 170 to 200"),
        (Grid(174, 190, 44, 64, 16, 20, 20e3, 20), (0, 3), "does not cover the grid.*grid.lat"),
        (Grid(174, 190, 44, 54, 16, 10, 26e3, 20), (0, 3), "ends at 20.6 km.*grid.top"),
        (GRID, (-1, 3), "does not cover 2019-06-21T17:00Z.*weather.steady"),
        (GRID, (20, 25), "does not cover"),
        (GRID, (0, 24), "gap of 9 h.*weather.max_gap: 9 h"),
    ],
)
def test_weather_that_does_not_cover_the_run(tmp_path, grid, hours, message):
    weather = open_files([era5(tmp_path / "era5.nc", [0, 3, 6, 9, 18, 21, 24])])
    with pytest.raises(InputError, match=f"era5.nc.*{message}"):
        weather.check(grid, T0 + hours[0] * HOUR, T0 + hours[1] * HOUR)


def test_gaps_may_be_allowed_and_fallbacks_are_noted_once(tmp_path):
    path = era5(tmp_path / "a", [0, 24, 48], levels=(850, 500, 100))
    with pytest.raises(InputError, match="gap of 24 h.*at most 12 h"):
        open_files([path]).check(GRID, T0, T0 + HOUR)
    weather = open_files([path], max_gap=24 * HOUR)
    notes = weather.check(GRID, T0, T0 + 48 * HOUR)
    for words in ("no terrain", "no boundary-layer", "no rain", "ends at 16.2 km", "begins 1.5 km"):
        assert sum(words in note for note in notes) == 1
    assert weather.sample(T0, np.array([180.0]), np.array([50.0]), GRID.heights).rain.max() == 0
    assert "3 pressure levels, 850 to 100 hPa" in weather.describe()


@pytest.mark.parametrize("kind", ["era5", "gfs"])
@pytest.mark.parametrize("keep", [0.0, 0.001, 0.52, 0.9995])
def test_files_cut_short(tmp_path, kind, keep):
    path = tmp_path / "cut"
    content = (era5(path, [0]) if kind == "era5" else write_gfs(path, LON, LAT, T0, 0, linear, FEW)).read_bytes()
    path.write_bytes(content[: int(keep * len(content))])
    with pytest.raises(InputError, match="cut: truncated" if keep else "cut: the file is empty"):
        open_files([path])


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"<!DOCTYPE html><html>404", "web page"), (b"a,b\n1,2\n", "not a weather file"), (None, "no such file")],
)
def test_files_of_the_wrong_kind(tmp_path, content, message):
    if content:
        (tmp_path / "gfs.grib2").write_bytes(content)
    with pytest.raises(InputError, match=f"gfs.grib2: .*{message}"):
        open_files([era5(tmp_path / "good", [0]), tmp_path / "gfs.grib2"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lon: np.nan * lon, "only fill values"),
        (lambda lon: np.where(lon == 180, np.nan, 1), "some columns.*only fill values"),
        (lambda lon: np.where(lon == 180, -9999, 1), "outside the possible"),
    ],
)
def test_fill_values_at_a_later_time_are_found_by_the_check(tmp_path, spoil, message):
    path = era5(tmp_path / "a", [0, 1, 2], lambda t, lon, lat, z: (spoil(lon) if t == T0 + HOUR else 1, 1))
    with pytest.raises(InputError, match=message):
        open_files([path]).check(GRID, T0, T0 + 2 * HOUR)
