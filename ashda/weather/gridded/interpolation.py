"""The loops over weather columns: filling holes, and interpolating to the model's cells."""

import numba
import numpy as np

from ashda.core.atmosphere import standard_pressure, standard_temperature

_LOWEST, _STEP = -2e3, 200.0  # m
_HEIGHTS = np.arange(_LOWEST, 100e3, _STEP)
_STANDARD = np.array([standard_temperature(_HEIGHTS), np.log(standard_pressure(_HEIGHTS))])


@numba.njit(cache=True, nogil=True)
def _standard(height: float) -> tuple[float, float]:
    """Temperature and ln p of the standard atmosphere."""
    place = min(max((height - _LOWEST) / _STEP, 0.0), len(_HEIGHTS) - 2.0)
    k = int(place)
    temperature = _STANDARD[0, k] + (place - k) * (_STANDARD[0, k + 1] - _STANDARD[0, k])
    return temperature, _STANDARD[1, k] + (place - k) * (_STANDARD[1, k + 1] - _STANDARD[1, k])


@numba.njit(cache=True, nogil=True)
def fill_holes(values: np.ndarray, coordinate: np.ndarray, reference: np.ndarray) -> None:
    """Replace NaN in (nodes, levels) `values`, in place. A column without any value stays as it is.

    The departure from the (levels,) `reference` is linear in `coordinate` across a hole, and held at
    the ends.
    """
    levels = values.shape[1]
    for node in range(values.shape[0]):
        last, before = -1, 0.0
        for k in range(levels):
            if np.isnan(values[node, k]):
                continue
            here = values[node, k] - reference[k]
            for hole in range(last + 1, k):
                share = 1.0
                if last >= 0:
                    share = (coordinate[hole] - coordinate[last]) / (coordinate[k] - coordinate[last])
                values[node, hole] = reference[hole] + before + share * (here - before)
            last, before = k, here
        if last >= 0:
            for hole in range(last + 1, levels):
                values[node, hole] = reference[hole] + before


@numba.njit(cache=True, nogil=True, error_model="numpy")
def interpolate(
    fields: np.ndarray,
    log_pressure: np.ndarray,
    node: np.ndarray,
    weight: np.ndarray,
    heights: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Interpolate along the levels to each column, then in height. False if a column has no values.

    `fields` is (5, nodes, levels): u, v, w, temperature and ascending height. `log_pressure` is
    (nodes, levels), or (1, levels) on pressure levels. `node` and `weight` are (columns, 4).
    `out` is (5, columns, heights): u, v, w, temperature and ln p.
    Beyond the end levels u and v are held, w is zero, and the rest changes as the standard atmosphere does.
    """
    levels = fields.shape[2]
    column = np.empty((6, levels), np.float32)
    for c in range(node.shape[0]):
        n0, n1, n2, n3 = node[c, 0], node[c, 1], node[c, 2], node[c, 3]
        w0, w1, w2, w3 = weight[c, 0], weight[c, 1], weight[c, 2], weight[c, 3]
        for f in range(5):
            for k in range(levels):
                lower = w0 * fields[f, n0, k] + w1 * fields[f, n1, k]
                column[f, k] = lower + (w2 * fields[f, n2, k] + w3 * fields[f, n3, k])
            if np.isnan(column[f, 0]):
                return False
        if log_pressure.shape[0] == 1:
            n0 = n1 = n2 = n3 = 0
        for k in range(levels):
            lower = w0 * log_pressure[n0, k] + w1 * log_pressure[n1, k]
            column[5, k] = lower + (w2 * log_pressure[n2, k] + w3 * log_pressure[n3, k])
        if np.isnan(column[5, 0]):
            return False

        k = 0
        for h in range(len(heights)):
            z = heights[h]
            while k < levels - 1 and column[4, k + 1] <= z:
                k += 1
            rise = z - column[4, k]
            if rise < 0 or k == levels - 1:
                here, there = _standard(z), _standard(column[4, k])
                out[0, c, h], out[1, c, h], out[2, c, h] = column[0, k], column[1, k], 0.0
                out[3, c, h] = column[3, k] + here[0] - there[0]
                out[4, c, h] = column[5, k] + here[1] - there[1]
            else:
                share = rise / (column[4, k + 1] - column[4, k])
                for f in range(4):
                    out[f, c, h] = column[f, k] + share * (column[f, k + 1] - column[f, k])
                out[4, c, h] = column[5, k] + share * (column[5, k + 1] - column[5, k])
    return True


@numba.njit(cache=True, nogil=True)
def add_departures(
    values: np.ndarray,
    node: np.ndarray,
    weight: np.ndarray,
    level_heights: np.ndarray,
    heights: np.ndarray,
    share: np.float32,
    out: np.ndarray,
) -> None:
    """Interpolate members' winds as `interpolate` does u and v, and add `share` times the result to `out`.

    `values` is (nodes, levels, 2, members or more), `level_heights` is (columns, levels), and `out` is
    (2, columns, heights, members).
    """
    levels, flat = values.shape[1], values.reshape(len(values), -1)
    row = np.empty(flat.shape[1], np.float32)
    column = row.reshape(values.shape[1:])
    for c in range(node.shape[0]):
        v0, v1, v2, v3 = flat[node[c, 0]], flat[node[c, 1]], flat[node[c, 2]], flat[node[c, 3]]
        w0, w1, w2, w3 = weight[c, 0], weight[c, 1], weight[c, 2], weight[c, 3]
        for n in range(len(row)):
            row[n] = (w0 * v0[n] + w1 * v1[n]) + (w2 * v2[n] + w3 * v3[n])
        for h in range(len(heights)):
            k = max(np.searchsorted(level_heights[c], heights[h], side="right") - 1, 0)
            above, upper = min(k + 1, levels - 1), np.float32(0.0)
            if above > k and heights[h] > level_heights[c, k]:
                upper = share * (heights[h] - level_heights[c, k]) / (level_heights[c, above] - level_heights[c, k])
            lower = share - upper
            for f in range(2):
                for m in range(out.shape[3]):
                    out[f, c, h, m] += lower * column[k, f, m] + upper * column[above, f, m]
