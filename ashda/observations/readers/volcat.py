"""NOAA VOLCAT ash retrievals: one cropped file per cloud and image."""

from ashda.observations import netcdf
from ashda.observations.layout import Layout, constant, converted
from ashda.observations.netcdf import Dataset
from ashda.observations.readers.generic import check_species
from ashda.observations.scene_time import scene_time
from ashda.observations.source import Source
from ashda.times import instant


def recognises(dataset: Dataset) -> bool:
    return "VOLCAT" in netcdf.text(dataset, "project").upper()


def layout(dataset: Dataset, source: Source) -> Layout:
    check_species("VOLCAT", "ash", source)
    load = netcdf.require(dataset, *([source.variable] if source.variable else ["ash_mass_loading", "ash_mass"]))
    stated = netcdf.text(dataset, "event_observation_time") if source.time is None else ""
    true_lon, true_lat = netcdf.find(dataset, "pc_longitude"), netcdf.find(dataset, "pc_latitude")
    return Layout(
        load=load,
        lon=netcdf.require(dataset, "longitude"),
        lat=netcdf.require(dataset, "latitude"),
        time=constant(instant(stated)) if stated else scene_time(dataset, load, source),
        top=converted(netcdf.find(dataset, "ash_cloud_height", "ash_cth"), "m", assume="km"),
        parallax=None if true_lon is None or true_lat is None else (true_lon, true_lat),
    )
