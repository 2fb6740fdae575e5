"""Sentinel-5P TROPOMI level 2 SO2."""

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.netcdf import Dataset
from ashda.observations.images.layout import ProductLayout, Read, Rule, constant
from ashda.observations.options import ReadOptions
from ashda.observations.readers.generic import check_species

COLUMN = "sulfurdioxide_total_vertical_column"  # for SO2 at the surface; with _1km, _7km or _15km, aloft
MAX_ZENITH = 70.0  # degrees
SURFACE_QUALITY = 0.5  # `qa_value` judges the surface column only, and would cut holes in a plume
_MAN_MADE, _LOW_SUN = 3, 4


def recognises(dataset: Dataset) -> bool:
    return netcdf.text(dataset, "sensor").upper() == "TROPOMI" and "PRODUCT" in dataset.groups


def layout(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    check_species("TROPOMI", "so2", options)
    if not any(COLUMN in variable.name for variable in netcdf.variables(dataset)):
        raise InputError("this TROPOMI file holds no SO2 columns; give a complete L2__SO2___ product")
    wanted = options.variable or f"{COLUMN}_7km"
    load = netcdf.require(dataset, wanted, f"{COLUMN}_{wanted}")
    zenith, flag = netcdf.find(dataset, "solar_zenith_angle"), netcdf.find(dataset, "sulfurdioxide_detection_flag")
    quality, *bounds = (netcdf.find(dataset, name) for name in ("qa_value", "longitude_bounds", "latitude_bounds"))

    def good(read: Read) -> np.ndarray:
        passed = np.array(True) if zenith is None else read(zenith) < MAX_ZENITH
        if flag is not None:
            passed = passed & ~np.isin(read(flag), (_MAN_MADE, _LOW_SUN))
        if load.name == COLUMN and quality is not None and options.min_quality is None:
            passed = passed & (read(quality) > SURFACE_QUALITY)
        return passed

    return ProductLayout(
        load=load,
        lon=netcdf.require(dataset, "PRODUCT/longitude"),
        lat=netcdf.require(dataset, "PRODUCT/latitude"),
        time=pixel_time(dataset) if options.time is None else constant(options.time),
        error=netcdf.find(dataset, f"{load.name}_trueness"),
        noise=netcdf.find(dataset, f"{load.name}_precision"),
        good=good,
        quality=quality,
        corners=None if None in bounds else (bounds[0], bounds[1]),
    )


def pixel_time(dataset: Dataset) -> Rule:
    """The day's start plus milliseconds, per scan line or per pixel."""
    day, delta = netcdf.require(dataset, "PRODUCT/time"), netcdf.require(dataset, "PRODUCT/delta_time")
    origin, step = netcdf.time_axis(day)
    return lambda read: origin + step * read(day) + read(delta) / 1000.0
