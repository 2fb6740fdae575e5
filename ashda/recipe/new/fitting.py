"""Cut a first recipe's period, area and top to the weather that is on disk. Each cut adds a line to `cuts`."""

import glob
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io.times import iso
from ashda.recipe.new.area import Box
from ashda.recipe.new.facts import Facts
from ashda.recipe.new.timing import FORECAST, HOUR

LEAST_CELLS = 3  # along a side of a grid


class WeatherOnDisk(Protocol):
    """What some weather files cover. `weather` shares this package's floor, so the caller brings it."""

    @property
    def times(self) -> np.ndarray: ...

    @property
    def is_ensemble(self) -> bool: ...

    def describe(self) -> str: ...

    def end_after(self, start: float) -> float:
        """The last time that follows `start` without a gap."""

    def area_test(self, start: float, end: float) -> Callable[[Grid], bool]:
        """Tells whether a grid lies inside the weather throughout this period."""

    def ceiling(self, grid: Grid, start: float, end: float) -> float:
        """The grid's top in m, or the highest that the weather allows if that is lower."""


Survey = Callable[[Sequence[Path]], WeatherOnDisk]


def coverage_of(patterns: Sequence[str], folder: Path, survey: Survey, cuts: list[str]) -> WeatherOnDisk | None:
    """Of the files that a recipe in `folder` names. They may be yet to come, so their lack is no refusal."""
    paths: list[Path] = []
    try:
        for pattern in patterns:
            # A path may lead out of the folder before that exists.
            exact = os.path.normpath(folder.resolve() / os.path.expanduser(pattern))
            wild = os.path.normpath(os.path.join(glob.escape(str(folder.resolve())), os.path.expanduser(pattern)))
            hits = [exact] if os.path.isfile(exact) else list(filter(os.path.isfile, glob.glob(wild, recursive=True)))
            if not hits:
                raise InputError(f"No file matches {pattern!r}.")
            paths += map(Path, hits)
        return survey(paths)
    except InputError as error:
        log.warning("--weather: %s", error)
        cuts.append("The files could not be read, so the recipe is not fitted to them. Try `ashda check` later.")
        return None


def fit_period(facts: Facts, weather: WeatherOnDisk, cuts: list[str]) -> tuple[Facts, float]:
    """The facts with a period that the weather covers, and the length of a cycle's forecast."""
    begins = facts.first if facts.cloud else facts.phases[0].start
    times = weather.times
    end = weather.end_after(begins) if times[0] <= begins < times[-1] else begins
    if end < begins + 60:
        held = f"only {iso(times[0])}" if len(times) == 1 else f"{iso(times[0])} to {iso(times[-1])}"
        gap = ", with a gap there" if times[0] <= begins < times[-1] - 60 else ""
        remedy = "Give weather for that time" if facts.cloud else "Give a --start that it covers, or other weather"
        raise InputError(
            f"--weather does not cover the time from {iso(begins)} on: it holds {held}{gap}. {remedy}; "
            "or hold its first time with --steady. Without --weather, `ashda fetch` gets GFS."
        )
    first = facts.first
    if first < times[0] or weather.end_after(first) < end:  # the whole hour before the eruption is not covered
        first = max(begins - facts.start_error, float(times[0]))
        first = first if weather.end_after(first) >= end else begins
    if (covered := end - first) < facts.period:
        why = "has a gap after" if end < times[-1] else "ends at"
        cuts.append(f"The run is cut to {covered / HOUR:.3g} h, as the weather {why} {iso(end)}.")
    if covered < FORECAST:
        cuts.append(f"The forecast of `ashda cycle` is cut to {covered / HOUR:.3g} h.")
    error = min(facts.start_error, begins - first)
    fitted = replace(facts, first=first, period=min(facts.period, covered), start_error=error)
    if facts.episode and first + fitted.period < facts.episode.reports[-1].time <= facts.first + facts.period:
        cuts.append("The report is not assimilated: the run now ends before its time.")
    return fitted, min(FORECAST, covered)


def fit_area(box: Box, facts: Facts, weather: WeatherOnDisk, period: tuple[float, float], cuts: list[str]) -> Box:
    """The part of the box that the weather covers. It grows from the vent, so a projected weather grid serves too."""
    inside = weather.area_test(*period)
    if inside(box.grid):
        return box

    def boxed(cells: dict[str, int]) -> Box:
        west, east, south, north = (round(cells[side] * box.step, 6) + 0.0 for side in limits)
        return replace(box, west=west, east=east, south=south, north=north)

    limits = {side: round(getattr(box, side) / box.step) for side in ("west", "east", "south", "north")}
    i, j = math.floor(facts.lon / box.step + 1e-9), math.floor(facts.lat / box.step + 1e-9)
    cells = {"west": i, "east": i + 1, "south": j, "north": j + 1}
    growing = list(limits) if inside(boxed(cells).grid) else []
    while growing:
        for side in list(growing):
            wider = cells | {side: cells[side] + (1 if side in ("east", "north") else -1)}
            if cells[side] != limits[side] and inside(boxed(wider).grid):
                cells = wider
            else:
                growing.remove(side)
    cut, held = boxed(cells), weather.describe().splitlines()[0]
    if min(cut.grid.nx, cut.grid.ny) < LEAST_CELLS:
        raise InputError(
            f"--weather does not cover the vent and its surroundings (longitude {facts.lon:g}, latitude "
            f"{facts.lat:g}). It is {held}. Check the volcano, or give other weather; without --weather, "
            "`ashda fetch` gets GFS."
        )
    if facts.cloud and (cut.grid.locate(*np.transpose(facts.cloud.corners)) < 0).any():
        raise InputError(
            f"--weather does not cover the advisory's cloud. It is {held}. Give weather for a larger area; without "
            "--weather, `ashda fetch` gets GFS."
        )
    cuts.append(f"The grid is cut to the weather's area; it would have had {box}. Ash beyond it is not forecast.")
    return cut


def fit_top(box: Box, facts: Facts, weather: WeatherOnDisk, period: tuple[float, float], cuts: list[str]) -> Box:
    """The eruption itself is never lowered, since that would show the levels above as clear."""
    top = math.floor(weather.ceiling(box.grid, *period) / 1000)
    if top >= box.top:
        return box
    if 1000 * top < facts.top:
        raise InputError(
            f"--weather allows a grid up to {top} km, but the ash reaches {facts.top / 1000:.3g} km. Give weather with "
            "higher levels, or a lower --top or --size."
        )
    cuts.append(f"The grid's top is cut from {box.top} to {top} km, the highest that the weather allows.")
    return replace(box, top=top)
