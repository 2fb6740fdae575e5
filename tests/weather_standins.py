"""Small files in the layouts of ERA5 and GFS, holding any wind in the standard atmosphere.

Times are seconds since 1970, and `wind(time, lon2d, lat2d, height_m)` gives `(u, v)` in m/s.
"""

from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np

from ashda.core.atmosphere import GRAVITY, pressure_altitude, standard_temperature
from ashda.io.grib import library

LEVELS = (1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)  # hPa


def level_fields(wind, time, lon, lat, level):
    """u, v, temperature and height on one pressure level, each (lat, lon)."""
    lon2d, lat2d = np.meshgrid(lon, lat)
    height = float(pressure_altitude(np.array(100.0 * level)))
    values = (*wind(time, lon2d, lat2d, height), standard_temperature(np.array(height)), height)
    return [np.broadcast_to(np.asarray(value, float), lon2d.shape) for value in values]


def write_era5(path, lon, lat, times, wind, levels=LEVELS):
    """The layout of the new Climate Data Store: north first, surface first."""
    lon, lat = np.asarray(lon, float), np.sort(np.asarray(lat, float))[::-1]
    with netCDF4.Dataset(path, "w") as file:
        file.Conventions = "CF-1.7"
        file.createVariable("number", "i8").setncatts({"units": "1", "standard_name": "realization"})
        file["number"][...] = 0
        axes = {
            "valid_time": (np.round(times).astype("i8"), "seconds since 1970-01-01", "time"),
            "pressure_level": (np.array(levels, float), "hPa", "air_pressure"),
            "latitude": (lat, "degrees_north", "latitude"),
            "longitude": (lon, "degrees_east", "longitude"),
        }
        for name, (values, units, standard) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, name).setncatts({"units": units, "standard_name": standard})
            file[name][:] = values
        file["valid_time"].calendar = "proleptic_gregorian"
        file.createVariable("expver", str, "valid_time")[:] = np.array(["0001"] * len(times), object)
        variables = {
            "u": ("m s**-1", "eastward_wind"),
            "v": ("m s**-1", "northward_wind"),
            "t": ("K", "air_temperature"),
            "z": ("m**2 s**-2", "geopotential"),
            "w": ("Pa s**-1", "lagrangian_tendency_of_air_pressure"),
        }
        for name, (units, standard) in variables.items():
            variable = file.createVariable(name, "f4", tuple(axes), fill_value=np.float32("nan"))
            variable.setncatts({"units": units, "standard_name": standard, "coordinates": "number expver"})
        for step, time in enumerate(times):
            u, v, t, height = np.stack([level_fields(wind, time, lon, lat, level) for level in levels], axis=1)
            for name, values in zip(variables, (u, v, t, GRAVITY * height, 0 * u), strict=True):
                file[name][step] = values
    return Path(path)


def grib_message(lon, lat, run_time, step_hours, parameter, surface, values, **keys):
    """One NCEP GRIB 2 field. `parameter` is (category, number), `surface` is (type, value)."""
    codes, run = library(), datetime.fromtimestamp(run_time, UTC)
    handle = codes.codes_grib_new_from_samples("regular_ll_pl_grib2")
    settings = {
        "centre": 7,
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": int(f"{run:%H%M}"),
        "Ni": len(lon),
        "Nj": len(lat),
        "jScansPositively": int(lat[1] > lat[0]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0] % 360),
        "longitudeOfLastGridPointInDegrees": float(lon[-1] % 360),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "iDirectionIncrementInDegrees": float(abs(lon[1] - lon[0])),
        "jDirectionIncrementInDegrees": float(abs(lat[1] - lat[0])),
        "parameterCategory": parameter[0],
        "parameterNumber": parameter[1],
        "typeOfFirstFixedSurface": surface[0],
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": int(surface[1]),
        "forecastTime": int(step_hours),
        "bitsPerValue": 16,
    }
    for key, value in (settings | keys).items():
        (codes.codes_set_array if np.ndim(value) else codes.codes_set)(handle, key, value)
    codes.codes_set_values(handle, np.broadcast_to(np.asarray(values, float), (len(lat), len(lon))).ravel())
    message = codes.codes_get_message(handle)
    codes.codes_release(handle)
    return message


def write_gfs(path, lon, lat, run_time, step_hours, wind, levels=LEVELS):
    """One forecast step, or several, as GRIB 2: u, v, t, gh and omega on pressure levels, over a flat sea."""
    lon, lat = np.asarray(lon, float), np.sort(np.asarray(lat, float))[::-1]
    with open(path, "wb") as file:
        for step in np.atleast_1d(step_hours):
            for level in levels:
                fields = level_fields(wind, run_time + 3600.0 * step, lon, lat, level)
                for parameter, values in zip([(2, 2), (2, 3), (0, 0), (3, 5), (2, 8)], [*fields, 0], strict=True):
                    file.write(grib_message(lon, lat, run_time, step, parameter, (100, 100 * level), values))
            file.write(grib_message(lon, lat, run_time, step, (3, 5), (1, 0), 0.0))
    return Path(path)
