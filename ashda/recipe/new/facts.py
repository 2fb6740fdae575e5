"""What is known of an eruption, from reports, the catalogue or typed options, and what had to be assumed."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ashda.core.errors import InputError, located
from ashda.io.notices.codes import Point
from ashda.io.notices.records import Advisory, Report
from ashda.io.times import instant, iso
from ashda.io.units import is_flight_level
from ashda.model.source.eruption import Phase
from ashda.recipe.new.catalogue import ListedVolcano
from ashda.recipe.new.episode import Reports
from ashda.recipe.new.request import Request, typed_quantity
from ashda.recipe.new.scenarios import Scenario, is_mafic, scenario_of
from ashda.recipe.new.timing import FORECAST, HOUR, end_of, now, span, start_of
from ashda.recipe.new.vent import read_vent
from ashda.recipe.reports import clouds
from ashda.recipe.reports.activity import Activity, activity_of
from ashda.recipe.reports.following import LEAST_COLUMN, UNTOLD_COLUMN, Vent, column_height, followed, usual_phase

ASH = "ash"  # the species of a first recipe
HIGHEST_TOP = 50e3  # m: the weather readers end at 48 km
USUAL_PERIOD, LONGEST_PERIOD = 48 * HOUR, 2400 * HOUR
ASHFALL_PERIOD, FALLING_TIME = 24 * HOUR, 12 * HOUR  # at 0.5 m/s, aggregates take 11 h to fall from 20 km
ERUPTING = ("continuous", "intermittent", "resuspension")


@dataclass(frozen=True)
class StartingCloud:
    """An advisory's detached cloud, which the run starts from."""

    file: Path
    top: float
    corners: tuple[Point, ...]
    gap: float  # from the vent


@dataclass(frozen=True)
class Facts:
    """In SI units, with heights above sea level. There is an eruption, a cloud to start from, or both."""

    name: str
    number: str | None
    lon: float
    lat: float
    elevation: float
    mafic: bool | None  # None where the magma is not known
    phases: tuple[Phase, ...]
    start_error: float  # s either way, of the first phase
    cloud: StartingCloud | None
    first: float  # the run's start
    period: float  # of the run
    episode: Reports | None
    origin: str
    assumed: tuple[str, ...]

    @property
    def advisories(self) -> list[Advisory]:
        return [report for report in (self.episode.reports if self.episode else ()) if isinstance(report, Advisory)]

    @property
    def top(self) -> float:
        """Of all the ash, whether it erupts or was outlined."""
        outlined = (layer.top for advisory in self.advisories for layer in clouds.outlined(advisory))
        return max([*(self.elevation + phase.height for phase in self.phases), *outlined])


def facts_of(request: Request, volcano: ListedVolcano | None = None, episode: Reports | None = None) -> Facts:
    """`volcano` is the one that --volcano names, and `episode` holds the reports of --advisory."""
    assumed: list[str] = [*episode.assumed] if episode else []
    report = episode.reports[0] if episode else None
    known = report or volcano
    lon, lat, typed = (known.lon, known.lat, "") if known else read_vent(request.vent or [])
    if abs(lat) > 84.9:
        check = "Check the position: with --vent, the longitude comes first."
        raise InputError(
            f"{episode.file if episode else '--volcano' if volcano else '--vent'}: latitude {lat:g} is beyond the "
            f"model, which ends at 85°. {'Choose another volcano.' if volcano else check}"
        )
    scenario = scenario_of(request, volcano, assumed)
    elevation = _elevation(request, typed, known, assumed)
    activity, *later = [activity_of(one, elevation) for one in episode.reports] if episode else [None]
    if episode and activity and (cloud := _starting_cloud(request, episode, activity)):
        first, error = activity.time, 0.0
        phases = _beside_cloud(request, episode, activity, cloud, elevation, assumed)
    else:
        start, error = start_of(_typed_start(request), activity, assumed)
        cloud, first = None, (start - error) // HOUR * HOUR  # so that analyses fall on whole hours
        phases = [_phase(request, episode, activity, scenario, start, elevation, assumed)]
    seen = max((one.time for one in (activity, *later) if one), default=first)
    period = _period(request, first, phases[0] if phases else None, max([seen, *(phase.start for phase in phases)]))
    if seen > first + period:
        assumed.append(f"The report of {iso(seen)} is not assimilated: the run ends before it (--period).")
    last = max([first + period, seen, *(phase.start for phase in phases)]) + FORECAST
    phases = [replace(phase, duration=last - phase.start) if phase.ongoing else phase for phase in phases]
    vent = Vent(ASH, elevation, HIGHEST_TOP, first, last, activity.time if activity else first)
    phases, changes = followed(phases, filter(None, later), vent)
    if episode and activity:
        name, origin = episode.reports[-1].volcano, f"the {activity.called} of {iso(activity.issued)}"
        origin += f" and {len(later)} later" * bool(later)
    elif volcano:
        name, origin = volcano.name, "the catalogue of volcanoes"
    else:
        name, origin = "Unnamed volcano", f"a vent and a {'size' if scenario else 'column top'}"
    return Facts(
        name=(request.name or "").strip() or name,
        number=(known.number or None) if known else None,
        lon=lon,
        lat=lat,
        elevation=elevation,
        mafic=is_mafic(volcano),
        phases=tuple(phases),
        start_error=error,
        cloud=cloud,
        first=first,
        period=period,
        episode=episode,
        origin=origin,
        assumed=(*assumed, *(change.sentence for change in changes)),
    )


