"""How much one file may draw. The work of joining polygons grows with the square of the edges that lie together."""

from collections.abc import Sequence

import numpy as np
import shapely

from ashda.io.markup import check_count

LARGEST_DRAWING = 20_000_000  # bytes of text, in a file or in all the files of a zip
MOST_FEATURES = 20_000  # points and folders too
MOST_RINGS = 10_000
MOST_VERTICES = 200_000
MOST_CROSSINGS = 10_000
MOST_NEIGHBOURS = 2_000_000  # pairs of edges whose bounding boxes meet, without those that follow one another
LONGEST_EDGE = 20_000  # degrees, of all the outlines of one time

_PAIRS_AT_ONCE = 5_000_000


def check_amount(rings: int, vertices: int) -> None:
    check_count(rings, MOST_RINGS, "polygons, holes and lines")
    check_count(vertices, MOST_VERTICES, "vertices")


def check_rings(timed: Sequence[tuple[float, np.ndarray]]) -> None:
    """Each is a time and an (n, 2) ring of longitude and latitude. Rings of different times never meet."""
    check_amount(len(timed), sum(len(ring) for _, ring in timed))
    # What is no position is refused later, where the message can say whose it is.
    timed = [(time, ring) for time, ring in timed if len(ring) and (np.abs(ring) <= 360).all()]
    if not timed:
        return
    layer = np.repeat(np.unique([time for time, _ in timed], return_inverse=True)[1], [len(ring) for _, ring in timed])
    start = np.vstack([ring for _, ring in timed])
    step = np.vstack([np.roll(ring, -1, axis=0) for _, ring in timed]) - start
    step[:, 0] -= 360 * np.rint(step[:, 0] / 360)  # the shorter way round
    check_count(int(np.bincount(layer, np.hypot(*step.T)).max()), LONGEST_EDGE, "degrees of outline at one time")
    # Each time gets a band of its own. Edges that meet across the meridian of 0° are counted only in part.
    start = np.column_stack([start[:, 0] % 360, start[:, 1] + 1000.0 * layer])
    moves = step.any(axis=1)
    _check_edges(start[moves], step[moves])


def _check_edges(start: np.ndarray, step: np.ndarray) -> None:
    edges = shapely.linestrings(np.stack([start, start + step], axis=1))
    tree, neighbours, crossings = shapely.STRtree(edges), 0, 0
    size = _PAIRS_AT_ONCE // max(len(edges), 1)
    for first in range(0, len(edges), size):
        a, b = tree.query(edges[first : first + size]) + [[first], [0]]
        a, b = a[b > a + 1], b[b > a + 1]
        check_count(neighbours := neighbours + len(a), MOST_NEIGHBOURS, "pairs of edges that run beside each other")
        crossings += int((_parts(start, step, a, b) & _parts(start, step, b, a)).sum()) if len(a) else 0
        check_count(crossings, MOST_CROSSINGS, "crossings of edges, as from vertices that are out of order")


def _parts(start: np.ndarray, step: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether the line through each edge `a` has the ends of the edge `b` on opposite sides, beyond rounding."""
    near = start[b] - start[a]
    one, other = (step[a, 0] * end[:, 1] - step[a, 1] * end[:, 0] for end in (near, near + step[b]))
    rounding = 1e-8 * np.hypot(*step[a].T)
    return (np.minimum(one, other) < -rounding) & (np.maximum(one, other) > rounding)
