"""The clouds at an advisory's four times, and whether a time without one can be called clear."""

from dataclasses import dataclass

import numpy as np

from ashda.core.hazards import ADVISORY_HOURS
from ashda.io.times import instant
from ashda.products.aviation import observed, unknowns
from ashda.products.aviation.envelopes import Prism, enclose
from ashda.products.aviation.episodes import Episode, emitting_hours, episodes_of
from ashda.products.aviation.levels import CEILING, HIGHEST, read_levels
from ashda.products.files.reading import Stored, found_once

NO_OUTPUT = "the run has no output"
FEW = "few members agree, so polygons hold the ash of any member"
ABOVE = f"ash above FL{CEILING}"
OFF_SCALE = f"polygons end at FL{HIGHEST}, but the ash goes higher"
ERUPTING = "the volcano emits, but the model has no ash at the threshold"
TO_COME = "the eruption is still to come"
CUT_SHORT = "the eruption may go on"
OUT_OF_SIGHT = "ash was lost from sight, and may only be hidden"
BETWEEN = "ash in the 6 hr before is in no polygon"


@dataclass(frozen=True)
class Prospect:
    """One time of an advisory."""

    time: float
    prisms: list[Prism]
    notes: list[str]  # what the prisms leave out, or why there are none
    is_observed: bool = False  # the prisms are those of an outline, and not the model's

    @property
    def is_clear(self) -> bool:
        return not (self.prisms or self.notes)


def is_due(stored: Stored) -> bool:
    """An operational run leaves advisories to its forecasts."""
    return stored.has("ash_level_concentration") and stored.manifest["kind"] != "operational run"


def issue_time(stored: Stored) -> float:
    """Only a forecast is issued. Other runs take the time that their advisory describes, or their last."""
    if "issued" in stored.manifest:
        return instant(stored.manifest["issued"])
    return _start(stored, episodes_of(stored)) if is_due(stored) else stored.times[-1]


@found_once
def outlook(stored: Stored) -> list[Prospect]:
    episodes = episodes_of(stored)
    start, found = _start(stored, episodes), list[Prospect]()
    for hours in ADVISORY_HOURS:
        found.append(_prospect(stored, episodes, start + 3600 * hours, found[-1] if found else None))
    return found


def _start(stored: Stored, episodes: list[Episode]) -> float:
    """The time that the advisory describes. Only what follows a run's last analysis or report is a forecast.

    A plain run begins at the first output after the eruption's start. If that has no ash, it begins at the one before,
    so that a short blast is not passed over.
    """
    times = stored.times
    if stored.manifest["kind"] == "forecast":
        return times[0]
    reported = [instant(time) for time in [stored.manifest.get("notices", {}).get("newest")] if time]
    if known := stored.analyses + [time for time in reported if time in times]:
        return max(known)
    before = max(int(np.searchsorted(times, episodes[0].start, "right")) - 1, 0) if episodes else 0
    early = times[: before + 2] if episodes else times
    return next((time for t, time in enumerate(early) if _has_ash(stored, t)), times[before])


def _one_member(stored: Stored) -> float:
    """As a share. A lesser chance is of ash that no member has."""
    return 1 / (stored.manifest["members"] + 0.5)


def _has_ash(stored: Stored, t: int) -> bool:
    return bool(read_levels(stored, t).tops(_one_member(stored)).any())


def _prospect(stored: Stored, episodes: list[Episode], time: float, previous: Prospect | None) -> Prospect:
    if time not in stored.times:
        return Prospect(time, [], [NO_OUTPUT])
    t = stored.times.index(time)
    levels, notes = read_levels(stored, t), unknowns.unfollowed(stored, episodes, t)
    if not (tops := levels.tops()).any() and (tops := levels.tops(_one_member(stored))).any():
        notes.append(FEW)
    if previous is None and (prisms := observed.observed_prisms(stored, time, int(tops.max(initial=0)))):
        is_seen = not stored.manifest["notices"]["cloud"]["estimated"]
        return Prospect(time, prisms, [note for note in notes if note != FEW], is_seen)
    if not tops.any():
        return Prospect(time, [], notes + _against_clear(stored, episodes, time, previous))
    if unknowns.touches_edge(stored, levels.window, tops > 0):
        notes.append(unknowns.AT_EDGE)
    if tops.max() > CEILING:
        notes.append(ABOVE)
    if (levels.above_top[tops == HIGHEST] > HIGHEST + 1).any():
        notes.append(OFF_SCALE)
    bases = levels.bases() if observed.has_bases(stored) else 0 * tops
    return Prospect(time, enclose(stored.grid, levels.window, bases, tops), notes)


def _against_clear(stored: Stored, episodes: list[Episode], time: float, previous: Prospect | None) -> list[str]:
    """Why a time at which no member has ash still cannot be called clear."""
    if any(one.start <= time < one.end for one in episodes):
        return [ERUPTING]
    if any(one.start > time for one in episodes):
        return [TO_COME]
    if unknowns.is_cut_short(episodes, time):
        return [CUT_SHORT]
    if (emitting_hours(stored)[:, 0] >= time).any():  # in a member whose phase starts later or lasts longer
        return [CUT_SHORT]
    if unknowns.is_lost_from_sight(stored, time):
        return [OUT_OF_SIGHT]
    if previous is None:
        return []
    has_erupted = any(one.start >= previous.time for one in episodes)
    between = (t for t, other in enumerate(stored.times) if previous.time < other < time)
    return [BETWEEN] * (has_erupted or (not previous.prisms and any(_has_ash(stored, t) for t in between)))
