"""Observation files of any kind: when they were taken, and what they show on the grid."""

import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ashda.core.errors import InputError, log, overheard, warnings_among
from ashda.core.grid import Grid
from ashda.io.notices.records import Report
from ashda.io.plugins import Plugin, naming
from ashda.io.provenance import says_synthetic
from ashda.io.unpack import head, members
from ashda.observations import measurements
from ashda.observations.cells import Cells
from ashda.observations.images.listing import images_in, is_image
from ashda.observations.options import ReadOptions
from ashda.observations.pixels import Image

if TYPE_CHECKING:
    from ashda.observations.outlines.shapes import DrawnOutline

# The kinds that have a module of their own, with `read(path, options)`, which gives a list of what a file holds;
# `times(held)`; and `as_cells(held, grid, after, until)`.
_MODULES = {"outline": "outlines.reading", "sighting": "sightings", "plume_height": "plume_heights"}
_FOREIGN = {b"GRIB": "GRIB", b"BUFR": "BUFR", b"\x0e\x03\x13\x01": "HDF4", b"\x89PNG": "PNG"}


@dataclass(frozen=True)
class Scene:
    path: Path
    times: tuple[float, ...]  # one for each image or swath, in whole minutes, or each distinct time of a table
    first: float  # of its values; NaN if it reports nothing
    last: float
    digest: str  # of its content: a renamed or copied scene is no news
    is_synthetic: bool = False  # by its own account
    notices: tuple[Report, ...] = ()  # the advisories and VONAs in it, whether or not they observe anything


@dataclass(frozen=True)
class _Contents:
    scene: Scene
    images: list[Image]
    tables: list[measurements.Rows]
    reports: list[Any]  # of a kind in _MODULES
    warnings: Sequence[str] = ()


def survey(path: Path, options: ReadOptions) -> Scene:
    """It gives the file's warnings each time, since each forecast's report must have them."""
    with overheard() as heard:
        contents = _contents(path, options)
    for sentence in () if heard else contents.warnings:
        log.warning("%s", sentence)
    return contents.scene


def is_outline(path: Path, reader: Plugin | None = None) -> bool:
    from ashda.observations.outlines import reading

    return reading.is_outline(path, reader)


def drawn_outlines(paths: Sequence[Path], options: ReadOptions) -> "list[DrawnOutline]":
    """The polygons in files of outlines, and their advisories that identify no ash."""
    return _module(options).counting([one for path in paths for one in _contents(path, options).reports])


def collect(paths: Sequence[Path], options: ReadOptions, grid: Grid, after: float, until: float) -> Cells:
    """What the files show for after < time <= until: a row per cell seen, or per measurement.

    Files and images that lie wholly outside the interval are neither read nor counted.
    """
    held = [_contents(path, options) for path in sorted(map(Path, paths), key=lambda path: path.resolve())]
    held = [contents for contents in held if contents.scene.last > after and contents.scene.first <= until]
    if options.kind in _MODULES:
        return _module(options).as_cells([one for contents in held for one in contents.reports], grid, after, until)
    if options.kind != "column":
        return measurements.as_cells([rows for contents in held for rows in contents.tables], grid, after, until)
    from ashda.observations.gridding.superob import superob

    images = [image for contents in held for image in contents.images]
    return superob([image for image in images if image.last > after and image.first <= until], grid, after, until)


def _contents(path: Path, options: ReadOptions) -> _Contents:
    path = Path(path).absolute()
    if not head(path):
        raise InputError(f"{path}: the file is empty; download it again, or remove it")
    status = path.stat()
    return _read(path, options, (status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=20_000)
def _read(path: Path, options: ReadOptions, version: tuple[int, int]) -> _Contents:
    """Read once for each version of a file, since every cycle asks about every file."""
    with overheard() as heard, naming(options.reader):
        contents = _parsed(path, options)
    scene = replace(contents.scene, is_synthetic=says_synthetic(path, options.reader))
    return replace(contents, scene=scene, warnings=warnings_among(heard))


def _parsed(path: Path, options: ReadOptions) -> _Contents:
    if options.kind in _MODULES:
        held = _module(options).read(path, options)
        reports, notices = (
            [one for one in held if isinstance(one, Report) == is_notice] for is_notice in (False, True)
        )
        when = tuple(sorted(set(_module(options).times(reports))))
        scene = Scene(path, when, min(when, default=math.nan), max(when, default=math.nan), _digest(path))
        return _Contents(replace(scene, notices=tuple(notices)), [], [], reports)
    images: list[Image] = []
    tables: list[measurements.Rows] = []
    for member, file in enumerate(members(path, options.reader)):
        if foreign := _FOREIGN.get(head(file, 4)):
            raise InputError(
                f"{path}: is a {foreign} file; observations must be NetCDF, HDF5, GeoTIFF or a text table, "
                "or have a `reader:` from another package"
            )
        if not is_image(head(file, 2056)):
            rows = _table(path, file, options)
            if options.kind == "column":
                images.append(measurements.as_image(rows))
            else:
                tables.append(rows)
        elif options.kind == "column":
            images += images_in(path, member, options)
        else:
            raise InputError(
                f"{path}: is NetCDF or TIFF, but `kind: {options.kind}` is read from text tables; check `kind:`"
            )
    times = {time for rows in tables for time in measurements.distinct_times(rows)}
    ends = [*times, *(end for image in images for end in (image.first, image.last))]
    times |= {time for image in images for time in image.times}
    return _Contents(Scene(path, tuple(sorted(times)), min(ends), max(ends), _digest(path)), images, tables, [])


def _module(options: ReadOptions) -> Any:
    return import_module(f"ashda.observations.{_MODULES[options.kind]}")


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:24]


def _table(path: Path, file: Path, options: ReadOptions) -> measurements.Rows:
    try:
        return measurements.read_rows(file, options)
    except InputError as error:  # name the user's file, not its unpacked copy
        name = str(path) if len(members(path, options.reader)) == 1 else f"{path} ({file.name})"
        raise InputError(str(error).replace(str(file), name)) from None
