"""Bundles: up to sixteen members that are stepped together, in a packing of their own.

A bundle stores only the cells in which one of its members has something, so members that lie in the same cells are
put together. No lane feels another, so that choice changes no member's result.
"""

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numba
import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud, side_by_side
from ashda.core.errors import NumericalError
from ashda.core.grid import Grid
from ashda.model.transport.lanes import WIDTH
from ashda.model.transport.packing import Packing

ROWS_SAMPLED = 2048
LARGE = 200e6  # bytes
POWERS = 8  # rounds of the power method
WORTH = 0.003  # of the cells: a round of swaps that saves fewer is the last


def in_order(members: int) -> list[np.ndarray]:
    """The members of each bundle, as they come."""
    return np.split(np.arange(members), range(WIDTH, members, WIDTH))


def alike(clouds: Sequence[Cloud]) -> list[np.ndarray]:
    """The members of each bundle, the bundle with the most cells first."""
    members, stride = clouds[0].members, sum(len(cloud.values) for cloud in clouds) // ROWS_SAMPLED + 1
    if members <= WIDTH:
        return in_order(members)
    cells = np.concatenate([cloud.values[::stride] > 0 for cloud in clouds]).T.astype(np.float32)
    order = _halved(cells @ cells.T, np.arange(members))
    bundle, sizes = _swapped(cells, np.argsort(order) // WIDTH)
    return [np.flatnonzero(bundle == n) for n in np.argsort(-sizes, kind="stable")]


def _halved(shared: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The members in an order that keeps the like together: halved again and again, along the way in which they differ
    most. `shared` counts the cells that each two have in common."""
    if len(members) <= WIDTH:
        return members
    own = shared[np.ix_(members, members)]
    own = own - own.mean(axis=0) - own.mean(axis=1, keepdims=True) + own.mean()
    along = own[own.diagonal().argmax()]
    for _ in range(POWERS):
        along = own @ along / max(np.abs(along).max(), 1e-30)
    halves = np.split(members[np.argsort(along, kind="stable")], [-(-len(members) // (2 * WIDTH)) * WIDTH])
    return np.concatenate([_halved(shared, half) for half in halves])


def _swapped(cells: np.ndarray, bundle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each member's bundle, after members have changed places as long as that saves cells; and each bundle's cells.
    `cells` is (members, cells), one or zero."""
    while True:
        count = np.eye(bundle.max() + 1, dtype=np.float32)[bundle].T @ cells
        alone, sizes = cells * (count == 1)[bundle], np.count_nonzero(count, axis=1)
        # The cells that j's bundle gains if i takes the place of j, and then those of both bundles.
        change = (cells @ np.float32(count == 0).T)[:, bundle] - alone.sum(axis=1) + cells @ alone.T
        change, saved = (change + change.T) * (bundle[:, None] != bundle), 0.0
        while change.min() < 0:  # each bundle once, since a swap makes its other figures stale
            pair = np.array(divmod(change.argmin(), len(bundle)))
            saved, done = saved - change.min(), np.isin(bundle, bundle[pair])
            bundle[pair], change[done], change[:, done] = bundle[pair[::-1]], 0, 0
        if saved <= WORTH * sizes.sum():
            return bundle, sizes


def packed(grid: Grid, cloud: Cloud, chosen: Sequence[np.ndarray]) -> list[Packing]:
    """Each bundle's part of a cloud."""
    values, held = np.ascontiguousarray(cloud.values), np.empty((2, len(cloud.column), cloud.members), np.int32)
    if any(threads.in_ranges(partial(_find, values, cloud.start, held), len(cloud.column), 256)):
        raise NumericalError("The transport was given negative or non-finite concentrations.")

    def of(members: np.ndarray) -> Packing:
        packing = Packing(grid, len(members))
        packing.take(cloud.holding(values), members, *_layers_of(held, members))
        return packing

    return threads.each(of, chosen)


def unpacked(parts: Sequence[Cloud], chosen: Sequence[np.ndarray]) -> Cloud:
    """The bundles' parts as one cloud again.

    That is the moment of a run's peak memory, so before a large one glibc is told to give back what the steps freed.
    """
    if max(part.values.nbytes for part in parts) * len(parts) > LARGE:
        with suppress(AttributeError, OSError, TypeError):  # there is no such function
            ctypes.CDLL(None).malloc_trim(0)
    return side_by_side(parts, chosen)


@numba.njit(cache=True, nogil=True)
def _layers_of(held: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each column's block, a bundle's first row and the one after its last."""
    low, high = held[0, :, members[0]].astype(np.int64), np.zeros(held.shape[1], np.int64)
    for block in range(len(low)):
        for m in members:
            low[block], high[block] = min(low[block], held[0, block, m]), max(high[block], held[1, block, m])
    return low, high


@numba.njit(cache=True, nogil=True)
def _find(values: np.ndarray, start: np.ndarray, held: np.ndarray, first: int, last: int) -> bool:
    """Fill the (2, columns, members) `held` with each member's first row in some columns' blocks, and the row after its
    last. Tells whether any of their values is impossible."""
    impossible = False
    for block in range(first, last):
        low, high, depth = held[0, block], held[1, block], np.int32(start[block + 1] - start[block])
        low[:], high[:] = depth, 0
        for k in range(depth):
            row, layer, above = values[start[block] + k], np.int32(k), np.int32(k + 1)
            for m in range(len(row)):
                low[m] = min(low[m], layer if row[m] != 0 else depth)
                high[m] = above if row[m] != 0 else high[m]
                impossible |= not row[m] >= 0
    return impossible
