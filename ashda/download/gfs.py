"""Which GFS runs and steps cover a period, and getting each from the service that has it."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ashda.core.atmosphere import pressure_altitude
from ashda.core.errors import InputError, log
from ashda.download import services
from ashda.download.client import AbsentError, BadBodyError, Client, DownloadError
from ashda.download.services import Product, Subset
from ashda.io.times import instant, iso

HOUR = 3600.0
STEP, CYCLE = 3 * HOUR, 6 * HOUR  # between the times that are fetched, and between runs
DELAY = 3.5 * HOUR  # no run is published sooner
LONGEST_STEP = 384 * HOUR
FILTER_KEEPS = 9 * 24 * HOUR  # of about ten days
OLDER_RUNS = 3  # how many earlier runs may stand in for one that is missing
ARCHIVE_SINCE = instant("2021-01-01")
LEVELS = (1000, 975, 950, 925, *range(900, 50, -50), 70, 50, 40, 30, 20, 15, 10, 7, 5, 3, 2, 1)  # hPa

Arrival = tuple[Path, bool]  # a file, and whether it is new


def levels_to(top: float) -> tuple[int, ...]:
    """The pressure levels up to the first that is above `top` m, even in air much colder than standard."""
    return LEVELS[: np.searchsorted(pressure_altitude(100.0 * np.array(LEVELS)), 1.15 * top) + 1]


def times_for(start: float, end: float, now: float) -> list[float]:
    """The GFS times from the last at or before `start` to the first at or after `end`, as far as they go."""
    horizon = _newest(now) - OLDER_RUNS * CYCLE + LONGEST_STEP
    if start < ARCHIVE_SINCE:
        raise InputError(
            f"NOAA's open GFS archive begins on {iso(ARCHIVE_SINCE)[:10]}. For an earlier eruption, get ERA5 "
            "from the Copernicus Climate Data Store, or GFS from NCAR (dataset d084001), name those in "
            "weather.files, and remove weather.download."
        )
    if start > horizon:
        raise InputError(f"GFS forecasts reach only {iso(horizon)}. Check the date.")
    if end > horizon:
        log.warning("GFS forecasts reach only %s. Fetch again later for the rest.", iso(horizon))
    return [n * STEP for n in range(math.floor(start / STEP), math.ceil(min(end, horizon) / STEP) + 1)]


def download(times: list[float], subset: Subset, place: Callable[[str], Path], now: float) -> Iterator[Arrival]:
    """Each time from the newest run that has it. `place` gives the path for a file's name."""
    with closing(_Fetcher(subset, place, now)) as fetcher:
        # A run is published step by step, so the one that has the last time has the others too.
        for time in (times[-1], *times[:-1]):
            yield fetcher.best(time)


class _Fetcher:
    def __init__(self, subset: Subset, place: Callable[[str], Path], now: float) -> None:
        self.subset, self.place, self.now = subset, place, now
        self.filter, self.archive = Client(services.FILTER_SPACING, follow_redirects=False), Client()
        self.filter_works, self.newest = True, _newest(now)

    def close(self) -> None:
        self.filter.close()
        self.archive.close()

    def best(self, time: float) -> Arrival:
        first, problems = min(time // CYCLE * CYCLE, self.newest), []
        for run in (first - n * CYCLE for n in range(OLDER_RUNS + 1)):
            if time - run > LONGEST_STEP or run < ARCHIVE_SINCE:
                break
            product = Product(run, round((time - run) / HOUR))
            path = self.place(product.name)
            try:
                if is_new := not self._has(product, path):
                    self._get(product, path)
                return path, is_new
            except AbsentError as error:
                problems.append(str(error))
            if self._may_be_unpublished(run):
                self.newest = run - CYCLE
            else:
                log.warning("The GFS run of %s lacks some times; an earlier run stands in.", iso(run))
        raise DownloadError(f"No GFS run has {iso(time)}: {problems[0]}")

    def _has(self, product: Product, path: Path) -> bool:
        try:
            with path.open("rb") as body:
                self.subset.check(body, product)
        except FileNotFoundError:
            return False
        except BadBodyError:
            log.warning("Files in %s that are damaged or too small for the grid are replaced.", path.parent)
            return False
        return True

    def _get(self, product: Product, path: Path) -> None:
        if self.filter_works and self.now - product.run < FILTER_KEEPS:
            try:
                services.from_filter(self.filter, product, self.subset, path)
                return
            except AbsentError as error:
                if self._may_be_unpublished(product.run):
                    raise
                log.info("%s. Trying the archive.", error)
            except DownloadError as error:
                log.warning("%s. Turning to the archive, which is slower.", error)
                self.filter_works = False
        services.from_archive(self.archive, product, self.subset, path)

    def _may_be_unpublished(self, run: float) -> bool:
        return run == _newest(self.now)


def _newest(now: float) -> float:
    return (now - DELAY) // CYCLE * CYCLE
