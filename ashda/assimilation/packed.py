"""The analysis of packed clouds: weights solved on a coarse mesh and interpolated (Yang et al. 2009)."""

from collections import defaultdict
from collections.abc import Sequence

import numba
import numpy as np

from ashda.assimilation.filters.methods import Weights
from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian

NODES_PER_RADIUS = 5
ROWS_AT_ONCE = 8192
SMALLEST = 1e-14  # a lesser weight changes nothing, and its products are subnormal numbers, which are slow

Node = tuple[int, int]


def mesh_stride(grid: Grid, radius: float, row: int) -> Node:
    """Grid rows and columns between nodes, for a cloud near the given grid row."""
    return max(round(radius / NODES_PER_RADIUS / grid.dy), 1), max(round(radius / NODES_PER_RADIUS / grid.dx[row]), 1)


def mesh_anchor(grid: Grid, observed_at: np.ndarray) -> Node:
    """The grid row and column, mostly far outside it, of latitude and longitude zero. Nodes that are counted from
    there stay in their places when the grid grows.

    Longitude runs from -180° to 180° at the (observations, 3) points' middle, however the grid's is written.
    """
    x, y, _ = observed_at.sum(axis=0)
    turns = round(((grid.west + grid.east) / 2 - np.degrees(np.arctan2(y, x))) / 360)
    return int(np.floor(-grid.south / grid.dlat + 1e-6)), int(np.floor((360 * turns - grid.west) / grid.dlon + 1e-6))


