"""FALL3D's satellite files, such as the published Himawari-8 retrieval of Raikoke."""

from ashda.io import netcdf
from ashda.io.netcdf import Dataset
from ashda.observations.images.geolocation import geolocation
from ashda.observations.images.layout import ProductLayout, converted
from ashda.observations.images.scene_time import scene_time
from ashda.observations.options import ReadOptions
from ashda.observations.readers.generic import check_species


def recognises(dataset: Dataset) -> bool:
    """A GeoTIFF of several times has that name on each band, and so as none's own."""
    names = {name for v in dataset.variables.values() for name in (v.name, netcdf.text(v, "netcdf_varname"))}
    return bool(netcdf.text(dataset, "tracer_type")) and "mass_loading" in names


def layout(dataset: Dataset, options: ReadOptions) -> ProductLayout:
    gas = "SO2" in netcdf.text(dataset, "tracer_type").upper()
    check_species("FALL3D satellite", "so2" if gas else "ash", options)
    load = netcdf.require(dataset, options.variable or "mass_loading")
    lon, lat, project = geolocation(dataset, load)
    return ProductLayout(
        load=load,
        lon=lon,
        lat=lat,
        project=project,
        time=scene_time(dataset, load, options),
        units="DU" if gas else netcdf.text(load, "units") or "g/m2",  # FALL3D takes SO2 as DU, whatever is said
        error=netcdf.find(dataset, "mass_error"),
        top=converted(netcdf.find(dataset, "cloud_top_height"), "m", assume="km"),
        thickness=converted(netcdf.find(dataset, "cloud_thickness"), "m", assume="km"),
        detection=netcdf.find(dataset, "ash_flag"),  # FALL3D gives it this name for SO2 too
    )
