"""The column solver: vertical wind, settling, diffusion, deposition, decay and trimming.

Each column takes as many substeps as its own weather needs, and strong diffusion is implicit, so neither
shortens the horizontal step.
"""

from typing import NamedTuple

import numba
import numpy as np

from ashda.model.transport.flux import face_flux
from ashda.model.transport.lanes import (
    WIDTH,
    add_to_row,
    are_zero,
    by_sign,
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
    store_row,
)
from ashda.model.transport.packing import BASE, FIRST_ROW, HIGH, LOW, entered
from ashda.model.transport.weather_cache import (
    DENSITY,
    DRY,
    GROUND,
    KZ,
    MOST_KZ,
    MOST_W,
    PROFILES,
    RAIN_TOP,
    TEMPERATURE,
    WET,
    W,
    place,
)

COURANT = 0.7
EXPLICIT_MIX = 0.15  # largest explicit K dt / dz²: twice this plus COURANT is 1, a whole cell in one substep
DEPOSITED, OUTFLOW, DECAYED, TRIMMED, NEGATIVE, CONTENT = range(6)


class Fall(NamedTuple):
    """One bin's step, as the kernel needs it."""

    dt: float
    dz: float
    phase: float  # of the way from one weather time to the next
    settling: np.ndarray  # m s-1 in float32, on the density and temperature scales of `weather_cache`
    fastest: float  # m s-1, anywhere in the grid
    most_factor: float  # the largest wind factor of the whole ensemble
    surface_resistance: float  # s m-1 times the friction velocity; infinite without dry deposition
    canopy_resistance: float  # s m-1
    diffusivity: float  # m2 s-1; negative if the profiles have it
    washed: bool
    floor: float  # kg m-3


@inlined
def _substeps(fall: Fall, first: np.ndarray, second: np.ndarray, s: int) -> int:
    fastest = max(first[s, MOST_W], second[s, MOST_W]) * fall.most_factor + fall.fastest
    return int(fastest * fall.dt / fall.dz / COURANT) + 1


@inlined
def _is_mixed(fall: Fall, first: np.ndarray, second: np.ndarray, s: int, substeps: int) -> bool:
    return max(first[s, MOST_KZ], second[s, MOST_KZ]) * fall.dt / fall.dz**2 > EXPLICIT_MIX * substeps


@numba.njit(cache=True, nogil=True)
def plan(
    fall: Fall, box: tuple, shape: tuple, old: np.ndarray, slot: np.ndarray, surfaces: tuple, ends: np.ndarray
) -> None:
    """Reserve room: `ends` gets, for each grid row of the box, an upper bound on the packed rows so far."""
    (nx, nz), (first, second), row = shape, surfaces, FIRST_ROW
    for j in range(box[0], box[1]):
        for column in range(j * nx + box[2], j * nx + box[3]):
            if old[column, HIGH]:
                substeps = _substeps(fall, first, second, slot[column])
                grown = old[column, HIGH] - old[column, LOW] + 2 * substeps
                row += nz if _is_mixed(fall, first, second, slot[column], substeps) else min(nz, grown)
        ends[j - box[0]] = row


