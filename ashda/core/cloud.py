"""The packed state: only the cells that hold something are stored (the masked matrix of Fu et al. 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numba
import numpy as np

from ashda.core import threads

ROWS_AT_ONCE = 4096  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Cloud:
    """An ensemble of one sparse field. Each grid column is one block of rows, lowest layer first.

    A field on the ground, such as a load or a deposit, is a cloud with one row per column.
    """

    column: np.ndarray  # (columns,) int64, ascending grid columns
    low: np.ndarray  # (columns,) int64, the layer of each block's first row
    start: np.ndarray  # (columns + 1,) int64, each block's first row
    values: np.ndarray  # (rows, members)

    @classmethod
    def blocks(cls, column: np.ndarray, low: np.ndarray, depth: np.ndarray, values: np.ndarray) -> Self:
        start = np.concatenate([[0], np.cumsum(depth, dtype=np.int64)])
        return cls(column.astype(np.int64), low.astype(np.int64), start, values)

    @classmethod
    def flat(cls, column: np.ndarray, values: np.ndarray) -> Self:
        return cls.blocks(column, np.zeros_like(column), np.ones_like(column), values)

    @classmethod
    def empty(cls, members: int) -> Self:
        return cls.flat(np.zeros(0, np.int64), np.zeros((0, members), np.float32))

    @classmethod
    def from_dense(cls, dense: np.ndarray) -> Self:
        """Pack a (grid columns, layers, members) array."""
        filled = np.asarray(dense.any(axis=2))
        column = np.flatnonzero(filled.any(axis=1))
        low = filled[column].argmax(axis=1)
        depth = filled.shape[1] - filled[column, ::-1].argmax(axis=1) - low
        return cls.blocks(column, low, depth, dense[np.repeat(column, depth), runs(low, depth)])

    @property
    def members(self) -> int:
        return self.values.shape[1]

    @property
    def depth(self) -> np.ndarray:
        return np.diff(self.start)

    @property
    def row_column(self) -> np.ndarray:
        return np.repeat(self.column, self.depth)

    @property
    def row_layer(self) -> np.ndarray:
        return runs(self.low, self.depth)

    def holding(self, values: np.ndarray) -> Self:
        """Other values in the same cells."""
        return replace(self, values=values)

    def dense(self, columns: int, layers: int) -> np.ndarray:
        """(grid columns, layers, members)."""
        dense = np.zeros((columns, layers, self.members), self.values.dtype)
        dense[self.row_column, self.row_layer] = self.values
        return dense

    def between(self, first: int, last: int) -> Self:
        """A view of the grid columns from `first` up to, but without, `last`."""
        a, b = np.searchsorted(self.column, [first, last])
        start = self.start[a : b + 1]
        return type(self)(self.column[a:b], self.low[a:b], start - start[0], self.values[start[0] : start[-1]])

    def within(self, column: np.ndarray) -> Self:
        """A copy of these grid columns."""
        kept = np.isin(self.column, column)
        rows = runs(self.start[:-1][kept], self.depth[kept])
        return self.blocks(self.column[kept], self.low[kept], self.depth[kept], self.values[rows])

    def renumbered(self, column: np.ndarray) -> Self:
        """The same blocks in other grid columns. The values are copied only if their order changes."""
        if (np.diff(column) > 0).all():
            return replace(self, column=column)
        order = np.argsort(column)
        rows = runs(self.start[order], self.depth[order])
        return self.blocks(column[order], self.low[order], self.depth[order], self.values[rows])

    def column_sums(self) -> "Cloud":
        """The sum over each column's layers, in float64."""
        values, sums = np.ascontiguousarray(self.values), np.zeros((len(self.column), self.members))
        threads.in_ranges(lambda a, b: _segment_sums(values, self.start[a : b + 1], sums[a:b]), len(sums), 256)
        return Cloud.flat(self.column, sums)

    def at(self, column: np.ndarray, layer: np.ndarray | int = 0) -> np.ndarray:
        """(points, members) values in the given cells, zero where nothing is stored."""
        found = np.zeros((len(column), self.members), self.values.dtype)
        if len(self.column):
            block = np.minimum(np.searchsorted(self.column, column), len(self.column) - 1)
            offset = layer - self.low[block]
            held = (self.column[block] == column) & (offset >= 0) & (offset < self.depth[block])
            found[held] = self.values[(self.start[block] + offset)[held]]
        return found


