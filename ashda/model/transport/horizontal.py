"""One horizontal sweep: reads a packing and writes the next, grown along its axis as far as the wind carries."""

from typing import NamedTuple

import numba
import numpy as np

from ashda.model.transport.axes import PAD, REACH, Axis
from ashda.model.transport.flux import ROOMY, face_flux, long_flux, stride
from ashda.model.transport.lanes import (
    WIDTH,
    Lanes,
    any_over,
    every,
    greater,
    inlined,
    lesser,
    load,
    load_row,
    prefetch,
    row_total,
    scratch,
    store,
)
from ashda.model.transport.packing import BASE, FIRST_ROW, HIGH, LOW, entered
from ashda.model.transport.weather_cache import KH, place

RING = 8  # columns around a face that are held unpacked
AHEAD = 5  # cells: so far along a line, memory is asked for what will be needed


class Nodes(NamedTuple):
    """What is added to one component of the members' winds, at the nodes of a coarse mesh."""

    values: np.ndarray  # m s-1, flat: by node, layer and lane. Empty if nothing is added.
    face_at: np.ndarray  # per position along a line, the place in `values` of the node behind its face
    face_share: np.ndarray  # of the way from there to the next node
    face_step: int  # from that node to the next, in `values`
    line_at: np.ndarray  # the same three for each line, across the lines
    line_share: np.ndarray
    line_step: int


NO_NODES = Nodes(np.zeros(0, np.float32), *(np.zeros(0, np.int64), np.zeros(0, np.float32), 0) * 2)


class Blowing(NamedTuple):
    """One step's wind along an axis. A member's is the shared wind times its `factor`, plus its `offset`, plus what
    is interpolated from the `nodes`."""

    slot: np.ndarray  # of each grid column in the weather's profiles
    before: np.ndarray  # those profiles, flat
    after: np.ndarray
    phase: float  # of the way from one to the other
    diffusivity: float  # m2 s-1; negative if the profiles have it
    factor: np.ndarray  # (width,)
    offset: np.ndarray  # m s-1, flat: by layer and lane
    nodes: Nodes
    dt: float


@numba.njit(cache=True, nogil=True)
def plan(axis: Axis, lines: tuple, span: tuple, nz: int, old: np.ndarray, slot: np.ndarray) -> tuple[np.ndarray, bool]:
    """For each line, the first cell in the span that a sweep can fill, the cell after the last, and a bound on the
    packed rows up to the line's end. Also whether any of those cells still lacks weather."""
    found, row, lacking, cell = np.zeros((lines[1] - lines[0], 3), np.int64), FIRST_ROW, False, axis.cell
    for n in range(len(found)):
        origin, first, last, filled, low, high = (lines[0] + n) * axis.line_stride, 0, 0, 0, 1 << 30, 0
        for p in range(span[0] + PAD - REACH, span[1] + PAD + REACH):
            if old[origin + cell[p], HIGH]:
                first, last, filled = first if filled else p, p, filled + 1
                low, high = min(low, old[origin + cell[p], LOW]), max(high, old[origin + cell[p], HIGH])
                if not (old[origin + cell[p - 1], HIGH] and old[origin + cell[p + 1], HIGH]):
                    for q in range(max(p - REACH - 1, 0), min(p + REACH + 2, len(cell))):
                        lacking |= slot[origin + cell[q]] < 0
                lacking |= slot[origin + cell[p]] < 0
        if filled:
            found[n, 0], found[n, 1] = max(first - PAD - REACH, span[0]), min(last - PAD + REACH + 1, span[1])
            row += min(found[n, 1] - found[n, 0], (2 * REACH + 1) * filled) * (high - low) + nz + WIDTH
        found[n, 2] = row
    return found, lacking


@inlined
def _by_layer(values: np.ndarray, k: int, width: int) -> Lanes:
    """What all members share, for the vector that starts in layer k."""
    return every(values[np.uint64(k)]) if width == WIDTH else load(values, k)


