"""The working form of a cloud while it is stepped: indexed by grid column, and with room to grow."""

import numba
import numpy as np

from ashda.core.cloud import Cloud, runs
from ashda.core.grid import Grid
from ashda.model.transport.lanes import WIDTH, aligned, are_zero, inlined, load_row, padded

ZERO_ROW, FIRST_ROW = 0, 1
"""Row 0 stays zero and stands in for every empty neighbour."""

LOW, HIGH, BASE = 0, 1, 2
"""A column's entry in the index: it holds layers LOW to HIGH - 1, and layer k is row BASE + k."""


class Packing:
    """One bin of one bundle."""

    def __init__(self, grid: Grid, members: int) -> None:
        self.grid, self.members, self.width = grid, members, padded(members)
        self.index = np.zeros((grid.ny * grid.nx, 3), np.int32)
        self.box = (0, 0, 0, 0)  # j0, j1, i0, i1: no column outside holds anything
        self.values, self.rows = aligned(FIRST_ROW * self.width, np.zeros), FIRST_ROW

    @property
    def is_empty(self) -> bool:
        return self.box[0] >= self.box[1]

    @property
    def table(self) -> np.ndarray:
        """(rows, lanes) view of the values."""
        return self.values[: self.rows * self.width].reshape(-1, self.width)

    def clear(self) -> None:
        j0, j1, i0, i1 = self.box
        self.index.reshape(self.grid.ny, self.grid.nx, 3)[j0:j1, i0:i1] = 0
        self.box, self.rows = (0, 0, 0, 0), FIRST_ROW

    def reserve(self, rows: int) -> None:
        """Make it `rows` long, keeping the rows that it has. New rows hold anything."""
        if rows * self.width + WIDTH > len(self.values):
            kept = self.values[: self.rows * self.width]
            self.values = aligned((rows + rows // 4) * self.width)
            self.values[: len(kept)] = kept
        self.rows = rows

    def put(self, cloud: Cloud) -> None:
        """Set whole columns, in rows at the end."""
        self.take(cloud, np.arange(self.members), 0 * cloud.low, cloud.depth)

    def take(self, cloud: Cloud, members: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """The same for some of a cloud's members, and in each column's block the rows from `low` up to `high`."""
        if not len(held := np.flatnonzero(low < high)):
            return
        column, low, depth, first = cloud.column[held], low[held], (high - low)[held], self.rows
        rows, low = runs(cloud.start[held] + low, depth), cloud.low[held] + low
        self.reserve(first + len(rows))
        gather(np.ascontiguousarray(cloud.values), rows, members, self.table[first:])
        self.adopt(column, np.stack([low, low + depth, first + np.cumsum(depth) - depth - low], axis=1))

    def pour(self, column: int, low: int, concentration: np.ndarray) -> None:
        """Add (layers, members) to one column, from layer `low` up."""
        high = low + len(concentration)
        held_low, held_high, base = self.index[column].tolist()
        if low < held_low or high > held_high:
            new_low, new_high = (min(low, held_low), max(high, held_high)) if held_high else (low, high)
            new_base = self.rows - new_low
            self.reserve(new_base + new_high)
            table = self.table
            table[new_base + new_low :] = 0
            table[new_base + held_low : new_base + held_high] = table[base + held_low : base + held_high]
            self.index[column], base = (new_low, new_high, new_base), new_base
            j, i = divmod(column, self.grid.nx)
            self._include((j, j + 1, i, i + 1))
        self.table[base + low : base + high, : self.members] += concentration

    def adopt(self, column: np.ndarray, index: np.ndarray) -> None:
        """Let these columns be the rows that their (columns, 3) `index` names."""
        if (held := index[:, HIGH] > 0).any():
            self.index[column[held]] = index[held]
            j, i = np.divmod(column[held], self.grid.nx)
            self._include((int(j.min()), int(j.max()) + 1, int(i.min()), int(i.max()) + 1))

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
        values = self.table.take(runs(base + low, high - low), axis=0)[:, : self.members]
        return Cloud.blocks(column, low, high - low, np.ascontiguousarray(values))

    def _include(self, new: tuple[int, int, int, int]) -> None:
        old = new if self.is_empty else self.box
        self.box = (min(new[0], old[0]), max(new[1], old[1]), min(new[2], old[2]), max(new[3], old[3]))


@numba.njit(cache=True, nogil=True)
def gather(source: np.ndarray, rows: np.ndarray, members: np.ndarray, target: np.ndarray) -> None:
    """Each row of `target` gets these members of one of these rows, and zeros after them."""
    for n in range(len(rows)):
        own, row = source[rows[n]], target[n]
        for m in range(len(members)):
            row[m] = own[np.uint64(members[m])]
        for m in range(len(members), len(row)):
            row[m] = 0


@inlined
def entered(index: np.ndarray, column: int, values: np.ndarray, width: int, low: int, high: int, row: int) -> int:
    """Index a column that was just written from `row` on, less its empty ends. Returns the first row that is free."""
    base = row - low
    while low < high and are_zero(load_row(values, base + high - 1, width)):
        high -= 1
    while low < high and are_zero(load_row(values, base + low, width)):
        low += 1
    if low == high:
        return row
    index[column, LOW], index[column, HIGH], index[column, BASE] = low, high, base
    return base + high
