"""A feed is one of the recipe's sources of observations: its files, or the times at which it is drawn."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.grid import Grid
from ashda.cycle.schedule import ObservationWindow
from ashda.io.notices.records import Advisory, Report
from ashda.model.source.eruption import Phase
from ashda.observations import synthetic
from ashda.observations.cells import Cells
from ashda.observations.operators.base import Operator
from ashda.observations.options import ReadOptions
from ashda.observations.scenes import Scene, collect
from ashda.recipe.keys.analysis import ObservationKeys
from ashda.recipe.reports.following import Change

SIMULTANEOUS = 300.0  # s: images that are closer in time make one scene


@dataclass(frozen=True)
class Feed:
    name: str
    keys: ObservationKeys
    options: ReadOptions
    operator: Operator
    scenes: tuple[Scene, ...] = ()
    synthetic_times: tuple[float, ...] = ()
    set_aside: list[str] = field(default_factory=list)  # why each file found unreadable so far is left out
    unreadable: tuple[Path, ...] = ()  # the files that were set aside at first sight
    radius: float | None = None  # m, if it is not that of the analysis
    reports: tuple[Report, ...] = ()  # the advisories and VONAs among its files
    paths: tuple[Path, ...] = ()  # of the files that could be read, whether or not they observe anything

    @cached_property
    def timing(self) -> str:
        """How the schedule takes it: as scenes, as advisories, or as plume heights."""
        if self.operator.is_ahead:
            return "plume_height"
        return "advisory" if any(isinstance(report, Advisory) for report in self.reports) else "scene"

    @cached_property
    def times(self) -> list[float]:
        return sorted([*self.synthetic_times, *(time for scene in self.scenes for time in scene.times)])

    @property
    def is_binary(self) -> bool:
        return self.keys.cap <= self.keys.limit

    @property
    def may_have_tops(self) -> bool:
        return self.keys.cloud_top_error is not None and (self.keys.synthetic is None or self.keys.synthetic.cloud_top)

    def times_in(self, window: ObservationWindow) -> list[float]:
        return self.times[bisect_right(self.times, window.after) : bisect_right(self.times, window.until)]

    def paths_in(self, window: ObservationWindow) -> list[Path]:
        return [scene.path for scene in self.scenes if window.takes(scene.first, scene.last)]

    def scenes_in(self, window: ObservationWindow) -> list[ObservationWindow]:
        """The window, cut between each scene and the next. Measurements at points stay together."""
        times = np.unique(self.times_in(window) if self.operator.is_scene else [])
        firsts = times.searchsorted(spaced(times.tolist())[1:])
        cuts = [window.after, *((times[firsts - 1] + times[firsts]) / 2).tolist(), window.until]
        return [replace(window, after=after, until=until) for after, until in pairwise(cuts)]

    def flight_in(self, grid: Grid, window: ObservationWindow, of_grains: bool) -> Cells:
        """The blank measurements of a synthetic track."""
        assert self.keys.synthetic
        track = np.array(self.keys.synthetic.track)
        return synthetic.on_track(grid, track, self.synthetic_times, self.times_in(window), of_grains)

    def columns(self, grid: Grid, window: ObservationWindow) -> np.ndarray:
        """Where it measures concentrations."""
        if self.keys.synthetic:
            return self.flight_in(grid, window, False).column
        return collect(self.paths_in(window), self.options, grid, window.after, window.until).column


@dataclass(frozen=True)
class Notices:
    """What the feeds' reports have made of the eruption. Its tops may still be flight levels."""

    stated: tuple[Phase, ...]  # by the recipe
    phases: tuple[Phase, ...]  # as followed
    changes: tuple[Change, ...] = ()
    times: tuple[float, ...] = ()  # that the reports describe, ascending
    cloud: dict[str, Any] | None = None  # the newest drawn outline, as the manifest has it


def spaced(times: list[float]) -> list[float]:
    """The times in order, less each that follows the last one kept too closely to be a scene of its own."""
    kept: list[float] = []
    for time in sorted(times):
        if not kept or time >= kept[-1] + SIMULTANEOUS:
            kept.append(time)
    return kept


def known_scenes(feeds: list[Feed]) -> list[str]:
    """A name for each scene, by which a stored run can tell whether it has seen it."""
    return sorted(f"{n} {scene.digest}" for n, feed in enumerate(feeds) for scene in feed.scenes)
