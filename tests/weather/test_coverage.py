"""Which uneven rows of times are a service's timetable, and which lack a time."""

import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.weather.coverage import check_gaps


def checked(steps, run=-np.inf):
    times = 3600.0 * np.cumsum([0, *steps])
    return check_gaps(times, range(len(times)), None, "files", None if run is None else np.full(len(times), run))


@pytest.mark.parametrize(
    "steps", [[1, 1, 1, 3, 3], [3, 3, 3, 6], [1] * 9 + [3, 3, 6, 6], [6, 6, 3, 3, 3], [1, 1, 2, 1], [6, 3, 3], [12, 12]]
)
def test_steps_may_change_for_good_and_short_ones_are_harmless(steps):
    checked(steps)


@pytest.mark.parametrize(
    ("steps", "run", "lacking"),
    [
        ([3, 6, 3], -np.inf, "06:00Z;"),
        ([3, 6, 6, 3], -np.inf, "06:00Z;"),
        ([3, 6, 3, 6, 6, 6, 6], -np.inf, "06:00Z;"),
        ([3, 3, 6, 12, 6], -np.inf, "18:00Z;"),
        ([1, 4, 1], -np.inf, "02:00Z to 1970-01-01T04:00Z;"),
        ([6, 3, 3], 0.0, "03:00Z;"),
    ],
)
def test_a_missing_time_is_named(steps, run, lacking):
    with pytest.raises(InputError, match=f"lacks 1970-01-01T{lacking}"):
        checked(steps, run)


def test_soundings_keep_no_timetable():
    checked([12, 6, 6, 12, 6, 6], run=None)
