"""The column solver: vertical wind, settling, diffusion, deposition, decay and trimming.

Each column takes as many substeps as its own weather needs, and strong diffusion is implicit, so neither
shortens the horizontal step.
"""

from typing import NamedTuple

import numba
import numpy as np

from ashda.model.transport.flux import bounded, face_flux
from ashda.model.transport.lanes import WIDTH, are_zero, by_sign, every, greater, lesser, load, store, total
from ashda.model.transport.packing import BASE, FIRST_ROW, HIGH, LOW
from ashda.model.transport.weather_cache import DENSITY, DRY, GROUND, KZ, MOST_KZ, MOST_W, RAIN_TOP, TEMPERATURE, WET, W

COURANT = 0.7
EXPLICIT_MIX = 0.15  # largest explicit K dt / dz²: twice this plus COURANT is 1, a whole cell in one substep
DEPOSITED, OUTFLOW, DECAYED, TRIMMED, NEGATIVE, CONTENT = range(6)


class Fall(NamedTuple):
    """One bin's step, as the kernel needs it."""

    dt: float
    dz: float
    phase: float  # of the way from one weather time to the next
    settling: np.ndarray  # m s-1, on the density and temperature scales of `weather_cache`
    fastest: float  # m s-1, anywhere in the grid
    most_factor: float  # the largest wind factor of the whole ensemble
    surface_resistance: float  # s m-1 times the friction velocity; infinite without dry deposition
    canopy_resistance: float  # s m-1
    washed: bool
    decay: float  # s-1
    floor: float  # kg m-3


@numba.njit(cache=True, forceinline=True)
def _substeps(fall: Fall, first: np.ndarray, second: np.ndarray, s: int) -> int:
    fastest = max(first[s, MOST_W], second[s, MOST_W]) * fall.most_factor + fall.fastest
    return int(fastest * fall.dt / fall.dz / COURANT) + 1


@numba.njit(cache=True, forceinline=True)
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


@numba.njit(cache=True, forceinline=True)
def _at_face(before: np.ndarray, after: np.ndarray, phase: float, s: int, name: int, k: int) -> float:
    """A weather value at the face below layer k."""
    below, above = max(k - 1, 0), min(k, before.shape[2] - 1)
    early, late = (before[s, name, below] + before[s, name, above], after[s, name, below] + after[s, name, above])
    return 0.5 * (early + phase * (late - early))


@numba.njit(cache=True, forceinline=True)
def _look_up(table: np.ndarray, x: float, y: float) -> float:
    i, j = int(x), int(y)
    x, y = x - i, y - j
    return (1 - x) * ((1 - y) * table[i, j] + y * table[i, j + 1]) + x * (
        (1 - y) * table[i + 1, j] + y * table[i + 1, j + 1]
    )


@numba.njit(cache=True, forceinline=True)
def _zero(work: np.ndarray, width: int, low: int, high: int) -> None:
    for at in range(low * width, high * width, WIDTH):
        store(work, at, every(0.0))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _carry(
    work: np.ndarray, factor: np.ndarray, faces: np.ndarray, layers: tuple, deposit: np.ndarray, at_deposit: int
) -> tuple[float, float]:
    """One substep in place. `faces` has the Courant numbers of wind and settling, and K dt / dz², at each face.
    Returns what left at the ground and at the top."""
    low, high, ground, nz = layers
    width, zero = len(factor), every(0.0)
    landed = escaped = zero
    for m in range(0, width, WIDTH):
        member = load(factor, m)
        here = load(work, low * width + m)
        below, flux = zero, zero
        if low == ground:
            below, flux = here, zero - every(min(faces[1, ground], 1.0)) * here
            store(deposit, at_deposit + m, load(deposit, at_deposit + m) - flux)
            landed = landed - flux
        above = load(work, (low + 1) * width + m) if low + 1 < high else zero
        for k in range(low, high):
            beyond = load(work, (k + 2) * width + m) if k + 2 < high else zero
            courant = every(faces[0, k + 1]) * member - every(faces[1, k + 1])
            previous = flux
            if are_zero(here, above):
                flux = zero
            elif k + 1 == nz:
                flux = greater(courant, zero) * here
            elif faces[0, k + 1] or faces[1, k + 1]:
                flux = face_flux(below, here, above, beyond, courant, every(faces[2, k + 1]))
            else:
                flux = every(faces[2, k + 1]) * (here - above)
            flux = bounded(flux, previous, here, above)
            store(work, k * width + m, here + (previous - flux))
            below, here, above = here, above, beyond
        escaped = escaped + flux
    return total(landed), total(escaped)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _mix(work: np.ndarray, width: int, mix: np.ndarray, low: int, high: int) -> None:
    """Backward-Euler diffusion between layers `low` and `high` - 1, as a tridiagonal solve that stays positive."""
    pivot = np.ones(high)
    for k in range(low + 1, high):
        share = mix[k] / (pivot[k - 1] + mix[k])
        pivot[k] += share * pivot[k - 1]
        for at in range(k * width, (k + 1) * width, WIDTH):
            store(work, at, load(work, at) + every(share) * load(work, at - width))
    for at in range((high - 1) * width, high * width, WIDTH):
        store(work, at, load(work, at) * every(1 / pivot[high - 1]))
    for k in range(high - 2, low - 1, -1):
        own, share = every(1 / (pivot[k] + mix[k + 1])), every(mix[k + 1] / (pivot[k] + mix[k + 1]))
        for at in range(k * width, (k + 1) * width, WIDTH):
            store(work, at, own * load(work, at) + share * load(work, at + width))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _wash(work: np.ndarray, width: int, low: int, high: int, share: float, deposit: np.ndarray, at: int) -> float:
    """Move a share of some layers to the ground, and return how much that was."""
    fallen = every(0.0)
    for k in range(low, high):
        for m in range(0, width, WIDTH):
            rained = load(work, k * width + m) * every(share)
            store(work, k * width + m, load(work, k * width + m) - rained)
            store(deposit, at + m, load(deposit, at + m) + rained)
            fallen = fallen + rained
    return total(fallen)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _keep(
    work: np.ndarray, width: int, layers: tuple, fall: Fall, target: np.ndarray, row: int, tally: np.ndarray
) -> tuple[int, int]:
    """Decay and trim a column, and write it from `row` on. Returns the layers that still hold something."""
    zero, floor, decayed = every(0.0), every(fall.floor), every(-np.expm1(-fall.decay * fall.dt))
    to_decay = to_floor = negative = zero
    low, high, content = layers[0], 0, 0.0
    for k in range(layers[0], layers[1]):
        left = zero
        for m in range(0, width, WIDTH):
            value = load(work, k * width + m)
            gone = value * decayed
            value = value - gone
            kept = by_sign(value - floor, value, zero)
            to_decay, to_floor = to_decay + gone, to_floor + (value - kept)
            negative, left = negative + lesser(value, zero), left + kept
            store(target, (row + k - low) * width + m, kept)
        held = total(left)
        content += held
        if held:
            high = k + 1
        elif not high:
            low = k + 1
    tally[DECAYED] += total(to_decay)
    tally[TRIMMED] += total(to_floor)
    tally[NEGATIVE] += total(negative)
    tally[CONTENT] += content
    return low, high


