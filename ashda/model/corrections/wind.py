"""Corrections of the members' errors of the wind."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.grid import cartesian
from ashda.model.ensemble import Ensemble
from ashda.model.wind.errors import CHANNELS, PARTS, WindErrors, as_cloud

FORGOTTEN = 1e-3  # of a channel's stated size: a node that has learned no more than this is dropped
SMALLEST, LARGEST = 0.1, (4.0, 1.5)  # factors on the eddies, and on the shift, which is only linear

Update = Callable[[list[Cloud]], None]
"""Overwrites one part of the members' errors, which is given at some times."""


def corrected(
    errors: WindErrors,
    ensemble: Ensemble,
    times: Sequence[float],
    at: np.ndarray,
    radius: float,
    updates: Sequence[Update],
) -> Ensemble:
    """After an update of each of the PARTS, at these times, within a radius of these points. Other times are dropped.

    Each rank updates a share of the nodes.
    """
    from scipy.spatial import cKDTree

    state, team, nodes = ensemble.wind, ensemble.team, errors.mesh.nodes
    sizes = tuple(errors.sizes(state, times[-1]).tolist())
    points = cartesian(
        *nodes.centres(np.arange(nodes.ny * nodes.nx))
    )  # the weights are interpolated, and reach further
    node = np.flatnonzero(np.isfinite(cKDTree(at).query(points, distance_upper_bound=1.25 * radius)[0]))
    node = np.unique(np.concatenate([node, *(field.column for field in state.learned)]))
    node = np.array_split(node, team.size)[team.rank]
    learned = [errors.learned(state, time, node) for time in times]
    state = state._replace(times=tuple(times), sizes=sizes)
    wholes = [errors.random(state, time, node) + own for time, own in zip(times, learned, strict=True)]
    for part, update in zip(PARTS, updates, strict=True):
        fields = [as_cloud(node, whole[:, part].copy()) for whole in wholes]
        update(fields)
        for own, whole, field in zip(learned, wholes, fields, strict=True):
            own[:, part] += field.values.reshape(whole[:, part].shape) - whole[:, part]
    kept = [np.abs(own).max(axis=(1, 2), initial=0) > FORGOTTEN for own in learned]
    held = tuple(team.whole(as_cloud(node[some], own[some])) for own, some in zip(learned, kept, strict=True))
    return replace(ensemble, wind=state._replace(learned=held))


def resized(errors: WindErrors, ensemble: Ensemble, factors: np.ndarray) -> Ensemble:
    """With each of the PARTS a factor larger, within its range.

    A larger error keeps its mean. A smaller one loses as much of it: it was learned with too wide a prior.
    """
    state, learned = ensemble.wind, []
    sizes = tuple(np.clip(state.sizes * factors, SMALLEST, np.maximum(LARGEST, errors.stated.ceilings)).tolist())
    for field in state.learned:
        channels = field.values.reshape(-1, CHANNELS, field.members).copy()
        for part, old, new in zip(PARTS, state.sizes, sizes, strict=True):
            kept = channels[:, part].mean(axis=2, keepdims=True) * (new > old)
            channels[:, part] = kept + new / old * (channels[:, part] - kept)
        learned.append(as_cloud(field.column, channels))
    return replace(ensemble, wind=state._replace(learned=tuple(learned), sizes=sizes))
