"""The eruption that a run assumed, as its manifest tells it, and what that leaves out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.grid import Grid
from ashda.core.hazards import WHOLE
from ashda.io.times import instant
from ashda.products import wording

HANDOVER = 60.0  # s. A phase that starts this near to the end of another carries its eruption on.


@dataclass(frozen=True)
class AssumedPhase:
    start: float
    end: float
    top: float  # m above sea level
    rate: dict[str, float | str]  # by species: kg s-1, or the name of a formula
    ongoing: bool  # nobody has reported its end, so `end` is only where the recipe stops it
    is_end_known: bool  # it is neither ongoing, nor of a guessed length that the members differ in


def phases_in(manifest: dict[str, Any]) -> list[AssumedPhase]:
    """By their start. A folder of the first release tells of none."""
    times = ("start", "end")
    phases = [AssumedPhase(**one | {key: instant(one[key]) for key in times}) for one in manifest.get("eruption", [])]
    return sorted(phases, key=lambda phase: phase.start)


def flight_level(manifest: dict[str, Any], height: float) -> float:
    """Of a height in m over the vent. A folder that does not store the pressure there has the standard one."""
    if altitudes := manifest.get("vent_altitudes"):
        heights = Grid(**manifest["grid"]).heights
        height += float(np.interp(height, heights, altitudes - heights))
    return height / FLIGHT_LEVEL


def changes_in(manifest: dict[str, Any], until: float) -> list[tuple[float, str]]:
    """What reports have changed of the eruption, each with the time that it describes."""
    changes = [(instant(one["time"]), one["sentence"]) for one in manifest.get("notices", {}).get("changes", [])]
    return [change for change in changes if change[0] <= until]


def emission_warnings(manifest: dict[str, Any], until: float) -> list[str]:
    """If the run stops an eruption before `until` that nobody has seen to end."""
    phases, said = phases_in(manifest), []
    for phase in phases:
        resumes = min((other.start for other in phases if other.end > phase.end), default=until)
        if phase.ongoing and min(resumes, until) > phase.end + HANDOVER:
            but = f", until the next phase at {wording.utc(resumes)}" * (resumes < until)
            said.append(
                f"The forecast assumes no more emission after {wording.utc(phase.end)}, where the recipe's ongoing "
                f"phase runs out{but}. Nobody has reported an end. If the volcano still erupts, lengthen the phase; "
                "if it has stopped, remove `ongoing`."
            )
    return list(dict.fromkeys(said))


def ashfall_caveat(manifest: dict[str, Any], species: str) -> str:
    """Why this species' deposit is too low to be ashfall, or nothing. A gas has no ashfall to be mistaken for."""
    if (share := manifest.get("carried", {}).get(species, 1.0)) >= WHOLE:
        return ""
    return (
        f"Only the fine {wording.number(100 * share)} % of the {wording.substance(species)} is modelled, so the real "
        "ashfall can be thousands of times the modelled deposit"
    )
