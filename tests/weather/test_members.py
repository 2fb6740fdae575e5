"""Weather ensembles: who is a member, and how far each departs from the first."""

import numpy as np
import pytest
import xarray as xr
from weather_standins import grib_message, level_fields, write_era5, write_gfs

from ashda.core.atmosphere import GRAVITY, pressure_altitude
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.times import instant
from ashda.weather.files import open_files
from ashda.weather.gridded import departures

T0, HOUR = instant("2024-05-01"), 3600.0
LON, LAT = np.arange(0.0, 21), np.arange(50.0, 39, -1)
LEVELS, FEW = (1000, 850, 700, 500, 300, 200, 100), (850, 500, 200)
GRID = Grid(4, 8, 43, 46, 8, 6, 6e3, 6)
POINTS = np.array([4.3, 7.9, 6.0]), np.array([43.2, 45.5, 44.0]), np.array([1600.0, 3333.0, 5900.0])


def offset(member, time, lon, lat, height):
    """Linear along every axis, so that interpolation is exact."""
    return member * (0.1 * lon + height / 4e3 + (time - T0) / (6 * HOUR)), member * (45 - lat) * 0.2


def wind_of(member):
    def wind(time, lon, lat, height):
        du, dv = offset(member, time, lon, lat, height)
        return 10 * np.sin(height / 1500) + du, np.cos(lon) + dv

    return wind


def expected(members, time, lon, lat, heights):
    each = [np.broadcast_arrays(*offset(m - members[0], time, lon[:, None], lat[:, None], heights)) for m in members]
    return np.stack(each, axis=-1)


def grib(path, member, run=T0, steps=(0, 3, 6), levels=LEVELS, lon=LON, **keys):
    """Winds alone, as a perturbed member of GEFS unless `keys` say otherwise."""
    keys = keys or {"productDefinitionTemplateNumber": 1, "number": member}
    with path.open("ab") as file:
        for step in steps:
            for level in levels:
                winds = level_fields(wind_of(member), run + step * HOUR, lon, LAT, level)
                for code, values in zip([(2, 2), (2, 3)], winds, strict=False):
                    file.write(grib_message(lon, LAT, run, step, code, (100, 100 * level), values, **keys))
    return path


def dataset(folder, member):
    path = write_era5(folder / "draft", LON, LAT, T0 + HOUR * np.array([0, 3, 6]), wind_of(member), LEVELS)
    return xr.load_dataset(path).drop_vars(["number", "expver"]).drop_encoding()


def netcdf(path, content, **options):
    content.to_netcdf(path, **options)
    return path


def control(folder):
    return write_gfs(folder / "control", LON, LAT, T0, [0, 3, 6], wind_of(0), LEVELS)


def checked(paths, **keys):
    weather = open_files(paths, member="all", **keys)
    weather.check(GRID, T0, T0 + 6 * HOUR)
    return weather


def assert_departures(weather, members, time=T0 + 4 * HOUR, points=POINTS):
    found = weather.departures(time, *points, len(members))
    assert found.dtype == np.float32 and not found[..., 0].any()
    np.testing.assert_allclose(found, expected(members, time, *points), atol=2e-3)


@pytest.fixture
def decoded(monkeypatch):
    """The entries that are decoded for departures, with the number of nodes of each."""
    seen, decode = [], departures.decode
    monkeypatch.setattr(departures, "decode", lambda r, window: seen.append((r, window.size)) or decode(r, window))
    return seen


@pytest.mark.parametrize("name", ["number", "member", "realization", "ens", "ensemble_member"])
def test_a_member_dimension(tmp_path, name):
    whole = xr.concat([dataset(tmp_path, m) for m in (5, 2, 3)], name).assign_coords({name: [5, 2, 3]})
    weather = checked([netcdf(tmp_path / "all.nc", whole, encoding={"u": {"zlib": True}})])
    assert weather.members == (2, 3, 5) and "3 members" in weather.describe()
    assert_departures(weather, (2, 3, 5))


