"""FALL3D's satellite files, such as the published Himawari-8 retrieval of Raikoke."""

from ashda.observations import netcdf
from ashda.observations.geolocation import coordinates
from ashda.observations.layout import Layout, converted
from ashda.observations.netcdf import Dataset
from ashda.observations.readers.generic import check_species
from ashda.observations.scene_time import scene_time
from ashda.observations.source import Source


def recognises(dataset: Dataset) -> bool:
    return bool(netcdf.text(dataset, "tracer_type")) and "mass_loading" in dataset.variables


def layout(dataset: Dataset, source: Source) -> Layout:
    gas = "SO2" in netcdf.text(dataset, "tracer_type").upper()
    check_species("FALL3D satellite", "so2" if gas else "ash", source)
    load = netcdf.require(dataset, source.variable or "mass_loading")
    lon, lat = coordinates(dataset, load)
    return Layout(
        load=load,
        lon=lon,
        lat=lat,
        time=scene_time(dataset, load, source),
        units="DU" if gas else netcdf.text(load, "units") or "g/m2",  # FALL3D takes SO2 as DU, whatever is said
        error=netcdf.find(dataset, "mass_error"),
        top=converted(netcdf.find(dataset, "cloud_top_height"), "m", assume="km"),
        thickness=converted(netcdf.find(dataset, "cloud_thickness"), "m", assume="km"),
    )
