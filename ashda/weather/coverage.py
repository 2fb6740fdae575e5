"""The rules on how far weather may be stretched in height and time."""

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io.times import iso

HOLD_ABOVE = 5000.0  # m: how far the grid may rise above the top level
QUIET_BELOW = 500.0  # m: a lowest level further above the ground than this gets a note
LONGEST_STEP = 12 * 3600.0  # s: a longer step is a gap
HARMLESS_STEP = 3 * 3600.0  # s: this one never is
GAP_RATIO = 2.5  # between the two, a gap is a step this many times the usual one
UNEVEN = 1.5  # a step this many times another is a longer one, and not the same with jitter


class WeatherTooLowError(InputError):
    ceiling: float  # m: the highest top that a grid may have


def check_heights(grid: Grid, bottom: float, top: float, files: str) -> list[str]:
    """Notes on weather that runs from `bottom` m above the ground to `top` m above sea level."""
    if grid.top > top + HOLD_ABOVE:
        error = WeatherTooLowError(
            f"{files}: the weather does not cover the grid's heights: it ends at {top / 1e3:.1f} km, and is "
            f"held for at most {HOLD_ABOVE / 1e3:g} km above that, but grid.top is {grid.top / 1e3:g} km. "
            "Get higher levels, or lower grid.top."
        )
        error.ceiling = top + HOLD_ABOVE
        raise error
    notes = []
    if grid.heights[-1] > top:
        notes.append(f"The weather ends at {top / 1e3:.1f} km: its top level is held above that.")
    if bottom > QUIET_BELOW:
        notes.append(f"The weather begins {bottom / 1e3:.1f} km above the ground: its lowest level is held below that.")
    return notes


def bracket(times: np.ndarray, start: float, end: float, files: str) -> range:
    """The indices of the times from the last at or before `start` to the first at or after `end`."""
    if start < times[0] - 1e-3 or end > times[-1] + 1e-3:
        held = f"only {iso(times[0])}" if len(times) == 1 else f"{iso(times[0])} to {iso(times[-1])}"
        wanted = iso(start) if start == end else f"{iso(start)} to {iso(end)}"
        raise InputError(
            f"{files}: the weather does not cover {wanted}: it holds {held}. Add files to weather.files, "
            "change the run's time, or set weather.steady: true to hold the first time throughout."
        )
    first = int(np.searchsorted(times, start + 1e-3, side="right")) - 1
    return range(first, max(first, int(np.searchsorted(times, end - 1e-3))) + 1)


def check_gaps(
    times: np.ndarray, needed: range, max_gap: float | None, files: str, runs: np.ndarray | None = None
) -> list[str]:
    """Refuse a gap or a missing time among the needed ones, and note a step that is merely long.

    `runs` holds the reference time behind each of `times`, or -inf. Soundings have none, and keep no timetable.
    """
    steps, noted = np.diff(times), list[str]()
    usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 0.0
    for k in sorted(needed[:-1], key=lambda k: -steps[k]):
        own = None if runs is None else _step_broken(steps, runs, k)
        limit = max_gap
        if limit is None:
            lasts = k + 1 < len(steps) and steps[k] == steps[k + 1] and steps[k] <= steps[k:].min()
            allowed = own or (steps[k] if lasts else GAP_RATIO * max(usual, steps[max(k - 1, 0) : k].sum()))
            limit = min(max(allowed, HARMLESS_STEP), LONGEST_STEP)
        too_long = steps[k] > limit + 1.0
        if not too_long and (noted or not (own or steps[k] > UNEVEN * usual)):
            continue
        step = f"{steps[k] / 3600:g} h, from {iso(times[k])} to {iso(times[k + 1])}"
        if own:
            first, last = iso(times[k] + own), iso(times[k + 1] - own)
            step += f", and lacks {first if steps[k] < 2.5 * own else f'{first} to {last}'}"
        if too_long:
            raise InputError(
                f"{files}: the weather has a gap of {step}; at most {limit / 3600:g} h is bridged. Add the "
                f"missing times to weather.files, or set weather.max_gap: {np.ceil(steps[k] / 3600):g} h to "
                "interpolate across it."
            )
        noted = [f"The weather's usual step is {(own or usual) / 3600:g} h, but it is interpolated over {step}."]
    return noted


def _step_broken(steps: np.ndarray, runs: np.ndarray, k: int) -> float | None:
    """The shorter step that goes before and after step `k`, which then skips a time.

    A service's step may lengthen for good, or shorten where forecasts follow analyses. Within one run it never
    shortens, so there the steps after it are proof enough.
    """
    before, after = (near.min(initial=np.inf) for near in (steps[max(k - 2, 0) : k], steps[k + 1 : k + 3]))
    if np.isfinite(runs[k]) and (runs[k : k + 4] == runs[k]).all():
        before = min(before, after)
    own = max(before, after)
    return float(own) if steps[k] > UNEVEN * own else None


def check_weather(weather: Weather, grid: Grid, start: float, end: float) -> None:
    """Refuse files that do not cover the grid and the period, and say what they lack."""
    for note in _checked(weather, grid, start, end):
        log.warning("%s", note)


def weather_end(weather: Weather) -> float:
    return np.inf if getattr(weather, "steady", True) else float(getattr(weather, "times", [np.inf])[-1])


def has_weather(weather: Weather, grid: Grid, start: float, end: float) -> bool:
    """In operations, older files may have been cleared away."""
    try:
        _checked(weather, grid, start, end)
    except InputError:
        return False
    return True


def _checked(weather: Weather, grid: Grid, start: float, end: float) -> list[str]:
    """Only files have limits: a flow or a profile holds everywhere and always."""
    return getattr(weather, "check", lambda *_: [])(grid, start, end)
