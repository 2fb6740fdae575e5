"""A GeoTIFF's bands and what GDAL's tags say of them. Nothing outside the file is read."""

import html
import io
import itertools
import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ashda.core.errors import InputError
from ashda.io.geotiff import placing
from ashda.io.geotiff.segments import REWRITE, StoredImage
from ashda.io.unpack import TIFF

MAX_HEADER = 2**23  # bytes of tags: GDAL's metadata, and the places of half a million strips or tiles
MAX_BANDS = 10_000
_MOST_IMAGES = 64  # an image, its mask, and the overviews of both
_DESCRIPTION, _METADATA, _NODATA = 270, 42112, 42113
_OVERVIEW, _MASK = 1, 4  # bits of NewSubfileType
_PALETTE = 3  # of PhotometricInterpretation; under 2 is grey
_COLOURS = r"(?i)(?:vis-)?(?:red|green|blue|[rgb]|)"
_DAMAGE = (OSError, ValueError, TypeError, LookupError, ArithmeticError, AttributeError, struct.error, SyntaxError)


@dataclass(frozen=True)
class TiffBand:
    number: int  # from 1, as a GIS counts
    description: str
    units: str
    scale: float
    offset: float
    fills: tuple[float, ...]  # stored values that mean no data
    metadata: dict[str, str]  # GDAL's other items, with names in lower case


@dataclass(frozen=True)
class GeoTiff:
    path: Path
    image: StoredImage
    bands: tuple[TiffBand, ...]  # without those that only say which pixels are valid
    validity: tuple[tuple[StoredImage, int], ...]  # images, and the index of a band that is 0 where nothing was seen
    metadata: dict[str, str]
    place: placing.Mapper
    has_palette: bool
    marks_unseen: bool  # by a no-data value or a mask

    def values(self, band: TiffBand, start: int, stop: int) -> np.ndarray:
        """These rows, (rows, width), scaled, with NaN for no data."""
        stored = self.image.read(band.number - 1, start, stop)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(float)
            for fill in band.fills:
                values[stored == (stored.dtype.type(fill) if stored.dtype.kind == "f" else fill)] = np.nan
            for image, index in self.validity:
                values[~(image.read(index, start, stop) > 0)] = np.nan
            return values if (band.scale, band.offset) == (1, 0) else values * band.scale + band.offset


def is_tiff(start: bytes) -> bool:
    return bool(re.match(TIFF, start))


def read_geotiff(path: Path) -> GeoTiff:
    """All but the values, which are read when asked for. Messages do not name the file."""
    try:
        with _pages(path) as pages:
            return _described(path, pages)
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(f"its metadata declares XML entities, which are not read; {REWRITE}") from None
    except _DAMAGE as error:
        raise InputError(f"truncated or damaged, and cannot be read ({error!s:.200}). Get the file again.") from None


class _Header(io.FileIO):
    """A file of which only so much can be read, since tifffile makes Python objects of whatever its tags hold."""

    taken = 0

    def read(self, size: int | None = -1) -> bytes:
        self.taken += size or 0
        if self.taken > MAX_HEADER:
            raise InputError(f"its tags are past the limit of {MAX_HEADER >> 20} MiB; {REWRITE}")
        return super().read(size)


@contextmanager
def _pages(path: Path) -> Iterator[list[Any]]:
    """tifffile logs a tag or an image that it cannot find, and goes on; but that might be the scale, or the mask."""
    import tifffile

    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        faults.extend([re.sub(r"<[^>]*> ", "", record.getMessage())] * (record.levelno >= logging.ERROR))
        return False

    logging.getLogger("tifffile").addFilter(note)
    try:
        with (
            _Header(path) as file,
            np.errstate(all="ignore"),
            tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff,
        ):
            pages = list(itertools.islice(tiff.pages, _MOST_IMAGES))
            if faults or not pages:
                raise ValueError(faults[0] if faults else "it holds no image")
            yield pages
    finally:
        logging.getLogger("tifffile").removeFilter(note)


