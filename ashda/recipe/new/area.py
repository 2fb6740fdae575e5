"""The grid of a first recipe."""

import math
from dataclasses import dataclass

from ashda.core.grid import Grid
from ashda.recipe.new.facts import Facts
from ashda.recipe.reports import clouds
from ashda.recipe.reports.clouds import DEGREE, offsets

SCALES = ((3e3, 0.1, 700e3), (8e3, 0.2, 1400e3), (12e3, 0.25, 2200e3), (math.inf, 0.25, 3000e3))
"""For columns up to a height above the vent: the grid's step in degrees, and its reach in m."""
ASHFALL_SCALES = ((3e3, 0.025, 150e3), (8e3, 0.05, 350e3), (math.inf, 0.1, 800e3))
"""Likewise. The reach is about how far a wind of 20 m/s takes aggregates that fall at 0.5 m/s from the column's top."""
SMALL_PLUME = (50e3, 0.05, 350e3)
"""For a low plume that is outlined no further than this many m from the vent, and so is one cell wide at 0.1°."""
LEAST_TOP = 20e3  # m, of a grid that is to follow reports, since the next may raise the column
HIGHEST_GRID = 52e3  # m


@dataclass(frozen=True)
class Box:
    west: float
    east: float
    south: float
    north: float
    step: float
    top: int  # km

    @property
    def layers(self) -> int:
        return self.top * (4 if self.top <= 10 else 2 if self.top <= 24 else 1)

    @property
    def grid(self) -> Grid:
        nx, ny = round((self.east - self.west) / self.step), round((self.north - self.south) / self.step)
        return Grid(self.west, self.east, self.south, self.north, nx, ny, 1e3 * self.top, self.layers)

    def __str__(self) -> str:
        return f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}"


def box_of(facts: Facts, highest: float, ashfall: bool) -> Box:
    """A grid of whole degrees around the vent, with room above `highest` m.

    It holds the advisory's clouds too, unless it is for ashfall.
    """
    scales, advisories = ASHFALL_SCALES if ashfall else SCALES, [] if ashfall else facts.advisories
    step, reach = next(scale[1:] for scale in scales if facts.top - facts.elevation <= scale[0])
    lengths = [clouds.reach(advisory, layer) for advisory in advisories for layer in clouds.outlined(advisory)]
    if step == SCALES[0][1] and max(lengths, default=math.inf) <= SMALL_PLUME[0]:
        step, reach = SMALL_PLUME[1:]
    if facts.episode and not ashfall:
        highest = max(highest, LEAST_TOP - 1500)
    # In degrees from the vent: the corners that the grid must hold, with a margin, and the room for ash to travel.
    eastward, northward = [], []
    if not ashfall:
        layers = (layer for one in advisories for cloud in (one.observed, *one.forecasts) for layer in cloud.layers)
        corners = [(facts.lon, facts.lat), *(point for layer in layers for point in layer.vertices)]
        east, north = offsets(facts.lon, facts.lat, corners)
        eastward, northward = [*(east - 3), *(east + 3)], [*(north - 2), *(north + 2)]
    origins = [(0.0, 0.0)] if facts.phases else []
    if facts.cloud:
        east, north = offsets(facts.lon, facts.lat, facts.cloud.corners)
        origins.append((east.mean(), north.mean()))
    for x, y in origins:
        along = reach / DEGREE
        across = min(along / math.cos(math.radians(facts.lat + y)), 60.0)
        upwind, downwind = (0.7, 1.6) if abs(facts.lat + y) > 25 else (1.0, 1.0)  # the westerlies
        eastward += [x - upwind * across, x + downwind * across]
        northward += [y - 0.8 * along, y + 0.8 * along]
    west_edge, east_edge = math.floor(facts.lon + min(eastward)), math.ceil(facts.lon + max(eastward))
    pole = min(max(80, math.ceil(abs(facts.lat)) + 3), 85)  # narrow cells shorten every step
    return Box(
        west=west_edge,
        east=min(east_edge, west_edge + 360),
        south=max(math.floor(facts.lat + min(northward)), -pole),
        north=min(math.ceil(facts.lat + max(northward)), pole),
        step=step,
        top=min(math.ceil((highest + 1500) / 1000), int(HIGHEST_GRID / 1000)),
    )
