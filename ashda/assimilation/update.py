"""The one update: members X become X T, where T is the filter's weights at their place."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ashda.assimilation import packed
from ashda.assimilation.filters.methods import Weights, method_of, weights
from ashda.assimilation.filters.problem import Problem, Whole, condensed
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.cloud import Cloud
from ashda.core.grid import EARTH_RADIUS, Grid

# A local solve leaves out the directions that together add less than this share to the prior's precision.
# On Raikoke that changes the increments by 1e-5, far less than interpolating the weights does.
NEGLIGIBLE = 1e-2


@dataclass(frozen=True)
class Update:
    at: Weights
    grid: Grid
    stride: packed.Node | None = None  # the rows and columns between the nodes that are solved at; None for one T
    anchor: packed.Node = (0, 0)  # the row and column of any node

    @classmethod
    def local(
        cls,
        found: Innovations,
        grid: Grid,
        row: int,
        settings: AnalysisSettings,
        seed: tuple[int, ...] = (0,),
        own: np.ndarray | None = None,
        uses: float = 1.0,
    ) -> Self:
        """By the recipe's filter. The nodes are spaced for the width of the cells in grid row `row`. With `own`, this
        rank's first grid column and the one after its last, the weights serve those columns alone."""
        rows, method = found.rows(uses), method_of(settings.method)
        options = {"seed": seed, "inflation": settings.covariance_inflation, "tolerance": settings.tolerance}
        if not (settings.is_local and len(rows)):
            few = condensed(rows) if method and method.takes_sums else rows.whole(rows.values)
            T = weights(settings.method, Problem.of(few, **options), settings.relaxation)(None)
            return cls(lambda point: T, grid)
        stride = (1, 1) if settings.exact else packed.mesh_stride(grid, found.radius.min(), row)
        options |= {"taper": settings.taper, "negligible": 0.0 if settings.exact else NEGLIGIBLE}
        if settings.decay and settings.radius:
            options["decay"] = settings.decay / settings.radius
        felt = np.ones(len(rows), bool) if own is None else _felt_by(grid, own, stride[0], found)
        problem = Problem.within(Whole(rows, found.at, found.radius, felt), **options)
        at = weights(settings.method, problem, settings.relaxation)
        return cls(at, grid, stride, packed.mesh_anchor(grid, found.at))

    @classmethod
    def wide(cls, rows: np.ndarray, at: np.ndarray, grid: Grid, row: int, radius: float) -> Self:
        """By the LETKF, from `Innovations.boxed`."""
        problem = Problem.of(rows, at=at, radius=np.full(len(rows), radius), negligible=NEGLIGIBLE)
        stride = packed.mesh_stride(grid, 1.5 * radius, row)
        return cls(weights("letkf", problem), grid, stride, packed.mesh_anchor(grid, at))

    def fields(self, fields: list[Cloud], root: bool = False) -> None:
        """Overwrite them."""
        packed.update(fields, self.grid, self.at, self.stride, root, self.anchor)

    def amounts(self, settings: AnalysisSettings, clouds: list[Cloud], deposit: Cloud) -> float:
        """Overwrite `clouds` in kg m-3 and a `deposit` in kg m-2, and remove what is then negative. Returns the kg that
        the removal adds, over all members."""
        self.fields([*clouds, deposit], settings.transform == "sqrt")
        grid, keep_load = self.grid, settings.truncation == "load" and settings.transform == "none"
        added = grid.area(deposit.column) @ packed.truncate(deposit, keep_load)
        return added + grid.dz * sum(grid.area(cloud.column) @ packed.truncate(cloud, keep_load) for cloud in clouds)

    def rows(self, column: np.ndarray, values: np.ndarray, root: bool = False) -> np.ndarray:
        """X T for (rows, members) values X of any size, each row with the weights of its grid column."""
        size = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
        before = (values / size).astype(np.float32)
        self.fields([rows := Cloud.flat(column, before.copy())], root)
        return values + size * (rows.values - before)


def _felt_by(grid: Grid, own: np.ndarray, stride: int, found: Innovations) -> np.ndarray:
    """Whether each observation is in reach of the grid rows that a range of columns lies in, or of their nodes."""
    south, north = np.radians(grid.lat[0] + grid.dlat * ((own - [0, 1]) // grid.nx + [-stride, stride]))
    lat = np.arctan2(found.at[:, 2], np.hypot(found.at[:, 0], found.at[:, 1]))
    apart = 2 * EARTH_RADIUS * np.sin(np.abs(lat - lat.clip(south, north)) / 2)
    return (apart <= found.radius) & (own[0] < own[1])
