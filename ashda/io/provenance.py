"""Whether a file says of itself that it is synthetic."""

import re
from pathlib import Path

from ashda.core.errors import located
from ashda.io import netcdf
from ashda.io.geotiff.reading import is_tiff, read_geotiff
from ashda.io.plugins import Plugin
from ashda.io.unpack import head, members

# A real scene that ashda has gridded in a run with synthetic weather says "synthetic weather." and no more.
_SAYS_SO = re.compile(r"(?i)\bsynthetic\b(?![ -]aperture| weather\.)|\bmade-up\b")
_PLACES = ("title", "comment", "source")


def says_synthetic(path: Path, reader: Plugin | None = None) -> bool:
    """In the title, comment or source of a NetCDF file or GeoTIFF, or near the start of a text."""
    for file in members(path, reader)[:1]:
        if netcdf.is_netcdf(start := head(file, 16384)):
            with netcdf.opened(file, path) as dataset:
                return any(_SAYS_SO.search(netcdf.text(dataset, name)) for name in _PLACES)
        if is_tiff(start):
            with located(path):
                metadata = read_geotiff(file).metadata
            return any(_SAYS_SO.search(metadata.get(name, "")) for name in (*_PLACES, "description", "remarks"))
        return bool(_SAYS_SO.search(start.replace(b"\0", b"").decode("latin-1")))
    return False