def _starting_cloud(request: Request, episode: Reports, activity: Activity) -> StartingCloud | None:
    """A detached cloud, unless the options describe the eruption that made it. Its ash would then count twice.

    Ashfall needs that eruption, since the cloud has already lost its coarse grains.
    """
    advisory = episode.reports[0]
    if request.ashfall or not isinstance(advisory, Advisory) or activity.is_attached:
        return None
    if (start := _typed_start(request)) is not None:
        if start < advisory.time:
            return None
    elif (request.top is not None or request.duration is not None) and activity.kind not in ERUPTING:
        return None
    if not (layers := clouds.detached(advisory)):
        return None
    corners, gap = (
        tuple(point for one in layers for point in one.vertices),
        min(clouds.gap(advisory, one) for one in layers),
    )
    return StartingCloud(episode.file, max(layer.top for layer in layers), corners, gap)


def _beside_cloud(
    request: Request, episode: Reports, activity: Activity, cloud: StartingCloud, elevation: float, assumed: list[str]
) -> list[Phase]:
    """What erupts after the observation of a detached cloud."""
    if (start := _typed_start(request)) is None:
        if activity.kind not in ERUPTING:
            assumed.append("Nothing erupts. If the volcano does, give a --start at or after the observation.")
            return []
        start = activity.time
        assumed.append("The advisory says that the volcano still erupts. Its ash is added from the observation on.")
    activity = replace(activity, kind=activity.kind if activity.kind in ERUPTING else None, onset=None, end=None)
    if activity.top is not None or request.top is not None:
        return [_phase(request, episode, activity, None, start, elevation, assumed)]
    height = min(column_height(cloud.top, elevation), UNTOLD_COLUMN)
    assumed.append(f"No ash is outlined at the vent, so the column's height is a guess: {height:.0f} m (--top).")
    return [usual_phase(ASH, start, end_of(activity, start, assumed), height, activity, math.inf)]


def _phase(
    request: Request,
    episode: Reports | None,
    activity: Activity | None,
    scenario: Scenario | None,
    start: float,
    elevation: float,
    assumed: list[str],
) -> Phase:
    """The first. If it goes on, it has no end as yet."""
    barometric, reported = is_flight_level(request.top), set[str]()
    if request.top is not None:
        height = _typed_top(request.top, elevation) - elevation
    elif scenario:
        height = scenario.height
    elif episode and activity:
        height, barometric = _reported_height(episode, activity, elevation, assumed)
        reported.add("top")
    else:
        size = "or --size small, medium or large"
        raise InputError(f'--top is missing. Give the column\'s top above sea level, as in --top "8 km", {size}.')
    end: float | None
    if request.duration is not None:
        end = start + typed_quantity("--duration", request.duration, "s", 1, LONGEST_PERIOD, "1 s to 100 d")
    elif scenario:
        end = start + scenario.duration
        assumed.append(f"The eruption lasts {span(scenario.duration)} (--duration).")
    else:
        end = end_of(activity, start, assumed)
    if activity and (request.start is not None or start == activity.onset):
        reported.add("start")
    if activity and (request.duration is not None or activity.end is not None or activity.kind == "ended"):
        reported.add("end")
    if activity and activity.kind == "resuspension":
        assumed.append("The ash is re-suspended, which ashda does not model: a low column stands in for it.")
    phase = usual_phase(ASH, start, end, height, activity, math.inf)
    rate = {ASH: scenario.rate} if scenario and request.top is None else phase.rate
    return replace(phase, rate=rate, reported=tuple(sorted(reported)), barometric=barometric)


