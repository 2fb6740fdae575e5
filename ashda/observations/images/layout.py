"""Where a product keeps each thing in its file, and the reading of its images by that description."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.netcdf import Variable
from ashda.io.units import factor
from ashda.observations.gridding import footprints
from ashda.observations.images import limits
from ashda.observations.options import ReadOptions
from ashda.observations.pixels import Corners, Pixels, without_fills

BLOCK_PIXELS = 500_000
DETECTED = 0.5  # the least value of a detection flag that means cloud
_WIDEST = 100_000  # pixels in a row; a wider image is read by columns

Read = Callable[[Variable], np.ndarray]  # a variable's values at the pixels of the block in hand
Rule = Callable[[Read], np.ndarray]
Projection = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class BetterLoad:
    """A second retrieval, which takes the place of the first at the pixels where it is `good`."""

    good: Rule
    load: Variable
    error: Variable | None
    noise: Variable | None


@dataclass(frozen=True)
class ProductLayout:
    """A reader's description of one file. Rules give SI values, or masks, for a block of pixels."""

    load: Variable
    lon: Variable
    lat: Variable
    time: Rule
    project: Projection | None = None  # if `lon` and `lat` are the x and y of a map
    counts_pixels: bool = False  # and that map's x and y are the numbers of columns and rows
    units: str | None = None  # in place of the load's attribute, for its errors too
    error: Variable | None = None  # shared with neighbouring pixels
    noise: Variable | None = None  # independent from pixel to pixel
    top: Rule | None = None
    thickness: Rule | None = None
    good: Rule | None = None
    clear: Rule | None = None  # where a fill value means clear sky
    quality: Variable | None = None  # what `min_quality` is compared with
    corners: tuple[Variable, Variable] | None = None
    area: Rule | None = None  # for lists of pixels, whose neighbours in the array are not those on the ground
    parallax: tuple[Variable, Variable] | None = None  # the true longitude and latitude of cloudy pixels
    crop: bool = False  # cut from a scan round one cloud, with all else in it shown as clear, even other clouds
    detection: Variable | None = None  # a flag that overrules the load: cloud from DETECTED up, else none
    better: BetterLoad | None = None


def constant(value: float) -> Rule:
    return lambda read: np.array(value)


def converted(variable: Variable | None, unit: str, assume: str | None = None) -> Rule | None:
    if variable is None:
        return None
    scale = netcdf.scale_to(variable, unit, assume)
    return lambda read: read(variable) * scale


def axes_of(variable: Variable, load: Variable) -> list[int | None]:
    """The load's axis for each of a variable's, or None. HDF5 files name none, so there sizes decide."""
    axes: list[int | None] = []
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        free = [k for k in range(load.ndim) if k not in axes and load.shape[k] == size]
        named = [k for k in free if load.dimensions[k] == name]
        if not named and name.startswith("phony_dim") and variable.group() is not load.group():
            named = free
        axes.append(named[0] if named else None)
    return axes


