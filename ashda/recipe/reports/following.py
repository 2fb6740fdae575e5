"""An eruption's phases, as later reports raise, lower, end or restart it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.io.times import iso
from ashda.model.source.eruption import Phase
from ashda.model.source.rates import mastin
from ashda.recipe.reports.activity import HOUR, UMBRELLA_HEIGHT, Activity

LEAST_RATE = 1e3  # kg/s. Mastin's fit has no column under 1.5 km, and gives next to nothing there.
LEAST_COLUMN = 300.0  # m, for ash that is reported no higher than the vent
UNTOLD_COLUMN = 2000.0  # m, for emissions of which no height is known: Mastin's smallest type
SAME_HEIGHT = 250.0, 0.07  # m, or the share of the top if that is more, by which two reports of one column differ
UMBRELLA_A, USUAL_A = 12.0, 4.0  # Suzuki's A, as Ash3d takes it with an umbrella and without
BURST = HOUR  # s that a single event is taken to last
GOES_ON = {"burst": 3 * HOUR, "intermittent": 6 * HOUR, "resuspension": 6 * HOUR}
"""How long after it was last seen at the vent such an emission is taken to stop."""

Begun = dict[int, Phase]
"""The phases that have begun to erupt the species, by their places in the list, in the order of their starts."""
Outcome = tuple[dict[int, Phase], list[Phase], str]
"""What a report does: the phases that it amends, those that it adds, and words for that."""


class Change(NamedTuple):
    time: float  # that its report describes
    sentence: str


@dataclass(frozen=True)
class Vent:
    """Where reports are followed, and within which limits."""

    species: str
    elevation: float  # m
    ceiling: float  # m above sea level, of any column
    first: float  # the run's start
    last: float  # at which an eruption that goes on is stopped, beyond the last forecast
    seen: float = -np.inf  # the time of the last report that the stated phases rest on


def usual_rate(height: float) -> float:
    """In kg/s, for a column of this many m above the vent."""
    return max(float(mastin(np.array(height))), LEAST_RATE)


def column_height(top: float, elevation: float) -> float:
    return top - elevation if top >= elevation + 50 else LEAST_COLUMN


def guessed_end(activity: Activity, start: float) -> float | None:
    """Of an emission whose end was not reported. None if it goes on."""
    if activity.kind == "ended":
        return max(activity.time, start + BURST) if activity.is_attached else start + BURST
    if activity.kind == "burst" and not activity.is_attached:
        return start + BURST
    return max(activity.time, start) + GOES_ON[activity.kind] if activity.kind in GOES_ON else None


def usual_phase(
    species: str, start: float, end: float | None, height: float, activity: Activity | None, last: float
) -> Phase:
    """With the rate and the shape that go with its height. Without an `end`, it goes on until `last`."""
    rate: dict[str, float | str] = {species: "mastin" if usual_rate(height) > LEAST_RATE else LEAST_RATE}
    umbrella = height >= UMBRELLA_HEIGHT and not (activity and activity.kind == "resuspension")
    duration, a = max((last if end is None else end) - start, 1.0), UMBRELLA_A if umbrella else USUAL_A
    return Phase(start, duration, height, rate, a=a, ongoing=end is None, umbrella=umbrella)


def followed(stated: Sequence[Phase], activities: Iterable[Activity], vent: Vent) -> tuple[list[Phase], list[Change]]:
    """The phases keep their places in the list, and new ones come after them. Of reports for one time, the last
    that was issued counts."""
    phases, changes, before = list(stated), [], vent.seen
    newest = {(one.time, one.called): one for one in sorted(activities, key=lambda one: (one.time, one.issued))}
    for activity in (one for one in newest.values() if one.kind and one.time >= vent.first):
        own = [n for n, phase in enumerate(phases) if phase.rate.get(vent.species) and phase.start <= activity.time]
        begun = dict(sorted(((n, phases[n]) for n in own), key=lambda entry: entry[1].start))
        is_over = activity.kind == "ended" and not (activity.top and _is_new(activity, begun))
        rule = _after_end if is_over else _after_burst if activity.kind in ("burst", "ended") else _after_emission
        # What it adds begins after the previous report, whose outline shows the phase before.
        amended, added, told = rule(begun, activity, vent, min(max(before + 60, vent.first), activity.time))
        phases, before = [amended.get(n, phase) for n, phase in enumerate(phases)] + added, activity.time
        if told:
            changes.append(Change(activity.time, f"The {activity.called} of {iso(activity.issued)} {told}."))
    return phases, changes


def _after_end(begun: Begun, activity: Activity, vent: Vent, before: float) -> Outcome:
    """The latest phase is closed even if it has run out, since its length may be a guess that some members exceed."""
    end, latest = activity.time if activity.end is None else activity.end, list(begun)[-1:]
    ended = {
        n: _closed(phase, min(phase.end, end))
        for n, phase in begun.items()
        if phase.end > end or (n in latest and "end" not in phase.reported)
    }
    return ended, [], f"ends the emission at {iso(max(phase.end for phase in ended.values()))}" if ended else ""


def _after_burst(begun: Begun, activity: Activity, vent: Vent, before: float) -> Outcome:
    """A single event adds to whatever goes on, unless it is lost in that. One that is told again is corrected."""
    start = max(activity.time - activity.age, before) if activity.onset is None else max(activity.onset, vent.first)
    burst = _phase(activity, start, _like(begun, start), vent)
    for n, phase in begun.items():
        if phase.start <= start and phase.end >= burst.end and _rise(phase, burst) <= 0:
            return {}, [], ""
        if phase.start == start and not phase.ongoing:
            return {n: burst}, [], f"corrects the burst to {_told(burst, vent)}"
    return {}, [burst], f"adds a burst to {_told(burst, vent)}"


def _after_emission(begun: Begun, activity: Activity, vent: Vent, before: float) -> Outcome:
    """It takes the place of what goes on. A higher plume began before it was seen, and a lower one only then."""
    time, like = activity.time, _like(begun, activity.time)
    goes_on = like is not None and like.end > time
    rise = _rise(like, _phase(activity, time, like, vent)) if like and goes_on else np.inf
    if like and like.ongoing and "end" not in like.reported and not rise and activity.kind == "continuous":
        return {}, [], ""
    start = max(time - activity.age, before) if rise > 0 else time
    start = max(activity.onset, vent.first) if activity.onset is not None and _is_new(activity, begun) else start
    closed = {n: _closed(phase, start) for n, phase in begun.items() if phase.end > start}
    verb = {1: "raises the column to", 0: "keeps the column at", -1: "lowers the column to"}[np.sign(rise)]
    phase = _phase(activity, start, like, vent)
    return closed, [phase], f"{verb if goes_on else 'restarts the emission, to'} {_told(phase, vent)}"


def _is_new(activity: Activity, begun: Begun) -> bool:
    return activity.onset is not None and all(activity.onset > phase.start for phase in begun.values())


def _like(begun: Begun, time: float) -> Phase | None:
    """The phase that a new one is modelled on: the highest that goes on, or else the latest."""
    going = [phase for phase in begun.values() if phase.start <= time < phase.end]
    return max(going, key=lambda phase: phase.height) if going else next(reversed(begun.values()), None)


def _closed(phase: Phase, end: float) -> Phase:
    return replace(phase, duration=max(end - phase.start, 1.0), reported=tuple(sorted({*phase.reported, "end"})))


def _rise(before: Phase, after: Phase) -> float:
    """In m; zero if the two columns are alike."""
    rise = after.height - before.height
    return rise if abs(rise) > max(SAME_HEIGHT[0], SAME_HEIGHT[1] * after.height) else 0.0


def _phase(activity: Activity, start: float, like: Phase | None, vent: Vent) -> Phase:
    """A rate that was stated changes with the height as Mastin's does, and that of another species stays."""
    height, barometric, reported = UNTOLD_COLUMN, False, {"start"}
    if activity.top is not None:
        height, barometric = column_height(activity.top, vent.elevation), activity.barometric
        reported.add("top")
    elif like:
        height, barometric = like.height, like.barometric
        reported |= {"top"} & {*like.reported}
    if (end := activity.end) is not None and end > start:
        reported.add("end")
    else:
        end = guessed_end(activity, start)
    phase = usual_phase(vent.species, start, end, min(height, vent.ceiling - vent.elevation), activity, vent.last)
    if like:
        rate, usual = like.rate[vent.species], phase.rate[vent.species]
        if isinstance(rate, str):
            rate = rate if isinstance(usual, str) else usual
        else:
            rate = usual if rate == LEAST_RATE else rate * usual_rate(phase.height) / usual_rate(like.height)
        phase = replace(phase, rate={**like.rate, vent.species: rate})
        if phase.umbrella == like.umbrella:
            phase = replace(phase, shape=like.shape, thickness=like.thickness, a=like.a, power=like.power)
    return replace(phase, reported=tuple(sorted(reported)), barometric=barometric)


def _told(phase: Phase, vent: Vent) -> str:
    top = vent.elevation + phase.height
    level = f"FL{top / FLIGHT_LEVEL:03.0f}" if phase.barometric else f"{top:.0f} m"
    until = "" if phase.ongoing else f" until {'' if 'end' in phase.reported else 'about '}{iso(phase.end)}"
    cut = ". That is the grid's top, and the ash goes higher: raise grid.top" * (top >= vent.ceiling - 1)
    return f"{level}, from {iso(phase.start)}{until}{cut}"
