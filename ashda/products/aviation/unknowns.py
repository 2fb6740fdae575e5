"""Why air without a polygon may still hold ash. Each reason is a phrase that an advisory's remarks can carry."""

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.hazards import NOTABLE_SHARE, THRESHOLDS
from ashda.io.times import instant
from ashda.products import wording
from ashda.products.aviation.episodes import Episode, deciding, open_ended
from ashda.products.aviation.levels import CEILING, DEPTH, grain_species
from ashda.products.files.reading import GridWindow, Stored

LEFT = "ash has gone beyond the grid"
AT_EDGE = "the cloud is cut at an edge, and may go on beyond the grid"
AT_TOP = "the cloud is cut at the model top, and may go on above it, beyond the grid"
UNDRAWN = f"ash above FL{CEILING} is not drawn"
UNMODELLED = "ash that erupted earlier was not modelled"
MISSED = "ash was observed that the model lacks"

SLACK = 1000.0  # m by which FL600 may lie below its height in the standard atmosphere
REMEMBERED = 48 * 3600.0  # s for which observed ash that the model lacks is taken to be still in the air
_OF_MISSED_ASH = ("no eruption", "over the grid", "sighted")  # reasons in doubts.csv


def date_time(time: float) -> str:
    return f"{wording.moment(time).year:04}{wording.moment(time):%m%d/%H%M}Z"


def unfollowed(stored: Stored, episodes: list[Episode], t: int) -> list[str]:
    """Ash that there is, or may be, at an output time, and that no polygon holds."""
    time, grid, species = stored.times[t], stored.grid, grain_species(stored)
    earlier = [scope for scope in stored.manifest.get("earlier", []) if instant(scope["until"]) <= time]
    lost = max(
        sum(books.get(name, 0.0) for name in species)
        for books in (
            {row["species"]: row["outflow"] for row in stored.rows("budget", time=time)},
            *(scope["outflow"] for scope in earlier),
        )
    )
    # Less than this could not bring one cell to the threshold in a notable share of the members.
    least = NOTABLE_SHARE * THRESHOLDS[0] * grid.row_area.min() * min(grid.dz, DEPTH * FLIGHT_LEVEL)
    sections = [stored.read(name, (t,)) for one in species if stored.has(name := f"{one}_section")]
    ashy = sum(sections, np.zeros((grid.nz, grid.nx))).max(axis=1) >= np.float32(THRESHOLDS[0])
    high = grid.height_faces[1:] > CEILING * FLIGHT_LEVEL - SLACK
    left_out = [row for row in stored.rows("surprises") if row["fate"] != "inserted"]
    left_out += [row for row in stored.rows("doubts") if row["reason"] in _OF_MISSED_ASH]
    reasons = {
        LEFT: lost >= least,
        AT_TOP: ashy[-1],
        UNDRAWN: not stored.has("ash_level_above") and ashy[high].any(),
        UNMODELLED: any(
            not set(species) <= set(scope["species"]) and episode.start < instant(scope["until"])
            for scope in earlier
            for episode in episodes
        ),
        MISSED: any(row["species"] in species and 0 <= time - row["time"] <= REMEMBERED for row in left_out),
    }
    return [reason for reason, holds in reasons.items() if holds]


def is_lost_from_sight(stored: Stored, time: float) -> bool:
    """Whether the model has let ash go only because scenes lacked it, too lately for it to be surely gone."""
    rows = [row for row in stored.rows("doubts") if row["reason"] in ("lost", "blank", "low")]
    return any(row["species"] in grain_species(stored) and 0 <= time - row["time"] <= REMEMBERED for row in rows)


def touches_edge(stored: Stored, window: GridWindow, ashy: np.ndarray) -> bool:
    """Whether any of a window's flagged (rows, columns) cells is in the grid's outermost row or column."""
    grid, (j, i) = stored.grid, np.nonzero(ashy)
    at_side = not grid.periodic and np.isin(window.west + i, (0, grid.nx - 1)).any()
    return bool(at_side or np.isin(window.south + j, (0, grid.ny - 1)).any())


def is_cut_short(episodes: list[Episode], time: float) -> bool:
    """Whether the run has by then stopped an eruption that goes on."""
    return (last := deciding(episodes, time)) is not None and last.ongoing and last.end <= time


def assumptions(episodes: list[Episode], first: float, last: float) -> list[str]:
    """What is taken for granted about the eruption between two times."""
    coming = sorted({one.start for one in episodes if one.start > first and one.is_reported})
    phrases = [f"eruption exp at {date_time(coming[0])}" + " and later" * (len(coming) > 1)] if coming else []
    stops, now = [one for one in open_ended(episodes) if one.end <= last], deciding(episodes, first)
    # A guessed end no longer matters once a later phase has taken over.
    if stops := [one for one in stops if one.ongoing or one.end > first or one is now]:
        end = stops[-1].end
        others = " but for other phases" * any(one.end > end for one in episodes)
        phrases.append(f"no end reported, the forecast assumes no more emission after {date_time(end)}{others}")
    return phrases
