"""When an eruption began and how long it lasts, where no option says. Each guess adds a line to `assumed`."""

import time

import numpy as np

from ashda.io.times import iso
from ashda.recipe.reports.activity import HOUR, Activity
from ashda.recipe.reports.following import guessed_end

FORECAST = 24 * HOUR  # of each cycle
OLDEST_START = 24 * HOUR  # before the report, so that the usual period still holds a forecast
OLDEST_ENDED = 240 * HOUR  # likewise, for an eruption that is over
AGE_ERROR = 0.5  # of a guessed age, either way
KINDS = {"intermittent": "The emissions are intermittent", "resuspension": "The wind lifts the ash"}


def now() -> float:
    return time.time() // 60 * 60


def span(seconds: float) -> str:
    """As a recipe has it, in the largest unit that gives a whole number."""
    size, unit = next((pair for pair in ((HOUR, "h"), (60, "min")) if seconds % pair[0] == 0), (1, "s"))
    return f"{np.format_float_positional(seconds / size, precision=4, trim='-')} {unit}"


def start_of(typed: float | None, activity: Activity | None, assumed: list[str]) -> tuple[float, float]:
    """The start, and the seconds by which it may be wrong either way."""
    if typed is not None:
        return typed, 0.0
    if activity is None:
        assumed.append("The eruption starts now (--start).")
        return now(), 0.0
    onset, oldest = activity.onset, OLDEST_START if activity.end is None else OLDEST_ENDED
    if onset is not None and activity.time - onset <= oldest:
        return onset, 0.0
    age = min(activity.age, oldest)
    error = 0.0 if activity.end is not None else AGE_ERROR * age
    doubt = f", give or take {_hours(error)} h" * bool(error)
    assumed.append(f"The eruption began {_hours(age)} h before {iso(activity.time)}{doubt} (--start).")
    if onset is not None:
        assumed.append(f"The reported onset is {iso(onset)}: that older ash is left out, unless it is outlined.")
    return activity.time - age, error


def end_of(activity: Activity | None, start: float, assumed: list[str]) -> float | None:
    """None for an eruption that goes on."""
    if activity and activity.end is not None:
        length = activity.end - (activity.onset or activity.time - activity.age)
        end = activity.end if activity.end > start else start + (length if length > 0 else HOUR)  # a typed start
        assumed.append(f"The eruption lasted {_hours(end - start)} h (--duration).")
        return end
    if activity is None or (guess := guessed_end(activity, start)) is None:
        assumed.append("The eruption goes on through the whole run, or until a report ends it (--duration).")
        return None
    why = KINDS.get(activity.kind or "", "The report tells of one event")
    assumed.append(f"{why}: that is taken to last {_hours(guess - start)} h, unless a report says more (--duration).")
    return guess


def _hours(seconds: float) -> str:
    return f"{round(seconds / HOUR, 1 if seconds >= HOUR else 2):g}"
