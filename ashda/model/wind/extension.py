"""The learned errors of the wind, carried from one mesh to a larger one.

What was learned reaches as far as the old mesh, and is seldom small there. Cut off at that rim, the stream function
would have a step, which is a jet. So it goes on as its own correlation says: by simple kriging, which is what a
Gaussian field's mean does beyond the points at which it is changed. A Gaussian correlation separates by axis.
"""

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.grid import EARTH_RADIUS
from ashda.core.mesh import CoarseMesh
from ashda.model.wind.errors import CHANNELS, PARTS, SHIFT_LENGTH, WindErrors, as_cloud

NUGGET = 1e-3  # of a channel's variance: the part that is not smooth, which keeps the continuation from swinging
NEGLIGIBLE = 1e-3  # of a channel's stated size: a node that gets no more than this is left out


def extended(errors: WindErrors, learned: Cloud, old: CoarseMesh, row: int) -> Cloud:
    """A learned field on the `old` mesh, on that of the errors. Nodes that both have keep their values.

    Distances to the east are those in the grid row `row`.
    """
    before, after, members = old.nodes, errors.mesh.nodes, learned.members
    held = learned.dense(before.ny * before.nx, CHANNELS).reshape(before.ny, before.nx, CHANNELS, members)
    found = np.empty((after.ny, after.nx, CHANNELS, members), np.float32)
    parallel = EARTH_RADIUS * np.cos(np.radians(errors.mesh.grid.lat[row]))
    for part, length in zip(PARTS, (errors.stated.length, SHIFT_LENGTH), strict=True):
        north = _kriging(before.lat, after.lat, EARTH_RADIUS / length)
        east = _kriging(before.lon, after.lon, parallel / length)
        found[:, :, part] = np.einsum("Jj,Ii,jicm->JIcm", north, east, held[:, :, part], optimize=True)
    by_node = found.reshape(-1, CHANNELS, members)
    node = np.flatnonzero(np.abs(by_node).max(axis=(1, 2)) > NEGLIGIBLE)
    return as_cloud(node, by_node[node])


def _kriging(known: np.ndarray, wanted: np.ndarray, radius: float) -> np.ndarray:
    """(wanted, known) weights, for points at these degrees round a circle whose radius is in correlation lengths."""

    def chord(points: np.ndarray) -> np.ndarray:
        return 2 * np.abs(np.sin(np.radians(points[:, None] - known) / 2))

    among, across = (np.exp(-0.5 * (radius * chord(points)) ** 2) for points in (known, wanted))
    weights = np.linalg.solve(among + NUGGET * np.eye(len(known)), across.T).T
    shared = chord(wanted).min(axis=1) < 1e-3 * np.radians(known[1] - known[0])
    weights[shared] = np.eye(len(known))[chord(wanted[shared]).argmin(axis=1)]
    return weights.astype(np.float32)