@inlined
def _unpack(
    source: np.ndarray, entry: tuple, capacity: float, width: int, ring: np.ndarray, at: int, was: tuple
) -> None:
    """Put a column's content into the ring from `at` on, in the place of one that `was` in other layers."""
    (low, high, base), zero, layers = entry, every(0.0), WIDTH // width
    for k in range(was[0], min(was[1], low), layers):
        store(ring, at + k * width, zero)
    for k in range(max(was[0], high), was[1], layers):
        store(ring, at + k * width, zero)
    for k in range(low, high, layers):
        store(ring, at + k * width, load(source, (base + k) * width) * every(capacity))
    if layers > 1:  # the last vector ran on into another column
        store(ring, at + high, zero)


@inlined
def _weather(wind: Blowing, name: int, nz: int, slot: int, k: int) -> Lanes:
    """Sixteen layers of one profile, from k up."""
    early = load(wind.before, place(wind.before, name, slot, nz) + k)
    return every(1 - wind.phase) * early + every(wind.phase) * load(wind.after, place(wind.after, name, slot, nz) + k)


@inlined
def _ask_for(wind: Blowing, name: int, nz: int, slot: int, k: int) -> None:
    prefetch(wind.before, place(wind.before, name, slot, nz) + k)
    prefetch(wind.after, place(wind.after, name, slot, nz) + k)


@inlined
def _settled(flux: Lanes, cells: tuple, fluxes: np.ndarray, at: int) -> Lanes:
    """The content that a cell is left with. `fluxes` has the flux through its face behind, and gets that ahead.

    No cell loses more than it holds through the two together. The inner bound only keeps round-off from travelling.
    """
    held = cells[1] + load(fluxes, at)
    flux = lesser(flux, greater(held, every(0.0) - cells[2]))
    store(fluxes, at, flux)
    return held - flux


