"""How the ash in an advisory's polygon moves."""

import numpy as np
import shapely

from ashda.core.grid import EARTH_RADIUS
from ashda.products.aviation.envelopes import MINUTE, Prism
from ashda.products.aviation.levels import DEPTH, MEAN, FlightLevels, grain_species
from ashda.products.files.reading import Stored


def wind_in(stored: Stored, t: int, levels: FlightLevels, prism: Prism) -> np.ndarray | None:
    """(2,) m s-1 eastwards and northwards: the wind in the prism, with what the filter has learned of it, averaged by
    the ash's mass. None if the run has not stored it."""
    if not stored.has("ash_level_wind_u"):
        return None
    grid, window = stored.grid, levels.window
    lon = grid.west + grid.dlon * (np.arange(window.west, window.east) + 0.5)
    rows = slice(window.south, window.north)
    area = shapely.Polygon(MINUTE * prism.vertices)
    if not shapely.contains_xy(area, lon, grid.lat[rows, None]).any():  # an observed outline, narrower than a cell
        area = area.buffer(max(grid.dlon, grid.dlat))
    inside = shapely.contains_xy(area, lon, grid.lat[rows, None])
    concentration = np.concatenate([levels.concentrations[MEAN], levels.above[None]])
    layers = slice(min(prism.levels[0] // DEPTH, len(concentration) - 1), -(-prism.levels[1] // DEPTH))
    mass, found = (concentration * inside * grid.row_area[rows, None])[layers], []
    for part in "uv":
        below, above = (stored.read(f"ash_level_{name}_{part}", (t,), window) for name in ("wind", "above_wind"))
        wind = np.concatenate([below, above[None]])[layers]
        if stored.has(f"wind_correction_{part}"):
            wind = wind + stored.read(f"wind_correction_{part}", (t,), window)
        if not mass[known := np.isfinite(wind)].any():
            return None
        found.append(np.average(wind[known], weights=mass[known]))
    return np.array(found)


def drift(stored: Stored, t: int) -> np.ndarray | None:
    """(2,) m s-1 of the whole cloud, from its loads at this output time and the next, or else the one before.

    The centre of a plume moves at only half the wind, as new ash keeps joining at the vent. But that ash adds nothing
    to the first moment about the vent, Σ m (x − x_vent), so the moment of cloud and deposit grows as Σ m u.
    """
    grid, vent, times = stored.grid, stored.manifest["volcano"], stored.times
    first = min(t, len(times) - 2)
    if first < 0:
        return None

    def mass(field: str, at: int) -> np.ndarray:
        held = (stored.read(name, (at,)) for one in grain_species(stored) if stored.has(name := f"{one}_{field}"))
        return sum(held, np.zeros((grid.ny, grid.nx))) * grid.row_area[:, None]

    before, after = mass("load", first), mass("load", first + 1)
    if not (airborne := (before + after) / 2).any():
        return None
    gained = after - before + mass("deposit", first + 1) - mass("deposit", first)
    east = (grid.lon - vent["lon"] + 180) % 360 - 180 if grid.periodic else grid.lon - grid.unwrap(vent["lon"])
    shrink = np.average(np.cos(np.radians(grid.lat)), weights=airborne.sum(axis=1))
    moment = np.array([shrink * gained.sum(axis=0) @ east, gained.sum(axis=1) @ (grid.lat - vent["lat"])])
    return EARTH_RADIUS * np.radians(moment) / airborne.sum() / (times[first + 1] - times[first])
