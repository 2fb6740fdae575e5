"""The analysis of one species: from its members' clouds and the innovations to the members' new clouds."""

from dataclasses import replace

import numpy as np

from ashda.assimilation import packed
from ashda.assimilation.filters.methods import Weights, weights
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid

# A local solve leaves out the directions that together add less than this share to the prior's precision.
# On Raikoke that changes the increments by 1e-5, far less than interpolating the weights does.
NEGLIGIBLE = 1e-2

Nodes = tuple[packed.Node, packed.Node]
"""The grid rows and columns from one node to the next, and the row and column of any one."""


def solve(
    found: Innovations, grid: Grid, row: int, settings: AnalysisSettings, seed: tuple[int, ...] = (0,)
) -> tuple[Weights, Nodes | None]:
    """The filter's weights at any point, and the nodes at which to ask for them.

    The nodes are spaced for the width of the cells in grid row `row`. A global filter has none.
    """
    negligible = NEGLIGIBLE if settings.is_local and not settings.exact else 0.0
    problem = Problem.whitened(found.predicted, found.observed, found.error, seed=seed, negligible=negligible)
    problem, nodes = replace(problem, inflation=settings.covariance_inflation, tolerance=settings.tolerance), None
    if settings.is_local and len(found.radius):
        problem = replace(problem, at=found.at, radius=found.radius, taper=settings.taper)
        if settings.decay and settings.radius:
            problem = replace(problem, decay=settings.decay / settings.radius)
        stride = (1, 1) if settings.exact else packed.mesh_stride(grid, found.radius.min(), row)
        nodes = stride, packed.mesh_anchor(grid, found.at)
    return weights(settings.method, problem, settings.relaxation), nodes


def apply(
    at: Weights, nodes: Nodes | None, grid: Grid, settings: AnalysisSettings, clouds: list[Cloud], deposit: Cloud
) -> float:
    """Overwrite each column's members X with X T, and remove what is then negative.

    Returns the kg that the removal adds, over all members. `clouds` are in kg m-3, and `deposit` in kg m-2.
    """
    stride, anchor = nodes or (None, (0, 0))
    packed.update([*clouds, deposit], grid, at, stride, settings.transform == "sqrt", anchor)
    keep_load = settings.truncation == "load" and settings.transform == "none"
    added = grid.area(deposit.column) @ packed.truncate(deposit, keep_load)
    return added + grid.dz * sum(grid.area(cloud.column) @ packed.truncate(cloud, keep_load) for cloud in clouds)


def weighed(
    at: Weights, nodes: Nodes | None, grid: Grid, root: bool, column: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """X T for (rows, members) values X of any size, each row with the weights of its grid column."""
    size = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    before = (values / size).astype(np.float32)
    rows = Cloud.flat(column, before.copy())
    stride, anchor = nodes or (None, (0, 0))
    packed.update([rows], grid, at, stride, root, anchor)
    return values + size * (rows.values - before)