@numba.njit(cache=True, nogil=True, error_model="numpy")
def sweep(
    axis: Axis,
    wind: Blowing,
    first_line: int,
    spans: np.ndarray,
    nz: int,
    old: np.ndarray,
    source: np.ndarray,
    new: np.ndarray,
    target: np.ndarray,
    row: int,
    outflow: np.ndarray,
) -> int:
    """Step some lines, each within its span from `plan`. They are written from `row` on, and the row after them is
    returned. `outflow` gets each line's loss, in kg.

    What moves is the cells' content, concentration times capacity, so the cells of a line count as equal.
    """
    width, cell, nodes, slot = len(wind.factor), axis.cell, wind.nodes, wind.slot
    layers, depth = WIDTH // width, (nz * width // WIDTH + 2) * WIDTH  # in a vector; and a column's room in the ring
    ring, lows, highs = scratch(RING * depth), np.full(RING, nz), np.zeros(RING, np.int64)
    fluxes, courants, shared, mixing = scratch(depth), scratch(depth), scratch(nz), scratch(nz)
    zero, one, half, most, factor = every(0.0), every(1.0), every(0.5), every(REACH), load_row(wind.factor, 0, width)
    offset, added, soon, soon_low, soon_high = wind.offset, nodes.values, 0, 0, 0
    for n in range(len(spans)):
        if spans[n, 0] >= spans[n, 1]:
            continue
        line, first = first_line + n, spans[n, 0] + PAD
        origin, per_speed = line * axis.line_stride, wind.dt / axis.spacing[line]
        to_courant, to_mix = every(per_speed), 0.5 * per_speed / axis.spacing[line]
        fluxes[:], is_long = 0, True
        # The ring is filled first. Then come two cells that are not kept, to find the flux into the span's first.
        for p in range(first - PAD - 3, spans[n, 1] + PAD):
            turn, entering = (p + 3) % RING, origin + cell[p + 3]
            entry = old[entering, LOW], old[entering, HIGH], old[entering, BASE]
            _unpack(source, entry, axis.capacity[p + 3], width, ring, turn * depth, (lows[turn], highs[turn]))
            lows[turn], highs[turn] = entry[0] if entry[1] else nz, entry[1]

            coming = origin + cell[min(p + AHEAD, len(cell) - 1)]
            if old[coming, HIGH]:
                soon_low, soon_high = old[coming, LOW], old[coming, HIGH]
                soon = (old[coming, BASE] + soon_low) * width
            if old[coming, HIGH] or highs[turn] or highs[p % RING]:
                for k in range(soon_low - 2, soon_high + WIDTH, WIDTH):
                    _ask_for(wind, axis.component, nz, slot[entering], k)
                    if wind.diffusivity < 0:
                        _ask_for(wind, KH, nz, slot[entering], k)

            a, b, c, d, e = (p - 2) % RING, (p - 1) % RING, p % RING, (p + 1) % RING, (p + 2) % RING
            low, high = min(lows[b], lows[c], lows[d]), max(highs[b], highs[c], highs[d])
            if is_long:  # through the face behind
                low, high = min(low, lows[a]), max(high, highs[a])
            near_low, near_high, is_long = low, high, p < first - 2
            low, high = min(low, lows[e]), max(high, highs[e])
            if p < first - 2 or not high:
                continue

            here, there = max(slot[origin + cell[p]], 0), max(slot[origin + cell[p + 1]], 0)
            for k in range(low, high, WIDTH):
                own = _weather(wind, axis.component, nz, here, k) * to_courant
                beside = _weather(wind, axis.component, nz, there, k) * to_courant
                store(shared, k, half * (own + beside) * (one - half * (beside - own)))  # half way along the air's path
                diffusivities = every(2 * wind.diffusivity)
                if wind.diffusivity < 0:
                    diffusivities = _weather(wind, KH, nz, here, k) + _weather(wind, KH, nz, there, k)
                store(mixing, k, diffusivities * every(axis.mixes[p] * to_mix))

            near, x, y = 0, 0.0, 0.0
            if len(added):
                near, x, y = nodes.face_at[p] + nodes.line_at[line], nodes.face_share[p], nodes.line_share[line]
            far, along = near + nodes.line_step, nodes.face_step
            w00, w01 = every((1 - y) * (1 - x) * per_speed), every((1 - y) * x * per_speed)
            w10, w11 = every(y * (1 - x) * per_speed), every(y * x * per_speed)
            shift, widening = every(axis.offset_scale[p] * per_speed), every(axis.widening[p])
            fastest = zero
            for k in range(low, high, layers):
                at, mix = k * width, _by_layer(mixing, k, width)
                courant = _by_layer(shared, k, width) * factor + shift * load(offset, at)
                # Diffusion evens out the concentration, not the content: that is a drift towards the larger cell.
                courant = courant + mix * widening
                if len(added):
                    local = w00 * load(added, near + at) + w01 * load(added, near + along + at)
                    courant = courant + (local + (w10 * load(added, far + at) + w11 * load(added, far + along + at)))
                courant = greater(lesser(courant, most), zero - most)
                store(courants, at, courant)
                fastest = greater(fastest, stride(courant, mix))

            is_long = any_over(fastest, every(ROOMY))
            if not is_long:
                low, high = near_low, near_high
            base, inverse, remainder = (row - low) * width, every(axis.inverse[p, 0]), every(axis.inverse[p, 1])
            for k in range(low, high, layers):
                at = k * width
                cells = (
                    load(ring, b * depth + at),
                    load(ring, c * depth + at),
                    load(ring, d * depth + at),
                    load(ring, e * depth + at),
                )
                if is_long:
                    six = load(ring, a * depth + at), *cells, load(ring, turn * depth + at)
                    flux = long_flux(six, load(courants, at), _by_layer(mixing, k, width))
                else:
                    flux = face_flux(*cells, load(courants, at), _by_layer(mixing, k, width))
                prefetch(source, soon + at - low * width)
                prefetch(target, base + at + 32 * width)
                content = _settled(flux, cells, fluxes, at)
                store(target, base + at, content * inverse + content * remainder)

            if axis.is_open and (p == PAD - 1 or p == len(cell) - PAD - 1):
                for k in range(low, high):
                    passed = axis.volume[line] * row_total(load_row(fluxes, k, width), width)
                    outflow[line] += passed if p >= first else -passed
            if p >= first and high:
                row = entered(new, origin + cell[p], target, width, low, high, row)
    return row