@numba.njit(cache=True, nogil=True, error_model="numpy")
def solve(
    fall: Fall,
    box: tuple,
    nx: int,
    old: np.ndarray,
    source: np.ndarray,
    new: np.ndarray,
    target: np.ndarray,
    row: int,
    slot: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    surfaces: tuple,
    factor: np.ndarray,
    deposit: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Step the columns of a box, writing from `row` on. `deposit` (by weather slot) and `tally` (by grid row)
    gain sums of concentration."""
    width, nz, phase, (first, second) = len(factor), before.shape[2], fall.phase, surfaces
    work, faces = np.zeros(nz * width, np.float32), np.zeros((4, nz + 1))
    for j in range(box[0], box[1]):
        for column in range(j * nx + box[2], j * nx + box[3]):
            if not old[column, HIGH]:
                continue
            s = slot[column]
            ground = int(max(first[s, GROUND], second[s, GROUND]))
            substeps = _substeps(fall, first, second, s)
            mixed = _is_mixed(fall, first, second, s, substeps)

            # What the horizontal sweeps put below the ground goes to the first layer of air.
            low, high = max(old[column, LOW], ground), max(old[column, HIGH], ground + 1)
            reach_low, reach_high = max(low - substeps, ground), min(high + substeps, nz)
            _zero(work, width, reach_low, reach_high)
            for k in range(old[column, LOW], old[column, HIGH]):
                to, at = max(k, ground) * width, (old[column, BASE] + k) * width
                for m in range(0, width, WIDTH):
                    store(work, to + m, load(work, to + m) + load(source, at + m))

            to_courant = fall.dt / fall.dz / substeps
            for k in range(ground if mixed else reach_low, (nz if mixed else reach_high) + 1):
                mix = _at_face(before, after, phase, s, KZ, k) * to_courant / fall.dz
                faces[2, k] = min(mix, EXPLICIT_MIX)
                faces[3, k] = (mix - faces[2, k]) * substeps
            for k in range(reach_low, reach_high + 1):
                faces[0, k], speed = _at_face(before, after, phase, s, W, k) * to_courant, 0.0
                if fall.fastest:
                    density = _at_face(before, after, phase, s, DENSITY, k)
                    speed = _look_up(fall.settling, density, _at_face(before, after, phase, s, TEMPERATURE, k))
                if k == ground and fall.surface_resistance < np.inf:
                    # Resistances in series, beside settling (Seinfeld and Pandis 2006, chapter 19).
                    air = (1 - phase) * first[s, DRY] + phase * second[s, DRY]
                    skin = fall.surface_resistance * ((1 - phase) * first[s, DRY + 1] + phase * second[s, DRY + 1])
                    speed += 1 / (air + skin + fall.canopy_resistance + air * skin * speed)
                faces[1, k] = speed * to_courant

            for _ in range(substeps if fall.dt else 0):
                low, high = max(low - 1, ground), min(high + 1, nz)
                landed, escaped = _carry(work, factor, faces, (low, high, ground, nz), deposit, s * width)
                tally[j, DEPOSITED] += landed
                tally[j, OUTFLOW] += escaped

            if mixed:
                mix_low, mix_high = nz, 0
                for k in range(ground + 1, nz):
                    if faces[3, k] > 0:
                        mix_low, mix_high = min(mix_low, k - 1), k + 1
                if mix_low < high and mix_high > low:
                    _zero(work, width, mix_low, low)
                    _zero(work, width, high, mix_high)
                    low, high = min(low, mix_low), max(high, mix_high)
                    _mix(work, width, faces[3], mix_low, mix_high)

            wet = (1 - phase) * first[s, WET] + phase * second[s, WET]
            if fall.washed and wet:
                rain_top = min(high, int(max(first[s, RAIN_TOP], second[s, RAIN_TOP]) + 0.5))
                share = -np.expm1(-wet * fall.dt)
                tally[j, DEPOSITED] += _wash(work, width, low, rain_top, share, deposit, s * width)

            low, high = _keep(work, width, (low, high), fall, target, row, tally[j])
            if high:
                new[column, LOW], new[column, HIGH], new[column, BASE] = low, high, row - low
                row += high - low