def test_a_file_per_member_and_a_control_without_a_number(tmp_path):
    paths = [netcdf(tmp_path / f"{m}.nc", dataset(tmp_path, m)[["u", "v"]].assign_coords(number=m)) for m in (1, 2)]
    paths.append(netcdf(tmp_path / "z.nc", dataset(tmp_path, 0)))
    assert_departures(checked(paths), (0, 1, 2))
    lon, lat, height = np.array([5.0]), np.array([44.0]), pressure_altitude(np.array([5e4]))
    for member, number in (("all", 0), (0, 0), (2, 2)):
        air = open_files(paths, member=member).sample(T0, lon, lat, height)
        assert air.u[0] == pytest.approx(wind_of(number)(T0, lon, lat, height)[0], abs=1e-3)
    assert open_files(paths, member=2).members == open_files(paths[-1:], member=0).members == ()


def test_members_with_fewer_levels_have_their_departures_interpolated(tmp_path):
    paths = [control(tmp_path), grib(tmp_path / "1", 1, levels=FEW), grib(tmp_path / "2", 2)]
    weather = open_files(paths, member="all")
    assert "fewer levels" in " ".join(weather.check(GRID, T0, T0 + 6 * HOUR))
    assert_departures(weather, (0, 1, 2))
    lowest = weather.departures(T0, *POINTS[:2], np.array([200.0]), 2)
    np.testing.assert_allclose(lowest, expected((0, 1), T0, *POINTS[:2], np.array([1457.3])), atol=2e-3)  # 850 hPa


def test_masked_values_are_filled_and_empty_columns_refused(tmp_path):
    first, second = dataset(tmp_path, 0), dataset(tmp_path, 1)
    second["u"] = second.u.where(second.pressure_level != 700)
    assert_departures(checked([netcdf(tmp_path / "a.nc", xr.concat([first, second], "number"))]), (0, 1))
    second["v"] = second.v.where(second.longitude != 6)
    with pytest.raises(InputError, match="columns of member 1 inside the grid hold only fill values"):
        assert_departures(checked([netcdf(tmp_path / "b.nc", xr.concat([first, second], "number"))]), (0, 1))


@pytest.mark.parametrize(
    ("mean", "spread"),
    [
        [{"productDefinitionTemplateNumber": 2, "derivedForecast": kind} for kind in (0, 2)],
        [{"centre": 98, "setLocalDefinition": 1, "marsType": kind} for kind in ("em", "es")],
    ],
)
@pytest.mark.thorough(after=1)
def test_statistics_are_no_members(tmp_path, mean, spread):
    statistics = [grib(tmp_path / "x-mean", 7, **mean), grib(tmp_path / "y-spread", 9, **spread)]
    others = [grib(tmp_path / "1", 1), grib(tmp_path / "2", 2)]
    assert checked(statistics + others).members == (1, 2)
    assert_departures(checked([*statistics, *others, control(tmp_path)]), (0, 1, 2))
    alone = open_files(statistics[:1]).sample(T0, *POINTS).u
    np.testing.assert_array_equal(open_files(statistics).sample(T0, *POINTS).u, alone)
    with pytest.raises(InputError, match="no ensemble members"):
        checked(statistics)
    with pytest.raises(InputError, match="no member 0"):
        open_files(statistics, member=0)


def test_only_what_is_needed_is_decoded_and_only_once(tmp_path, decoded):
    weather = checked([control(tmp_path), *(grib(tmp_path / "rest", m) for m in (1, 2, 3))])
    for hour in (0, 1, 4, 6, 2, 5):
        assert_departures(weather, (0, 1, 2), T0 + hour * HOUR)
    fields = {(r.member or 0, r.quantity, r.time, r.levels[0]) for r, _ in decoded}
    assert len(decoded) == len(fields) == 3 * 2 * 3 * 5  # members, winds, times, and levels up to 300 hPa
    assert max(nodes for _, nodes in decoded) < len(LON) * len(LAT) / 3


