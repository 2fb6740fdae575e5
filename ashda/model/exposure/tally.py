"""What each member has brought to some places: a (places, ROWS, members) array, and how a look adds to it.

A hazard is a load, a concentration or an ashfall of some threshold. Arrivals and lowest levels are held with their
sign changed, so that two tallies join by their larger entries; only the dose adds up.
"""

import numba
import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.hazards import ASHFALL, BULK_DENSITY, THRESHOLDS

LOAD, CONCENTRATIONS = 0, 1 + np.arange(len(THRESHOLDS))  # among the hazards
FALLS = CONCENTRATIONS[-1] + 1 + np.arange(len(ASHFALL))
HAZARDS = int(FALLS[-1]) + 1

# The first rows of the blocks that have one row for each hazard, or for each concentration; and single rows.
ARRIVED, CLEARED, LOWEST, HIGHEST, PEAK_LOAD, PEAK_CONCENTRATION, DEPOSIT, DOSE, ROWS = np.cumsum(
    [0, HAZARDS, HAZARDS, len(THRESHOLDS), len(THRESHOLDS), 1, 1, 1, 1]
).tolist()

STILL = 1.0  # s by which a clearing is put off that is not yet seen, so that at the run's end it lies beyond it


def blank(places: int, members: int) -> np.ndarray:
    tally = np.full((places, ROWS, members), -np.inf)
    tally[:, PEAK_LOAD:] = 0
    return tally


def joined(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    both = np.maximum(earlier, later)
    both[:, DEPOSIT], both[:, DOSE] = later[:, DEPOSIT], earlier[:, DOSE] + later[:, DOSE]
    return both


@numba.njit(cache=True, nogil=True)
def note_air(
    tally: np.ndarray, profiles: np.ndarray, faces: np.ndarray, dz: float, arrival: float, time: float, step: float
) -> None:
    """Add one look, in place: (places, layers, members) kg m-3, between (places, layers + 1) pressure altitudes.

    What is seen may have come just after the look before, and may stay until the next, a `step` away either way.
    """
    for place, m in np.ndindex(len(tally), tally.shape[2]):
        own, profile, load, peak = tally[place, :, m], profiles[place, :, m], np.float32(0), np.float32(0)
        for value in profile:
            load, peak = load + value, max(peak, value)
        load *= np.float32(dz)
        own[PEAK_LOAD], own[PEAK_CONCENTRATION] = max(own[PEAK_LOAD], load), max(own[PEAK_CONCENTRATION], peak)
        own[DOSE] += peak * step
        for hazard in range(1 + len(THRESHOLDS)):
            threshold = np.float32(THRESHOLDS[hazard - 1] if hazard else arrival)
            if (peak if hazard else load) < threshold:
                continue
            own[ARRIVED + hazard] = max(own[ARRIVED + hazard], step - time)
            own[CLEARED + hazard] = max(own[CLEARED + hazard], time + max(step, STILL))
            for k in range(len(profile) if hazard else 0):
                if profile[k] >= threshold:
                    own[LOWEST + hazard - 1] = max(own[LOWEST + hazard - 1], -faces[place, k] / FLIGHT_LEVEL)
                    own[HIGHEST + hazard - 1] = max(own[HIGHEST + hazard - 1], faces[place, k + 1] / FLIGHT_LEVEL)


def note_ground(tally: np.ndarray, deposit: np.ndarray, start: float, end: float) -> None:
    """Add, in place, the (places, members) kg m-2 that lie at `end`. The look before was at `start`."""
    falls = (deposit - tally[:, DEPOSIT]) * 3600 > BULK_DENSITY * ASHFALL[0] * (end - start) if end > start else False
    for hazard, thickness in zip(FALLS, ASHFALL, strict=True):
        over = deposit >= np.float32(BULK_DENSITY * thickness)
        _raise(tally, ARRIVED + hazard, over, -start)
        _raise(tally, CLEARED + hazard, over & falls, end + STILL)
    tally[:, DEPOSIT] = deposit


def _raise(tally: np.ndarray, row: int, where: np.ndarray | bool, to: np.ndarray | float) -> None:
    np.maximum(tally[:, row], to, out=tally[:, row], where=where)
