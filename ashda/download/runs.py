"""Which runs and steps of a forecast model cover a period, and which run stands in for one that is missing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import numpy as np

from ashda.core.atmosphere import pressure_altitude
from ashda.core.errors import InputError, log
from ashda.download.client import AbsentError, BadBodyError, Body, DownloadError
from ashda.io.times import iso

HOUR = 3600.0
STEP, CYCLE = 3 * HOUR, 6 * HOUR  # between the times that are fetched, and between runs
OLDER_RUNS = 3  # how many earlier runs may stand in for one that is missing


@dataclass(frozen=True)
class Issue:
    """One forecast step of one run."""

    run: float
    step: int  # h

    @property
    def date(self) -> datetime:
        return datetime.fromtimestamp(self.run, UTC)

    def name(self, model: str) -> str:
        return f"{model}.{self.date:%Y%m%d%H}.f{self.step:03d}"


class Destination(Protocol):
    """Where weather files go, and who hears of them."""

    def path(self, name: str) -> Path: ...

    def expect(self, size: int) -> None:
        """The bytes that are about to be downloaded for one time."""

    def arrived(self, path: Path, is_new: bool) -> None: ...


@dataclass(frozen=True)
class Timetable:
    """When a model's runs appear, and how far they reach. Times are in seconds."""

    title: str
    since: float  # the archive's first run
    too_early: str  # what to say of a time before that
    delay: float  # no run is published sooner
    longest: float  # the last step of the runs at 00 and 12 UTC
    longest_between: float  # and of those at 06 and 18 UTC
    three_hourly: float  # later steps are 6 h apart

    def newest(self, now: float) -> float:
        """The last run that may be out. All before it should be."""
        return (now - self.delay) // CYCLE * CYCLE

    def reaches(self, run: float, time: float) -> bool:
        return run >= self.since and time - run <= (self.longest_between if run % (2 * CYCLE) else self.longest)

    def times_for(self, start: float, end: float, now: float) -> list[float]:
        """The times from the last at or before `start` to the first at or after `end`, as far as they go."""
        oldest = self.newest(now) - OLDER_RUNS * CYCLE
        horizon = oldest + self.longest
        if start < self.since:
            raise InputError(self.too_early)
        if start > horizon:
            raise InputError(f"{self.title} forecasts reach only {iso(horizon)}. Check the date.")
        if end > horizon:
            log.warning("%s forecasts reach only %s. Fetch again later for the rest.", self.title, iso(horizon))
        end = min(end, horizon)
        every = [n * STEP for n in range(math.floor(start / STEP) - 1, math.ceil(end / STEP) + 2)]
        times = [time for time in every if time <= oldest + self.three_hourly or time % CYCLE == 0]
        return times[np.searchsorted(times, start, side="right") - 1 : np.searchsorted(times, end) + 1]


def levels_reaching(top: float, levels: tuple[int, ...]) -> tuple[int, ...]:
    """Of pressure levels in hPa, those up to the first above `top` m, even in air much colder than standard."""
    return levels[: np.searchsorted(pressure_altitude(100.0 * np.array(levels)), 1.15 * top) + 1]


def from_newest_runs(
    times: list[float], timetable: Timetable, get: Callable[[Issue], list[Path]], now: float
) -> Iterator[Path]:
    """The files of each time, from the newest run for which `get` raises no AbsentError."""
    newest = timetable.newest(now)
    # A run is published step by step, so the one that has the last time has the others too.
    for time in (times[-1], *times[:-1]):
        first, problems = min(time // CYCLE * CYCLE, newest), []
        for run in (first - n * CYCLE for n in range(OLDER_RUNS + 1)):
            if not timetable.reaches(run, time):
                continue
            try:
                yield from get(Issue(run, round((time - run) / HOUR)))
                break
            except AbsentError as error:
                problems.append(str(error))
            if run == timetable.newest(now):
                newest = run - CYCLE
                log.warning("The %s run of %s is not out yet. Fetch again later for it.", timetable.title, iso(run))
            else:
                log.warning("The %s run of %s lacks some times; an earlier run stands in.", timetable.title, iso(run))
        else:
            raise DownloadError(f"No {timetable.title} run has {iso(time)}: {(problems or ['none reaches it'])[0]}")


class RecentFirst:
    """Chooses between a service that keeps only the runs of the last `keeps` seconds, and an archive."""

    def __init__(self, timetable: Timetable, keeps: float, now: float) -> None:
        self._oldest, self._newest, self._works = now - keeps, timetable.newest(now), True

    def get(self, run: float, from_recent: Callable[[], None], from_archive: Callable[[], None]) -> None:
        """One service's lack of a run may be its own refusal or a change of its paths, so the other is asked too."""
        absent = None
        if self._works and run > self._oldest:
            try:
                return from_recent()
            except AbsentError as error:
                absent = error
                log.info("%s. Trying the archive.", error)
            except DownloadError as error:
                log.warning("%s. Turning to the archive, which may be slower.", error)
                self._works = False
        try:
            from_archive()
        except DownloadError as error:
            raise (absent if absent and run == self._newest else error) from None  # the newest may well not be out


def is_sound(path: Path, check: Callable[[Body], None]) -> bool:
    """Whether a file is there, and `check` raises no BadBodyError."""
    try:
        with path.open("rb") as body:
            check(body)
    except FileNotFoundError:
        return False
    except BadBodyError:
        log.warning("Files in %s that are damaged or too small for the grid are replaced.", path.parent)
        return False
    return True
