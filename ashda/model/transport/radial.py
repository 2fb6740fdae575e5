"""Where an umbrella's outflow takes the content of each grid cell in one step.

Inside the radius R the outflow is u = (3/4) (dR/dt) (R/r) (1 + r²/3R²) (Costa et al. 2013). Along a path it keeps
(R² - r²) / √R constant, so a step of any length is an exact, linear map of r², and the speeds near the vent, which have
no bound, ask for no substeps. Here r is the chord to the vent, so that π r² is an area on the sphere.
"""

from typing import NamedTuple

import numba
import numpy as np

from ashda.core.grid import EARTH_RADIUS, Grid

FADE = 3.0  # radii from the vent, within which older ash is pushed ahead of the front
PARTS_PER_STRETCH = 12.0  # a cell is cut into this many more parts each way, for each time its own length that it gains
NEAR = 4.0  # cells from the vent, within which the outflow varies along a side too much for one part
MOST_PARTS = 16  # even, so that the vent lies on a corner of the parts of its own cell
OUTSIDE = -1  # in place of a grid column


class Shares(NamedTuple):
    """Entries `first[n]` to `first[n + 1]` - 1 say where source n goes.

    A source holds c + s_x ξ + s_y η, with ξ and η from -1/2 to 1/2 across it. An entry's three weights, on c, s_x and
    s_y, give the mean over the source of what it sends there. So the first sum to one, and the others to zero.
    """

    first: np.ndarray  # (sources + 1,)
    east: np.ndarray  # (entries,) cells from the source
    north: np.ndarray  # (entries,)
    weights: np.ndarray  # (entries, 3, lanes) float32


def from_vent(grid: Grid, vent: int, column: np.ndarray) -> np.ndarray:
    """(2, columns) the chord from the vent to each column's centre, in m, along that column's own east and north."""
    (lon, lat), (vent_lon, vent_lat) = np.radians(grid.centres(column)), np.radians(grid.centres(np.array(vent)))
    apart = lon - vent_lon
    east = np.cos(vent_lat) * np.sin(apart)
    north = np.sin(lat - vent_lat) - 2 * np.sin(lat) * np.cos(vent_lat) * np.sin(apart / 2) ** 2
    half_chord = np.sqrt(np.sin((lat - vent_lat) / 2) ** 2 + np.cos(lat) * np.cos(vent_lat) * np.sin(apart / 2) ** 2)
    bearing = np.arctan2(east, north)
    return 2 * EARTH_RADIUS * half_chord * np.stack([np.sin(bearing), np.cos(bearing)])


