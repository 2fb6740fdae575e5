"""When the members are viewed between analyses, so that each observation is predicted at its own time.

That makes the filter four-dimensional (Hunt et al. 2007): the weights that fit the members to a scene
at its time apply as well to the same members at the time of the analysis.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.errors import log
from ashda.cycle.feeds import SIMULTANEOUS, Feed, spaced
from ashda.cycle.schedule import ObservationWindow, Schedule
from ashda.io.times import iso
from ashda.model.model import Model
from ashda.model.views import SensorView
from ashda.observations.operators.tops import TOPS

SWATH_STEP = 600.0  # s between the views of a scene that takes long to scan. Pixels between two are interpolated.


@dataclass(frozen=True)
class _Wanted:
    feed: Feed
    analysis: float  # the scheduled time that it serves
    column: np.ndarray  # where the feed measures, if its operator needs that


class FeedViewer:
    def __init__(self, model: Model, wanted: dict[float, list[_Wanted]]) -> None:
        self.model, self._wanted, self._times = model, wanted, sorted(wanted)
        self.last_for = {one.analysis: time for time in self._times for one in wanted[time]}

    def due(self, after: float, until: float) -> list[float]:
        return self._times[bisect_right(self._times, after) : bisect_right(self._times, until)]

    def views(self, time: float, clouds: Sequence[Cloud], deposits: dict[str, Cloud]) -> list[SensorView]:
        found = []
        for wanted in self._wanted[time]:
            feed, species = wanted.feed, self.model.species[wanted.feed.options.species]
            members = clouds[species.bins], deposits[species.name], feed.keys.cutoff_diameter or np.inf, wanted.column
            for operator in [feed.operator, *[TOPS] * (feed.operator.is_scene and feed.may_have_tops)]:
                fields = operator.keep(self.model, species, *members)
                found.append(SensorView(feed.name, species.name, str(operator.view), time - wanted.analysis, fields))
        return found


def viewers(model: Model, feeds: list[Feed], schedule: Schedule, last: float) -> tuple[FeedViewer, FeedViewer]:
    """For the observations before each analysis, and for those after it. The weather ends at `last`."""
    earlier, later = defaultdict[float, list[_Wanted]](list), defaultdict[float, list[_Wanted]](list)
    viewed = [feed for feed in feeds if feed.timing == "scene"]
    for feed, (time, window) in product(viewed, schedule.windows.items()):
        wanted, end = view_times(feed, window, model.start), max(last, time)
        if wanted and wanted[-1] > end + SIMULTANEOUS:
            log.warning(
                "%s: the weather ends at %s, so what was observed until %s is compared with the members at that "
                "time. Add later weather.",
                *(feed.name, iso(end), iso(wanted[-1])),
            )
        if times := {min(own, end) for own in wanted} - {time}:
            points = feed.columns(model.grid, window) if feed.operator.needs_places else np.zeros(0, int)
            for own in times:
                (earlier if own < time else later)[own].append(_Wanted(feed, time, points))
    return FeedViewer(model, earlier), FeedViewer(model, later)


def view_times(feed: Feed, window: ObservationWindow, start: float) -> list[float]:
    """Of a feed's observations in a window, after the run's start."""
    times = feed.times_in(window)
    for scene in feed.scenes:
        if window.takes(scene.first, scene.last) and len(scene.times) == 1 and scene.last - scene.first > SIMULTANEOUS:
            first, last = max(scene.first, window.after + 1), min(scene.last, window.until)
            times += np.linspace(first, last, int(np.ceil((last - first) / SWATH_STEP)) + 1).round().tolist()
    return [time for time in spaced(times) if time > start]
