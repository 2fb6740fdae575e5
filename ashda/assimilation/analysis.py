"""The analysis of one species: from its members' clouds and the innovations to the members' new clouds."""

import numpy as np

from ashda.assimilation import packed
from ashda.assimilation.filters.methods import Weights, method_of, weights
from ashda.assimilation.filters.problem import Problem, Whole, condensed, whitened
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.cloud import Cloud
from ashda.core.grid import EARTH_RADIUS, Grid

# A local solve leaves out the directions that together add less than this share to the prior's precision.
# On Raikoke that changes the increments by 1e-5, far less than interpolating the weights does.
NEGLIGIBLE = 1e-2

Nodes = tuple[packed.Node, packed.Node]
"""The grid rows and columns from one node to the next, and the row and column of any one."""

Solved = tuple[Weights, Nodes | None]


def solve(
    found: Innovations,
    grid: Grid,
    row: int,
    settings: AnalysisSettings,
    seed: tuple[int, ...] = (0,),
    own: np.ndarray | None = None,
) -> Solved:
    """The filter's weights at any point, and the nodes at which to ask for them.

    The nodes are spaced for the width of the cells in grid row `row`. A global filter has none. With `own`, this
    rank's first grid column and the one after its last, the weights serve those columns alone.
    """
    rows, method = whitened(found.predicted, found.observed, found.error), method_of(settings.method)
    options = {"seed": seed, "inflation": settings.covariance_inflation, "tolerance": settings.tolerance}
    if not (settings.is_local and len(rows)):
        few = condensed(rows) if method and method.takes_sums else rows.whole(rows.values)
        T = weights(settings.method, Problem.of(few, **options), settings.relaxation)(None)
        return lambda point: T, None
    stride = (1, 1) if settings.exact else packed.mesh_stride(grid, found.radius.min(), row)
    options |= {"taper": settings.taper, "negligible": 0.0 if settings.exact else NEGLIGIBLE}
    if settings.decay and settings.radius:
        options["decay"] = settings.decay / settings.radius
    felt = np.ones(len(rows), bool) if own is None else _felt_by(grid, own, stride[0], found)
    problem = Problem.within(Whole(rows, found.at, found.radius, felt), **options)
    return weights(settings.method, problem, settings.relaxation), (stride, packed.mesh_anchor(grid, found.at))


def _felt_by(grid: Grid, own: np.ndarray, stride: int, found: Innovations) -> np.ndarray:
    """Whether each observation is in reach of the grid rows that a range of columns lies in, or of their nodes."""
    south, north = np.radians(grid.lat[0] + grid.dlat * ((own - [0, 1]) // grid.nx + [-stride, stride]))
    lat = np.arctan2(found.at[:, 2], np.hypot(found.at[:, 0], found.at[:, 1]))
    apart = 2 * EARTH_RADIUS * np.sin(np.abs(lat - lat.clip(south, north)) / 2)
    return (apart <= found.radius) & (own[0] < own[1])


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
