"""How far back an operational run is sent by what has changed since its last checkpoint."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from ashda.core.errors import InputError, log
from ashda.cycle.observing import Observer
from ashda.io.times import iso
from ashda.model.growth import Scope
from ashda.model.source.sampling import Spread
from ashda.modes.operational.changes import Settings
from ashda.modes.operational.ledger import JUST_BEFORE, Ledger, reckon, times_of
from ashda.modes.operational.reach import Reach
from ashda.recipe.schema import Keys, Recipe


def starting_point(
    recipe: Recipe, observer: Observer, reach: Reach, known: Ledger, before: Settings, now: Settings, held: Scope
) -> tuple[float, Ledger]:
    """The time of the newest checkpoint that the news leaves standing, or -inf to start from clean air; and the scenes
    that the run knows from there on.

    `before` and `now` are the settings of the stored run and of the recipe. `held` is the scope that the run has had.
    """
    valid_until = min(
        _after_eruption(recipe.origin, observer.model.spreads, before, now, held, reach),
        _after_notices(observer.model.spreads, before, now, held, reach),
        _after_new_species(observer.model.spreads, now, held, reach),
        _after_lengthening(observer, before.keys, now.keys, reach),
        _after_period_of_analyses(observer, before.keys, now.keys, reach),
        (scenes := reckon(known, recipe, observer, reach)).valid_until,
    )
    since = max((time for time in reach.times if time <= valid_until), default=-np.inf)
    for use in (use for use in scenes.lapsed if any(since < time <= reach.latest for _, time in use.times)):
        log.warning("A scene that was read from %s is no longer there, so the rewind does without it.", use.file)
    return since, scenes.ledger


def _after_eruption(
    origin: str,
    spreads: dict[str, Spread],
    before: Settings,
    now: Settings,
    held: Scope,
    reach: Reach,
) -> float:
    """The time until which the species that the run has had erupt as they did."""
    valid_until = np.inf
    for key, old, new, own_spreads in (
        ("eruption", before.phases, now.phases, spreads),
        ("twin.eruption", before.true_phases, now.true_phases, {}),
    ):
        for n, stated, first, is_end in _differences(own_spreads, old, new, held.names):
            if (stated if is_end else first) < (earliest := reach.earliest):
                remedy = "Leave the eruption before that as it was, and add phases at the end of the list"
                if is_end:
                    remedy = f"End phase {n + 1} at {iso(earliest)} or later; or if it had ended, add a phase from then"
                raise InputError(
                    f"{origin}: {key} now differs from {iso(stated if is_end else first)} on, which is before "
                    f"{reach.limit()}. {remedy}. Or give --out a new folder."
                )
            if first < earliest:
                log.warning(
                    "Some members end phase %d before %s. Up to then, they erupt as they did.", n + 1, reach.limit()
                )
            valid_until = min(valid_until, max(first, earliest))
    if valid_until < reach.latest:
        log.warning("The eruption was amended from %s on: rewinding.", iso(valid_until))
    return valid_until


def _after_notices(spreads: dict[str, Spread], before: Settings, now: Settings, held: Scope, reach: Reach) -> float:
    """A report is never refused. What it changes before the oldest checkpoint holds from there on."""
    if before.followed == now.followed:
        return np.inf
    firsts = [first for _, _, first, _ in _differences(spreads, before.followed, now.followed, held.names)]
    return max(min(firsts, default=np.inf), reach.earliest)


def _differences(
    spreads: dict[str, Spread], before: list[dict], now: list[dict], species: list[str]
) -> Iterator[tuple[int, float, float, bool]]:
    """For each phase in which these species erupt otherwise: its number, the time from which they do so as stated
    and in the earliest member, and whether only its end has moved."""
    early = spreads["start"].low if "start" in spreads else 0.0

    def of_species(phase: dict | None) -> dict | None:
        rate = {name: rate for name, rate in phase["rate"].items() if name in species} if phase else {}
        return phase | {"rate": rate} if phase and rate else None

    def without_end(phase: dict) -> dict:
        return phase | {"duration": None, "ongoing": None, "reported": set(phase["reported"]) - {"end"}}

    def first_end(phase: dict) -> float:
        if phase["ongoing"] or "end" in phase["reported"]:
            return phase["start"] + phase["duration"]
        spread, duration = spreads.get("duration"), phase["duration"]
        return phase["start"] + early + (float(spread.applied(np.array(spread.low), duration)) if spread else duration)

    for n, (old, new) in enumerate(zip_longest(map(of_species, before), map(of_species, now))):
        if old == new:
            continue
        if old and new and without_end(old) == without_end(new):
            yield n, new["start"] + min(old["duration"], new["duration"]), min(first_end(old), first_end(new)), True
        else:
            starts = [(one["start"], early * ("start" not in one["reported"])) for one in (old, new) if one]
            yield n, min(starts)[0], min(map(sum, starts)), False


def _after_new_species(spreads: dict[str, Spread], now: Settings, held: Scope, reach: Reach) -> float:
    """A new species sends the run back to where it starts to erupt, or as near to that as it can get."""
    early, valid_until = spreads["start"].low if "start" in spreads else 0.0, np.inf
    for name in (name for name in now.scope.names if name not in held.names):
        starts = [phase["start"] + early for phase in now.phases if phase["rate"].get(name)]
        first = min(starts + [phase["start"] for phase in now.true_phases if phase["rate"].get(name)], default=np.inf)
        if first < reach.earliest:
            log.warning(
                "%s erupts from %s on, before %s. What erupted before that is not modelled.",
                name,
                iso(first),
                reach.limit(),
            )
        elif first < reach.latest:
            log.warning("%s erupts from %s on: rewinding.", name, iso(first))
        valid_until = min(valid_until, max(first, reach.earliest))
    return valid_until


def _after_lengthening(observer: Observer, before: Keys, now: Keys, reach: Reach) -> float:
    """Observations near the former end went to its analysis, or to none. Now they may go to a later one."""
    end, first = before.time.last, np.inf
    if now.time.last <= end:
        return np.inf
    grouped = bool(now.assimilation and now.assimilation.every)
    near = 0.0 if grouped else now.assimilation.window if now.assimilation else 5400.0  # of the analysis at the end
    later = [window for time, window in observer.schedule.windows.items() if time > end]
    for feed in (feed for feed in observer.feeds if feed.timing == "scene"):
        moved = [own for window in later for own in feed.times_in(window) if own <= end + near]
        is_undated = feed.options.end in feed.times  # a deposit, which has moved with the end
        first = min([first, *(min(own, end) for own in moved), *[end] * is_undated])
    if first > reach.latest:
        return np.inf
    if first <= reach.earliest:
        log.warning(
            "The observations near the former end (%s) are no later than %s, so they may be used twice, or at a later "
            "time. Raise operations.keep.",
            *(iso(end), reach.limit()),
        )
        return reach.earliest
    log.warning("Observations near the former end now go to a later analysis: rewinding to before %s.", iso(first))
    return first - JUST_BEFORE


def _after_period_of_analyses(observer: Observer, before: Keys, now: Keys, reach: Reach) -> float:
    """Observations that a new `assimilation.start` or `assimilation.end` takes in, or leaves out."""
    if not (before.assimilation and now.assimilation):
        return np.inf
    periods = [(keys.start, keys.end) for keys in (before.assimilation, now.assimilation)]
    if periods[0] == periods[1]:
        return np.inf
    moved = []
    for feed in (feed for feed in observer.feeds if feed.keys.use == "assimilate"):
        is_height = feed.operator.is_ahead  # which goes by its own time, and waits for no start
        for seen in feed.times:
            for own, time in times_of(observer.schedule.of(feed.timing), seen, seen):
                judged = seen if is_height else time
                was, is_now = (
                    (is_height or start is None or start <= judged) and (end is None or judged <= end)
                    for start, end in periods
                )
                moved += [(own, time)] * (was != is_now and time <= reach.latest)
    if not moved:
        return np.inf
    if min(time for _, time in moved) <= reach.earliest:
        log.warning(
            "The period of assimilation has moved, but an analysis that is no later than %s stays as it was.",
            reach.limit(),
        )
    if not (undone := [own for own, time in moved if time > reach.earliest]):
        return np.inf
    log.warning("The period of assimilation has moved: rewinding to before %s.", iso(min(undone)))
    return max(min(undone) - JUST_BEFORE, reach.earliest)
