"""What an advisory or an observatory's notice says, whatever form it came in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.core.grid import cartesian
from ashda.io.markup import check_count
from ashda.io.notices.codes import DAY_TIME, Point, day_time
from ashda.io.notices.heights import HIGHEST_PLUME, StatedHeight, ash_heights
from ashda.io.notices.prose import DAY, HOUR, dates_the_onset, speaks_of_an_end
from ashda.io.times import iso

MOST_LAYERS, MOST_CORNERS = 100, 2000  # of one cloud
FASTEST_CLOUD = 200.0  # m/s, which no jet stream reaches
WIDEST_LINE = 2000e3  # m
LONGEST_EVENT = 400 * DAY

_COLUMN_TOP = re.compile(r"\bCOLUMN TOP (?:FL(\d{3})|(\d{3,5})M AMSL)\b")
_WINDS = re.compile(r"\bWINDS?:? (?:AT )?(?:SFC|FL|VRB|\d).*?(?=\. |\b(?:VA|ASH|ERUPT\w+)\b|$)")


@dataclass(frozen=True)
class AdvisedLayer:
    """Heights are pressure altitudes in m. The surface, and a bottom that is not given, are 0."""

    bottom: float
    top: float
    vertices: tuple[Point, ...]  # an open ring, or the axis of a `WID LINE`
    speed: float | None = None  # m/s
    width: float | None = None  # m, the whole width of a `WID LINE`
    towards: float | None = None  # where it moves, in degrees from north

    def __post_init__(self) -> None:
        if not 0 <= self.bottom <= self.top <= HIGHEST_PLUME or not self.top:
            levels = f"FL{self.bottom / FLIGHT_LEVEL:03.6g} to FL{self.top / FLIGHT_LEVEL:03.6g}"
            raise InputError(f"no cloud lies from {levels}. Give its base first and then its top, and check the unit.")
        if self.speed is not None and not 0 <= self.speed <= FASTEST_CLOUD:
            raise InputError(f"no cloud moves at {self.speed:.4g} m/s. Correct the speed or its unit.")
        if self.width is not None and not 0 <= self.width <= WIDEST_LINE:
            raise InputError(f"no line of ash is {self.width / 1e3:.4g} km wide. Correct the width or its unit.")


@dataclass(frozen=True)
class AdvisedWind:
    height: float  # m of pressure altitude
    speed: float  # m/s
    blowing_from: float  # degrees from north


@dataclass(frozen=True)
class AdvisedCloud:
    time: float
    layers: tuple[AdvisedLayer, ...]
    estimated: bool = False  # EST VA CLD: the forecaster could not see it
    is_clear: bool = False  # NO VA EXP. Any other cloud without layers is unknown.
    winds: tuple[AdvisedWind, ...] = ()  # which stand in for a cloud that could not be identified

    def __post_init__(self) -> None:
        check_count(len(self.layers), MOST_LAYERS, "layers in one cloud")
        check_count(sum(len(layer.vertices) for layer in self.layers), MOST_CORNERS, "corners in one cloud")


@dataclass(frozen=True)
class Advisory:
    issued: float
    status: str  # TEST, EXER, or empty
    centre: str
    volcano: str
    number: str | None  # the Smithsonian's
    lon: float
    lat: float
    elevation: float | None  # m
    details: str
    observed: AdvisedCloud
    forecasts: tuple[AdvisedCloud, ...]
    remarks: str
    final: bool  # no further advisories

    @property
    def time(self) -> float:
        return self.observed.time

    @property
    def reported_top(self) -> tuple[float, bool] | None:
        """The highest ash in the eruption's details, in m; and whether that is a flight level, which goes first."""
        details = _WINDS.sub("", self.details)
        if levels := re.findall(r"FL ?(?:\d{3}/)?(\d{3})(?!\d)", details):
            return max(int(level) * FLIGHT_LEVEL for level in levels), True
        heights = [one for one in ash_heights(details) if one.datum != "vent" or self.elevation is not None]
        return max(((one.above_sea(self.elevation or 0.0), False) for one in heights), default=None)

    @property
    def column_top(self) -> tuple[float, bool] | None:
        """Likewise, where the details name the column's top, as ashda's drafts do."""
        stated = _COLUMN_TOP.search(self.details)
        return stated and ((int(stated[1]) * FLIGHT_LEVEL, True) if stated[1] else (float(stated[2]), False))

    @property
    def erupted(self) -> float | None:
        """The earliest time of an eruption in the details. The time at which a cloud was seen is not one."""
        dated = self._dated(self.details)
        return min((time for words, time in dated if dates_the_onset(words, time < self.time)), default=None)

    @property
    def ended(self) -> float | None:
        """The latest time that the text gives for the eruption's end."""
        dated = self._dated(f"{self.details}. {self.remarks}")
        return max((time for words, time in dated if speaks_of_an_end(words)), default=None)

    def _dated(self, text: str) -> Iterator[tuple[str, float]]:
        """Each time up to the issue, with the words that lead up to it."""
        begin = 0
        for found in DAY_TIME.finditer(text):
            time, words, begin = day_time(found, self.issued), text[begin : found.start()], found.end()
            if time is not None and time <= self.issued:
                yield words, time


@dataclass(frozen=True)
class Vona:
    """A volcano observatory's notice for aviation."""

    issued: float
    status: str  # TEST, EXER, or empty
    volcano: str
    number: str | None  # the Smithsonian's
    lon: float
    lat: float
    elevation: float | None  # m
    onset: float | None
    duration: float | None  # s, of an event that is over
    ongoing: bool  # the notice says that an eruption is under way
    height: StatedHeight | None  # of the cloud's top
    measured: float | None = None  # the time of that height, if the notice states it
    resuspended: bool = False  # the ash is lifted by the wind
    is_over: bool = False  # the notice says that the eruption has ended

    def __post_init__(self) -> None:
        if (top := self.top(0.0)) is not None and top > HIGHEST_PLUME:
            raise InputError(f"no plume is {top / 1e3:.4g} km high. Check the cloud's height and the summit's.")
        for time in (self.onset, self.measured):
            if time is not None and time > self.issued + HOUR:
                raise InputError(f"the notice reports {iso(time)}, after its issue at {iso(self.issued)}. Correct one.")

    @property
    def time(self) -> float:
        """The time that the height describes. Notices often come hours after a short explosion."""
        if self.measured is not None:
            return self.measured
        if self.onset is not None and self.duration is not None:
            return self.onset + self.duration / 2
        return self.issued if self.ongoing or self.onset is None else self.onset

    def top(self, elevation: float) -> float | None:
        """In m above sea level. `elevation` stands in for the summit's, if the notice has none."""
        return self.height.above_sea(elevation if self.elevation is None else self.elevation) if self.height else None


Report = Advisory | Vona


def distance(report: Report, lon: float, lat: float) -> float:
    """In m, from its volcano."""
    here, there = cartesian(np.array([report.lon, lon]), np.array([report.lat, lat]))
    return float(np.linalg.norm(here - there))


def finished_duration(onset: float | None, duration: float | None, ongoing: bool, issued: float) -> float | None:
    """A VONA's duration, unless it only says how long an eruption has gone on so far.

    A volcano can be in eruption for years, and its notices then time single explosions, which ended before the issue.
    """
    if duration and ongoing and (onset is None or onset + duration > issued - 900):
        return None
    if duration and duration > (LONGEST_EVENT if onset is None else issued + HOUR - onset):
        log.warning(
            "The notice of %s gives a duration of %.3g h, which cannot have passed by then, and is not used.",
            iso(issued),
            duration / HOUR,
        )
        return None
    return duration or None
