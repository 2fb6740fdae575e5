"""Observation files of any kind: when they were taken, and what they show on the grid."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ashda.errors import InputError
from ashda.grid import Grid
from ashda.observations import measurements
from ashda.observations.images import images_in
from ashda.observations.netcdf import is_netcdf
from ashda.observations.pixels import Image
from ashda.observations.source import Cells, Source
from ashda.unpack import head, members

__all__ = ["Cells", "collect", "scene_times", "time_span"]

_FOREIGN = {b"GRIB": "GRIB", b"BUFR": "BUFR", b"\x0e\x03\x13\x01": "HDF4", b"II*\x00": "TIFF", b"\x89PNG": "PNG"}


@dataclass(frozen=True)
class _Contents:
    times: list[float]
    span: tuple[float, float]
    images: list[Image]
    tables: list[measurements.Rows]


def scene_times(path: Path, source: Source) -> list[float]:
    """One nominal time per image or swath, in whole minutes, or each distinct time of a table.

    Deposits with no time have the time inf: the end of the run.
    """
    return list(_contents(path, source).times)


def time_span(path: Path, source: Source) -> tuple[float, float]:
    """The times of the earliest and the latest pixel or measurement."""
    return _contents(path, source).span


def collect(paths: Sequence[Path], source: Source, grid: Grid, after: float, until: float) -> Cells:
    """What the files show for after < time <= until: a row per cell seen, or per measurement.

    Files and images that lie wholly outside the interval are neither read nor counted.
    """
    held = [_contents(path, source) for path in sorted(map(Path, paths), key=lambda path: path.resolve())]
    held = [contents for contents in held if contents.span[1] > after and contents.span[0] <= until]
    if source.kind != "column":
        return measurements.as_cells([rows for contents in held for rows in contents.tables], grid, after, until)
    from ashda.observations.superob import superob  # loads numba

    images = [image for contents in held for image in contents.images]
    return superob([image for image in images if image.last > after and image.first <= until], grid, after, until)


def _contents(path: Path, source: Source) -> _Contents:
    path = Path(path).absolute()
    if not head(path):
        raise InputError(f"{path}: the file is empty; download it again, or remove it")
    status = path.stat()
    return _survey(path, source, (status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=20_000)
def _survey(path: Path, source: Source, version: tuple[int, int]) -> _Contents:
    """Read once for each version of a file, since every cycle asks about every file."""
    images: list[Image] = []
    tables: list[measurements.Rows] = []
    for member, file in enumerate(members(path)):
        if foreign := _FOREIGN.get(head(file, 4)):
            raise InputError(f"{path}: is a {foreign} file; observations must be NetCDF, HDF5 or a text table")
        if not is_netcdf(file):
            rows = _table(path, file, source)
            if source.kind == "column":
                images.append(measurements.as_image(rows))
            else:
                tables.append(rows)
        elif source.kind == "column":
            images += images_in(path, member, source)
        else:
            raise InputError(f"{path}: is NetCDF, but `kind: {source.kind}` is read from text tables; check `kind:`")
    times = {time for rows in tables for time in measurements.distinct_times(rows)}
    ends = [*times, *(end for image in images for end in (image.first, image.last))]
    times |= {time for image in images for time in image.times}
    return _Contents(sorted(times), (min(ends), max(ends)), images, tables)


def _table(path: Path, file: Path, source: Source) -> measurements.Rows:
    try:
        return measurements.read_rows(file, source)
    except InputError as error:  # name the user's file, not its unpacked copy
        name = str(path) if len(members(path)) == 1 else f"{path} ({file.name})"
        raise InputError(str(error).replace(str(file), name)) from None