def _period(request: Request, first: float, eruption: Phase | None, needed: float) -> float:
    """As typed; or else the usual one, lengthened if it leaves under 12 h after the time that is `needed`."""
    if request.period:
        return typed_quantity("--period", request.period, "s", HOUR, LONGEST_PERIOD, "1 h to 100 d")
    if request.ashfall and eruption and not eruption.ongoing:  # until the last ash has fallen, if that is soon
        fallen = math.ceil((eruption.end + FALLING_TIME - first) / HOUR) * HOUR
        return fallen if ASHFALL_PERIOD < fallen <= USUAL_PERIOD else ASHFALL_PERIOD
    if request.ashfall:
        return ASHFALL_PERIOD
    if not USUAL_PERIOD - 12 * HOUR < needed - first < LONGEST_PERIOD - 24 * HOUR:
        return USUAL_PERIOD
    return (math.ceil((needed - first) / HOUR) + 24) * HOUR


def _typed_start(request: Request) -> float | None:
    if request.start is None:
        return None
    with located("--start"):
        return now() if request.start.lower() == "now" else instant(request.start)


def _elevation(request: Request, typed: str, known: Report | ListedVolcano | None, assumed: list[str]) -> float:
    if typed and request.elevation:
        raise InputError("--vent and --elevation both give the vent's elevation. Keep one of them.")
    if text := typed or request.elevation:
        if re.fullmatch(r"0|[1-9]\d+(?:\.\d\d?)?", text := text.strip()):
            assumed.append(f"The elevation {text} is in metres.")
            text += " m"
        return typed_quantity("--vent's elevation" if typed else "--elevation", text, "m", 0, 9000, "0 m to 9000 m")
    if known is None or known.elevation is None:
        error = "overstates the rate" if request.top is not None or request.advisory else "puts the column too low"
        assumed.append(f"The vent is at sea level (--elevation). For a mountain, that {error}.")
        return 0.0
    if known.elevation > 9000:
        raise InputError(f"--advisory: an elevation of {known.elevation:g} m is impossible. Give --elevation.")
    if known.elevation < 0:
        assumed.append(f"The summit is {-known.elevation:g} m below sea level: the column starts at sea level.")
    elif isinstance(known, ListedVolcano):
        assumed.append("The vent is at the catalogue's summit, which may be higher than today's crater (--elevation).")
    return max(known.elevation, 0.0)


def _typed_top(text: str, elevation: float) -> float:
    if (top := typed_quantity("--top", text, "m", 1, HIGHEST_TOP, "1 m to 50 km")) < elevation + 10:
        raise InputError(f"--top {text!r} is not above the vent ({elevation:g} m). Count it from sea level.")
    return top


def _reported_height(episode: Reports, activity: Activity, elevation: float, assumed: list[str]) -> tuple[float, bool]:
    """In m above the vent, and whether that is by a flight level."""
    top, barometric, report = activity.top, activity.barometric, episode.reports[0]
    if top is None and isinstance(report, Advisory) and (layers := clouds.detached(report)):
        top, barometric = max(layer.top for layer in layers), True  # of the eruption that made them
    if top is None:
        raise InputError(
            f"{episode.file}: the {activity.called} gives no height for the ash. Give the column's top above sea "
            'level, as in --top "8 km".'
        )
    if top > HIGHEST_TOP:
        raise InputError(f"{episode.file}: a top of {top:.0f} m is beyond the model. Give --top, up to 50 km.")
    if (height := column_height(top, elevation)) != top - elevation:
        assumed.append(
            f"The {activity.called}'s ash is no higher than the vent: the column is {LEAST_COLUMN:g} m (--top)."
        )
        return height, False
    if isinstance(report, Advisory):
        assumed.append("The column reaches the highest ash that the advisory has at the vent (--top).")
    elif report.height and report.height.error:
        assumed.append("The column reaches the middle of the notice's range of heights (--top).")
    return height, barometric
