"""The passes over a packed cloud that a watch makes. Their sums are by weather slot, with the members in lanes."""

import numba
import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.hazards import FAINTEST, LEVEL_EDGES, MILLIGRAM
from ashda.model.transport.lanes import (
    WIDTH,
    add_to_row,
    any_over,
    are_zero,
    by_sign,
    every,
    greater,
    lesser,
    load,
    load_row,
    store,
    store_row,
)
from ashda.model.transport.packing import BASE, HIGH, LOW

PER_LEVEL = np.float32(1 / (LEVEL_EDGES[1] * FLIGHT_LEVEL))  # m-1
UNDER_FAINTEST = np.nextafter(np.float32(FAINTEST / MILLIGRAM), np.float32(0))
LARGEST = float(np.finfo(np.float16).max)


@numba.njit(cache=True, nogil=True)
def add_loads(box: tuple, nx: int, index: np.ndarray, values: np.ndarray, slot: np.ndarray, sums: np.ndarray) -> None:
    """Add each column's layers to its row of the (slots, lanes) sums."""
    width, flat = sums.shape[1], sums.reshape(-1)
    for j in range(box[0], box[1]):
        for column in range(j * nx + box[2], j * nx + box[3]):
            if index[column, HIGH]:
                base, held = index[column, BASE], every(0.0)
                for k in range(index[column, LOW], index[column, HIGH]):
                    held = held + load_row(values, base + k, width)
                add_to_row(flat, slot[column], width, held)


@numba.njit(cache=True, nogil=True)
def add_levels(
    box: tuple,
    nx: int,
    index: np.ndarray,
    values: np.ndarray,
    slot: np.ndarray,
    faces: np.ndarray,
    weight: float,
    sums: np.ndarray,
) -> None:
    """Share each layer out among the (slots, levels, lanes) sums. The layers' `faces` are pressure altitudes."""
    levels, width, flat = sums.shape[1], sums.shape[2], sums.reshape(-1)
    for j in range(box[0], box[1]):
        for column in range(j * nx + box[2], j * nx + box[3]):
            if not index[column, HIGH]:
                continue
            s, low, base = np.uint64(slot[column]), index[column, LOW], index[column, BASE]
            bottom, at = faces[s, low] * PER_LEVEL, slot[column] * levels
            level, held = int(bottom), every(0.0)
            for k in range(low, index[column, HIGH]):
                layer, top = load_row(values, base + k, width), faces[s, np.uint64(k + 1)] * PER_LEVEL
                while top > level + 1 and level < levels:
                    add_to_row(flat, at + level, width, (held + every(level + 1 - bottom) * layer) * every(weight))
                    held, level, bottom = every(0.0), level + 1, np.float32(level + 1)
                held, bottom = held + every(top - bottom) * layer, top
            if level < levels:
                add_to_row(flat, at + level, width, held * every(weight))


@numba.njit(cache=True, nogil=True)
def ashy_levels(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Empty those of the (slots, levels, lanes) sums that are too faint. Returns each slot's first level that is left,
    and the one after its last, or zero."""
    (slots, levels, width), flat, zero, under = sums.shape, sums.reshape(-1), every(0.0), every(UNDER_FAINTEST)
    low, high = np.zeros(slots, np.int64), np.zeros(slots, np.int64)
    for s in range(slots):
        for level in range(levels):
            held = load_row(flat, s * levels + level, width)
            if any_over(held, under):
                low[s], high[s] = low[s] if high[s] else level, level + 1
            if not are_zero(held):
                store_row(flat, s * levels + level, width, by_sign(held - under, lesser(held, every(LARGEST)), zero))
    return low, high


@numba.njit(cache=True, nogil=True)
def take_levels(sums: np.ndarray, slots: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Move those levels of these slots out of the sums, into (rows, lanes)."""
    (_, levels, width), flat, row = sums.shape, sums.reshape(-1), 0
    taken = np.empty((high - low).sum() * width, np.float32)
    for s in slots:
        for at in range(s * levels + low[s], s * levels + high[s]):
            store_row(taken, row, width, load_row(flat, at, width))
            store_row(flat, at, width, every(0.0))
            row += 1
    return taken.reshape((row, width))


@numba.njit(cache=True, nogil=True)
def mark(sums: np.ndarray, under: float, stamp: float, marks: np.ndarray) -> None:
    """Raise the marks to `stamp` where the sums exceed `under`, and empty the sums. Both are flat."""
    limit, stamps, zero = every(under), every(stamp), every(0.0)
    for at in range(0, len(sums), WIDTH):
        store(marks, at, greater(load(marks, at), by_sign(load(sums, at) - limit, stamps, zero)))
        store(sums, at, zero)
