"""The grid, the vent and the typed wind that a recipe describes."""

import numpy as np

from ashda.core.grid import Grid
from ashda.recipe.conversion.wind_tables import read_winds
from ashda.recipe.keys.forecast import Place, WeatherKeys
from ashda.recipe.schema import Recipe

MOST_COLUMNS = 30_000_000
MOST_CELLS = 2_000_000_000


def grid_of(recipe: Recipe) -> Grid:
    keys = recipe.keys.grid
    (west, east), (south, north) = keys.lon, keys.lat
    east += 360 if east < west else 0
    if not 0 < east - west <= 360:
        raise recipe.refuse("grid.lon", "give the west edge, then an east edge up to 360° from it.")
    if north <= south:
        raise recipe.refuse("grid.lat", "give the south edge, then the north edge.")
    nx, ny = (east - west) / keys.step[0], (north - south) / keys.step[-1]
    if nx * ny > MOST_COLUMNS or nx * ny * keys.layers > MOST_CELLS:
        raise recipe.refuse(
            "grid.step",
            f"that makes {nx * ny:.3g} columns and {nx * ny * keys.layers:.3g} cells; the limits are "
            f"{MOST_COLUMNS:.0e} and {MOST_CELLS:.0e}. Take a larger step or a smaller area.",
        )
    if max(abs(nx - round(nx)), abs(ny - round(ny))) > 0.01 or min(round(nx), round(ny)) < 3:
        raise recipe.refuse(
            "grid.step",
            f"that makes {nx:.2f} by {ny:.2f} cells. Choose edges and a step that give whole numbers, three or more.",
        )
    return Grid(west, east, south, north, round(nx), round(ny), keys.top, keys.layers)


def column_of(recipe: Recipe, grid: Grid, key: str, place: Place) -> int:
    column = int(grid.locate(place.lon, place.lat))
    if column < 0:
        raise recipe.refuse(
            key,
            f"lon {place.lon:g}, lat {place.lat:g} is outside the grid (lon {grid.west:g} to {grid.east:g}, "
            f"lat {grid.south:g} to {grid.north:g}). Correct the position, or widen the grid.",
        )
    return column


def wind_levels(recipe: Recipe, key: str, keys: WeatherKeys) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ascending heights and speeds of a typed profile, and the directions that it blows from."""
    levels = keys.profile or []
    if isinstance(levels, str):
        levels = read_winds(recipe.find(f"{key}.profile", [levels])[0], keys.direction, f"{key}.direction")
    heights, speeds, directions = np.array(sorted((w.height, w.speed, w.blowing_from) for w in levels)).T
    if not np.diff(heights).all():
        raise recipe.refuse(f"{key}.profile", "two levels have the same height. Keep one of them.")
    return heights, speeds, directions
