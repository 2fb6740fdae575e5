"""Every real weather file, against values decoded by other means."""

import logging
import re

import netCDF4
import numpy as np
import pytest
import xarray as xr

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.grib import find_fields, library
from ashda.weather.files import open_files
from ashda.weather.readers.grib_values import parsed
from ashda.weather.readers.hybrid import ecmwf_137

G = 9.80665


def column(weather, time, lon, lat, heights):
    return weather.sample(time, np.array([lon]), np.array([lat]), np.asarray(heights, float))


def covering(weather, lon, lat, top, time):
    return weather.check(Grid(lon - 0.2, lon + 0.2, lat - 0.2, lat + 0.2, 2, 2, top, 10), time, time)


def seconds(time):
    return float(np.datetime64(time, "s").astype(int))


def nearest_in_grib(path, lon, lat, names, **keys):
    """{name: {level: value}} at a node, by ecCodes' own reading loop and coordinates."""
    codes, found, node = library(), {name: {} for name in names}, None
    codes.codes_grib_multi_support_on()
    try:
        with open(path, "rb") as file:
            while handle := codes.codes_grib_new_from_file(file):
                name = codes.codes_get(handle, "shortName")
                if name in names and all(codes.codes_get(handle, k) == v for k, v in keys.items()):
                    if node is None:
                        lons, lats = (codes.codes_get_array(handle, k) for k in ("longitudes", "latitudes"))
                        (node,) = np.flatnonzero(np.hypot((lons - lon + 180) % 360 - 180, lats - lat) < 1e-3)
                    found[name][codes.codes_get(handle, "level")] = codes.codes_get_values(handle)[node]
                    if codes.codes_get(handle, "NV"):
                        found["pv"] = codes.codes_get_array(handle, "pv")
                codes.codes_release(handle)
            codes.codes_grib_multi_support_reset_file(file)
    finally:
        codes.codes_grib_multi_support_off()
    return found


@pytest.mark.parametrize(
    ("name", "lon", "lat", "time", "keys"),
    [
        ("gfs.t00z.pgrb2.2p50.f000", -2.5, 37.5, "2017-03-22T00", {}),
        ("gfs.20200314.t00z.pgrb2.0p25.anl", -3.25, 43.5, "2020-03-14T00", {}),
        ("geavg.t06z.pgrb2a.0p50.f006", 2.5, 49.0, "2020-08-15T12", {}),
        ("pl_regular_ll.grib", 200, -40, "2024-06-03T18", {"validityDate": 20240603, "validityTime": 1800}),
    ],
)
def test_grib_on_pressure_levels(data, name, lon, lat, time, keys):
    path = data / "weather" / name
    names = ["u", "v", "t", "w", "gh", "z"]
    true = nearest_in_grib(path, lon, lat, names, typeOfLevel="isobaricInhPa", **keys)
    height = true["gh"] or {level: z / G for level, z in true["z"].items()}
    levels = sorted(set(height) & set(true["t"]), reverse=True)
    weather = open_files([path])
    covering(weather, lon, lat, height[levels[-1]], seconds(time))
    air = column(weather, seconds(time), lon, lat, [height[level] for level in levels])
    for mine, key in ((air.u, "u"), (air.v, "v"), (air.temperature, "t")):
        np.testing.assert_allclose(mine[0], [true[key][level] for level in levels], atol=2e-3)
    np.testing.assert_allclose(air.pressure[0], 100.0 * np.array(levels), rtol=1e-5)
    if len(true["w"]) > 1:
        density = 5e4 / (287.05 * true["t"][500])
        assert air.w[0, levels.index(500)] == pytest.approx(-true["w"][500] / (density * G), rel=1e-3)
        assert air.w[0, levels.index(50)] == 0


def test_grib_with_winds_alone(data):
    path = data / "weather" / "joachim_uv.grib"
    true = nearest_in_grib(path, -15.0, 48.0, ["u", "v"])
    weather = open_files([path], steady=True)
    notes = " ".join(covering(weather, -15, 48, 16e3, 0.0))
    assert "no temperature" in notes and "no heights" in notes
    air = column(weather, 0.0, -15.0, 48.0, [1457.3, 5574.4, 10362.9])  # ICAO: 850, 500 and 250 hPa
    np.testing.assert_allclose(air.u[0], [true["u"][level] for level in (850, 500, 250)], atol=0.02)
    np.testing.assert_allclose(air.v[0], [true["v"][level] for level in (850, 500, 250)], atol=0.02)


