"""Weather on a grid, read one time slice at a time."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ashda.core.atmosphere import Air
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.times import iso
from ashda.weather.coverage import check_heights
from ashda.weather.gridded import surface
from ashda.weather.gridded.catalogue import Catalogue, Contents
from ashda.weather.gridded.entries import Entry, name_levels
from ashda.weather.gridded.handles import kept_open
from ashda.weather.gridded.interpolation import interpolate
from ashda.weather.gridded.levels import decode, read_levels
from ashda.weather.gridded.mesh import MeshWindow, OutsideWindowError, covers

CACHE_SLICES = 8
ENSEMBLE_SLICES = 64  # to read one member, all that share its compressed chunks must be unpacked
CACHE_BYTES = 400e6  # beyond this, only the two slices around one time are kept
CHECKED_VALUES = 1e7  # `check` decodes every time of a run whose u has no more values than this

READING = threading.RLock()  # neither netCDF nor the cache may be entered by two threads


class TimeSlice:
    """All the weather of one time, within a window."""

    def __init__(self, contents: Contents, catalogue: Catalogue, area: Grid | None) -> None:
        self.contents = contents
        self.windows = [MeshWindow(contents.mesh, area)]
        self.levels = read_levels(contents, catalogue, self.windows[0])
        self.notes = list(self.levels.notes)
        self.surface: list[tuple[str, int, np.ndarray]] = []  # terms to add: quantity, window, (nodes,)
        for quantity in surface.USED:
            if terms := catalogue.terms(quantity, contents.time):
                self._read_surface(quantity, terms, area)
        self.notes += surface.surface_notes({quantity for quantity, _, _ in self.surface})

    def _read_surface(self, quantity: str, terms: list[tuple[Entry, float]], area: Grid | None) -> None:
        """Each term stays on its own mesh: surface files may be coarser, and a nest may have moved."""
        words = quantity.replace("_", " ")
        for entry, factor in terms:
            if entry.mesh not in [window.mesh for window in self.windows]:
                self.windows.append(MeshWindow(entry.mesh, area))
            number = [window.mesh for window in self.windows].index(entry.mesh)
            values = decode(entry, self.windows[number])[0]
            self.surface.append((quantity, number, values * np.float32(factor)))
            if np.isnan(values).any():
                self.notes.append(f"The weather's {words} has masked values: they count as absent.")
        latest = terms[0][0]
        if latest.note:
            self.notes.append(latest.note)
        if quantity != "terrain" and latest.time not in (None, self.contents.time):
            self.notes.append(f"The weather lacks {words} at some times: the nearest time stands in.")

    @property
    def nbytes(self) -> int:
        return self.levels.fields.nbytes + self.levels.log_pressure.nbytes

    def sample(self, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        stencils = [window.stencil(lon, lat) for window in self.windows]
        out = np.empty((5, len(lon), len(heights)), np.float32)
        levels, at = self.levels, stencils[0]
        if not interpolate(levels.fields, levels.log_pressure, at.node, at.weight, heights.astype("f4"), out):
            raise InputError(
                f"{self.contents.files}: at {iso(self.contents.time)} some columns inside the grid hold "
                "only fill values. Get weather for the whole area, or shrink grid.lon and grid.lat."
            )
        found: dict[str, np.ndarray] = {}
        for quantity, number, values in self.surface:
            found[quantity] = found.get(quantity, 0.0) + stencils[number].apply(values)
        u, v, w, temperature, log_pressure = out
        pressure = np.exp(log_pressure, out=log_pressure)
        return Air(u, v, w, temperature, pressure, **surface.surface_air(found, len(lon)))

    def reach(self, grid: Grid) -> tuple[float, float]:
        """Over the grid, the mean height of the lowest level above the ground, and of the top level."""
        lon, lat = (axis.ravel() for axis in np.meshgrid(_thinned(grid.lon), _thinned(grid.lat)))
        ground = self.sample(lon, lat, grid.heights[:1]).terrain
        stencil, height = self.windows[0].stencil(lon, lat), self.levels.fields[4]
        return float(np.mean(stencil.apply(height[:, 0]) - ground)), float(stencil.apply(height[:, -1]).mean())


def _thinned(axis: np.ndarray) -> np.ndarray:
    return axis[np.linspace(0, len(axis) - 1, min(len(axis), 40)).astype(int)]


def _levels_lost(times: list[Contents]) -> list[str]:
    """A note on the first time without some pressure levels that another has, as in a file that was cut short."""
    times = [contents for contents in times if contents.vertical == "pressure"]
    every = {level for contents in times for level in contents.levels}
    for contents in times:
        if lost := every - set(contents.levels):
            where = f"{contents.files} at {iso(contents.time)}"
            return [f"The weather has no winds at {name_levels(lost, 'pressure')} in {where}, though other times do."]
    return []


class GriddedSeries:
    """Slices on demand. Once `check` has seen a grid, only the nodes around it are kept."""

    def __init__(self, catalogue: Catalogue, of_ensemble: bool = False) -> None:
        self.catalogue = catalogue
        self._most_slices = ENSEMBLE_SLICES if of_ensemble else CACHE_SLICES
        self.times = np.array([contents.time for contents in catalogue.contents])
        self.runs = np.array([contents.entries["u"][-1].run for contents in catalogue.contents])
        self._area: Grid | None = None
        self._cache: OrderedDict[int, TimeSlice] = OrderedDict()

    def sample(self, index: int, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        try:
            return self._slice(index).sample(lon, lat, heights)
        except OutsideWindowError:
            self._focus(None)
            return self._slice(index).sample(lon, lat, heights)

    def level_heights(self, index: int, lon: np.ndarray, lat: np.ndarray) -> tuple[MeshWindow, np.ndarray]:
        """A window that holds these points, and the (nodes, levels) heights of the levels in it."""
        try:
            self._slice(index).windows[0].stencil(lon, lat)
        except OutsideWindowError:
            self._focus(None)
        piece = self._slice(index)
        return piece.windows[0], piece.levels.fields[4]

    def check(self, grid: Grid, indices: Sequence[int]) -> list[str]:
        needed = {index: self.catalogue.contents[index] for index in indices}
        for contents in needed.values():
            self._check_area(contents, grid)
        self._focus(grid)

        if sum(len(c.levels) * np.prod(c.mesh.shape) for c in needed.values()) > CHECKED_VALUES:
            # Decode one time of each make-up: the others would give the same notes.
            indices = sorted({self._make_up(needed[index]): index for index in reversed(indices)}.values())
        notes, reaches = _levels_lost(list(needed.values())), []
        with READING, kept_open():
            for index in reversed(indices):  # so that the run finds its first slices in the cache
                piece = self._slice(index)
                notes += piece.notes
                reaches.append((*piece.reach(grid), piece.contents))
        _, top, lowest = min(reaches, key=lambda reach: reach[1])
        where = f"{lowest.files} at {iso(lowest.time)}"
        return notes + check_heights(grid, max(reach[0] for reach in reaches), top, where)

    def describe(self) -> str:
        first = self.catalogue.contents[0]
        levels = f"{len(first.levels)} {first.vertical} level{'s' * (len(first.levels) > 1)}"
        if first.vertical == "pressure":
            ends = dict.fromkeys(f"{level / 100:g}" for level in (first.levels[0], first.levels[-1]))
            levels += f", {' to '.join(ends)} hPa"
        moving = any(contents.mesh != first.mesh for contents in self.catalogue.contents)
        return f"{first.mesh.describe()}{' at first' * moving}; {levels}"

    def _check_area(self, contents: Contents, grid: Grid) -> None:
        meshes = [(contents.mesh, contents.files)]
        for quantity in surface.USED:
            entry = self.catalogue.surface(quantity, contents.time)
            if entry is not None and entry.mesh != contents.mesh:
                borrowed = entry.time is not None and entry.time != contents.time
                if not (borrowed and contents.vertical == "model"):  # a nest that has since moved
                    meshes.append((entry.mesh, entry.file))
        for mesh, files in meshes:
            if not covers(mesh, grid):
                raise InputError(
                    f"{files}: the weather does not cover the grid (longitude {grid.west:g} to "
                    f"{grid.east:g}, latitude {grid.south:g} to {grid.north:g}). At {iso(contents.time)} "
                    f"it has {mesh.describe()}. Get a larger area, or shrink grid.lon and grid.lat."
                )

    def _make_up(self, contents: Contents) -> tuple:
        upper = [(name, sum(len(r.levels) for r in group)) for name, group in contents.entries.items()]
        ground = [self.catalogue.surface(quantity, contents.time) is None for quantity in surface.USED]
        return contents.levels, *upper, *ground

    def _focus(self, area: Grid | None) -> None:
        with READING:
            if area != self._area:
                self._area = area
                self._cache.clear()

    def _slice(self, index: int) -> TimeSlice:
        with READING:
            cache = self._cache
            if index not in cache:
                while len(cache) > 1 and (
                    len(cache) >= self._most_slices
                    or (len(cache) + 1) * max(piece.nbytes for piece in cache.values()) > CACHE_BYTES
                ):
                    cache.popitem(last=False)
                with kept_open():
                    cache[index] = TimeSlice(self.catalogue.contents[index], self.catalogue, self._area)
            cache.move_to_end(index)
            return cache[index]
