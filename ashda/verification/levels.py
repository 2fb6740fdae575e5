"""What the members together say of each flight level: their mean, their chances, and a cloud of their intensities."""

import numba
import numpy as np

from ashda.core.hazards import LEVELS

ABOVE_TOP = 0.05  # the share of a thin cloud's load that lies above its top
CLASS_BITS = 18  # of a float32, that are dropped to class a value. That leaves 32 classes to a factor of two.


def chances(share: np.ndarray, highest: np.ndarray, thresholds: np.ndarray, members: int) -> np.ndarray:
    """(columns, thresholds, levels), from the share of the members with each, and their (columns, levels) highest.

    The truth exceeds all N members once in N + 1 times, even if it is one of their kind. So where none reaches a
    threshold, the chance is that much, times the tenths of it that the highest member has. Heights are unsure, so half
    of what it has in the level above or below counts too.
    """
    beside = np.pad(highest, ((0, 0), (1, 1)))
    near = np.maximum(highest, np.maximum(beside[:, 2:], beside[:, :-2]) / 2)
    tenths = np.floor(10 * near[:, None] / thresholds[:, None]).clip(max=10)
    return np.maximum(share, tenths / 10 / (members + 1) * (members > 1))


def matched(mean: np.ndarray, classes: np.ndarray, members: int) -> np.ndarray:
    """The probability-matched mean (Ebert 2001, Mon. Weather Rev. 129, 2461), of each of the (columns, levels).

    A mean of clouds in different places is fainter than any of them. This field orders the cells as the mean does, and
    gives them the values that the average member has, of which `classes` has the (levels, classes) counts.
    """
    found, edges = (
        np.zeros_like(mean),
        (np.arange(classes.shape[1] + 1, dtype=np.uint32) << CLASS_BITS).view(np.float32),
    )
    for level in np.flatnonzero(classes.any(axis=1)):
        used = np.flatnonzero(classes[level])[::-1]
        cells = np.cumsum([0, *classes[level, used]]) / members
        sums = np.cumsum([0, *(classes[level, used] * (edges[used] + edges[used + 1]) / 2)]) / members
        order = np.argsort(-mean[:, level], kind="stable")
        found[order, level] = np.diff(np.interp(np.arange(len(mean) + 1), cells, sums))
    return found


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def statistics(
    values: np.ndarray,
    start: np.ndarray,
    low: np.ndarray,
    edges: np.ndarray,
    thinning: np.ndarray,
    thresholds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The (columns, levels) mean and highest, the (columns, thresholds, levels) number of members at or over each
    threshold, the (columns,) number that have the lowest above FL600, and the (levels, classes) number of values.

    A level's concentration is the sum of the layers by their overlap with it, times its `thinning`: a layer's
    thickness over its own. Its `edges` are in layers.
    """
    (columns, levels), members = thinning.shape, values.shape[1]
    mean, over = np.zeros((columns, levels), np.float32), np.zeros((columns, len(thresholds), levels), np.int32)
    above, held, most = np.zeros(columns, np.int32), np.empty(members, np.float32), np.empty(members, np.float32)
    highest, classes, bits = (
        np.zeros_like(mean),
        np.zeros((levels, 1 << (30 - CLASS_BITS)), np.int32),
        held.view(np.int32),
    )
    for c in range(columns):
        most[:] = 0
        for level in range(levels):
            bottom, top = edges[c, level], edges[c, level + 1]
            first, last = max(int(bottom), low[c]), min(int(top) + 1, low[c] + start[c + 1] - start[c])
            if first >= last:
                continue
            held[:] = 0
            for k in range(first, last):
                weight = np.float32(min(k + 1.0, top) - max(k + 0.0, bottom)) * thinning[c, level]
                row = start[c] + k - low[c]
                for m in range(members):
                    held[m] += weight * values[row, m]
            mean[c, level], highest[c, level] = held.sum() / members, held.max()
            for m in range(members):
                if held[m] > 0:
                    classes[level, min(int(bits[m]) >> CLASS_BITS, classes.shape[1] - 1)] += 1
            for t in range(len(thresholds)):
                over[c, t, level] = _reaching(held, thresholds[t])
            for m in range(members if level >= LEVELS else 0):
                most[m] = max(most[m], held[m])
        above[c] = _reaching(most, thresholds[0])
    return mean, highest, over, above, classes


@numba.njit(cache=True, nogil=True)
def discernible_tops(
    values: np.ndarray, start: np.ndarray, low: np.ndarray, edges: np.ndarray, least_sum: float, threshold: float
) -> np.ndarray:
    """The (columns, members) tops, counted in flight-level layers, whose `edges` are in the grid's layers.

    Ash is discernible if a layer has the `threshold`, or all together `least_sum`. Any other top is zero.
    """
    members, levels = values.shape[1], edges.shape[1]
    tops, total = np.zeros((len(low), members), np.float32), np.empty(members, np.float32)
    for c in range(len(low)):
        total[:] = 0
        for row in range(start[c], start[c + 1]):
            for m in range(members):
                total[m] += values[row, m]
        for m in range(members):
            if total[m] < min(threshold, least_sum):
                continue
            left = ABOVE_TOP * total[m] if total[m] >= least_sum else np.inf
            for row in range(start[c + 1] - 1, start[c] - 1, -1):
                if values[row, m] >= min(left, threshold):
                    top = low[c] + row - start[c] + (1.0 if values[row, m] >= threshold else 1 - left / values[row, m])
                    k = min(max(np.searchsorted(edges[c], top), 1), levels - 1)
                    tops[c, m] = k - (edges[c, k] - top) / max(edges[c, k] - edges[c, k - 1], 1e-9)
                    break
                left -= values[row, m]
    return tops


@numba.njit(inline="always")
def _reaching(values: np.ndarray, threshold: float) -> int:
    count = 0
    for m in range(len(values)):
        count += int(values[m] >= threshold)
    return count


@numba.njit(cache=True, nogil=True)
def heights_at(wanted: np.ndarray, altitude: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Where each column has the wanted pressure altitudes, from its (columns, heights) own. Both ascend."""
    found = np.empty((len(altitude), len(wanted)))
    for c in range(len(altitude)):
        k = 0
        for n in range(len(wanted)):
            while k < len(heights) - 2 and altitude[c, k + 1] <= wanted[n]:
                k += 1
            share = (wanted[n] - altitude[c, k]) / max(altitude[c, k + 1] - altitude[c, k], 1e-9)
            found[c, n] = heights[k] + min(max(share, 0.0), 1.0) * (heights[k + 1] - heights[k])
    return found
