"""The times at which a run stops: to write output, and to look at observations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ashda.model.source.state import HOUR
from ashda.recipe.schema import Recipe

MOST_TIMES = 20_000


@dataclass(frozen=True)
class ObservationWindow:
    """The pixels that one scheduled time takes: those of after < time <= until."""

    after: float
    until: float
    analyse: bool  # or only verify

    def takes(self, first: float, last: float) -> bool:
        return last > self.after and first <= self.until


@dataclass(frozen=True)
class Schedule:
    times: list[float]  # ascending, from the run's start to its end
    windows: dict[float, ObservationWindow]  # for those of the times that have observations
    heights: dict[float, ObservationWindow] = field(default_factory=dict)  # likewise, for plume heights
    advised: dict[float, ObservationWindow] = field(default_factory=dict)  # and for advisories

    def of(self, timing: str) -> "Schedule":
        """As a feed is taken: plume heights at the start of the hour that they describe, and advisories at their own
        times, since a forecast counts its hours from there."""
        return Schedule(self.times, {"plume_height": self.heights, "advisory": self.advised}.get(timing, self.windows))

    @property
    def observed(self) -> list[float]:
        return sorted({*self.windows, *self.heights, *self.advised})

    def between(self, after: float, until: float) -> list[float]:
        return [time for time in self.times if after < time <= until]

    def taking(self, first: float, last: float) -> list[float]:
        """The times that take any pixel of a scene that spans these times."""
        return [time for time, window in self.windows.items() if window.takes(first, last)]


def regular(recipe: Recipe, key: str, first: float, last: float, every: float) -> list[float]:
    count = int((last - first) / every + 1e-9) + 1
    if count > MOST_TIMES:
        raise recipe.refuse(key, f"that makes {count} times, and the limit is {MOST_TIMES}. Take a longer step.")
    return [float(round(first + n * every)) for n in range(count)]


def schedule_of(
    recipe: Recipe, observed: Mapping[str, Iterable[float]], onsets: Sequence[float], stops: Iterable[float]
) -> Schedule:
    """From the observations' nominal times by their `timing`, the phases' starts, and further times to stop at."""
    keys, start, end = recipe.keys, recipe.keys.time.start, recipe.keys.time.last
    windows = _windows(recipe, observed["scene"], keys.assimilation.every if keys.assimilation else None)
    heights, advised = (
        _of_heights(recipe, observed["plume_height"], onsets),
        _windows(recipe, observed["advisory"], None),
    )
    outputs = regular(recipe, "output.every", start, end, keys.output.every)
    times = {start, *outputs[1:], *windows, *heights, *advised, *(time for time in stops if time < end), end}
    return Schedule(sorted(times), windows, heights, advised)


def _windows(recipe: Recipe, observed: Iterable[float], every: float | None) -> dict[float, ObservationWindow]:
    keys, start, end = recipe.keys.assimilation, recipe.keys.time.start, recipe.keys.time.last
    seen, window = np.unique(list(observed)), keys.window if keys else 5400.0
    first = start if keys is None or keys.start is None else keys.start
    last = end if keys is None or keys.end is None else keys.end
    if keys and not (first <= end and last >= start):
        raise recipe.refuse("assimilation", "its start and end leave no time within the run. Check the dates.")

    if every:
        anchor = first - (first - start) // every * every
        steps = regular(recipe, "assimilation.every", anchor, end, every)
        near = min(window, every / 2)
        times = [
            time
            for time in steps
            if (first <= time <= last and time > start) or ((seen > time - near) & (seen <= time + near)).any()
        ]
        reaches = [(time - near, time + near) for time in times]
    else:
        times = np.unique(seen[(seen > start - window) & (seen <= end + window)].clip(start, end)).tolist()
        middles = [-np.inf, *np.convolve(times or [0], [0.5, 0.5])[1:-1], np.inf]
        reaches = [
            (max(t - window, a), min(t + window, b)) for t, a, b in zip(times, middles, middles[1:], strict=False)
        ]
    windows = {
        time: ObservationWindow(*reach, bool(keys) and first <= time <= last)
        for time, reach in zip(times, reaches, strict=True)
    }
    if len(windows) > MOST_TIMES:
        raise recipe.refuse("observations", f"they have over {MOST_TIMES} times. Group them with assimilation.every.")
    return windows


def _of_heights(recipe: Recipe, reported: Iterable[float], onsets: Sequence[float]) -> dict[float, ObservationWindow]:
    """The windows of the plume heights with these times, by the start of each one's hour.

    The first report within an hour of one of the phases' `onsets` describes that phase from its start. A height cannot
    wait for a later analysis, so `assimilation.start` does not hold it back.
    """
    keys, start, end = recipe.keys.assimilation, recipe.keys.time.start, recipe.keys.time.last
    by_hour, before = dict[float, list[float]](), -np.inf
    for time in sorted(time for time in reported if start <= time <= end):
        since = min((onset for onset in onsets if max(before, time - HOUR) < onset <= time), default=time)
        by_hour.setdefault(start + max(since - start, 0) // HOUR * HOUR, []).append(before := time)
    last = np.inf if keys is None or keys.end is None else keys.end
    return {
        hour: ObservationWindow(own[0] - 0.5, own[-1], bool(keys) and own[0] <= last) for hour, own in by_hour.items()
    }