def test_hybrid_levels_follow_the_ifs_half_level_scheme(data):
    path = data / "weather" / "forecast_ml.grib"
    true = nearest_in_grib(path, 9.0, 46.5, ["u", "v", "t", "q", "lnsp", "z"])
    a, b = true["pv"].reshape(2, -1)
    half, base, heights = a + b * np.exp(true["lnsp"][1]), true["z"][1], {}
    for k in range(137, 29, -1):
        gas = 287.06 * true["t"][k] * (1 + 0.609133 * true["q"][k])
        thickness = np.log(half[k] / half[k - 1])
        heights[k] = (base + gas * (1 - half[k - 1] / (half[k] - half[k - 1]) * thickness)) / G
        base += gas * thickness
    weather = open_files([path])
    covering(weather, 9.0, 46.5, 30e3, seconds("2018-11-15T12"))
    air = column(weather, seconds("2018-11-15T12"), 9.0, 46.5, list(heights.values()))
    np.testing.assert_allclose(air.u[0], [true["u"][k] for k in heights], atol=0.05)
    np.testing.assert_allclose(air.v[0], [true["v"][k] for k in heights], atol=0.05)
    np.testing.assert_allclose(air.pressure[0], [(half[k] + half[k - 1]) / 2 for k in heights], rtol=1e-3)
    assert air.terrain[0] == pytest.approx(true["z"][1] / G, abs=0.1)


def test_the_table_of_137_levels_is_the_one_in_an_ifs_file(data):
    with open(data / "weather" / "forecast_ml.grib", "rb") as file:
        first = find_fields(file)[0].message(file)
    with parsed(first, "") as message:
        np.testing.assert_allclose(ecmwf_137().ravel(), message.array("pv"), atol=1e-6)


def test_arl_equals_its_unpacked_copy(data):
    packed, plain = (open_files([data / "soufriere-hills-2010" / name]) for name in ("gdas.arl", "gdas.nc"))
    assert list(packed.times) == list(plain.times)
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-68.0, -45), np.arange(8.0, 23)))
    for time in packed.times[::12]:
        mine, true = (weather.sample(time, lon, lat, np.arange(500.0, 16e3, 1e3)) for weather in (packed, plain))
        for name, rounding in (("u", 0.01), ("v", 0.01), ("temperature", 0.01), ("w", 0.002), ("pressure", 0.5)):
            np.testing.assert_allclose(getattr(mine, name), getattr(true, name), atol=rounding)


def test_the_file_without_winds_is_refused(data):
    with pytest.raises(InputError, match="aifs-single-t500.grib2: no winds"):
        open_files([data / "weather" / "aifs-single-t500.grib2"])


@pytest.mark.parametrize(
    ("name", "member", "names"),
    [
        ("weather/euroc_2023_all_windows.nc", None, "u v z"),
        ("weather/LASC2019_TATUI_reanalysis_ensemble.nc", 7, "u v z"),
        ("weather/ndrt_2020_weather_data_ERA5_new.nc", None, "u v z"),
        ("weather/met-era5-cocip1.nc", None, "eastward_wind northward_wind geopotential"),
        ("peers/fall3d/so2/met.nc", None, "u v z"),
    ],
)
def test_netcdf_between_nodes(data, name, member, names):
    with xr.open_dataset(data / name) as file:
        clock = "valid_time" if "valid_time" in file else "time"
        lon, lat = float(file.longitude[2]) + 0.1, float(file.latitude[2]) - 0.05
        last = file[names.split()].isel({clock: -1}).sel({} if member is None else {"number": member})
        true = last.load().interp(longitude=lon, latitude=lat)
    u, v, z = (true[key].values for key in names.split())
    order, time = np.argsort(z), seconds(true[clock].values)
    weather = open_files([data / name], member=member)
    covering(weather, lon, lat, z.max() / G, time)
    air = column(weather, time, lon + 360, lat, z[order] / G)
    np.testing.assert_allclose(air.u[0], u[order], atol=2e-3)
    np.testing.assert_allclose(air.v[0], v[order], atol=2e-3)


def test_members_and_gaps_in_real_files(data):
    with pytest.raises(InputError, match="members 0, 1, 2, 3, 4, 5, 6, 7, 8, 9.*weather.member"):
        open_files([data / "weather" / "LASC2019_TATUI_reanalysis_ensemble.nc"])
    weather = open_files([data / "weather" / "euroc_2023_all_windows.nc"])
    grid = Grid(-9, -7, 39, 40, 8, 4, 20e3, 10)
    weather.check(grid, seconds("2023-10-13T08"), seconds("2023-10-13T18"))
    with pytest.raises(InputError, match="gap of 14 h, from 2023-10-12T18:00Z"):
        weather.check(grid, seconds("2023-10-12T12"), seconds("2023-10-13T12"))


