"""What one advisory or notice says that the vent is doing."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ashda.io.notices.prose import HOUR, still_erupts
from ashda.io.notices.records import Advisory, Report, Vona
from ashda.model.source.rates import mastin
from ashda.recipe.reports import clouds

UMBRELLA_HEIGHT = 10e3  # m above the vent. From here, Mastin's rate gives a radius of a grid cell within an hour.
AGES = (600.0, 6 * HOUR)  # of a plume, as far as it is modelled from the vent. Older ash comes from its outline.
SAME_TOP = 150.0  # m, or half of the step in which advisories give tops

_RESUSPENDED = re.compile(r"SUSPEN|REMOBILI")
_GONE = re.compile(r"(?<!NOT )\b(?:ENDED|CEASED|STOPPED|DISSIPATED)|\bPREV|\bHA(?:S|VE) DIS[PS]")
_INTERMITTENT = re.compile(r"\b(?:INTMT|INTERMITTENT|OCNL|OCCASIONAL|SPORADIC|PERIODIC|PUFFS|PULSES)")
_ONE_EVENT = re.compile(r"\b(?:DISCRETE|BRIEF|SHORT[ -]LIVED|SINGLE|PUFF|EXPLOSION)\b")
_GOES_ON = re.compile(r"ON-?GOING|\bCONT(?!INUOUSLY OBS)|\bSINCE\b|\bNO END\b")
_EMITS = re.compile(r"\bEMS?\b|EMISSION")

Kind = Literal["continuous", "intermittent", "burst", "resuspension", "ended"]


@dataclass(frozen=True)
class Activity:
    time: float  # that the report describes
    issued: float
    called: str  # advisory, or notice
    kind: Kind | None  # None if it does not say
    top: float | None  # m above sea level, of the column
    barometric: bool  # the top is a flight level
    onset: float | None = None  # as reported
    end: float | None = None  # likewise
    age: float = HOUR  # s since the onset, as guessed from the plume
    is_attached: bool = False  # ash was seen at the vent


def activity_of(report: Report, elevation: float) -> Activity:
    """`elevation` is the vent's, in m."""
    return _noticed(report, elevation) if isinstance(report, Vona) else _advised(report, elevation)


def _noticed(notice: Vona, elevation: float) -> Activity:
    kind: Kind | None = None
    if notice.resuspended:
        kind = "resuspension"
    elif notice.ongoing and not notice.duration:
        kind = "continuous"
    elif notice.is_over:
        kind = "ended"
    elif notice.onset is not None or notice.duration or notice.height:
        kind = "burst"
    top, barometric = notice.top(elevation), bool(notice.height and notice.height.datum == "pressure")
    onset, guess = notice.onset and min(notice.onset, notice.time), notice.time - (notice.duration or HOUR)
    end = (guess if onset is None else onset) + max(round(notice.duration), 1) if notice.duration else None
    return Activity(notice.issued, notice.issued, "notice", kind, top, barometric, onset, end, notice.issued - guess)


def _advised(advisory: Advisory, elevation: float) -> Activity:
    attached, detached, kind = clouds.attached(advisory), clouds.detached(advisory), _kind(advisory)
    (top, barometric), end = _column(advisory) or (None, False), advisory.ended if kind == "ended" else None
    if attached:
        layer = max(attached, key=lambda layer: (layer.top, clouds.reach(advisory, layer)))
        has_umbrella = layer.top - elevation >= UMBRELLA_HEIGHT
        age = clouds.age(advisory, layer, float(mastin(np.array(layer.top - elevation))) if has_umbrella else None)
        age = float(np.clip(age, *AGES)) if layer.vertices else HOUR
    else:
        age = max((clouds.age(advisory, layer) for layer in detached), default=HOUR)
    if detached and not attached and kind in ("ended", "burst") and end is None:  # when its nearest ash left the vent
        end = advisory.time - _rounded(min(clouds.gap(advisory, layer) / clouds.speed(layer) for layer in detached))
    time = max(advisory.time, advisory.erupted or -np.inf)
    given = top, barometric, advisory.erupted, end, _rounded(age)
    return Activity(time, advisory.issued, "advisory", kind, *given, is_attached=bool(attached))


def _kind(advisory: Advisory) -> Kind | None:
    """The first rule that fits decides. Plain statements go before what the outlines suggest."""
    details, attached = advisory.details, clouds.attached(advisory)
    said = still_erupts(f"{details}. {advisory.remarks}")
    is_dated = advisory.erupted is not None or bool(_ONE_EVENT.search(details))
    goes_on = not advisory.final and (said or bool(_GOES_ON.search(details)))
    rules: list[tuple[object, Kind]] = [
        (said is False or (_GONE.search(details) and not (said or attached)), "ended"),
        (advisory.final and not (is_dated or attached), "ended"),
        (_RESUSPENDED.search(details), "resuspension"),
        (_INTERMITTENT.search(details), "intermittent"),
        (goes_on, "continuous"),
        (is_dated or advisory.final, "burst"),
        (attached, "continuous"),
        (clouds.detached(advisory), "ended"),
        (_EMITS.search(details) or advisory.reported_top, "continuous"),
    ]
    return next((kind for holds, kind in rules if holds), None)


def _column(advisory: Advisory) -> tuple[float, bool] | None:
    """Its top, and whether that is a flight level. A cloud that has left the vent says nothing of it."""
    if advisory.column_top:
        return advisory.column_top
    tops, told = [(layer.top, True) for layer in clouds.attached(advisory)], advisory.reported_top
    is_of_old_cloud = told and any(abs(layer.top - told[0]) < SAME_TOP for layer in clouds.detached(advisory))
    if told and (not is_of_old_cloud or (advisory.erupted is not None and not tops)):
        tops.append(told)
    if not (tops or advisory.observed.layers):
        forecast = next((cloud.layers for cloud in advisory.forecasts if cloud.layers), ())
        tops = [(layer.top, True) for layer in forecast]
    return max(tops, default=None)


def _rounded(seconds: float) -> float:
    return round(seconds / 600) * 600.0
