"""WRF grids built from the textbook formulas of conformal cones (Snyder 1987), with no PROJ."""

import netCDF4
import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.files import open_files

T0 = 1_577_836_800.0  # 2020-01-01
RADIUS, STEP, SIZE = 6.37e6, 20e3, 20


def write_wrf(path, kind, first, second, meridian, lon, lat, wind=(12.0, -5.0)):
    """A uniform true wind on a grid round (lon, lat). Returns the grid's turn there, in degrees."""
    side = np.sign(first)

    def tangent(latitude):
        return np.tan(np.radians(45 - side * latitude / 2))

    cone = 1.0
    if kind == 1:
        ratio = np.cos(np.radians(first)) / np.cos(np.radians(second))
        cone = np.log(ratio) / np.log(tangent(first) / tangent(second))
    scale = RADIUS * np.cos(np.radians(first)) / (cone * tangent(first) ** cone)
    reach, turn = scale * tangent(lat) ** cone, cone * np.radians((lon - meridian + 180) % 360 - 180)

    def nodes(columns, rows):
        x, y = np.meshgrid(*(STEP * (np.arange(n) - (n - 1) / 2) for n in (columns, rows)))
        x, y = x + reach * np.sin(turn), y - side * reach * np.cos(turn)
        angle = np.arctan2(x, -side * y)
        north = side * (90 - 2 * np.degrees(np.arctan((np.hypot(x, y) / scale) ** (1 / cone))))
        return (meridian + np.degrees(angle) / cone + 180) % 360 - 180, north, side * angle

    lons, lats, _ = nodes(SIZE, SIZE)
    at_u, at_v = nodes(SIZE + 1, SIZE)[2], nodes(SIZE, SIZE + 1)[2]
    flat, faces = ("south_north", "west_east"), np.reshape([0, 2e3, 6e3, 12e3], (-1, 1, 1))
    variables = {
        "XLONG": (flat, lons),
        "XLAT": (flat, lats),
        "U": (("bottom_top", flat[0], "west_east_stag"), wind[0] * np.cos(at_u) - wind[1] * np.sin(at_u)),
        "V": (("bottom_top", "south_north_stag", flat[1]), wind[0] * np.sin(at_v) + wind[1] * np.cos(at_v)),
        "W": (("bottom_top_stag", *flat), faces / 1e4),
        "PH": (("bottom_top_stag", *flat), 0.81 * faces),
        "PHB": (("bottom_top_stag", *flat), 9 * faces),
        "P": (("bottom_top", *flat), 1e3),
        "PB": (("bottom_top", *flat), np.reshape([89e3, 59e3, 29e3], (-1, 1, 1))),
        "T": (("bottom_top", *flat), 10.0),
        "RAINNC": (flat, np.reshape([2.0, 0.5], (-1, 1, 1))),
        "I_RAINNC": (flat, np.reshape([0, 1], (-1, 1, 1))),
        "RAINC": (flat, np.reshape([1.0, 1.1], (-1, 1, 1))),
    }
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"MAP_PROJ": kind, "TRUELAT1": first, "TRUELAT2": second, "STAND_LON": meridian})
        file.setncatts({"SIMULATION_START_DATE": "2019-12-31_21:00:00", "BUCKET_MM": 5.0})
        for name, size in {"bottom_top": 3, "south_north": SIZE, "west_east": SIZE}.items():
            file.createDimension(name, size)
            file.createDimension(f"{name}_stag", size + 1)
        file.createDimension("Time", 2)
        file.createDimension("DateStrLen", 19)
        times = np.array([list(f"2020-01-01_0{hour}:00:00") for hour in (0, 1)], "S1")
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = times
        for name, (dimensions, values) in variables.items():
            variable = file.createVariable(name, "f4", ("Time", *dimensions))
            variable[:] = np.broadcast_to(values, variable.shape)
    return np.degrees(turn)


@pytest.mark.parametrize(
    "projection",
    [(1, 30, 60, -20, 20, 50), (1, -30, -60, -100, -65, -45), (2, 60, 60, -130, 180, 65), (2, -71, -71, 0, -60, -70)],
)
def test_winds_are_turned_to_true_north(tmp_path, projection):
    assert abs(write_wrf(tmp_path / "wrfout", *projection)) > 20
    lon, lat = projection[-2:]
    grid = Grid(lon - 1, lon + 1, lat - 0.5, lat + 0.5, 4, 4, 10e3, 5)
    weather = open_files([tmp_path / "wrfout"])
    weather.check(grid, T0, T0 + 3600)
    air = weather.sample(T0 + 3600, *grid.centres(np.arange(16)), np.array([2500.0, 4000.0]))
    np.testing.assert_allclose(air.u, 12, atol=2e-3)
    np.testing.assert_allclose(air.v, -5, atol=2e-3)
    np.testing.assert_allclose(air.w[0], [0.25, 0.4], rtol=1e-5)
    np.testing.assert_allclose(air.temperature[:, 1], 310 * 0.6**0.2857, rtol=1e-4)
    np.testing.assert_allclose(air.rain, 1e-3, rtol=1e-4)


def test_attributes_that_contradict_the_coordinates_are_refused(tmp_path):
    write_wrf(tmp_path / "wrfout", 1, 30, 60, -20, 20, 50)
    with netCDF4.Dataset(tmp_path / "wrfout", "a") as file:
        file.STAND_LON = 20.0
    with pytest.raises(InputError, match="wrfout: .*do not fit the projection"):
        open_files([tmp_path / "wrfout"])
