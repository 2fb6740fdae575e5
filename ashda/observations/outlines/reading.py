"""Files of `kind: outline`: which format each is in, when it was observed, and what it shows on the grid."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from ashda.core.errors import InputError, located
from ashda.core.grid import Grid
from ashda.io.markup import check_count
from ashda.io.notices.codes import LARGEST_TEXT
from ashda.io.notices.records import Report
from ashda.io.notices.vona import is_vona
from ashda.io.plugins import Plugin
from ashda.io.tables.delimited import read_text
from ashda.io.unpack import head, members
from ashda.observations.cells import Cells
from ashda.observations.images.listing import is_image
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import advised, geojson, kml, masks, vertices
from ashda.observations.outlines.combining import combined
from ashda.observations.outlines.limits import LARGEST_DRAWING
from ashda.observations.outlines.masks import MaskImage
from ashda.observations.outlines.shapes import DrawnOutline

Held = DrawnOutline | MaskImage | Report

_READERS: dict[str, Callable[[Path, str, ReadOptions], Sequence[Held]]] = {
    "advisory": advised.read,
    "VONA": advised.read,
    "GeoJSON": geojson.read,
    "KML": kml.read,
    "table": vertices.read,
}
_FOREIGN = {
    b"\x00\x00\x27\x0a": "a shapefile",
    b"SQLite format": "a GeoPackage",
    b"GRIB": "a GRIB file",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"GIF8": "a GIF image",
}


def read(path: Path, options: ReadOptions) -> list[Held]:
    """The outlines and masks in a file, or in all the files of a zip."""
    held: list[Held] = []
    files = members(path, options.reader)
    with located(path):
        formats = _formats(files)
    for member, form in formats.items():
        file = files[member]
        name = str(path) if len(files) == 1 else f"{path} ({file.name})"
        try:
            if form == "mask":
                held += masks.read(Path(path), member, name, options)
            elif form in _READERS:
                held += _READERS[form](file, name, options)
            else:
                raise InputError(
                    f"{name}: is {form}; give an advisory, GeoJSON, KML, a table, or a mask in NetCDF or GeoTIFF"
                )
        except InputError as error:  # name the user's file, not its unpacked copy
            raise InputError(str(error).replace(str(file), name)) from None
    return held


def times(held: Sequence[Held]) -> list[float]:
    """The times of observation, ascending. There are none if the files observe nothing."""
    masked = {time for one in held if isinstance(one, MaskImage) for time in one.image.times}
    return sorted(masked | {one.time for one in counting(held) if one.areas})


def counting(held: Sequence[Held]) -> list[DrawnOutline]:
    """The drawn outlines that no other corrects, with the advisories that identify no ash."""
    outlines = [one for one in held if isinstance(one, DrawnOutline)]
    return [one for one, reason in zip(outlines, advised.reasons_against(outlines), strict=True) if not reason]


def as_cells(held: Sequence[Held], grid: Grid, after: float, until: float) -> Cells:
    """The share inside the outline of each cell that was seen, for after < time <= until."""
    outlines = [one for one in held if isinstance(one, DrawnOutline)]
    return combined(outlines, [one for one in held if isinstance(one, MaskImage)], grid, after, until)


def is_outline(path: Path, reader: Plugin | None = None) -> bool:
    """Whether a file holds outlines rather than loads. In doubt it does not, and the reader of loads says why."""
    try:
        files = members(path, reader)
        return all(_holds_outline(files[member], form) for member, form in _formats(files).items())
    except (ValueError, OSError, TypeError, AttributeError):  # the last two come of NetCDF's compound types
        return False


def _holds_outline(file: Path, form: str) -> bool:
    if form == "mask":
        return masks.is_mask(file)
    if form == "GeoJSON":
        return bool(
            re.search(r'(?i)"type"\s*:\s*"(?:Feature|(?:Multi)?(?:Polygon|LineString)|Geometry)', read_text(file))
        )
    return vertices.is_table_of_vertices(read_text(file)) if form == "table" else form in _READERS.keys() - {"VONA"}


def _formats(files: list[Path]) -> dict[int, str]:
    """The format of each file that is to be read, by its place in the list."""
    binary = [_binary_format(file) for file in files]
    size = sum(file.stat().st_size for file, form in zip(files, binary, strict=True) if not form)
    check_count(size, LARGEST_DRAWING, "bytes of text")
    formats = {n: form or _text_format(files[n]) for n, form in enumerate(binary)}
    if "KML" in formats.values():  # a KMZ holds its icons, pictures and notes too
        return {n: form for n, form in formats.items() if form == "KML" or _holds_outline(files[n], form)}
    return formats


def _binary_format(file: Path) -> str | None:
    start = head(file, 2056)
    if is_image(start):
        return "mask"
    return next((name for magic, name in _FOREIGN.items() if start.startswith(magic)), None)


def _text_format(file: Path) -> str:
    try:
        text = read_text(file).lstrip()
    except InputError:
        return "binary data, or text that is damaged"
    if not text:
        return "empty"
    if re.match(
        r'(?:(?://|```).*\n){0,100}\s*(?:\[\s*){0,100}\{\s*["\'}]', text
    ):  # notes above JSON get JSON's own error
        return "GeoJSON"
    # KML comes before advisories, since a placemark's description may quote one.
    if text.startswith("<") and re.search(r"<(?:\w+:)?(?:kml|Placemark)[\s>/]", text):
        return "KML"
    text = text[:LARGEST_TEXT]
    labels = (r"\bDTG\s*:", r"\b(?:VAAC|(?:VA|ASH)\s+(?:CLD|CLOUD))\s*:")
    uncommented = re.sub(r"(?m)^#.*", "", text)  # a table's notes may quote an advisory too
    if re.search(r"<(?:\w+:)?VolcanicAshAdvisory\b", text) or all(re.search(f"(?i){x}", uncommented) for x in labels):
        return "advisory"
    if is_vona(uncommented):  # it has no outline, but a run follows it
        return "VONA"
    return "XML or a web page, with no advisory or placemark in it" if re.match(r"<[?!a-zA-Z]", text) else "table"