@inlined
def _ask_for(entry: tuple, source: np.ndarray, width: int, profiles: tuple, s: int, nz: int, fall: Fall) -> None:
    """Have a column that is soon to come fetched from memory, with its weather."""
    for k in range(entry[LOW], entry[HIGH], WIDTH // width):
        prefetch(source, (entry[BASE] + k) * width)
    for k in range(entry[LOW] - 2, entry[HIGH] + WIDTH, WIDTH):
        for name in range(KZ if fall.diffusivity < 0 else W, PROFILES if fall.fastest else DENSITY):
            prefetch(profiles[0], place(profiles[0], name, s, nz) + k)
            prefetch(profiles[1], place(profiles[1], name, s, nz) + k)


@inlined
def _at_faces(weather: tuple, name: int, low: int, high: int, scale: float, found: np.ndarray) -> None:
    """Fill `found` with a weather value times `scale`, at the faces below layers `low` to `high`."""
    before, after, phase, s, nz = weather
    a, b = place(before, name, s, nz), place(after, name, s, nz)
    early, late = np.float32(scale * (1 - phase) / 2), np.float32(scale * phase / 2)
    for k in range(low, high + 1, WIDTH):
        first, second = load(before, a + k - 1) + load(before, a + k), load(after, b + k - 1) + load(after, b + k)
        store(found, k, every(early) * first + every(late) * second)
    if low == 0:
        found[0] = 2 * (early * before[a] + late * after[b])
    if high == nz:
        found[nz] = 2 * (early * before[a + nz - 1] + late * after[b + nz - 1])


@inlined
def _look_up(table: np.ndarray, x: np.float32, y: np.float32) -> np.float32:
    i, j, one = np.uint32(x), np.uint32(y), np.uint32(1)
    x, y = x - np.float32(i), y - np.float32(j)
    near = table[i, j] + y * (table[i, j + one] - table[i, j])
    return near + x * (table[i + one, j] + y * (table[i + one, j + one] - table[i + one, j]) - near)


@inlined
def _zero(work: np.ndarray, width: int, low: int, high: int) -> None:
    for k in range(low, high):
        store_row(work, k, width, every(0.0))


@inlined
def _carry(work: np.ndarray, factor: np.ndarray, faces: tuple, layers: tuple) -> tuple:
    """One substep in place. `faces` has the Courant numbers of wind and settling, and K dt / dz², at each face.
    Returns what left at the ground and at the top."""
    (low, high, ground, nz), (rising, sinking, mixing) = layers, faces
    width, zero = len(factor), every(0.0)
    member, here = load_row(factor, 0, width), load_row(work, low, width)
    below, landed = zero, zero
    if low == ground:
        below, landed = here, every(min(sinking[ground], 1.0)) * here
    above, flux = load_row(work, low + 1, width) if low + 1 < high else zero, zero - landed
    for k in range(low, high):
        beyond, top = load_row(work, k + 2, width) if k + 2 < high else zero, np.uint64(k + 1)
        courant, mix = (
            every(rising[top]) * member - every(sinking[top]),
            every(min(mixing[top], np.float32(EXPLICIT_MIX))),
        )
        held = here + lesser(flux, zero)  # the face below is served first
        if k + 1 == nz:
            passing = greater(courant, zero) * here
        elif rising[top] or sinking[top]:
            passing = face_flux(below, here, above, beyond, courant, mix)
        else:
            passing = mix * (here - above)
        passing = lesser(passing, held)
        store_row(work, k, width, here + (flux - passing))
        below, here, above, flux = here, above, beyond, passing
    return landed, flux


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _mix(work: np.ndarray, width: int, mix: np.ndarray, pivot: np.ndarray, low: int, high: int) -> None:
    """Backward-Euler diffusion between layers `low` and `high` - 1, as a tridiagonal solve that stays positive."""
    pivot[low] = 1
    for k in range(low + 1, high):
        share = mix[k] / (pivot[k - 1] + mix[k])
        pivot[k] = 1 + share * pivot[k - 1]
        add_to_row(work, k, width, every(share) * load_row(work, k - 1, width))
    store_row(work, high - 1, width, load_row(work, high - 1, width) * every(1 / pivot[high - 1]))
    for k in range(high - 2, low - 1, -1):
        own, share = every(1 / (pivot[k] + mix[k + 1])), every(mix[k + 1] / (pivot[k] + mix[k + 1]))
        store_row(work, k, width, own * load_row(work, k, width) + share * load_row(work, k + 1, width))


@inlined
def _wash(work: np.ndarray, width: int, low: int, high: int, share: float) -> np.ndarray:
    """Take a share of some layers, and return it."""
    fallen = every(0.0)
    for k in range(low, high):
        rained = load_row(work, k, width) * every(share)
        store_row(work, k, width, load_row(work, k, width) - rained)
        fallen = fallen + rained
    return fallen


@inlined
def _keep(work: np.ndarray, width: int, layers: tuple, limits: tuple, target: np.ndarray, base: int) -> tuple:
    """Decay and trim a column, and write layer k in row `base` + k. Returns what decayed, what was trimmed, the part
    of that below zero, and what is left."""
    zero, decayed, floor = every(0.0), limits[0], every(limits[1])
    to_decay = to_floor = negative = left = zero
    for k in range(layers[0], layers[1]):
        value = load_row(work, k, width)
        gone = value * decayed
        value = value - gone
        kept = by_sign(value - floor, value, zero)
        to_decay, to_floor = to_decay + gone, to_floor + (value - kept)
        negative, left = negative + lesser(value, zero), left + kept
        store_row(target, base + k, width, kept)
    return to_decay, to_floor, negative, left


@numba.njit(cache=True, nogil=True, error_model="numpy")
def solve(
    fall: Fall,
    box: tuple,
    shape: tuple,
    old: np.ndarray,
    source: np.ndarray,
    new: np.ndarray,
    target: np.ndarray,
    row: int,
    slot: np.ndarray,
    profiles: tuple,
    surfaces: tuple,
    factor: np.ndarray,
    decaying: np.ndarray,
    deposit: np.ndarray,
    tally: np.ndarray,
) -> int:
    """Step the columns of a box. They are written from `row` on, and the row after them is returned. `deposit` (by
    weather slot) and `tally` (by grid row) gain sums of concentration.

    `decaying` is the share that each member loses.
    """
    width, (nx, nz), phase, (first, second), table = len(factor), shape, fall.phase, surfaces, fall.settling
    work, implicit, pivot, zero = scratch(nz * width), np.zeros(nz + 1), np.zeros(nz), every(0.0)
    rising, sinking, mixing, warmth = scratch(nz + 1), scratch(nz + 1), scratch(nz + 1), scratch(nz + 1)
    limits, (before, after) = (load_row(decaying, 0, width), fall.floor), profiles
    for j in range(box[0], box[1]):
        deposited = outflow = decayed = trimmed = negative = content = zero
        for column in range(j * nx + box[2], j * nx + box[3]):
            if not old[column, HIGH]:
                continue
            s, coming = slot[column], min(column + 2, len(old) - 1)
            if old[coming, HIGH]:
                entry = old[coming, LOW], old[coming, HIGH], old[coming, BASE]
                _ask_for(entry, source, width, profiles, slot[coming], nz, fall)
            ground, weather = int(max(first[s, GROUND], second[s, GROUND])), (before, after, phase, s, nz)
            substeps = _substeps(fall, first, second, s)
            mixed = _is_mixed(fall, first, second, s, substeps)

            # What the horizontal sweeps put below the ground goes to the first layer of air.
            low, high, base = max(old[column, LOW], ground), max(old[column, HIGH], ground + 1), old[column, BASE]
            reach_low, reach_high = max(low - substeps, ground), min(high + substeps, nz)
            _zero(work, width, reach_low, low)
            _zero(work, width, max(old[column, HIGH], ground), reach_high)
            for k in range(low, old[column, HIGH]):
                store_row(work, k, width, load_row(source, base + k, width))
            for k in range(old[column, LOW], min(old[column, HIGH], ground)):
                add_to_row(work, ground, width, load_row(source, base + k, width))

            to_courant = fall.dt / fall.dz / substeps
            mix_low, mix_high = (ground, nz) if mixed else (reach_low, reach_high)
            if fall.diffusivity < 0:
                _at_faces(weather, KZ, mix_low, mix_high, to_courant / fall.dz, mixing)
            else:
                for k in range(mix_low, mix_high + 1, WIDTH):
                    store(mixing, k, every(fall.diffusivity * to_courant / fall.dz))
            _at_faces(weather, W, reach_low, reach_high, to_courant, rising)
            speed = 0.0  # of the fall at the ground
            if fall.fastest:
                _at_faces(weather, DENSITY, reach_low, reach_high, 1.0, sinking)
                _at_faces(weather, TEMPERATURE, reach_low, reach_high, 1.0, warmth)
                speed = _look_up(table, sinking[reach_low], warmth[reach_low])
                for k in range(reach_low, reach_high + 1):
                    face = np.uint64(k)
                    sinking[face] = _look_up(table, sinking[face], warmth[face]) * np.float32(to_courant)
            if reach_low == ground and fall.surface_resistance < np.inf:
                # Resistances in series, beside settling (Seinfeld and Pandis 2006, chapter 19).
                air = (1 - phase) * first[s, DRY] + phase * second[s, DRY]
                skin = fall.surface_resistance * ((1 - phase) * first[s, DRY + 1] + phase * second[s, DRY + 1])
                sinking[ground] = (speed + 1 / (air + skin + fall.canopy_resistance + air * skin * speed)) * to_courant

            fallen = zero
            for _ in range(substeps if fall.dt else 0):
                low, high = max(low - 1, ground), min(high + 1, nz)
                landed, escaped = _carry(work, factor, (rising, sinking, mixing), (low, high, ground, nz))
                fallen, outflow = fallen + landed, outflow + escaped
            sinking[ground] = 0  # for a gas nothing else is ever written there

            if mixed:
                mix_low, mix_high = nz, 0
                for k in range(ground + 1, nz):
                    implicit[k] = max(mixing[k] - np.float32(EXPLICIT_MIX), 0) * substeps
                    if implicit[k]:
                        mix_low, mix_high = min(mix_low, k - 1), k + 1
                if mix_low < high and mix_high > low:
                    _zero(work, width, mix_low, low)
                    _zero(work, width, high, mix_high)
                    low, high = min(low, mix_low), max(high, mix_high)
                    _mix(work, width, implicit, pivot, mix_low, mix_high)

            wet = (1 - phase) * first[s, WET] + phase * second[s, WET]
            if fall.washed and wet:
                rain_top = min(high, int(max(first[s, RAIN_TOP], second[s, RAIN_TOP]) + 0.5))
                fallen = fallen + _wash(work, width, low, rain_top, -np.expm1(-wet * fall.dt))
            if not are_zero(fallen):
                add_to_row(deposit, s, width, fallen)
                deposited = deposited + fallen

            base = row - low
            gone, cut, below_zero, left = _keep(work, width, (low, high), limits, target, base)
            decayed, trimmed, negative, content = decayed + gone, trimmed + cut, negative + below_zero, content + left
            row = entered(new, column, target, width, low, high, row)
        for account, lanes in enumerate((deposited, outflow, decayed, trimmed, negative, content)):
            tally[j, account] += row_total(lanes, width)
    return row