def shifted(grid: Grid, column: np.ndarray | int, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The columns so many cells away, or OUTSIDE."""
    j, i = column // grid.nx + north, column % grid.nx + east
    inside = (j >= 0) & (j < grid.ny) & (grid.periodic | (i >= 0) & (i < grid.nx))
    return np.where(inside, j * grid.nx + i % grid.nx, OUTSIDE)


def fresh_radius(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Of the disc that is filled, evenly, by what erupts while the umbrella grows from one radius to the other."""
    return np.sqrt(np.sqrt(after) * (after**1.5 - before**1.5))


def disc_shares(radius: np.ndarray, dx: float, dy: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Discs around the centre of a cell: how many cells east and north each cell that they touch lies, and its
    (cells, discs) share of their areas."""
    radius = np.maximum(radius, 1e-3 * min(dx, dy))
    east, north = (np.arange(-(n := int(radius.max() / step + 0.5)), n + 2) for step in (dx, dy))
    x, y = ((east - 0.5)[:, None] * dx / radius).clip(-1, 1), ((north - 0.5)[:, None, None] * dy / radius).clip(-1, 1)

    def under_arc(to: np.ndarray) -> np.ndarray:
        return (to * np.sqrt(1 - to**2) + np.arcsin(to)) / 2

    # The signed area of the unit disc within the rectangle from its centre to each corner of a cell.
    flat = np.minimum(np.abs(x), np.sqrt(1 - y**2))
    area = np.sign(x) * np.sign(y) * (flat * np.abs(y) + under_arc(np.abs(x)) - under_arc(flat))
    shares = np.diff(np.diff(area, axis=0), axis=1) / np.pi
    shares[shares < 1e-14] = 0  # round-off, in cells that a disc does not touch
    j, i = np.nonzero(shares.any(axis=2))
    return east[i], north[j], shares[j, i]


def cell_shares(place: np.ndarray, dx: np.ndarray, dy: float, before: np.ndarray, after: np.ndarray) -> Shares:
    """For cells that lie at `place`, as `from_vent` gives it, and each lane's two radii in m."""
    farthest = np.sqrt((after**2 - before**2).max())
    window = int(farthest / dx.min()) + 2, int(farthest / dy) + 2
    law = np.stack([before**2, after**2, fresh_radius(before, after) ** 2], axis=1)
    first, offsets, weights = _shares(place[0].copy(), place[1].copy(), dx, dy, law, window)
    return Shares(first, offsets[:, 0], offsets[:, 1], weights.astype(np.float32))


@numba.njit(cache=True, forceinline=True, error_model="numpy")
def _stretch(squared: float, before: float, after: float, fresh: float) -> float:
    """The factor on a parcel's distance from the vent. All four are squares of radii.

    Beyond the front the outflow is not published. If it ended there, the front would sweep older ash into a ring; so
    the area that the umbrella gains is taken from a wide belt around it.
    """
    edge = FADE**2 * after
    if squared >= edge:
        return 1.0
    if squared < before:
        return np.sqrt(fresh / squared + (after - fresh) / before)
    return np.sqrt(1 + (after - before) * (edge - squared) / ((edge - before) * squared))


@numba.njit(cache=True, forceinline=True, error_model="numpy")
def _moved(along: float, across: float, before: float, after: float, fresh: float) -> float:
    """How far, in m, a parcel moves along one axis."""
    return along * (_stretch(max(along**2 + across**2, 1e-6), before, after, fresh) - 1)


@numba.njit(cache=True, forceinline=True, error_model="numpy")
def _piece(low: float, high: float, cell: int) -> tuple[float, float]:
    """The share of a span that lies in a cell, and where the middle of that piece is in the span, from 0 to 1."""
    first, last, per_length = max(low, cell), min(high, cell + 1), 1 / (high - low)
    return (last - first) * per_length, ((first + last) / 2 - low) * per_length


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _shares(
    x: np.ndarray, y: np.ndarray, dx: np.ndarray, dy: float, law: np.ndarray, window: tuple
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell is cut into parts that the map deforms little. A part goes to the rectangle through the images of the
    middles of its sides, and is shared among the cells that this overlaps."""
    lanes, (wide, tall) = len(law), window
    entry = np.full((2 * tall + 1, 2 * wide + 1), -1, np.int32)  # the latest, for each offset
    first, count = np.zeros(len(x) + 1, np.int64), 0
    offsets, weights = np.zeros((6 * len(x), 2), np.int64), np.zeros((6 * len(x), 3, lanes))
    for s in range(len(x)):
        while True:  # until the arrays are long enough; they must not change inside the loops, which would be slow
            reached = _share_cell(x[s], y[s], dx[s], dy, law, entry, offsets, weights, count)
            if reached >= 0:
                break
            entry[:], weights[count:] = -1, 0
            offsets = np.concatenate((offsets, np.zeros_like(offsets)))
            weights = np.concatenate((weights, np.zeros_like(weights)))
        first[s + 1] = count = reached
    return first, offsets[:count], weights[:count]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _share_cell(
    x: float,
    y: float,
    dx: float,
    dy: float,
    law: np.ndarray,
    entry: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    first: int,
) -> int:
    """Write one cell's entries from `first` on. Returns the number after the last, or -1 if there is no room."""
    count, tall, wide = first, entry.shape[0] // 2, entry.shape[1] // 2
    nearest = max(abs(x) - dx / 2, 0.0) ** 2 + max(abs(y) - dy / 2, 0.0) ** 2
    fewest = 1 + NEAR * max(dx, dy) / np.sqrt(nearest) if nearest else MOST_PARTS
    for m in range(len(law)):
        before, after, fresh = law[m, 0], law[m, 1], law[m, 2]
        parts = 1
        if nearest < FADE**2 * after:
            gain = _stretch(max(nearest, 1e-6), before, after, fresh) - 1
            parts = int(min(max(1 + PARTS_PER_STRETCH * gain, fewest), MOST_PARTS))
        size = 1 / parts
        for row in range(parts):
            for part in range(parts):
                left, lower = part * size, row * size  # in cells, from the source's own corner
                west, south = x + (left - 0.5) * dx, y + (lower - 0.5) * dy
                middle_x, middle_y = west + size * dx / 2, south + size * dy / 2
                x0 = left + _moved(west, middle_y, before, after, fresh) / dx
                x1 = max(left + size + _moved(west + size * dx, middle_y, before, after, fresh) / dx, x0 + 1e-6)
                y0 = lower + _moved(south, middle_x, before, after, fresh) / dy
                y1 = max(lower + size + _moved(south + size * dy, middle_x, before, after, fresh) / dy, y0 + 1e-6)
                for j in range(int(np.floor(y0)), int(np.ceil(y1))):
                    share_y, at_y = _piece(y0, y1, j)
                    for i in range(int(np.floor(x0)), int(np.ceil(x1))):
                        share_x, at_x = _piece(x0, x1, i)
                        e = entry[j + tall, i + wide]
                        if e < first:
                            if count == len(offsets):
                                return -1
                            e = entry[j + tall, i + wide] = count
                            offsets[e, 0], offsets[e, 1] = i, j
                            count += 1
                        share = share_x * share_y * size**2
                        weights[e, 0, m] += share
                        weights[e, 1, m] += share * (left + size * at_x - 0.5)
                        weights[e, 2, m] += share * (lower + size * at_y - 0.5)
    return count
