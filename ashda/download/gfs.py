"""GFS: its timetable and levels, and getting each time from the service that has it."""

from contextlib import closing
from pathlib import Path

from ashda.download import services
from ashda.download.client import Client
from ashda.download.runs import (
    HOUR,
    Destination,
    Issue,
    RecentFirst,
    Timetable,
    from_newest_runs,
    is_sound,
    levels_reaching,
)
from ashda.download.services import Subset, Versions
from ashda.io.times import instant

FILTER_KEEPS = 9 * 24 * HOUR  # of about ten days
LEVELS = (1000, 975, 950, 925, *range(900, 50, -50), 70, 50, 40, 30, 20, 15, 10, 7, 5, 3, 2, 1)  # hPa
TIMETABLE = Timetable(
    "GFS",
    instant("2021-01-01"),
    "NOAA's open GFS archive begins on 2021-01-01. For an earlier eruption, take ERA5: set weather.download to "
    "era5, with weather.files such as era5/*.nc.",
    delay=3.5 * HOUR,
    longest=384 * HOUR,
    longest_between=384 * HOUR,
    three_hourly=384 * HOUR,
)


def levels_to(top: float) -> tuple[int, ...]:
    return levels_reaching(top, LEVELS)


def download(times: list[float], subset: Subset, destination: Destination, now: float) -> list[Path]:
    """Each time from the newest run that has it."""
    service, versions = RecentFirst(TIMETABLE, FILTER_KEEPS, now), Versions()

    def get(issue: Issue) -> list[Path]:
        path = destination.path(issue.name("gfs"))
        if is_new := not is_sound(path, lambda body: subset.check(body, issue)):
            service.get(
                issue.run,
                lambda: versions.get(issue, lambda product: services.from_filter(nomads, product, subset, path)),
                lambda: versions.get(issue, lambda product: services.from_archive(archive, product, subset, path)),
            )
        destination.arrived(path, is_new)
        return [path]

    with closing(Client(services.FILTER_SPACING, services.FILTER_HASTE)) as nomads, closing(Client()) as archive:
        return list(from_newest_runs(times, TIMETABLE, get, now))