def test_values_depend_on_neither_other_points_nor_earlier_calls(tmp_path, monkeypatch):
    paths, time = [control(tmp_path), grib(tmp_path / "1", 1, levels=FEW), grib(tmp_path / "2", 2)], T0 + HOUR
    whole = open_files(paths, member="all").departures(time, *POINTS, 3)
    monkeypatch.setattr(departures, "CACHE_BYTES", 0)
    monkeypatch.setattr(departures, "BATCH_BYTES", 0)
    weather, (lon, lat, heights) = checked(paths), POINTS
    np.testing.assert_array_equal(weather.departures(time, lon[1:2], lat[1:2], heights[2:], 2), whole[:, 1:2, 2:, :2])
    assert_departures(weather, (0, 1, 2), T0 + 5 * HOUR)
    np.testing.assert_array_equal(weather.departures(time, *POINTS, 3), whole)
    assert len(weather.others._cache) == 2
    assert_departures(weather, (0, 1, 2), time, (lon + 11, lat, heights))  # beside the grid
    assert_departures(checked(paths), (0, 1, 2), time, (lon, lat, heights + 5e3))  # above it


def test_steady_members_hold_their_first_time(tmp_path):
    weather = checked([control(tmp_path), grib(tmp_path / "1", 1, steps=[0])], steady=True)
    found = weather.departures(T0 + 99 * HOUR, *POINTS, 2)
    np.testing.assert_allclose(found, expected((0, 1), T0, *POINTS), atol=2e-3)


def test_members_come_from_the_run_of_the_first(tmp_path):
    numbered = {"productDefinitionTemplateNumber": 1, "number": 1}
    newer = grib(tmp_path / "2", 9, run=T0 + 6 * HOUR, steps=[0], **numbered)
    assert_departures(checked([control(tmp_path), grib(tmp_path / "1", 1), newer]), (0, 1))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"steps": (0, 6)}, "at 2024-05-01T03:00Z member 2 has no winds"),
        ({"run": T0 - 6 * HOUR, "steps": (6, 9, 12)}, "member 2 is from the run of 2024-04-30T18:00Z.*one run"),
        ({"lon": LON[::2]}, "member 2 is on another grid"),
        ({"levels": (925,)}, "member 2 has both u and v on none of the levels"),
    ],
)
@pytest.mark.thorough(after=2)
def test_a_member_that_does_not_match_is_refused_unless_it_is_left_out(tmp_path, changes, said):
    paths = [control(tmp_path), grib(tmp_path / "1", 1), grib(tmp_path / "2", 2, **changes)]
    with pytest.raises(InputError, match=said):
        checked(paths)
    assert checked(paths, most_members=2).members == (0, 1)


def test_all_needs_an_ensemble_and_an_ensemble_needs_a_choice(tmp_path, data):
    for path in (control(tmp_path), netcdf(tmp_path / "one.nc", dataset(tmp_path, 0))):
        with pytest.raises(InputError, match="cannot be `all`.*remove the key"):
            checked([path])
    with pytest.raises(InputError, match="soundings have no members"):
        checked([data / "weather/OUN_1999050400.csv"])
    with pytest.raises(InputError, match="members 0, 1.*weather.member: all"):
        open_files([grib(tmp_path / "0", 0), grib(tmp_path / "1", 1)])
    named = xr.concat([dataset(tmp_path, 0)] * 2, "member").assign_coords(member=["gec00", "geavg"])
    with pytest.raises(InputError, match="not whole numbers"):
        checked([netcdf(tmp_path / "named.nc", named)])


def test_the_real_members_of_era5(data):
    path = data / "weather/LASC2019_TATUI_reanalysis_ensemble.nc"
    time, lon, lat, heights = "2019-08-10T16:00", -47.8, -23.3, np.array([100.0, 1500.0, 5000.0, 9000.0])
    file = xr.load_dataset(path).interp(time=time, longitude=lon, latitude=lat).sortby("level", ascending=False)
    levels, change = file.z.sel(number=0) / GRAVITY, file - file.sel(number=0)
    true = [[np.interp(heights, levels, change[name].sel(number=m)) for m in range(10)] for name in "uv"]
    weather = open_files([path], member="all")
    weather.check(Grid(-49, -46, -25, -21, 6, 8, 10e3, 10), *weather.times[[0, -1]])
    found = weather.departures(instant(time), np.array([lon]), np.array([lat]), heights, 10)
    assert weather.members == tuple(range(10)) and found.std() > 0.1
    np.testing.assert_allclose(found[:, 0], np.transpose(true, (0, 2, 1)), atol=0.01)
