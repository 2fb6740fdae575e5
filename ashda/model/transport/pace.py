"""The time step that every member's wind allows, wherever it can carry the cloud."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from threading import Lock
from typing import Self

import numba
import numpy as np

from ashda.core import threads
from ashda.core.atmosphere import Weather
from ashda.core.errors import NumericalError
from ashda.core.grid import Extent, Grid
from ashda.model.transport import bundles
from ashda.model.transport.axes import REACH
from ashda.model.transport.departures import Added, Departures, at_node, in_lanes
from ashda.model.transport.lanes import every, greater, load_row, store_row
from ashda.model.transport.winds import Winds, lattice, mean_wind

COURANT = 0.95  # of the cells that a sweep can cross
AT_VENT = 1.25  # cells that a step may cross where mass is poured in. With more, the plume would be a string of beads.
MIX = 0.45  # the largest K dt / dx²
LONGEST_STEP = 600.0  # s: in a calm, the source and the vertical still need resolving
HEADROOM = 3000.0  # m that a cloud may rise in one interval
ALLOWANCE = 12.0  # m s-1 for the local departures, in the first guess of how far the cloud can get
COLUMNS_AT_ONCE = 4096

LocalDepartures = Callable[[Extent], Departures]
"""Those of the whole ensemble during an interval, within an extent."""


@dataclass(frozen=True)
class Interval:
    """What every thread, rank and worker must agree on."""

    start: float
    end: float
    rate: float  # steps per second, at least
    most_factor: float  # the largest factor on the wind of any member
    departures: Departures | None = None

    @property
    def steps(self) -> int:
        """An even number."""
        return 2 * int(np.ceil((self.end - self.start) * self.rate / 2))

    def part(self, start: float, end: float, members: slice) -> Self:
        return replace(self, start=start, end=end, departures=self.departures and self.departures.of(members))


def interval_for(
    grid: Grid,
    weather: Weather,
    winds: Winds,
    local: LocalDepartures | None,
    extent: Extent,
    vent: int,
    plume: int,
    diffusivity: float,
    start: float,
    end: float,
) -> Interval:
    """A few columns tell how far the cloud can get, and then every column within that reach has a say in the step.

    Mass is poured into the `plume` lowest layers at the vent.
    """
    knots = weather.knots(start, end)
    times = np.unique([start, *knots[(knots > start) & (knots < end)], end]) if len(knots) > 1 else knots
    layers = min(grid.nz, extent.top + int(HEADROOM / grid.dz) + 1)
    offsets = np.array([winds.offsets(mean_wind(grid, weather, time, vent)) for time in times])
    if not np.isfinite(offsets).all():
        raise NumericalError("The weather holds winds that are not finite. Check its files.")
    offsets = np.stack([offsets.max(axis=0), -offsets.min(axis=0)], axis=1).clip(0)  # by axis, and then by sign
    (j, i), factors = divmod(vent, grid.nx), winds.factors
    vent_width = grid.dx[j]

    def fastest(region: Extent, points: int | None, departures: Departures | None) -> np.ndarray:
        """Cells per second towards the east, west, north and south."""
        (rows, columns), top = lattice(grid, region, points), region.top
        scale = np.array([1 / grid.dx[rows].min(), np.minimum(vent_width / grid.dx[rows], 2).max() / grid.dy])
        shared = _fastest_near_nodes(grid, weather, times, rows, columns, top, departures)
        added, per_metre = _by_node(grid, departures, top, len(factors[0]))

        def of_bundle(members: np.ndarray) -> np.ndarray:
            own, rates = in_lanes(offsets[:, :, :top] * scale[:, None, None, None], members), []
            for axis, factor in enumerate(in_lanes(factors, members)):
                most = np.zeros(own[axis, :, 0].size, np.float32)
                for field in added:
                    _most(shared[axis], factor, own[axis].ravel(), field.in_lanes(members, axis), per_metre[axis], most)
                rates += most.reshape(2, -1).max(axis=1).tolist()
            return np.array(rates)

        return np.max(threads.each(of_bundle, bundles.in_order(len(factors[0]))), axis=0)

    def reach(rates: np.ndarray) -> Extent:
        east, west, north, south = (int(cells) + 4 for cells in rates * (end - start))
        return Extent(extent.south - south, extent.north + north, extent.west - west, extent.east + east, layers)

    region = Extent(extent.south, extent.north, extent.west, extent.east, layers)
    allowance = ALLOWANCE / np.array([vent_width, vent_width, grid.dy, grid.dy]) * bool(local)
    for _ in range(2 if end - start <= 6 * 3600 else 4):
        region = reach(guess := fastest(region, 12, None) + allowance)
    while True:
        departures = local and local(region)
        rates = fastest(region, None, departures)
        if rates.max() <= 1.25 * guess.max() + 4 / (end - start):
            break
        region = reach(guess := np.maximum(rates, guess))  # a jet ran between the few columns
    narrowest = min(grid.dy, grid.dx[max(region.south, 0) : region.north].min())
    rate = max(rates.max() / REACH / COURANT + diffusivity / narrowest**2 / MIX, 1 / LONGEST_STEP)
    if plume:
        column = Extent(j, j + 1, i, i + 1, min(plume, grid.nz))
        rate = max(rate, fastest(column, None, local and local(column)).max() / AT_VENT)
    return Interval(start, end, rate, float(winds.speed.max()), departures)


def _by_node(grid: Grid, departures: Departures | None, layers: int, members: int) -> tuple[list[Added], np.ndarray]:
    """Each time's departures, and the (2, nodes) cells per metre. Without departures, one node stands for the whole
    region."""
    if departures is None:
        return [Added.written_out(np.zeros((2, 1, 1, layers, members), np.float32))], np.zeros((2, 1))
    dx = grid.dx[departures.patch.nearest_columns.ravel() // grid.nx]
    return departures.fields, 1 / np.stack([dx, np.full(len(dx), grid.dy)])


def _fastest_near_nodes(
    grid: Grid,
    weather: Weather,
    times: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    layers: int,
    departures: Departures | None,
) -> np.ndarray:
    """(2, 2, nodes, layers) cells per second of the shared wind, by axis and by sign: the most at these times, in the
    columns nearest to each node."""
    node_row, node_column, shape = 0 * rows, 0 * columns, (1, 1)
    if departures:
        node_row, node_column = (
            np.rint(departures.patch.position(*of)).astype(int) for of in enumerate((rows, columns))
        )
        shape = departures.patch.shape
    found, lock = np.full((2, 2, shape[0] * shape[1], layers), -np.inf, np.float32), Lock()

    def look(some: slice, time: float) -> None:
        j, i = (index.ravel() for index in np.meshgrid(rows[some], columns, indexing="ij"))
        node = (node_row[some, None] * shape[1] + node_column).ravel()
        air = weather.sample(time, grid.lon[i], grid.lat[j], grid.heights[:layers])
        with lock:
            _raise(found[0], node, np.ascontiguousarray(air.u), grid.dx[j])
            _raise(found[1], node, np.ascontiguousarray(air.v), np.full(len(j), grid.dy))

    threads.each(lambda task: look(*task), product(_blocks(len(rows), len(columns)), times))
    return np.where(np.isinf(found), 0, found)


def _blocks(rows: int, columns: int) -> Iterator[slice]:
    step = max(COLUMNS_AT_ONCE // columns, 1)
    return (slice(first, first + step) for first in range(0, rows, step))


@numba.njit(cache=True, nogil=True)
def _raise(found: np.ndarray, node: np.ndarray, wind: np.ndarray, spacing: np.ndarray) -> None:
    for n in range(len(node)):
        forth, back, own, per_metre = found[0, node[n]], found[1, node[n]], wind[n], np.float32(1 / spacing[n])
        for k in range(len(own)):
            forth[k], back[k] = max(forth[k], own[k] * per_metre), max(back[k], -own[k] * per_metre)


@numba.njit(cache=True, nogil=True)
def _most(
    shared: np.ndarray, factor: np.ndarray, offset: np.ndarray, added: tuple, scale: np.ndarray, most: np.ndarray
) -> None:
    """Raise the flat (2, lanes) `most` to each member's whole rates along one axis, over the nodes and layers."""
    width, (_, nodes, layers), (profiles, amounts, rest) = len(factor), shared.shape, added
    own, forth, back = load_row(factor, 0, width), load_row(most, 0, width), load_row(most, 1, width)
    for n in range(nodes):
        for k in range(layers):
            local = every(scale[n]) * at_node(profiles, amounts, rest, n, k, width)
            forth = greater(forth, every(shared[0, n, k]) * own + load_row(offset, k, width) + local)
            back = greater(back, every(shared[1, n, k]) * own + load_row(offset, layers + k, width) - local)
    store_row(most, 0, width, forth)
    store_row(most, 1, width, back)
