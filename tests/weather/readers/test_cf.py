"""The NetCDF layouts that other archives use, written here with xarray."""

import numpy as np
import pytest
import xarray as xr

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files
from ashda.weather.readers.conversions import conversion

T0 = 1_577_836_800.0  # 2020-01-01
GRID = Grid(1, 3, 41, 43, 2, 2, 10e3, 5)
HEIGHTS = np.array([110.9, 1457.3, 5574.4, 10362.9])  # ICAO, for 1000, 850, 500 and 250 hPa
AXES = ("time", "level", "lat", "lon")


def dataset():
    def field(profile, units):
        return AXES, np.zeros((2, 4, 5, 5)) + np.reshape(profile, (-1, 1, 1)), {"units": units}

    return xr.Dataset(
        {
            "u": field([1, 2, 3, 4], "m/s"),
            "v": field([5, 6, 7, 8], "m/s"),
            "t": field([14.3, 5.5, -21.2, -52.4], "degC"),
            "gh": field(HEIGHTS, "gpm"),
            "w": field(-1.0, "Pa/s"),
        },
        {
            "time": ("time", [0.0, 3.0], {"units": "hours since 2020-01-01 00:00:0.0"}),
            "level": ("level", [1000, 850, 500, 250], {"units": "mb"}),
            "lat": np.arange(40.0, 45),
            "lon": np.arange(5.0),
        },
    )


def flat(value, units, **attributes):
    return (("time", "lat", "lon"), np.zeros((2, 5, 5)) + np.reshape(value, (-1, 1, 1)), attributes | {"units": units})


def opened(tmp_path, *datasets, **options):
    for number, content in enumerate(datasets):
        content.to_netcdf(tmp_path / f"{number}.nc")
    return open_files([tmp_path / f"{number}.nc" for number in range(len(datasets))], **options)


def middle(weather, time=T0):
    return weather.sample(time, np.array([2.2]), np.array([42.3]), HEIGHTS)


def assert_plain(weather, time=T0):
    air = middle(weather, time)
    np.testing.assert_allclose([air.u[0], air.v[0]], [[1, 2, 3, 4], [5, 6, 7, 8]], atol=1e-4)
    assert air.temperature[0, 2] == pytest.approx(251.95, abs=1e-3)
    assert air.w[0, 2] == pytest.approx(1 / (0.6913 * 9.80665), rel=1e-3)  # ICAO density at 500 hPa


@pytest.mark.parametrize(
    "names",
    [
        "uwnd vwnd air hgt omega level",
        "U V T H OMEGA lev",
        "U_GRD_2_ISBL V_GRD_2_ISBL TMP_2_ISBL HGT_2_ISBL V_VEL_2_ISBL lv_ISBL3",
        "u-component_of_wind_isobaric v-component_of_wind_isobaric Temperature_isobaric "
        "Geopotential_height_isobaric Vertical_velocity_pressure_isobaric isobaric4",
    ],
)
def test_the_usual_names(tmp_path, names):
    renamed = dataset().rename(dict(zip(["u", "v", "t", "gh", "w", "level"], names.split(), strict=True)))
    assert_plain(opened(tmp_path, renamed.isel(lat=slice(None, None, -1), lon=slice(None, None, -1))))


def test_variables_on_their_own_levels_in_their_own_files(tmp_path):
    whole = dataset()
    pascals = whole[["t", "gh"]].isel(level=[3, 2, 0]).assign_coords(level=[25000, 50000, 100000])
    assert_plain(opened(tmp_path, whole[["u"]], whole[["v", "w"]].transpose(*AXES[::-1]), pascals))


def test_odd_names_need_a_standard_name_or_the_recipe(tmp_path):
    odd = dataset().rename(u="zonal", v="meridional")
    odd.zonal.attrs["standard_name"] = "eastward_wind"
    with pytest.raises(InputError, match="no winds.*weather.variables"):
        opened(tmp_path, odd)
    with pytest.raises(InputError, match="no variable 'north'.*weather.variables.v"):
        opened(tmp_path, odd, variables={"v": "north"})
    assert_plain(opened(tmp_path, odd, variables={"v": "meridional"}))


def test_levels_masked_below_the_ground(tmp_path):
    masked = dataset()
    for variable in masked.data_vars.values():
        variable[:, :2, 2:] = 1e15
    air = middle(opened(tmp_path, masked))
    np.testing.assert_allclose(air.u[0], [3, 3, 3, 4], atol=1e-4)
    np.testing.assert_allclose(air.temperature[0, :2], [287.4, 278.7], atol=0.1)


def test_expver_is_merged_and_a_member_is_chosen(tmp_path):
    whole = dataset()
    assert_plain(opened(tmp_path, xr.concat([whole.where(whole.time == t) for t in (0, 3)], "expver")), T0 + 5400)
    members = xr.concat([whole.assign(u=whole.v), whole], "number").assign_coords(number=[4, 6])
    assert_plain(opened(tmp_path, members, member=6))
    with pytest.raises(InputError, match="no member 1 .*one of 4, 6"):
        opened(tmp_path, members, member=1)