class Raster:
    """The images of an open file, each a block of rows at a time."""

    def __init__(self, layout: ProductLayout, options: ReadOptions) -> None:
        self.layout, self.options, load = layout, options, layout.load
        spatial = {k for v in (layout.lon, layout.lat) for k in axes_of(v, load) if k is not None}
        self.plane = sorted(sorted(spatial, key=lambda k: (load.shape[k] > 1, k))[-2:])
        if not self.plane or netcdf.is_text(load):
            raise InputError(f"{load.name!r} is not a field on longitude and latitude; choose another `variable:`")
        if load.shape[self.plane[-1]] > _WIDEST:
            self.plane.sort(key=lambda k: -load.shape[k])
        self.leading = [k for k in range(load.ndim) if k not in self.plane]
        self.shape = (*(load.shape[k] for k in self.plane), 1)[:2]
        self.count = math.prod(load.shape[k] for k in self.leading)
        limits.check_field(load, math.prod(self.shape), self.count)
        if 0 in load.shape:
            raise InputError(f"{load.name!r} is empty, of shape {load.shape}; remove the file")
        if options.min_quality is not None and layout.quality is None:
            raise InputError("the file has no quality value to compare with `min_quality:`; remove that key")
        self.scale = self._scale(load)
        self.step = max(BLOCK_PIXELS // self.shape[1], 1)  # rows in a block
        self._prepared: set[int] = set()

    def readers(self, image: int, terse: bool = True) -> Iterator[tuple[Read, slice]]:
        """If `terse`, a block of one value all over is read as a single pixel, so empty sky is quick to search."""
        for start in range(0, self.shape[0], self.step):
            rows = slice(start, min(start + self.step, self.shape[0]))
            yield self._reader(image, rows, terse), rows

    def is_flagged(self, image: int) -> bool:
        """A detection flag that is fill all over an image was never written, and must not wipe the sky clean."""
        flag = self.layout.detection
        return flag is not None and any(np.isfinite(read(flag)).any() for read, _ in self.readers(image))

    def loads(self, read: Read, flagged: bool = False) -> np.ndarray:
        """In kg/m2: 0 where the sky is clear, and NaN where it was not seen."""
        load = without_fills(read(self.layout.load), self.scale)
        if flagged:
            flag = read(self.layout.detection)
            if self.options.missing == "unknown":  # then no fill value, in the flag or the load, proves clear sky
                return np.where((flag < DETECTED) & np.isfinite(load), 0.0, load)
            return np.where(flag >= DETECTED, load, 0.0)
        if self.options.missing == "clear":
            load[np.isnan(load)] = 0.0
        elif self.layout.clear:
            return np.where(np.isnan(load) & self.layout.clear(read), 0.0, load)
        return load

    def blocks(self, image: int, sized: bool = True) -> Iterator[Pixels]:
        """Unless `sized`, footprints are found only if that reads more of the file."""
        layout, flagged = self.layout, self.is_flagged(image)
        for read, rows in self.readers(image, terse=False):
            lon, lat = self._places(read)
            good = layout.good(read) if layout.good else np.array(True)
            if self.options.min_quality is not None:
                good = good & (read(layout.quality) >= self.options.min_quality)
            error, noise = (None if v is None else read(v) * self._scale(v) for v in (layout.error, layout.noise))
            top, thickness = (rule(read) if rule else None for rule in (layout.top, layout.thickness))
            load = self.loads(read, flagged)
            is_wanted = sized or layout.corners or layout.area or layout.parallax
            corners = self._corners(read, image, rows) if is_wanted else None
            pixels = Pixels(lon, lat, layout.time(read), load, corners, good, error, noise, top, thickness)
            if layout.better:
                pixels = self._bettered(pixels, layout.better, read)
            if layout.parallax and corners:
                moves = footprints.wrapped(read(layout.parallax[0]) - lon), read(layout.parallax[1]) - lat
                moved = (pixels.load > 0) & (np.abs(moves[0]) + np.abs(moves[1]) < 10)
                x, y = (at + np.where(moved, move, 0)[..., None] for at, move in zip(corners, moves, strict=True))
                pixels = replace(pixels, corners=(x, y), unmoved=corners if layout.crop else None)
            yield pixels

    def _bettered(self, pixels: Pixels, better: BetterLoad, read: Read) -> Pixels:
        load = without_fills(read(better.load), self._scale(better.load))
        taken = better.good(read) & np.isfinite(load)

        def either(first: np.ndarray | None, second: Variable | None) -> np.ndarray:
            """Where the second retrieval states no error, that of the first is the best guess."""
            values = np.nan if second is None else read(second) * self._scale(second)
            return np.where(taken & np.isfinite(values), values, np.nan if first is None else first)

        error, noise = either(pixels.error, better.error), either(pixels.noise, better.noise)
        return replace(pixels, load=np.where(taken, load, pixels.load), error=error, noise=noise)

    def _scale(self, variable: Variable) -> float:
        """To kg/m2. An error follows an override of its load's units, unless it has units of its own."""
        own, loads = (netcdf.text(v, "units", "unit") for v in (variable, self.layout.load))
        units = self.options.units or self.layout.units or loads
        if own and own != loads and not self.layout.units:
            units = own
        if not units:
            raise InputError(f"{variable.name!r} has no units; state them with `units:`, like g/m2")
        self.options.check_units(units)
        try:
            return factor(units, "kg/m2")
        except InputError as error:
            raise InputError(f"variable {variable.name!r}: {error}, and state them with `units:`") from None

    def _places(self, read: Read) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = read(self.layout.lon), read(self.layout.lat)
        if self.layout.project:
            lon, lat = self.layout.project(lon, lat)
        if ((np.abs(lat) > 90.001) & (np.abs(lat) < 99)).any() or (1 in lat.shape and (np.abs(lat) > 91).all()):
            raise InputError(f"{self.layout.lat.name!r} reaches beyond 90°; it must be latitude in degrees")
        return np.where(np.abs(lon) <= 720, lon, np.nan), np.where(np.abs(lat) <= 90.001, lat, np.nan)

    def _corners(self, read: Read, image: int, rows: slice) -> Corners | None:
        if self.layout.corners:
            return footprints.in_order(read(self.layout.corners[0]), read(self.layout.corners[1]))
        if self.layout.area:
            return footprints.squares(*self._places(read), self.layout.area(read))
        if 1 in self.shape:  # no neighbours tell a pixel's size
            project = self.layout.project if self.layout.counts_pixels else None
            return footprints.projected(read(self.layout.lon), read(self.layout.lat), project) if project else None
        start = max(rows.start - 2, 0)  # a pixel's size comes from its neighbours
        corners = footprints.from_centres(*self._places(self._reader(image, slice(start, rows.stop + 2))))
        x, y = (c if len(c) == 1 else c[rows.start - start : rows.stop - start] for c in corners)
        return x, y

    def _reader(self, image: int, rows: slice, terse: bool = False) -> Read:
        load = self.layout.load
        at = np.unravel_index(image, [load.shape[k] for k in self.leading]) if self.leading else ()
        where: dict[int | None, int | slice] = {k: int(i) for k, i in zip(self.leading, at, strict=True)}
        where[self.plane[0]] = rows

        def read(variable: Variable) -> np.ndarray:
            axes = axes_of(variable, load)
            self._prepare(variable, axes)
            values = netcdf.decode(variable, tuple(where.get(k, slice(None)) for k in axes) or ..., terse=terse)
            kept = [k for k in axes if k not in self.leading][: values.ndim]
            extra = [i for i, k in enumerate(kept) if k is None]
            values = values.transpose([kept.index(k) for k in self.plane if k in kept] + extra)
            sizes = iter(values.shape)
            shape = (*(next(sizes) if k in kept else 1 for k in self.plane), 1)[:2]
            return values.reshape(*shape, *(size for size in sizes if size > 1))

        return read

    def _prepare(self, variable: Variable, axes: list[int | None]) -> None:
        """Before a variable is first read, since an axis that the load lacks is read whole."""
        if id(variable) in self._prepared:
            return
        load, sizes = self.layout.load, variable.shape[:-1] if variable.dtype == "S1" else variable.shape
        rest = [size for size, k in zip(sizes, axes, strict=False) if k is None and size != 1]
        if rest != ([4] if any(variable is v for v in self.layout.corners or ()) else []):
            raise InputError(
                f"{variable.name!r} {variable.shape} does not fit {load.name!r} {load.shape}; "
                "give them the same dimensions"
            )
        down = axes.index(self.plane[0]) if self.plane[0] in axes else None
        limits.prepare(variable, [k not in (*self.leading, self.plane[0]) for k in axes], down, self.step)
        self._prepared.add(id(variable))