def _described(path: Path, pages: list[Any]) -> GeoTiff:
    full = [page for page in pages if not page.subfiletype & (_OVERVIEW | _MASK)]
    if len(full) != 1:
        raise InputError("it holds several images, or overviews alone; save each full image as a file of its own")
    (page,) = full
    if page.samplesperpixel > MAX_BANDS:
        raise InputError(f"it is past the limit of {MAX_BANDS:,} bands; take one out with `gdal_translate -b`")
    items = _items(page.tags.valueof(_METADATA))
    _refuse_colours(page, items)
    nodata = [_number(stated, "no-data value")] if (stated := page.tags.valueof(_NODATA, "")) != "" else []
    image = StoredImage(path, page, *nodata)
    tags = {code: page.tags[code].value for code in placing.TAGS if code in page.tags}
    place = placing.placing(tags, image.height, image.width)
    validity = [(StoredImage(path, mask), 0) for mask in pages if mask.subfiletype & (_OVERVIEW | _MASK) == _MASK]
    if any((mask.height, mask.width) != (image.height, image.width) for mask, _ in validity):
        raise ValueError("its mask has another size")
    bands, extras = [], tuple(page.extrasamples)
    for n, extra in enumerate(((0,) * image.samples + extras)[-image.samples :]):
        band = _band(n + 1, items.get(n, {}), nodata, image.dtype)
        # GDAL calls the last of four bands of bytes opacity unless told otherwise, so a name overrules that.
        is_opacity = extra in (1, 2) or band.metadata.get("role:colorinterp") == "Alpha"
        if n and (band.description.lower() in ("alpha", "datamask") or (is_opacity and not band.description)):
            validity.append((image, n))
        else:
            bands.append(band)
    if len(validity) > 3 or not bands:
        raise ValueError("it has masks upon masks")
    metadata = {"description": str(page.tags.valueof(_DESCRIPTION, ""))} | items.get(None, {})
    has_palette, marks_unseen = page.photometric == _PALETTE, bool(nodata or validity)
    return GeoTiff(path, image, tuple(bands), tuple(validity), metadata, place, has_palette, marks_unseen)


def _items(xml: str | bytes | None) -> dict[int | None, dict[str, str]]:
    """GDAL's metadata, by the index of the band, or None for the file. What has a role is filed under `role:`."""
    items: dict[int | None, dict[str, str]] = {}
    for item in ElementTree.fromstring(xml).iter("Item") if xml else ():
        name = f"role:{item.get('role')}" if item.get("role") else item.get("name", "").removeprefix("NC_GLOBAL#")
        own = items.setdefault(int(item.attrib["sample"]) if "sample" in item.attrib else None, {})
        own[name.lower()] = html.unescape(item.text or "").strip()  # GDAL escapes twice
    return items


def _refuse_colours(page: Any, items: dict[int | None, dict[str, str]]) -> None:
    """GDAL marks any three bands of bytes as colours, so bands that have names of their own are let through."""
    first = [items.get(n, {}) for n in range(3)]
    marked = [own.get("role:colorinterp") for own in first] == ["Red", "Green", "Blue"]
    names = [own.get("role:description", "") for own in first]
    marked |= page.photometric not in (0, 1, _PALETTE) or all(names)
    if marked and all(re.fullmatch(_COLOURS, name) for name in names):
        raise InputError(
            "it is a colour picture, from which no amounts can be read; export the raw values, as one band"
        )


def _band(number: int, own: dict[str, str], nodata: list[float], dtype: np.dtype) -> TiffBand:
    scale, offset = own.get("role:scale"), own.get("role:offset")
    fills = nodata + [_number(own[name], name) for name in ("_fillvalue", "missing_value") if name in own][:1]
    if dtype.kind != "f":
        if scale is None and offset is None:  # as copied from NetCDF; beside floats, they have been applied already
            scale, offset = own.get("scale_factor"), own.get("add_offset")
        if not fills and dtype.itemsize > 1:  # the ends of the range are the usual undeclared fills
            fills = [end for end in (np.iinfo(dtype).min, np.iinfo(dtype).max) if end]
    factor, zero = _number(scale or "1", "scale"), _number(offset or "0", "offset")
    if not (factor and math.isfinite(factor + zero)):
        raise InputError(
            f"band {number} has a scale of {factor} and an offset of {zero}; correct them with `gdal_edit`"
        )
    units = own.get("role:unittype") or own.get("units") or own.get("unit", "")
    description = own.get("role:description") or own.get("netcdf_varname", "")
    return TiffBand(number, description, units, factor, zero, tuple(fills), own)


def _number(text: str, what: str) -> float:
    try:  # some writers follow their language's decimal comma, or Windows' words for NaN and infinity
        return math.nan if "#" in text else float(text.replace(",", ".").removesuffix(".f"))
    except ValueError:
        raise InputError(f"its {what}, {text[:40]!r}, is not a number; correct it with `gdal_edit`") from None
