"""How far some weather files reach in time, area and height, so that a new recipe can be fitted to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.weather.coverage import WeatherTooLowError, bracket
from ashda.weather.files import FileWeather, open_files
from ashda.weather.gridded import surface
from ashda.weather.gridded.mesh import Mesh, outline
from ashda.weather.gridded.series import GriddedSeries


@dataclass(frozen=True)
class WeatherExtent:
    weather: FileWeather

    @property
    def times(self) -> np.ndarray:
        return self.weather.times

    @property
    def is_ensemble(self) -> bool:
        return bool(self.weather.members)

    def describe(self) -> str:
        return self.weather.describe()

    def end_after(self, start: float) -> float:
        """The last time that follows `start` without a gap."""
        needed = bracket(self.times, start, self.times[-1], self.weather.files)
        for index in needed[:-1]:
            try:
                self.weather.check_steps(range(index, index + 2))
            except InputError:
                return float(self.times[index])
        return float(self.times[-1])

    def area_test(self, start: float, end: float) -> Callable[[Grid], bool]:
        """Tells whether a grid's edges lie within the weather's nodes throughout. Soundings have no edges."""
        meshes: list[Mesh] = []
        if isinstance(series := self.weather.series, GriddedSeries):
            for index in bracket(self.times, start, end, self.weather.files):
                contents = series.catalogue.contents[index]
                ground = (series.catalogue.surface(quantity, contents.time) for quantity in surface.USED)
                meshes += [contents.mesh, *(entry.mesh for entry in ground if entry)]
        distinct = set(meshes)
        return lambda grid: all(_holds(mesh, grid) for mesh in distinct)

    def ceiling(self, grid: Grid, start: float, end: float) -> float:
        """The grid's top in m, or the highest allowed if that is lower. Any other fault is refused, as by a run."""
        try:
            self.weather.check(grid, start, end)
        except WeatherTooLowError as error:
            return error.ceiling
        return grid.top


def survey(paths: Sequence[Path]) -> WeatherExtent:
    """Files that hold an ensemble are taken with all their members."""
    try:
        return WeatherExtent(open_files(paths))
    except InputError as error:
        if "weather.member: all" not in str(error):
            raise
    return WeatherExtent(open_files(paths, member="all"))


def _holds(mesh: Mesh, grid: Grid) -> bool:
    row, column = mesh.position(*outline(np.linspace(grid.west, grid.east, grid.nx + 1), grid.lat_faces))
    (rows, columns), slack = mesh.shape, 1e-3
    within = (row >= -slack) & (row <= rows - 1 + slack)
    return bool((within & (mesh.periodic | (column >= -slack) & (column <= columns - 1 + slack))).all())
