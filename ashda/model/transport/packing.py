"""The working form of a cloud while it is stepped: indexed by grid column, and with room to grow."""

from collections.abc import Sequence

import numba
import numpy as np

from ashda.core import threads
from ashda.core.cloud import Cloud, runs
from ashda.core.grid import Grid
from ashda.model.transport.lanes import WIDTH, padded

ZERO_ROW, SPARE_ROW, FIRST_ROW = 0, 1, 2
"""Row 0 stays zero and stands in for every empty neighbour. Row 1 takes what is computed but not kept."""

LOW, HIGH, BASE = 0, 1, 2
"""A column's entry in the index: it holds layers LOW to HIGH - 1, and layer k is row BASE + k."""


ROWS_AT_ONCE = 2048
ROWS_SAMPLED = 4096


def lane_order(clouds: Sequence[Cloud]) -> np.ndarray:
    """The member in each lane. The kernels skip empty vectors, so members that lie in the same cells share one.

    No lane feels another, so the order changes no member's result.
    """
    left, stride = list(range(clouds[0].members)), sum(len(cloud.values) for cloud in clouds) // ROWS_SAMPLED + 1
    if len(left) <= WIDTH:
        return np.array(left)
    cells = np.packbits(np.concatenate([cloud.values[::stride] > 0 for cloud in clouds]).T, axis=1)
    order: list[int] = []
    while left:  # each vector takes next the member that adds the fewest cells to it
        vector = np.bitwise_or.reduce(cells[order[len(order) // WIDTH * WIDTH :]], axis=0)
        order.append(left.pop(int(np.bitwise_count(cells[left] | vector).sum(axis=1).argmin())))
    return np.array(order)


class Packing:
    """Inside, members lie in `lane_order`. The methods take and give them in the ensemble's own order."""

    def __init__(self, grid: Grid, order: np.ndarray) -> None:
        self.grid, self.members, self.width = grid, len(order), padded(len(order))
        self.order, self.lane = order, np.argsort(order)
        self.index = np.zeros((grid.ny * grid.nx, 3), np.int32)
        self.box = (0, 0, 0, 0)  # j0, j1, i0, i1: no column outside holds anything
        self.values = np.zeros(0, np.float32)
        self.rows = 0
        self.reserve(FIRST_ROW)
        self.values[: FIRST_ROW * self.width] = 0

    @property
    def is_empty(self) -> bool:
        return self.box[0] >= self.box[1]

    @property
    def table(self) -> np.ndarray:
        """(rows, members) view of the values."""
        return self.padded_table[:, : self.members]

    @property
    def padded_table(self) -> np.ndarray:
        return self.values.reshape(-1, self.width)[: self.rows]

    def clear(self) -> None:
        j0, j1, i0, i1 = self.box
        self.index.reshape(self.grid.ny, self.grid.nx, 3)[j0:j1, i0:i1] = 0
        self.box, self.rows = (0, 0, 0, 0), FIRST_ROW

    def reserve(self, rows: int) -> None:
        """Make it `rows` long, keeping the rows that it has. New rows hold anything."""
        if rows * self.width > len(self.values):
            size = 2 * rows * self.width  # pages cost nothing until they are written
            raw = np.empty(size + WIDTH, np.float32)
            skip = -raw.ctypes.data % 64 // 4  # no vector straddles a cache line
            kept = self.values[: self.rows * self.width]
            self.values = raw[skip : skip + size]
            self.values[: len(kept)] = kept
        self.rows = rows

    def put(self, cloud: Cloud) -> None:
        """Set whole columns, in rows at the end."""
        if not len(cloud.column):
            return
        first = self.rows
        self.reserve(first + len(cloud.values))
        _copy(np.ascontiguousarray(cloud.values), np.arange(len(cloud.values)), self.order, self.padded_table[first:])
        self.index[cloud.column] = np.stack(
            [cloud.low, cloud.low + cloud.depth, first + cloud.start[:-1] - cloud.low], axis=1
        )
        self._include(*np.divmod(cloud.column, self.grid.nx))

    def pour(self, column: int, low: int, concentration: np.ndarray) -> None:
        """Add (layers, members) to one column, from layer `low` up."""
        high = low + len(concentration)
        held_low, held_high, base = (int(entry) for entry in self.index[column])
        if low < held_low or high > held_high:
            new_low, new_high = (min(low, held_low), max(high, held_high)) if held_high else (low, high)
            block = np.zeros((new_high - new_low, self.members), np.float32)
            if held_high:
                block[held_low - new_low : held_high - new_low] = self.table[
                    base + held_low : base + held_high, self.lane
                ]
            self.put(Cloud(np.array([column]), np.array([new_low]), np.array([0, len(block)]), block))
            base = int(self.index[column, BASE])
        self.table[base + low : base + high] += concentration[:, self.order]

    def adopt(self, column: np.ndarray, index: np.ndarray) -> None:
        """Let these columns be the rows that their (columns, 3) `index` names."""
        if (held := index[:, HIGH] > 0).any():
            self.index[column[held]] = index[held]
            self._include(*np.divmod(column[held], self.grid.nx))

    def crop(self, south: int, north: int) -> None:
        """Forget all but grid rows `south` to `north` - 1."""
        j0, j1, i0, i1 = self.box
        index = self.index.reshape(self.grid.ny, self.grid.nx, 3)
        index[j0:south, i0:i1] = index[north:j1, i0:i1] = 0
        j0, j1 = max(j0, south), min(j1, north)
        self.box = (j0, j1, i0, i1) if j0 < j1 else (0, 0, 0, 0)

    def columns(self, south: int, north: int) -> np.ndarray:
        """The columns that hold something, in grid rows `south` to `north` - 1."""
        j0, j1, i0, i1 = self.box
        j0, j1 = max(j0, south), min(j1, north)
        j, i = np.nonzero(self.index.reshape(self.grid.ny, self.grid.nx, 3)[j0:j1, i0:i1, HIGH])
        return (j + j0) * self.grid.nx + i + i0

    def cloud(self, south: int, north: int) -> Cloud:
        """A copy of grid rows `south` to `north` - 1."""
        column = self.columns(south, north)
        low, high, base = self.index[column].astype(np.int64).T
        rows = runs(base + low, high - low)
        values = np.empty((len(rows), self.members), np.float32)
        _copy(self.padded_table, rows, self.lane, values)
        return Cloud.blocks(column, low, high - low, values)

    def _include(self, j: np.ndarray, i: np.ndarray) -> None:
        new = (int(j.min()), int(j.max()) + 1, int(i.min()), int(i.max()) + 1)
        old = new if self.is_empty else self.box
        self.box = (min(new[0], old[0]), max(new[1], old[1]), min(new[2], old[2]), max(new[3], old[3]))


def _copy(source: np.ndarray, rows: np.ndarray, members: np.ndarray, target: np.ndarray) -> None:
    def block(first: int) -> None:
        _gather(source, rows[first : first + ROWS_AT_ONCE], members, target[first:])

    threads.each(block, range(0, len(rows), ROWS_AT_ONCE))


@numba.njit(cache=True, nogil=True)
def _gather(source: np.ndarray, rows: np.ndarray, members: np.ndarray, target: np.ndarray) -> None:
    """Each row of `target` gets these members of one of these rows, and zeros after them."""
    for n in range(len(rows)):
        own, row = source[rows[n]], target[n]
        for m in range(len(members)):
            row[m] = own[np.uint64(members[m])]
        for m in range(len(members), len(row)):
            row[m] = 0
