"""Where a field's pixels are: longitude and latitude variables, a CF map projection, or a GeoTIFF's tags."""

import re

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.netcdf import Dataset, Variable
from ashda.observations.images.bands import BandSet
from ashda.observations.images.layout import Projection, axes_of


def coordinates(dataset: Dataset, load: Variable) -> tuple[Variable, Variable]:
    """The longitude and latitude of a field's pixels."""
    listed, found = netcdf.text(load, "coordinates").split(), []
    for name, names, side in (("longitude", "lon|long|longitude", "e"), ("latitude", "lat|latitude", "n")):
        ranked = []
        for v in netcdf.variables(dataset):
            units = netcdf.text(v, "units").lower()
            named = bool(re.fullmatch(f"(?i)(?:nav_|x)?(?:{names})s?", v.name))
            meant = netcdf.text(v, "standard_name") == name or re.fullmatch(rf"degrees?_?{side}[a-z]*", units)
            if (named or meant) and v.ndim and None not in axes_of(v, load):
                ranked.append((v.name in listed, named, v.group() is load.group(), v.ndim, v))
        if not ranked:
            raise InputError(f"no {name} found for {load.name!r}; add it as a variable on the same dimensions")
        found.append(max(ranked, key=lambda entry: entry[:4])[4])
        if re.match(r"(?i)rad|k?m$|met", units := netcdf.text(found[-1], "units")):
            raise InputError(f"{found[-1].name!r} is in {units}; give the {name} in degrees")
    return found[0], found[1]


def geolocation(dataset: Dataset, load: Variable) -> tuple[Variable, Variable, Projection | None]:
    """Longitude and latitude if the file has them; else its x and y, with the way from those to degrees."""
    if isinstance(dataset, BandSet):
        return dataset.column, dataset.row, dataset.tiff.place
    try:
        return (*coordinates(dataset, load), None)
    except InputError:
        mapping = netcdf.find(dataset, netcdf.text(load, "grid_mapping") or "crs")
        x, y = (_map_axis(dataset, load, *names) for names in (("x", "longitude"), ("y", "latitude")))
        if mapping is None or x is None or y is None:
            raise
    return x, y, _projection(mapping, x, y)


def _map_axis(dataset: Dataset, load: Variable, axis: str, rotated: str) -> Variable | None:
    names = (f"projection_{axis}_coordinate", f"projection_{axis}_angular_coordinate", f"grid_{rotated}")
    fitting = [v for v in netcdf.variables(dataset) if v.ndim and None not in axes_of(v, load)]
    return next((v for v in fitting if netcdf.text(v, "standard_name") in names or v.name == axis), None)


def _projection(mapping: Variable, x: Variable, y: Variable) -> Projection:
    import pyproj

    try:
        crs = pyproj.CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()})
        transformer = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"the projection {mapping.name!r} cannot be used ({error}); add longitude and latitude variables"
        ) from None
    orbit = netcdf.numbers(mapping, "perspective_point_height")
    if len(orbit) and netcdf.text(x, "units").startswith("rad"):  # a geostationary imager's scan angles
        x_scale = y_scale = float(orbit[0])
    else:
        x_scale, y_scale = (netcdf.scale_to(v, "deg" if crs.is_geographic else "m") for v in (x, y))

    def project(across: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        zero = np.zeros(np.broadcast_shapes(across.shape, up.shape))
        lon, lat = transformer.transform(across * x_scale + zero, up * y_scale + zero)
        return np.asarray(lon), np.asarray(lat)

    return project