def test_one_variable_per_file(data):
    folder = data / "weather" / "ncep-psl"
    weather = open_files(list(folder.iterdir()))
    assert list(weather.times) == [seconds("1979-01-30")]
    assert any("lowest level is held" in note for note in covering(weather, 0, 50, 6e3, weather.times[0]))
    air = column(weather, weather.times[0], -1.25, 50.0, [5574.4])
    for mine, name, key in ((air.u, "u", "uwnd"), (air.v, "v", "vwnd"), (air.temperature, "t", "air")):
        with xr.open_dataset(folder / f"{name}.nc", decode_times=False) as file:
            assert mine[0, 0] == pytest.approx(float(file[key].sel(lat=50, lon=[357.5, 0]).mean()), abs=0.01)


@pytest.mark.parametrize(("case", "edges"), [("so2", (140, 200, 35, 65)), ("ash", (9.95, 29.45, 30, 45.5))])
def test_peer_weather_covers_its_grid(data, case, edges):
    weather = open_files([data / "peers" / "fall3d" / case / "met.nc"])
    notes = weather.check(Grid(*edges, 195, 155, 20e3, 50), seconds("2020-01-01"), seconds("2020-01-02"))
    assert not any(re.search("held|no terrain|no boundary|no friction", note) for note in notes)


def test_wrf_with_a_moving_nest(data):
    path = data / "weather" / "ci_test_file.nc"
    weather = open_files([path])
    weather.check(Grid(-91.5, -89, 23, 25.5, 25, 25, 6e3, 12), weather.times[0], weather.times[-1])
    with pytest.raises(InputError, match="does not cover the grid.*At 2005-08-28T18:00Z"):
        weather.check(Grid(-91.5, -88, 23, 25.5, 25, 25, 6e3, 12), weather.times[0], weather.times[-1])
    j, i = 20, 27
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for step in (0, 3):
            faces = (file["PH"][step, :, j, i] + file["PHB"][step, :, j, i]) / 9.81
            lon, lat = file["XLONG"][step, j, i], file["XLAT"][step, j, i]
            air = column(weather, weather.times[step], lon, lat, (faces[1:] + faces[:-1]) / 2)
            np.testing.assert_allclose(air.u[0], file["U"][step, :, j, i : i + 2].mean(axis=1), atol=0.01)
            np.testing.assert_allclose(air.v[0], file["V"][step, :, j : j + 2, i].mean(axis=1), atol=0.01)
            assert air.temperature[0, 0] == pytest.approx(file["T2"][step, j, i], abs=1.5)


@pytest.mark.parametrize(
    ("name", "time", "lon", "lat", "height", "speed", "direction", "celsius"),
    [
        ("OUN_1999050400.csv", "1999-05-04", -97.44, 35.18, 1219, 19.6, 190, 17.4),
        ("SLE_20180620_00Z_TextList.dat", "2018-06-20", -123, 44.91, 30480, 30 * 0.51444, 90, -39.0),
    ],
)
def test_single_soundings(data, name, time, lon, lat, height, speed, direction, celsius):
    weather = open_files([data / "weather" / name])
    covering(weather, lon, lat, height, seconds(time))
    air = column(weather, seconds(time), lon, lat, [height])
    assert np.hypot(air.u, air.v)[0, 0] == pytest.approx(speed, abs=1e-3)
    assert np.degrees(np.arctan2(-air.u, -air.v))[0, 0] % 360 == pytest.approx(direction, abs=1e-3)
    assert air.temperature[0, 0] == pytest.approx(celsius + 273.15, abs=1e-3)
    with pytest.raises(InputError, match="weather.steady"):
        weather.knots(seconds(time), seconds(time) + 3600)


def test_st_helens_soundings(data, caplog):
    with caplog.at_level(logging.WARNING, "ashda"):
        weather = open_files(list((data / "st-helens-1980" / "soundings").iterdir()))
    assert ["UIL_1980051900" in record.message for record in caplog.records] == [True]
    weather.check(Grid(-124, -110, 44, 49, 70, 25, 32e3, 32), seconds("1980-05-18"), seconds("1980-05-20"))
    air = column(weather, seconds("1980-05-17"), -116.20, 43.56, [10500])  # Boise: 67 knots from 325°
    assert (air.u[0, 0], air.v[0, 0]) == pytest.approx((19.770, -28.234), abs=2e-3)
