"""NASA's SO2 products from OMI (swaths, and the daily L2G files) and OMPS, which share their field names."""

import numpy as np

from ashda.io import netcdf
from ashda.io.netcdf import Dataset, Variable
from ashda.io.times import instant
from ashda.observations.images.layout import ProductLayout, Read, Rule, constant, converted
from ashda.observations.images.scene_time import scene_time
from ashda.observations.options import ReadOptions
from ashda.observations.readers.generic import check_species

COLUMN = "ColumnAmountSO2"
PROFILES = ("TRM", "TRU", "STL")  # for a cloud aloft; the first that the file has is read
MAX_ZENITH = 70.0  # degrees
NADIR_AREA = 13e3 * 24e3  # m2, of an OMI pixel

_TAI_ORIGIN = instant("1993-01-01")
_LEAP_MONTHS = "1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
_LEAPS = np.array([instant(f"{month}-01") for month in _LEAP_MONTHS.split()])


def recognises(dataset: Dataset) -> bool:
    return bool(dataset.groups) and any(v.name.startswith(COLUMN) for v in netcdf.variables(dataset))


def layout(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    check_species("OMI or OMPS", "so2", options)
    wanted = [options.variable, f"{COLUMN}_{options.variable}"] if options.variable else []
    load = netcdf.require(dataset, *(wanted or [f"{COLUMN}_{profile}" for profile in PROFILES]))
    zenith = netcdf.find(dataset, "SolarZenithAngle")
    flags = [v for name in ("Flag_RowAnomaly", "Flag_SAA") if (v := netcdf.find(dataset, name)) is not None]

    def good(read: Read) -> np.ndarray:
        passed = np.array(True) if zenith is None else read(zenith) < MAX_ZENITH
        for flag in flags:
            passed = passed & ~(read(flag) > 0)
        return passed

    corners = [
        netcdf.find(dataset, f"TiledCorner{axis}", f"{axis}Corner", f"FoV75Corner{axis}")
        for axis in ("Longitude", "Latitude")
    ]
    binned = "/GRIDS/" in load.group().path and load.ndim == 3  # L2G: swath pixels filed under map cells
    area = converted(netcdf.find(dataset, "GroundPixelArea"), "m2", assume="km2") or constant(NADIR_AREA)
    return ProductLayout(
        load=load,
        lon=netcdf.require(dataset, "Longitude"),
        lat=netcdf.require(dataset, "Latitude"),
        time=_time(dataset, load, options),
        good=good,
        corners=None if None in corners else (corners[0], corners[1]),
        area=area if binned else None,
    )


def _time(dataset: Dataset, load: Variable, options: ReadOptions) -> Rule:
    utc, atomic = netcdf.find(dataset, "TimeUTC", "UTC_CCSDS_A"), netcdf.find(dataset, "Time")
    if options.time is not None or (utc is None and atomic is None):
        return scene_time(dataset, load, options)
    if utc is not None and netcdf.is_text(utc):
        return lambda read: read(utc)

    def from_atomic(read: Read) -> np.ndarray:
        time = _TAI_ORIGIN + read(atomic)
        return time - np.searchsorted(_LEAPS, time)

    return from_atomic