def test_reference_times_and_steps(tmp_path):
    def run(content, hour, steps):
        stepped = content.rename(time="step").assign_coords(step=("step", steps, {"units": "hours"}))
        attributes = {"units": "hours since 2020-01-01", "standard_name": "forecast_reference_time"}
        return stepped.assign_coords(time=((), hour, attributes))

    whole = dataset()
    weather = opened(tmp_path, run(whole, 6, [0, 3]), run(whole.assign(u=whole.v), 0, [3, 6]))
    assert list(weather.times - T0) == [3 * 3600, 6 * 3600, 9 * 3600]
    assert_plain(weather, T0 + 6 * 3600)


def test_ncl_keeps_the_time_in_attributes(tmp_path):
    single = dataset().isel(time=0, drop=True)
    for variable in single.data_vars.values():
        variable.attrs |= {"initial_time": "01/01/2020 (06:00)", "forecast_time": 3}
    assert_plain(opened(tmp_path, single), T0 + 9 * 3600)


def test_era5_single_levels_on_another_grid(tmp_path):
    ground = xr.Dataset(
        {
            "z": flat(9806.65, "m**2 s**-2", standard_name="geopotential"),
            "blh": flat(700, "m"),
            "zust": flat(0.4, "m s**-1"),
            "sshf": flat(-200 * 3600, "J m**-2", standard_name="surface_upward_sensible_heat_flux"),
            "tp": flat(0.0036, "m"),
        },
        {"time": dataset().time, "lat": np.arange(38.0, 48, 2), "lon": np.arange(-2.0, 8, 2)},
    )
    weather = opened(tmp_path, dataset(), ground)
    assert middle(weather).rain.all() and any("1 h before" in note for note in weather.check(GRID, T0, T0))
    air = middle(weather)
    found = np.concatenate([air.terrain, air.boundary_layer, air.friction_velocity, air.rain])
    np.testing.assert_allclose(found, [1000, 700, 0.4, 1e-3], rtol=1e-5)
    obukhov = -1.1117 * 1005 * 281.65 * 0.4**3 / (0.4 * 9.81 * 200)  # ICAO density and temperature at 1 km
    assert 1 / air.inverse_obukhov[0] == pytest.approx(obukhov, rel=2e-3)


def test_a_total_takes_its_period_from_the_time_bounds(tmp_path):
    rainy = dataset().assign(tp=flat(10.8, "mm"), bounds=(("time", "two"), [[-3.0, 0], [0, 3]]))
    rainy.time.attrs["bounds"] = "bounds"
    assert middle(opened(tmp_path, rainy)).rain[0] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("variable", "attributes", "message"),
    [
        ("u", {"units": "furlongs/fortnight"}, "'u' has the unknown units 'furlongs/fortnight'"),
        ("t", {"units": ""}, "'t' has no units"),
        ("t", {"units": "K"}, "temperature runs from -52.4"),
        ("level", {"units": "sigma_level"}, "are not pressures"),
        ("time", {"calendar": "360_day"}, "calendar '360_day'"),
        ("time", {"units": "steps"}, "has no time"),
        ("lon", {"standard_name": "grid_longitude"}, "not weather that ashda reads"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, variable, attributes, message):
    spoiled = dataset()
    spoiled[variable].attrs |= attributes
    with pytest.raises(InputError, match=f"0.nc: .*{message}"):
        opened(tmp_path, spoiled).check(GRID, T0, T0)


@pytest.mark.parametrize("units", ["m", "meters", "Metres"])
def test_an_axis_of_heights_that_is_named_level_is_passed_over(tmp_path, units):
    mast = dataset()[["t"]].rename(t="mast", level="lev")
    mast["lev"] = ("lev", 10.0 + 20 * np.arange(mast.sizes["lev"]), {"units": units})
    assert_plain(opened(tmp_path, dataset().merge(mast)))


def test_a_classic_file_cut_short(tmp_path):
    path = tmp_path / "classic.nc"
    dataset().to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4", unlimited_dims=["time"])
    assert_plain(open_files([path]))
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(InputError, match="classic.nc: truncated"):
        open_files([path])


@pytest.mark.parametrize(
    ("quantity", "units", "si"),
    [
        ("u", "meters per second", 1),
        ("u", "ms-1", 1),
        ("u", "m.s^-1", 1),
        ("u", "knots", 0.514444),
        ("temperature", "degrees Celsius", 274.15),
        ("temperature", "degK", 1),
        ("height", "m^2/s^2", 0.101972),
        ("w", "Pascal/s", 1),
        ("rain", "Kg/m^2/s", 1),
        ("rain", "mm/hr", 1 / 3600),
        ("rain", "mm s-1", 1),
        ("rain", "Mm/Hr", 1 / 3600),
        ("height", "DAM", 10),
        ("surface_pressure", "Hectopascals", 100),
    ],
)
def test_spellings_of_units(quantity, units, si):
    assert conversion(quantity, units, "").apply(np.ones(1))[0] == pytest.approx(si, rel=1e-5)


@pytest.mark.parametrize(
    ("quantity", "units"), [("humidity", "%"), ("height", "m seconds-1"), ("temperature", "kg kg-1"), ("rain", "knots")]
)
def test_the_units_of_another_variable_are_refused(quantity, units):
    with pytest.raises(InputError, match="unknown units"):
        conversion(quantity, units, "")
