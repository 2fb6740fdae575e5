"""ERA5 as its many sources lay it out in NetCDF: names, model levels and the periods of rain."""

import netCDF4
import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files

T0, HOUR = 1_577_836_800.0, 3600.0  # 2020-01-01
HOURS = {"units": "hours since 2020-01-01"}
GRID = Grid(0, 1, 40, 41, 2, 2, 5e3, 5)
MAP, ALOFT = ("time", "lat", "lon"), ("time", "level", "lat", "lon")
SCALE_HEIGHT = 287.05 * 250 / 9.80665  # m, of air at 250 K


def write(path, about=None, **variables):
    """Each variable is (dimensions, values, units or attributes). A map may leave out its two last axes."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(about or {})
        axes = {"time": (("time",), [0.0], HOURS), "lat": (("lat",), [41, 40], {}), "lon": (("lon",), [0, 1], {})}
        for name, (dimensions, values, attributes) in (axes | variables).items():
            if len(dimensions) == 1 and dimensions[0] not in file.dimensions:
                file.createDimension(dimensions[0], len(values))
            variable = file.createVariable(name, "f8", dimensions)
            variable.setncatts({"units": attributes} if isinstance(attributes, str) else attributes)
            values = np.asarray(values)[..., None, None] if dimensions[-2:] == ("lat", "lon") else values
            variable[...] = np.broadcast_to(values, variable.shape)
    return path


def at(weather, height=4999.0, time=T0):
    return weather.sample(time, np.array([0.5]), np.array([40.5]), np.array([height]))


ARCO = {
    "u_component_of_wind": (3, "m s**-1"),
    "v_component_of_wind": (4, "m s**-1"),
    "temperature": (250, "K"),
    "geopotential": ([49033.25, 9806.65], "m**2 s**-2"),
    "vertical_velocity": (-1, "Pa s**-1"),
    "geopotential_at_surface": (980.665, "m**2 s**-2"),
    "total_precipitation": (0.0036, "m"),
    "boundary_layer_height": (700, "m"),
}


def assert_arco(air):
    found = [air.u, air.v, air.temperature, air.pressure, air.w, air.terrain, air.rain, air.boundary_layer]
    np.testing.assert_allclose([x.item() for x in found], [3, 4, 250, 5e4, SCALE_HEIGHT / 5e4, 100, 1e-3, 700], 1e-3)


@pytest.mark.thorough(after=2)
@pytest.mark.parametrize(("level_units", "has_units"), [("Hectopascal(hPa)", True), ({}, False), ({}, True)])
def test_arco(tmp_path, level_units, has_units):
    fields = {
        name: (ALOFT if k < 5 else MAP, values, units if has_units else {})
        for k, (name, (values, units)) in enumerate(ARCO.items())
    }
    weather = open_files([write(tmp_path / "a", level=(("level",), [500, 850], level_units), **fields)])
    assert_arco(at(weather))
    assert any("no units" in note for note in weather.check(GRID, T0, T0)) != has_units


def test_ncar_has_a_file_for_each_variable(tmp_path):
    level = ("level",), [500, 850], {"long_name": "pressure level", "units": "hPa"}
    for name, field in zip("UVTZW", ARCO.values(), strict=False):
        stamp = ("time",), [2020010100], "Gregorian_year month day hour"
        write(tmp_path / name, level=level, utc_date=stamp, **{name: (ALOFT, *field)})
    invariant = ("time",), [0], "hours since 1979-01-01"
    write(tmp_path / "invariant", time=invariant, Z=(MAP, *ARCO["geopotential_at_surface"]))
    write(tmp_path / "blh", BLH=(MAP, 700, "m"))
    write(
        tmp_path / "mtpr",
        forecast_initial_time=(("forecast_initial_time",), [-6], HOURS),
        forecast_hour=(("forecast_hour",), [5, 6, 7], "hours"),
        MTPR=(("forecast_initial_time", "forecast_hour", "lat", "lon"), [0, 1e-3, 0], "kg m**-2 s**-1"),
    )
    assert_arco(at(open_files(list(tmp_path.iterdir()))))


def on_levels(path, numbers, attributes, about=None, **more):
    """Isothermal air, whose u is the number of its level."""
    fields = {"u": (ALOFT, numbers, "m/s"), "v": (ALOFT, 0, "m/s"), "t": (ALOFT, 250, "K")}
    ground = {} if "lnsp" in more else {"sp": (MAP, 101325, "Pa"), "z": (MAP, 0, "m2 s-2")}
    return open_files([write(path, about, level=(("level",), numbers, attributes), **fields | ground | more)])


def assert_level(weather, number, hpa):
    # The air under the lowest level is taken to warm, so that level has to be near the ground.
    air = at(weather, SCALE_HEIGHT * np.log(1013.25 / hpa))
    assert (air.u.item(), air.pressure.item()) == pytest.approx((number, 100 * hpa), rel=1e-3)


@pytest.mark.parametrize("attributes", [{"long_name": "model_level_number"}, {}])
def test_the_numbers_of_model_levels_are_never_pressures(tmp_path, attributes):
    weather = on_levels(tmp_path / "a", [60, 100, 137], attributes)
    assert_level(weather, 60, 98.4164)  # ECMWF's table of full levels
    assert any("taking ECMWF's 137 levels" in note for note in weather.check(GRID, T0, T0))


def test_lnsp_and_terrain_under_level_1_among_other_levels(tmp_path):
    ground = {"lnsp": (ALOFT, [np.log(101325), np.nan, np.nan], "~"), "z": (ALOFT, [0.01, np.nan, np.nan], "m2 s-2")}
    weather = on_levels(tmp_path / "a", [1, 60, 137], {}, **ground)
    assert_level(weather, 60, 98.4164)
    assert at(weather).terrain.item() > 0


@pytest.mark.thorough(after=2)
@pytest.mark.parametrize(
    "stated",
    [
        {"a_model": (("level",), [2e4, 0], "Pa"), "b_model": (("level",), [0.2, 0.999], {})},
        {"hyam": (("level",), [0.2, 0], {}), "hybm": (("level",), [0.2, 0.999], {}), "P0": ((), 1e5, "Pa")},
        {"hyam": (("nhym",), [9, 200, 90, 0], "hPa"), "hybm": (("nhym",), [0, 0.2, 0.7, 0.999], {})},
        {"hyai": (("nhyi",), [0, 1e4, 3e4, 0, 0], "Pa"), "hybi": (("nhyi",), [0, 0.1, 0.3, 0.998, 1], {})},
    ],
    ids=["NCAR", "CAM", "CDO", "half levels"],
)
def test_a_files_own_coefficients_are_used(tmp_path, stated):
    assert_level(on_levels(tmp_path / "a", [2, 4], {"long_name": "hybrid level"}, **stated), 2, 402.65)


@pytest.mark.parametrize(
    ("numbers", "attributes", "words"),
    [
        ([50, 70, 100], {}, "not pressures beyond doubt"),
        (range(130, 138), "millibars", "not pressures beyond doubt"),
        ([30, 45, 60], {"long_name": "model_level_number"}, "may not be ECMWF's 137"),
        ([1, 2, 3, 4], {}, "may not be ECMWF's 137"),
        ([90, 120], {"long_name": "model level", "positive": "up"}, "may not be ECMWF's 137"),
    ],
)
def test_levels_in_doubt_are_refused(tmp_path, numbers, attributes, words):
    with pytest.raises(InputError, match=f"a: .*{words}"):
        on_levels(tmp_path / "a", numbers, attributes)


def through_cfgrib(path, runs, steps, values, attributes=None, **more):
    return write(
        path,
        time=(("time",), runs, HOURS | {"standard_name": "forecast_reference_time"}),
        step=(("step",), steps, {"units": "hours", "standard_name": "forecast_period"}),
        valid_time=(("time", "step"), np.add.outer(runs, steps), HOURS | {"standard_name": "time"}),
        tp=(("time", "step", "lat", "lon"), values, attributes or "mm"),
        **more,
    )


def rain_at(tmp_path, hours):
    winds = dict.fromkeys("uv", (ALOFT, 1, "m/s"))
    write(tmp_path / "winds", time=(("time",), hours, HOURS), level=(("level",), [500], "hPa"), **winds)
    weather = open_files(list(tmp_path.iterdir()))
    return [at(weather, time=time).rain.item() * HOUR for time in weather.times]


@pytest.mark.thorough(after=3)
@pytest.mark.parametrize(
    ("runs", "steps", "values", "attributes", "more"),
    [
        ([6], [1, 2, 3, 4], [1, 2, 3, 4], None, {}),
        ([6], [3, 6, 9, 12], [3, 6, 9, 12], {"units": "mm", "GRIB_totalNumber": 10}, {}),
        ([0], [3, 6, 9, 12], [3, 9, 18, 30], None, {}),
        ([6], [0, 3, 6, 9, 12], [0, 3, 9, 18, 30], None, {}),
        ([6], [3, 6, 9, 12], [3, 9, 18, 30], None, {"about": {"GRIB_edition": 2}}),
        ([6], [3, 6, 9, 12], [3, 9, 9, 21], {"units": "mm", "GRIB_centre": "kwbc"}, {}),
        ([6], [3, 6, 9, 12], [1, 1.5, 3, 3.5], {"units": "mm/h", "GRIB_centre": "kwbc", "GRIB_stepType": "avg"}, {}),
    ],
    ids=["ERA5", "its members", "IFS", "IFS at 06", "its open data", "GFS", "GEFS means"],
)
def test_rain_by_time_and_step(tmp_path, runs, steps, values, attributes, more):
    through_cfgrib(tmp_path / "rain", runs, steps, values, attributes, **more)
    np.testing.assert_allclose(rain_at(tmp_path, runs[0] + np.array(steps[-4:])), [1, 2, 3, 4], rtol=1e-5)


def test_the_filled_steps_of_one_days_file_do_not_hide_the_day_before(tmp_path):
    through_cfgrib(tmp_path / "1", [6, 18], [5, 6], [[1, 2], [3, np.nan]])
    through_cfgrib(tmp_path / "2", [18, 30], [5, 6], [[np.nan, 4], [5, 6]])
    np.testing.assert_allclose(rain_at(tmp_path, [11, 12, 23, 24, 35, 36]), [1, 2, 3, 4, 5, 6], rtol=1e-5)


@pytest.mark.thorough(after=1)
@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ({"lat": 40_000, "lon": 80_000}, "80,000 by 40,000 nodes"),
        ({"lon": 10**9}, "1,000,000,000 by 2 nodes"),
        ({"level": 10**9}, "1,000,000,000 levels"),
        ({"time": 10**9}, "1,000,000,000 times"),
    ],
)
def test_a_small_file_that_claims_too_much(tmp_path, sizes, words):
    with netCDF4.Dataset(tmp_path / "a", "w") as file:
        for name in ALOFT:
            file.createDimension(name, sizes.get(name, 2))
            file.createVariable(name, "f4", name, zlib=True).units = {"time": HOURS["units"], "level": "hPa"}.get(
                name, ""
            )
        file["level"][:2] = 500, 850
        file.createVariable("u", "f4", ALOFT, zlib=True).units = "m/s"
    with pytest.raises(InputError, match=f"a: .*{words}.*the limit is"):
        open_files([tmp_path / "a"])