def runs(first: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The ranges from each `first`, of each `length`, end to end."""
    length = np.asarray(length, np.int64)
    return np.repeat(first - (np.cumsum(length) - length), length) + np.arange(length.sum())


def add(clouds: Sequence[Cloud]) -> Cloud:
    """The cell-by-cell sum of clouds with the same members."""
    return combined(clouds, np.add)


def combined(clouds: Sequence[Cloud], operation: np.ufunc) -> Cloud:
    """Clouds with the same members, joined cell by cell. What is not stored counts as zero."""
    filled = [cloud for cloud in clouds if len(cloud.column)]
    if len(filled) < 2:
        return (filled or clouds)[0]
    total = _union(filled, filled[0].members)
    rows = threads.each(partial(_rows_within, total), filled)

    def fill(first: int) -> None:
        for cloud, to in zip(filled, rows, strict=True):
            some = slice(*to.searchsorted([first, first + ROWS_AT_ONCE]))
            held = total.values.take(to[some], axis=0)
            total.values[to[some]] = operation(held, cloud.values[some], out=held)

    threads.each(fill, range(0, len(total.values), ROWS_AT_ONCE))
    return total


def side_by_side(clouds: Sequence[Cloud], members: Sequence[np.ndarray] | None = None) -> Cloud:
    """One cloud with the members of all: in order, or in the places that `members` gives for each."""
    if len(clouds) == 1:
        return clouds[0]
    edges = np.cumsum([0, *(cloud.members for cloud in clouds)])
    joined, places = _union(clouds, int(edges[-1])), members or np.split(np.arange(edges[-1]), edges[1:-1])
    kind, bits = joined.values.dtype, f"u{joined.values.itemsize}"  # the kernel only copies, and knows no float16
    values = [np.ascontiguousarray(cloud.values, kind).view(bits) for cloud in clouds]
    rows = threads.each(partial(_rows_within, joined), clouds)

    def fill(first: int) -> None:
        for own, to, place in zip(values, rows, places, strict=True):
            _scatter(own, to, place, first, first + ROWS_AT_ONCE, joined.values.view(bits))

    threads.each(fill, range(0, len(joined.values), ROWS_AT_ONCE))
    return joined


def end_to_end(clouds: Sequence[Cloud]) -> Cloud:
    """One cloud from parts that hold ascending, separate ranges of grid columns."""
    if len(clouds) == 1:
        return clouds[0]
    parts = [(cloud.column, cloud.low, cloud.depth, cloud.values) for cloud in clouds]
    return Cloud.blocks(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _union(clouds: Sequence[Cloud], members: int) -> Cloud:
    """Zeros in every cell that any of the clouds stores."""
    column, block = np.unique(np.concatenate([cloud.column for cloud in clouds]), return_inverse=True)
    low, high = np.full(len(column), np.iinfo(np.int64).max), np.zeros(len(column), np.int64)
    np.minimum.at(low, block, np.concatenate([cloud.low for cloud in clouds]))
    np.maximum.at(high, block, np.concatenate([cloud.low + cloud.depth for cloud in clouds]))
    kind = np.result_type(*(cloud.values.dtype for cloud in clouds))
    return Cloud.blocks(column, low, high - low, np.zeros((int((high - low).sum()), members), kind))


def _rows_within(outer: Cloud, inner: Cloud) -> np.ndarray:
    block = np.searchsorted(outer.column, inner.column)
    return runs(outer.start[block] + inner.low - outer.low[block], inner.depth)


@numba.njit(cache=True, nogil=True)
def _segment_sums(values: np.ndarray, start: np.ndarray, sums: np.ndarray) -> None:
    for block in range(len(start) - 1):
        for row in range(start[block], start[block + 1]):
            for member in range(values.shape[1]):
                sums[block, member] += values[row, member]


@numba.njit(cache=True, nogil=True)
def _scatter(values: np.ndarray, rows: np.ndarray, members: np.ndarray, first: int, last: int, to: np.ndarray) -> None:
    """Copy the values whose ascending `rows` in `to` lie from `first` up to `last`."""
    for n in range(np.searchsorted(rows, first), np.searchsorted(rows, last)):
        own, row = values[n], to[rows[n]]
        for m in range(len(members)):
            row[np.uint64(members[m])] = own[m]
