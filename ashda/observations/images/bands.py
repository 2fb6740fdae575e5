"""A GeoTIFF in the guise of a NetCDF file, so that the same rules find its load, mask, errors and time."""

import math
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io import netcdf
from ashda.io.geotiff.reading import GeoTiff, TiffBand
from ashda.io.times import instant, iso
from ashda.observations.options import ReadOptions

# Of a band's metadata, what is passed on. Scales and fill values are not, since they are applied already.
_KEPT = r"long_name|standard_name|netcdf_varname|ancillary_variables|flag_\w+|\w*time\w*"
_SAYS_NOTHING = r"(?i)(?:band|b|layer|lyr|)[ _.]?\d*|constant|gr[ae]y|data|values?|mean|max|first|__xarray.*|\d{4}-.*"


@dataclass(frozen=True, eq=False)
class _Labelled:
    attributes: dict[str, str]

    def ncattrs(self) -> list[str]:
        return list(self.attributes)

    def getncattr(self, name: str) -> str:
        return self.attributes[name]


@dataclass(frozen=True, eq=False)
class _Field(_Labelled):
    """As much of a netCDF4 variable as the readers use."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    group: Callable[[], Any]
    rows: Callable[[int, int], np.ndarray]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def chunking(self) -> None:
        """The file keeps its own tiles at hand."""

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.rows(*index[0].indices(self.shape[0])[:2])


class BandSet(_Labelled):
    """As much of a netCDF4 dataset as the readers use, with a variable for each band."""

    path = "/"

    def __init__(self, tiff: GeoTiff) -> None:
        super().__init__(_with_time(tiff.metadata, tiff.metadata))
        self.tiff, shape = tiff, (tiff.image.height, tiff.image.width)
        self.groups: dict[str, Any] = {}
        self.variables: dict[str, _Field] = {}
        uses = Counter(band.description for band in tiff.bands)
        for band in tiff.bands:
            name = band.description if band.description and uses[band.description] == 1 else f"band {band.number}"
            while name in self.variables:
                name += "'"
            own, values = self._attributes(band), partial(tiff.values, band)
            self.variables[name] = _Field(own, name, ("row", "column"), shape, tiff.image.dtype, lambda: self, values)
        self.row, self.column = (
            _Field({}, name, (name,), (size,), np.dtype(float), lambda: self, partial(np.arange, dtype=float))
            for name, size in zip(("row", "column"), shape, strict=True)
        )

    def filepath(self) -> str:
        return str(self.tiff.path)

    def chosen(self, options: ReadOptions) -> ReadOptions:
        """The options, with `variable` as the name of a band; or still None, if the bands' names are to tell."""
        bands, wanted = dict(zip(self.variables, self.tiff.bands, strict=True)), (options.variable or "").lower()
        if self.tiff.has_palette and options.kind != "outline":
            raise InputError(
                "it is a picture with a table of colours, from which no amounts can be read; export the raw values, "
                "or read a mask with `kind: outline`"
            )
        if any(self.tiff.path.with_name(self.tiff.path.name + end).exists() for end in (".aux.xml", ".msk")):
            log.warning("The .aux.xml or .msk file beside a GeoTIFF is not read, nor any scale or mask that it holds.")
        if self.tiff.image.dtype.kind != "f" and options.kind != "outline" and not self.tiff.marks_unseen:
            log.warning("A GeoTIFF of integers declares no no-data value, so its zeros are taken for clear sky.")
        if wanted:
            found = [name for name in bands if name.lower() == wanted]
            found = found or [name for name, band in bands.items() if wanted.removeprefix("band ") == str(band.number)]
        elif all(re.fullmatch(_SAYS_NOTHING, band.description) for band in bands.values()):
            found = list(bands)
        else:
            return options
        if len(found) != 1:
            listed = ", ".join(f"{band.number} {band.description}".strip() for band in self.tiff.bands[:12])
            problem = f"no band {options.variable!r}" if wanted else "several bands"
            raise InputError(f"it has {problem}; set `variable:` to the number or the description of one of: {listed}")
        return replace(options, variable=found[0])

    def _attributes(self, band: TiffBand) -> dict[str, str]:
        own = {"long_name": band.description} | {k: v for k, v in band.metadata.items() if re.fullmatch(_KEPT, k)}
        shared = self.tiff.metadata.get("units", "") if len(self.tiff.bands) == 1 else ""
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", band.description):  # as in ashda's own
            own.setdefault("time", band.description)
        return _with_time(own, self.tiff.metadata) | {"units": band.units or shared}


def _with_time(items: dict[str, str], of_file: dict[str, str]) -> dict[str, str]:
    """Metadata, with the time of observation under a name that is looked for. TIFF's own DateTime is not one."""
    time = None
    with suppress(ValueError, OverflowError):
        if "netcdf_dim_time" in items:  # GDAL's copy of a time axis
            labels = {name: of_file.get(f"time#{name}", "") for name in ("units", "calendar")}
            origin, step = netcdf.time_axis(_Field(labels, "time", (), (), np.dtype(float), dict, np.arange))
            time = iso(origin + step * float(items["netcdf_dim_time"]))
        elif "system:time_start" in items:  # Earth Engine's, in ms
            time = iso(float(items["system:time_start"]) / 1000)
        elif "acquisitiondatetime" in items:  # GDAL's, for imagery
            time = iso(instant(items["acquisitiondatetime"]))
    return items if time is None else {"observation_time": time} | items
