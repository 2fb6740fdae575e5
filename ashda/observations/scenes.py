"""Observation files of any kind: when they were taken, and what they show on the grid."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.netcdf import is_netcdf
from ashda.io.unpack import head, members
from ashda.observations import measurements
from ashda.observations.cells import Cells
from ashda.observations.images.listing import images_in
from ashda.observations.options import ReadOptions
from ashda.observations.pixels import Image

_FOREIGN = {b"GRIB": "GRIB", b"BUFR": "BUFR", b"\x0e\x03\x13\x01": "HDF4", b"II*\x00": "TIFF", b"\x89PNG": "PNG"}


@dataclass(frozen=True)
class Scene:
    path: Path
    times: tuple[float, ...]  # one for each image or swath, in whole minutes, or each distinct time of a table
    first: float  # of its pixels or measurements; inf for undated deposits, which are of the run's end
    last: float
    digest: str  # of its content: a renamed or copied scene is no news


@dataclass(frozen=True)
class _Contents:
    scene: Scene
    images: list[Image]
    tables: list[measurements.Rows]


def survey(path: Path, options: ReadOptions) -> Scene:
    return _contents(path, options).scene


def collect(paths: Sequence[Path], options: ReadOptions, grid: Grid, after: float, until: float) -> Cells:
    """What the files show for after < time <= until: a row per cell seen, or per measurement.

    Files and images that lie wholly outside the interval are neither read nor counted.
    """
    held = [_contents(path, options) for path in sorted(map(Path, paths), key=lambda path: path.resolve())]
    held = [contents for contents in held if contents.scene.last > after and contents.scene.first <= until]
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
    images: list[Image] = []
    tables: list[measurements.Rows] = []
    for member, file in enumerate(members(path)):
        if foreign := _FOREIGN.get(head(file, 4)):
            raise InputError(f"{path}: is a {foreign} file; observations must be NetCDF, HDF5 or a text table")
        if not is_netcdf(head(file, 2056)):
            rows = _table(path, file, options)
            if options.kind == "column":
                images.append(measurements.as_image(rows))
            else:
                tables.append(rows)
        elif options.kind == "column":
            images += images_in(path, member, options)
        else:
            raise InputError(f"{path}: is NetCDF, but `kind: {options.kind}` is read from text tables; check `kind:`")
    times = {time for rows in tables for time in measurements.distinct_times(rows)}
    ends = [*times, *(end for image in images for end in (image.first, image.last))]
    times |= {time for image in images for time in image.times}
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()[:24]
    return _Contents(Scene(path, tuple(sorted(times)), min(ends), max(ends), digest), images, tables)


def _table(path: Path, file: Path, options: ReadOptions) -> measurements.Rows:
    try:
        return measurements.read_rows(file, options)
    except InputError as error:  # name the user's file, not its unpacked copy
        name = str(path) if len(members(path)) == 1 else f"{path} ({file.name})"
        raise InputError(str(error).replace(str(file), name)) from None
