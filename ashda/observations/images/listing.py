"""The images that a NetCDF, HDF5 or GeoTIFF file holds, and their times."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io import netcdf
from ashda.io.geotiff.reading import is_tiff, read_geotiff
from ashda.io.netcdf import Dataset
from ashda.io.times import instant
from ashda.io.unpack import head, members
from ashda.observations.images.bands import BandSet
from ashda.observations.images.layout import Raster
from ashda.observations.options import ReadOptions
from ashda.observations.pixels import Image, Pixels
from ashda.observations.readers import layout_of

OVERPASS_GAP = 1200.0  # s without a pixel, which parts two overpasses in one file
_PLAUSIBLE = instant("1960-01-01"), instant("2200-01-01")


@dataclass(frozen=True)
class ImageFile:
    """One file of `members(path)`, and the way to read it."""

    path: Path
    member: int
    options: ReadOptions
    raster_of: Callable[[Dataset, ReadOptions], Raster]

    @contextmanager
    def raster(self) -> Iterator[Raster]:
        files = members(self.path, self.options.reader)
        name = f"{self.path} ({files[self.member].name})" if len(files) > 1 else self.path
        with opened(files[self.member], name) as dataset:
            options = dataset.chosen(self.options) if isinstance(dataset, BandSet) else self.options
            yield self.raster_of(dataset, options)

    def images(self, raster: Raster) -> dict[int, Image]:
        """Those that have a time, by their place in the file."""
        found = {n: image for n in range(raster.count) if (image := self._described(raster, n))}
        if not found:
            raise InputError("every time in the file is a fill value; state the scene's time with `time:`")
        if len({(image.first, image.last) for image in found.values()}) == 1 < len(found) and not raster.layout.area:
            load = raster.layout.load
            raise InputError(
                f"{load.name!r} {load.dimensions} holds {len(found)} fields for one time; "
                "keep one field per time, and leave out `time:` if the file has its own"
            )
        next(raster.blocks(0, sized=False))  # so that a field that does not fit is refused before a run starts
        return found

    def _described(self, raster: Raster, index: int) -> Image | None:
        first, last, minutes = np.inf, -np.inf, set()
        for read, _ in raster.readers(index):
            times = raster.layout.time(read)
            times = times[np.isfinite(times)]
            if times.size:
                first, last = min(first, float(times.min())), max(last, float(times.max()))
                minutes |= set(np.unique(np.floor(times / 60 + 0.5)).tolist())
        if not minutes:
            return None
        if first < _PLAUSIBLE[0] or last > _PLAUSIBLE[1]:
            raise InputError("its times lie outside the years 1960 to 2200; state the scene's time with `time:`")
        ordered = np.array(sorted(minutes))
        passes = np.split(ordered, np.flatnonzero(np.diff(ordered) * 60 > OVERPASS_GAP) + 1)
        nominal = tuple(60.0 * float(np.ceil((each[0] + each[-1]) / 2)) for each in passes)
        # An image with a single time is taken at its nominal one, so that a window ending there holds it.
        single = nominal[0] if first == last else None
        blocks = partial(self._blocks, index, single)
        if single is not None:
            first = last = single
        return Image(nominal, first, last, blocks, shifted=raster.layout.parallax is not None, crop=raster.layout.crop)

    def _blocks(self, index: int, time: float | None) -> Iterator[Pixels]:
        """`time` is that of an image with only one, rounded to the minute."""
        with self.raster() as raster:
            for pixels in raster.blocks(index):
                yield pixels if time is None else replace(pixels, time=np.where(np.isnan(pixels.time), np.nan, time))


def is_image(start: bytes) -> bool:
    """By a file's first 2,056 bytes."""
    return netcdf.is_netcdf(start) or is_tiff(start)


@contextmanager
def opened(file: Path, name: object) -> Iterator[Dataset]:
    """A file that `is_image`. Messages from the block call it `name`."""
    if is_tiff(head(file)):
        with located(name):
            yield BandSet(read_geotiff(file))
    else:
        with netcdf.opened(file, name) as dataset, located(name):
            yield dataset


def images_in(path: Path, member: int, options: ReadOptions) -> list[Image]:
    """The images of one file of `members(path)`, checked as far as that is cheap."""
    file = ImageFile(path, member, options, _of_loads)
    with file.raster() as raster:
        if not any(_shows_anything(raster, index) for index in range(raster.count)):
            raise InputError(
                f"every value of {raster.layout.load.name!r} is a fill value; remove the file, or set `missing: clear` "
                "if that means that the sky was seen to be clear"
            )
        return list(file.images(raster).values())


def _of_loads(dataset: Dataset, options: ReadOptions) -> Raster:
    return Raster(layout_of(dataset, options), options)


def _shows_anything(raster: Raster, index: int) -> bool:
    flagged = raster.is_flagged(index)
    return any(np.isfinite(raster.loads(read, flagged)).any() for read, _ in raster.readers(index))
