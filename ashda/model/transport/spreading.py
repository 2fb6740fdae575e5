"""One step of the umbrellas: it moves what lies in their layers outwards, and fills the gap with what erupts."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from ashda.core import threads
from ashda.core.grid import Grid
from ashda.model.source.umbrella import Surge
from ashda.model.transport import radial
from ashda.model.transport.departures import in_lanes
from ashda.model.transport.lanes import (
    Lanes,
    add_to_row,
    are_zero,
    every,
    greater,
    inlined,
    lesser,
    load_row,
    row_total,
    store_row,
)
from ashda.model.transport.packing import BASE, HIGH, LOW, ZERO_ROW, Packing
from ashda.model.transport.radial import OUTSIDE
from ashda.model.transport.strips import Strip

ELSEWHERE = -2  # in place of a target: another strip books it
SOURCES_AT_ONCE = 512


class _Plan(NamedTuple):
    """What is the same for all bins. A `target` is a place in `changed`, or OUTSIDE, or ELSEWHERE."""

    changed: np.ndarray  # the strip's columns that give or get something
    inside: np.ndarray  # (layers · lanes) one in each lane's umbrella, else zero
    low: int  # the first layer of any umbrella
    high: int  # the layer after the last
    stencil: np.ndarray  # (sources, 5) each source's column, and those to its west, east, south and north
    own: np.ndarray  # (sources,) each source's own target
    first: np.ndarray  # (sources + 1,) each source's first entry
    target: np.ndarray  # (entries,)
    weights: np.ndarray  # (entries · 3 · lanes), as in `radial.Shares`
    scale: np.ndarray  # (entries,) the source's volume over the target's; for OUTSIDE, in m³
    fresh_target: np.ndarray  # (cells,) of the discs that the erupted mass fills
    fresh_weights: np.ndarray  # (cells · lanes) m-3; for OUTSIDE, the share


def spread(
    packings: Sequence[Packing],
    surge: Surge,
    erupted: np.ndarray | None,
    vent: int,
    strip: Strip,
) -> tuple[np.ndarray, np.ndarray]:
    """Spread each bin in place, within a strip. Of the (bins, layers, members) kg `erupted`, what is in
    the umbrellas' layers is added. Every strip of these members must make the same call.

    Returns the columns that changed, and each bin's kg that left the grid.
    """
    grid, lanes, rows = packings[0].grid, packings[0], (strip.south, strip.north)
    # Ash comes from as far as the largest move, and its slope from one row more.
    halo = int(np.sqrt((surge.after**2 - surge.before**2).max()) / grid.dy) + 2
    for packing in packings:
        strip.borrow(packing, halo)
    plan = _plan(lanes, _sources(packings, surge, vent, (rows[0] - halo + 1, rows[1] + halo - 1)), surge, vent, rows)

    def one(b: int) -> float:
        packing = packings[b]
        fresh = _in_lanes(lanes, np.zeros_like(surge.layers) if erupted is None else erupted[b] * surge.layers)
        index, end = _laid_out(plan, packing.index, np.flatnonzero(fresh.any(axis=1)), packing.rows)
        packing.reserve(end)
        outflow = _remap(plan, packing.index, index, packing.values, fresh.astype(np.float32).ravel(), packing.width)
        packing.adopt(plan.changed, index)
        if strip.swap:
            packing.crop(*rows)
        return outflow

    return plan.changed, np.array(threads.each(one, range(len(packings))))


def _sources(packings: Sequence[Packing], surge: Surge, vent: int, rows: tuple[int, int]) -> np.ndarray:
    """The columns in these rows that hold something in the umbrellas' layers, and within their reach."""
    grid, layers, reach = packings[0].grid, np.flatnonzero(surge.layers.any(axis=1)), radial.FADE * surge.after.max()
    near = int(np.pi / 2 * reach / grid.dy) + 2  # an arc is at most π/2 of its chord
    found = []
    for packing in packings:
        column = packing.columns(max(rows[0], vent // grid.nx - near), min(rows[1], vent // grid.nx + near + 1))
        found.append(column[(packing.index[column, LOW] <= layers[-1]) & (packing.index[column, HIGH] > layers[0])])
    column = np.unique(np.concatenate(found))
    return column[np.hypot(*radial.from_vent(grid, vent, column)) < reach + np.hypot(grid.dx.max(), grid.dy)]


def _plan(lanes: Packing, source: np.ndarray, surge: Surge, vent: int, rows: tuple[int, int]) -> _Plan:
    grid, before, after = lanes.grid, _in_lanes(lanes, surge.before), _in_lanes(lanes, surge.after)
    shares = _shares(grid, source, vent, before, after)
    origin = np.repeat(source, np.diff(shares.first))
    goal = radial.shifted(grid, origin, shares.east, shares.north)
    radius = radial.fresh_radius(before, after)
    east, north, fresh_shares = radial.disc_shares(radius, grid.dx[vent // grid.nx], grid.dy)
    fresh_goal = radial.shifted(grid, vent, east, north)

    def is_own(column: np.ndarray | int) -> np.ndarray:
        return np.logical_and(column >= rows[0] * grid.nx, column < rows[1] * grid.nx)

    changed = np.unique(np.concatenate([source, goal, fresh_goal]))
    changed = changed[is_own(changed)]

    def target(column: np.ndarray, origin: np.ndarray | int) -> np.ndarray:
        other = np.where((column == OUTSIDE) & is_own(origin), OUTSIDE, ELSEWHERE)
        return np.where(is_own(column), changed.searchsorted(column), other)

    def volume(column: np.ndarray) -> np.ndarray:
        return np.where(column == OUTSIDE, 1.0, grid.area(column) * grid.dz)

    stencil = radial.shifted(grid, source[:, None], np.array([0, -1, 1, 0, 0]), np.array([0, 0, 0, -1, 1]))
    layers = np.flatnonzero(surge.layers.any(axis=1))
    return _Plan(
        changed=changed,
        inside=_in_lanes(lanes, surge.layers).astype(np.float32).ravel(),
        low=int(layers[0]),
        high=int(layers[-1]) + 1,
        stencil=np.where(stencil == OUTSIDE, source[:, None], stencil),
        own=target(source, source),
        first=shares.first,
        target=target(goal, origin),
        weights=shares.weights.ravel(),
        scale=volume(origin) / volume(goal),
        fresh_target=target(fresh_goal, vent),
        fresh_weights=(fresh_shares / volume(fresh_goal)[:, None]).astype(np.float32).ravel(),
    )


def _shares(grid: Grid, source: np.ndarray, vent: int, before: np.ndarray, after: np.ndarray) -> radial.Shares:
    def some(first: int) -> radial.Shares:
        column = source[first : first + SOURCES_AT_ONCE]
        place, dx = radial.from_vent(grid, vent, column), grid.dx[column // grid.nx]
        return radial.cell_shares(place, dx, grid.dy, before, after)

    no_cells = np.zeros(0, np.int64)
    none = radial.Shares(np.zeros(1, np.int64), no_cells, no_cells, np.zeros((0, 3, len(after)), np.float32))
    firsts, *entries = zip(none, *threads.each(some, range(0, len(source), SOURCES_AT_ONCE)), strict=True)
    first = np.concatenate([[0], *map(np.diff, firsts)]).cumsum()
    return radial.Shares(first, *map(np.concatenate, entries))


def _in_lanes(packing: Packing, by_member: np.ndarray) -> np.ndarray:
    return in_lanes(by_member, np.arange(packing.members), np.float64)


@numba.njit(cache=True, nogil=True)
def _laid_out(plan: _Plan, old: np.ndarray, erupting: np.ndarray, row: int) -> tuple[np.ndarray, int]:
    """The index of the changed columns, in new rows from `row` on, and the row after them."""
    new = old[plan.changed]
    for s in range(len(plan.stencil)):
        low, high = max(old[plan.stencil[s, 0], LOW], plan.low), min(old[plan.stencil[s, 0], HIGH], plan.high)
        for e in range(plan.first[s], plan.first[s + 1]):
            _widen(new, plan.target[e], low, high)
    for k in erupting:
        for to in plan.fresh_target:
            _widen(new, to, k, k + 1)
    for n in range(len(new)):
        new[n, BASE] = row - new[n, LOW]
        row += new[n, HIGH] - new[n, LOW]
    return new, row


@inlined
def _widen(index: np.ndarray, n: int, low: int, high: int) -> None:
    if n >= 0 and low < high:
        index[n, LOW] = min(index[n, LOW], low) if index[n, HIGH] else low
        index[n, HIGH] = max(index[n, HIGH], high)


@inlined
def _row(index: np.ndarray, column: int, k: int) -> int:
    return index[column, BASE] + k if index[column, LOW] <= k < index[column, HIGH] else ZERO_ROW


@inlined
def _slope(behind: Lanes, here: Lanes, ahead: Lanes) -> Lanes:
    """The change across a cell: the centred one, limited as by van Leer (1977, J. Comput. Phys. 23, 276)."""
    zero, back, forth = every(0.0), every(2.0) * (here - behind), every(2.0) * (ahead - here)
    least, most = lesser(greater(back, forth), zero), greater(lesser(back, forth), zero)
    return greater(lesser(every(0.5) * (ahead - behind), most), least)


@inlined
def _within(value: Lanes, bound: Lanes) -> Lanes:
    return greater(lesser(value, bound), every(0.0) - bound)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _remap(plan: _Plan, old: np.ndarray, new: np.ndarray, values: np.ndarray, fresh: np.ndarray, width: int) -> float:
    """Fill the `new` rows from the `old` ones, and from (layers · lanes) `fresh` kg. Returns the kg that left."""
    zero, one, outflow = every(0.0), every(1.0), 0.0
    inside, stencil, first = plan.inside, plan.stencil, plan.first
    target, weights, scale = plan.target, plan.weights, plan.scale
    leaves = np.zeros(len(new), np.bool_)
    leaves[plan.own[plan.own >= 0]] = True
    for n, column in enumerate(plan.changed):
        for k in range(new[n, LOW], new[n, HIGH]):
            stays = one - load_row(inside, k, width) if leaves[n] else one
            store_row(values, new[n, BASE] + k, width, stays * load_row(values, _row(old, column, k), width))

    for s in range(len(stencil)):
        column = stencil[s, 0]
        for k in range(max(old[column, LOW], plan.low), min(old[column, HIGH], plan.high)):
            moving = load_row(inside, k, width) * load_row(values, old[column, BASE] + k, width)
            if are_zero(moving):
                continue
            west, east = _row(old, stencil[s, 1], k), _row(old, stencil[s, 2], k)
            south, north = _row(old, stencil[s, 3], k), _row(old, stencil[s, 4], k)
            along = _slope(load_row(values, west, width), moving, load_row(values, east, width))
            across = _slope(load_row(values, south, width), moving, load_row(values, north, width))
            # No corner may go below zero: the slopes have twice the content between them, and each a right to half.
            half = greater(moving, zero)
            room = half + half
            along, across = (
                _within(along, greater(half, room - greater(across, zero - across))),
                _within(across, greater(half, room - greater(along, zero - along))),
            )
            for e in range(first[s], first[s + 1]):
                sent = load_row(weights, 3 * e, width) * moving + load_row(weights, 3 * e + 1, width) * along
                sent = greater(sent + load_row(weights, 3 * e + 2, width) * across, zero)
                if target[e] >= 0:
                    add_to_row(values, new[target[e], BASE] + k, width, every(scale[e]) * sent)
                elif target[e] == OUTSIDE:
                    outflow += scale[e] * row_total(sent, width)

    for k in range(plan.low, plan.high):
        mass = load_row(fresh, k, width)
        if not are_zero(mass):
            for e, n in enumerate(plan.fresh_target):
                sent = mass * load_row(plan.fresh_weights, e, width)
                if n >= 0:
                    add_to_row(values, new[n, BASE] + k, width, sent)
                elif n == OUTSIDE:
                    outflow += row_total(sent, width)
    return outflow
