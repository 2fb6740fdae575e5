"""Scores of (points, members) forecasts against (points,) observations.

`count` is the number of points scored. It may exceed the number given: the others are zero in every member and
in the observations, so they need not be stored.
"""

import numba
import numpy as np

SORTED_AT_ONCE = 1024  # points, which then stay in the processor's cache


def errors(mean: np.ndarray, variance: np.ndarray, observed: np.ndarray, count: int) -> dict[str, float]:
    """RMSE and bias of the ensemble mean, and spread (Mingari et al. 2022, section 3.7)."""
    error = mean.astype(float) - observed
    return {
        "rmse": float(np.sqrt(np.sum(error**2) / count)),
        "spread": float(np.sqrt(variance.sum(dtype=float) / count)),
        "bias": float(error.sum() / count),
    }


def crps(members: np.ndarray, observed: np.ndarray, count: int) -> float:
    """The continuous ranked probability score of the members' own distribution (Hersbach 2000)."""
    blocks = (slice(first, first + SORTED_AT_ONCE) for first in range(0, len(members), SORTED_AT_ONCE))
    return sum(_crps_sum(np.sort(members[some], axis=1), observed[some].astype(float)) for some in blocks) / count


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _crps_sum(ranked: np.ndarray, observed: np.ndarray) -> float:
    """The members' mean distance from the observation, less half that between two of them."""
    n, total = ranked.shape[1], 0.0
    weight = (2 * np.arange(n) - n + 1) / n
    for point in range(len(ranked)):
        for m in range(n):
            total += abs(ranked[point, m] - observed[point]) - weight[m] * ranked[point, m]
    return total / n


def brier(members: np.ndarray, observed: np.ndarray, threshold: float, count: int) -> float:
    return float(np.sum((_share_over(members, threshold) - (observed >= threshold)) ** 2) / count)


def _share_over(members: np.ndarray, threshold: float) -> np.ndarray:
    return np.bitwise_count(np.packbits(members >= threshold, axis=1)).sum(axis=1) / members.shape[1]


def reliability(members: np.ndarray, observed: np.ndarray, threshold: float) -> dict[str, float]:
    """The RMS gap between the probability of reaching the threshold and how often it was reached: the root of the
    Brier score's reliability term, in classes of zero and each fifth. Zero is best.

    Points that neither a member nor the observation puts over the threshold are left out, or they would swamp it.
    """
    probability, happened = _share_over(members, threshold), observed >= threshold
    if not (at_stake := (probability > 0) | happened).any():
        return {}
    classes = np.ceil(5 * probability[at_stake] - 1e-9).astype(int)
    gaps, sizes = np.bincount(classes, (probability - happened)[at_stake]), np.bincount(classes)
    return {"reliability": float(np.sqrt(np.sum(gaps**2 / np.maximum(sizes, 1)) / sizes.sum()))}


def detection(mean: np.ndarray, observed: np.ndarray, threshold: float, area: np.ndarray) -> dict[str, float]:
    """Probability of detection, false alarm ratio and figure of merit in space, by area. Those that would divide
    by zero are left out."""
    forecast, seen = mean >= threshold, observed >= threshold
    return contingency(*(area[where].sum() for where in (forecast & seen, forecast & ~seen, ~forecast & seen)))


def contingency(hits: float, false_alarms: float, misses: float) -> dict[str, float]:
    """The same, from those three areas."""
    ratios = {
        "pod": (hits, hits + misses),
        "far": (false_alarms, hits + false_alarms),
        "fms": (hits, hits + false_alarms + misses),
    }
    return {name: float(part / whole) for name, (part, whole) in ratios.items() if whole}


def within_factor(mean: np.ndarray, observed: np.ndarray, factor: float) -> float:
    """The share of points where neither exceeds the other by more than this factor."""
    return float(np.mean((mean <= factor * observed) & (observed <= factor * mean)))


def rank_histogram(members: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(members + 1,) how often the observation takes each rank. A tie is shared among the ranks that it spans."""
    below, ties = (members < observed[:, None]).sum(axis=1), (members == observed[:, None]).sum(axis=1)
    size = members.shape[1] + 2
    steps = np.bincount(below, 1 / (ties + 1), size) - np.bincount(below + ties + 1, 1 / (ties + 1), size)
    return np.cumsum(steps)[:-1].clip(0)