def update(
    clouds: Sequence[Cloud],
    grid: Grid,
    weights: Weights,
    stride: Node | None,
    root: bool = False,
    anchor: Node = (0, 0),
) -> None:
    """Replace each column's members X by X T, in place. A stride of (1, 1) solves at every column, and None once
    for all. The nodes are counted from `anchor`. With `root`, √X is updated, and the result is its square with its
    sign."""
    if stride is None:
        if (T := weights(None)) is not None:
            for cloud in clouds:
                multiply(cloud, T, root)
        return

    tiles: dict[int, dict[int, list]] = defaultdict(lambda: defaultdict(list))
    before = -np.array(anchor) % stride  # the rows and columns from the first node to the grid's corner
    for cloud in clouds:
        j, i = np.divmod(cloud.column, grid.nx) + before[:, None]
        key = j // stride[0] * grid.nx + i // stride[1]
        order = np.argsort(key, kind="stable")
        north, east = j[order] % stride[0] / stride[0], i[order] % stride[1] / stride[1]
        shares = np.column_stack([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east])
        rows = np.column_stack([cloud.start[order], cloud.start[order + 1]])
        keys, first = np.unique(key[order], return_index=True)
        for tile, a, b in zip(keys.tolist(), first, [*first[1:], len(order)], strict=False):
            part = (cloud.values, rows[a:b], shares[a:b].astype(cloud.values.dtype))
            tiles[tile // grid.nx][tile % grid.nx].append(part)

    corners = [(dj, di) for dj in range(min(stride[0], 2)) for di in range(min(stride[1], 2))]
    solved: dict[Node, np.ndarray | None] = {}
    identity = np.eye(clouds[0].members, dtype=clouds[0].values.dtype)

    def solve(point: np.ndarray) -> np.ndarray | None:
        T = weights(point)
        return None if T is None else _rounded(T, identity)

    def apply(tile: Node) -> None:
        around = [solved.get((tile[0] + dj, tile[1] + di)) for dj in (0, 1) for di in (0, 1)]
        if any(T is not None for T in around):
            matrices = tuple(identity if T is None else T for T in around)
            for values, rows, shares in tiles[tile[0]][tile[1]]:
                _blend(values, rows, shares, matrices, root)

    for band in sorted(tiles):  # two rows of nodes are all that is ever held
        solved = {node: T for node, T in solved.items() if node[0] >= band}
        wanted = sorted({(band + dj, i + di) for i in tiles[band] for dj, di in corners} - solved.keys())
        j, i = (np.array(wanted).reshape(-1, 2) * stride - before).T
        points = cartesian(grid.lon[0] + i * grid.dlon, grid.lat[0] + j * grid.dlat)
        solved.update(zip(wanted, threads.each(solve, points), strict=True))
        threads.each(apply, [(band, i) for i in tiles[band]])


@numba.njit(cache=True, nogil=True)
def _rounded(T: np.ndarray, like: np.ndarray) -> np.ndarray:
    """T in the precision of `like`, without the smallest weights."""
    rounded = np.empty_like(like)
    for i in range(len(T)):
        for m in range(len(T)):
            rounded[i, m] = 0 if abs(T[i, m]) < SMALLEST else T[i, m]
    return rounded


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _blend(values: np.ndarray, rows: np.ndarray, shares: np.ndarray, matrices: tuple, root: bool) -> None:
    """Multiply each column, from row `rows[n, 0]` to `rows[n, 1]`, by its `shares[n]` of the four matrices."""
    a, b, c, d = matrices
    T, members = np.empty_like(a), len(a)
    for n in range(len(rows)):
        p, q, r, s = shares[n, 0], shares[n, 1], shares[n, 2], shares[n, 3]
        for i in range(members):
            for m in range(members):
                T[i, m] = p * a[i, m] + q * b[i, m] + r * c[i, m] + s * d[i, m]
        X = values[rows[n, 0] : rows[n, 1]]
        for i in range(len(X) if root else 0):
            for m in range(members):
                X[i, m] = np.sqrt(X[i, m])
        product = X @ T
        for i in range(len(X)):
            for m in range(members):
                X[i, m] = product[i, m] * abs(product[i, m]) if root else product[i, m]


def multiply(cloud: Cloud, T: np.ndarray, root: bool = False) -> None:
    """One matrix for every row, in place: the masked product of Fu et al. (2017)."""
    T = T.astype(cloud.values.dtype)

    def block(first: int) -> None:
        X = cloud.values[first : first + ROWS_AT_ONCE]
        if root:
            product = (np.sign(X) * np.sqrt(np.abs(X))) @ T
            X[:] = product * np.abs(product)
        else:
            X[:] = X @ T

    threads.each(block, range(0, len(cloud.values), ROWS_AT_ONCE))


def truncate(cloud: Cloud, keep_load: bool) -> np.ndarray:
    """Remove negative values in place, and return the (columns,) sum over layers and members that this adds.

    With `keep_load`, each member's column is then scaled back to its analysed load, or to zero if that was
    negative; and all members' together to their analysed mean, so that a mean above zero gains nothing.
    """
    added = np.zeros(len(cloud.column))
    threads.in_ranges(lambda a, b: _truncate(cloud.values, cloud.start, keep_load, a, b, added), len(added))
    return added


@numba.njit(cache=True, nogil=True)
def _truncate(values: np.ndarray, start: np.ndarray, keep_load: bool, first: int, last: int, added: np.ndarray) -> None:
    members = values.shape[1]
    net, positive = np.empty(members), np.empty(members)
    for block in range(first, last):
        net[:], positive[:] = 0.0, 0.0
        for row in range(start[block], start[block + 1]):
            for m in range(members):
                net[m] += values[row, m]
                values[row, m] = max(values[row, m], 0)
                positive[m] += values[row, m]
        analysed, kept = net.sum(), 0.0
        if keep_load and positive.sum() > analysed:
            for m in range(members):
                kept += max(net[m], 0.0)
            common = max(analysed, 0.0) / kept if kept else 0.0
            for m in range(members):
                net[m] = common * net[m] / positive[m] if net[m] > 0 else 0.0
            for row in range(start[block], start[block + 1]):
                for m in range(members):
                    values[row, m] *= net[m]
            added[block] = max(-analysed, 0.0)
        else:
            added[block] = positive.sum() - analysed
