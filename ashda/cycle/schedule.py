"""The times at which a run stops: to write output, and to look at observations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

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


def schedule_of(recipe: Recipe, observed: Iterable[float]) -> Schedule:
    """From the recipe and the nominal times of its observations."""
    keys, start, end = recipe.keys.assimilation, recipe.keys.time.start, recipe.keys.time.last
    seen, window = np.unique(list(observed)), keys.window if keys else 5400.0
    first = start if keys is None or keys.start is None else keys.start
    last = end if keys is None or keys.end is None else keys.end
    if keys and not (first <= end and last >= start):
        raise recipe.refuse("assimilation", "its start and end leave no time within the run. Check the dates.")

    if keys and keys.every:
        anchor = first - (first - start) // keys.every * keys.every
        steps = regular(recipe, "assimilation.every", anchor, end, keys.every)
        near = min(window, keys.every / 2)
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
    outputs = regular(recipe, "output.every", start, end, recipe.keys.output.every)
    return Schedule(sorted({start, *outputs[1:], *windows, end}), windows)
