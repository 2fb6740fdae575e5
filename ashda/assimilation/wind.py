"""The analysis of the wind's errors: the LETKF again, with a radius that suits their scale, on averaged innovations."""

from dataclasses import replace

import numpy as np

from ashda.assimilation import packed
from ashda.assimilation.analysis import NEGLIGIBLE
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem, whitened
from ashda.assimilation.innovations import Innovations
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian

BOX = 100e3  # m: the side of the boxes in which innovations are averaged
PER_BOX = 2.0  # the independent observations that one box is worth, however many pixels it has
EDDY_RADIUS, SHIFT_RADIUS = 5.0, 2.0  # in correlation lengths
CALIBRATED = 1 / 3  # the ratio in `size_factor` at which a size stays as it is; tuned on the twins
HALF_SURE = 2.0  # the degrees of freedom with which observations move a size half as far as many do


def averaged(found: Innovations, uses: float = 1) -> Problem:
    """One observation for each box, which counts for its share of these `uses`.

    The pixels of a box share the model's other errors, so trusting each would fit the wind to those.
    """
    from scipy.sparse import coo_array

    rows = whitened(found.predicted, found.observed, found.error * np.sqrt(uses / PER_BOX / found.alike))
    boxes = np.column_stack([found.at // BOX, found.of_top])
    _, box, size = np.unique(boxes, axis=0, return_inverse=True, return_counts=True)
    mean = coo_array((1 / size[box], (box, np.arange(len(box))))).tocsc()
    return Problem.of(rows.team.sum(mean[:, rows.own] @ rows.values), at=mean @ found.at, negligible=NEGLIGIBLE)


def nodes_near(problem: Problem, nodes: Grid, radius: float) -> np.ndarray:
    """The columns of `nodes` that an update with this radius can change, with room for interpolated weights."""
    from scipy.spatial import cKDTree

    points = cartesian(*nodes.centres(np.arange(nodes.ny * nodes.nx)))
    return np.flatnonzero(np.isfinite(cKDTree(problem.at).query(points, distance_upper_bound=1.25 * radius)[0]))


def update(problem: Problem, nodes: Grid, row: int, radius: float, fields: list[Cloud]) -> None:
    """Overwrite fields on the grid of `nodes`. The weights are solved for the spacing in its row `row`."""
    assert problem.at is not None
    local = replace(problem, radius=np.full(len(problem.d), radius))
    stride, anchor = packed.mesh_stride(nodes, 1.5 * radius, row), packed.mesh_anchor(nodes, problem.at)
    packed.update(fields, nodes, weights("letkf", local), stride, anchor=anchor)


def size_factor(problem: Problem, random: np.ndarray, learned: np.ndarray) -> float:
    """By which the stated size of an error should change. Its parts are (..., members) arrays.

    If the size is right, the square of the members' mean matches the variance that the analyses have taken from
    them. Sampling noise and cautious observation errors lower that ratio to CALIBRATED.
    """
    taken = float(np.sum(random.var(axis=-1, dtype=float) - (random + learned).var(axis=-1, dtype=float)))
    if taken <= 0:
        return 1.0
    ratio = float(np.sum(learned.mean(axis=-1, dtype=float) ** 2)) / taken
    signal = np.linalg.eigvalsh(problem.Y.T @ problem.Y).clip(0) / (problem.members - 1)
    freedom = np.sum(signal / (1 + signal))
    return float((ratio / CALIBRATED) ** (0.5 * freedom / (freedom + HALF_SURE)))
