"""What an advisory or an observatory's notice says, whatever form it came in."""

import re
from dataclasses import dataclass

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.io.markup import check_count
from ashda.io.notices.codes import DAY_TIME, Point, day_time
from ashda.io.notices.heights import HIGHEST_PLUME, StatedHeight, ash_heights
from ashda.io.notices.prose import DAY, HOUR, dates_the_onset, still_erupts
from ashda.io.times import iso

MOST_LAYERS, MOST_CORNERS = 100, 2000  # of one cloud
FASTEST_CLOUD = 200.0  # m/s, which no jet stream reaches
WIDEST_LINE = 2000e3  # m
LONGEST_EVENT = 400 * DAY

_CONTINUES = re.compile(r"ONGOING|\bCONT|INTMT|INTERMITTENT|\bEMS?\b|EMISSION|SUSPENDED")
_HAS_ENDED = re.compile(r"(?<!NOT )\b(?:ENDED|CEASED|STOPPED)|\bPREV|\bHA(?:S|VE) DIS[PS]")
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

    def __post_init__(self) -> None:
        if not 0 <= self.bottom <= self.top <= HIGHEST_PLUME or not self.top:
            levels = f"FL{self.bottom / FLIGHT_LEVEL:03.6g} to FL{self.top / FLIGHT_LEVEL:03.6g}"
            raise InputError(f"no cloud lies from {levels}. Give its base first and then its top, and check the unit.")
        if self.speed is not None and not 0 <= self.speed <= FASTEST_CLOUD:
            raise InputError(f"no cloud moves at {self.speed:.4g} m/s. Correct the speed or its unit.")
        if self.width is not None and not 0 <= self.width <= WIDEST_LINE:
            raise InputError(f"no line of ash is {self.width / 1e3:.4g} km wide. Correct the width or its unit.")


@dataclass(frozen=True)
class AdvisedCloud:
    time: float
    layers: tuple[AdvisedLayer, ...]
    estimated: bool = False  # EST VA CLD: the forecaster could not see it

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
    def reported_top(self) -> float | None:
        """The highest ash in the eruption's details, in m: their flight levels, or else their feet or metres."""
        details = _WINDS.sub("", self.details)
        if levels := re.findall(r"FL ?(?:\d{3}/)?(\d{3})(?!\d)", details):
            return max(int(level) * FLIGHT_LEVEL for level in levels)
        heights = [one for one in ash_heights(details) if one.datum != "vent" or self.elevation is not None]
        return max((one.above_sea(self.elevation or 0.0) for one in heights), default=None)

    @property
    def top(self) -> float | None:
        """The highest observed or reported ash, else the first forecast's, in m.

        ashda's drafts state the column's top, which goes before their polygons: those are a model's, with its spread.
        """
        if self.observed.estimated and (stated := _COLUMN_TOP.search(self.details)):
            return int(stated[1]) * FLIGHT_LEVEL if stated[1] else float(stated[2])
        reported = [] if self.reported_top is None else [self.reported_top]
        tops = [[layer.top for layer in cloud.layers] for cloud in (self.observed, *self.forecasts)]
        return next((max(found) for found in (tops[0] + reported, *tops[1:]) if found), None)

    @property
    def erupted(self) -> float | None:
        """The earliest time of an eruption in the details. The time at which a cloud was seen is not one."""
        times, begin = [], 0
        for found in DAY_TIME.finditer(self.details):
            time, words, begin = day_time(found, self.issued), self.details[begin : found.start()], found.end()
            if time is not None and time <= self.issued and dates_the_onset(words, time < self.observed.time):
                times.append(time)
        return min(times, default=None)

    @property
    def ongoing(self) -> bool:
        """The eruption goes on unless the text says otherwise, or reports one dated event."""
        if self.final or _HAS_ENDED.search(self.details):
            return False
        if _CONTINUES.search(self.details):
            return True
        remarked = still_erupts(self.remarks)
        return self.erupted is None if remarked is None else remarked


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
