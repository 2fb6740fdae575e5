"""Bundles: up to sixteen members that are stepped together, in a packing of their own.

A bundle stores only the cells in which one of its members has something, so members that lie in the same cells are
put together. No lane feels another, so that choice changes no member's result.
"""

from collections.abc import Sequence
from functools import partial

import numba
import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.errors import NumericalError
from ashda.model.transport.lanes import WIDTH

ROWS_SAMPLED = 4096


def in_order(members: int) -> list[np.ndarray]:
    """The members of each bundle, as they come."""
    return np.split(np.arange(members), range(WIDTH, members, WIDTH))


def alike(clouds: Sequence[Cloud]) -> list[np.ndarray]:
    """The members of each bundle, the bundle with the most cells first."""
    left, stride = list(range(clouds[0].members)), sum(len(cloud.values) for cloud in clouds) // ROWS_SAMPLED + 1
    if len(left) <= WIDTH:
        return in_order(len(left))
    cells = np.packbits(np.concatenate([cloud.values[::stride] > 0 for cloud in clouds]).T, axis=1)
    found = []
    while left:  # each bundle takes next the member that adds the fewest cells to it
        members, filled = [], np.zeros_like(cells[0])
        for _ in range(min(WIDTH, len(left))):
            members.append(left.pop(int(np.bitwise_count(cells[left] | filled).sum(axis=1).argmin())))
            filled |= cells[members[-1]]
        found.append((-int(np.bitwise_count(filled).sum()), sorted(members)))
    return [np.array(members) for _, members in sorted(found)]


def layers_held(cloud: Cloud) -> np.ndarray:
    """(2, columns, members) each member's first row in a column's block, and the row after its last. Where it has
    nothing, they are the block's depth and zero."""
    values, held = np.ascontiguousarray(cloud.values), np.empty((2, len(cloud.column), cloud.members), np.int32)
    if any(threads.in_ranges(partial(_find, values, cloud.start, held), len(cloud.column), 256)):
        raise NumericalError("The transport was given negative or non-finite concentrations.")
    return held


@numba.njit(cache=True, nogil=True)
def layers_of(held: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same two for a bundle, each as (columns,)."""
    low, high = held[0, :, members[0]].astype(np.int64), np.zeros(held.shape[1], np.int64)
    for block in range(len(low)):
        for m in members:
            low[block], high[block] = min(low[block], held[0, block, m]), max(high[block], held[1, block, m])
    return low, high


@numba.njit(cache=True, nogil=True)
def _find(values: np.ndarray, start: np.ndarray, held: np.ndarray, first: int, last: int) -> bool:
    """Fill `held` for some columns, and tell whether any of their values is impossible."""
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
