"""One scene of a feed, or its measurements around one analysis, on the grid."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.core.grid import Grid

Counts = Counter[tuple[str, str, str, str]]  # of observations, by feed, species, unit and fate
SATURATED = 0.75  # of the cap: a cell with this much has pixels at the cap, and so may hold more
STEPS = [(dj, di) for dj in (-1, 0, 1) for di in (-1, 0, 1) if dj or di]


@dataclass(frozen=True)
class Batch:
    feed: str  # the name of the recipe's source of observations
    species: str
    kind: str  # as the recipe calls it, which names its operator
    limit: float  # of detection
    column: np.ndarray  # ascending
    lon: np.ndarray
    lat: np.ndarray
    offset: np.ndarray  # s after the analysis that takes it
    height: np.ndarray  # m, of a concentration
    cutoff: np.ndarray  # m, the largest diameter seen
    value: np.ndarray  # zero if under the limit
    error: np.ndarray  # standard deviation
    top: np.ndarray  # m; NaN if not retrieved
    thickness: np.ndarray  # m; NaN if not retrieved
    withheld: np.ndarray  # kept from the filter
    fringe: np.ndarray  # clear sky that touches a detection
    radius: float | None = None  # m, if the feed has its own
    top_error: float | None = None  # m; None if retrieved tops are not used
    idle: int = 0  # clear cells not listed, because no member has anything there either
    against: str = ""  # what scores call it, once it is split: assimilated or withheld
    cap: float = np.inf  # the most that the sensor reports, and which stands for "at least this"
    peak: np.ndarray | None = None  # the highest pixel of each cell, if it has pixels
    is_coarse: bool = False  # its loads are of points far apart, or of pixels far larger than a cell
    is_scene: bool = False  # it has one value for each grid cell seen, clear sky included
    variable: str = ""  # what scores call its values

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One feed's scenes as one batch, for scoring. A column may then occur more than once."""
        if len(parts) == 1:
            return parts[0]
        names = [f.name for f in fields(cls) if isinstance(getattr(parts[0], f.name), np.ndarray)]
        arrays: dict = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        whole = replace(parts[0], **arrays, idle=sum(part.idle for part in parts))
        return whole.where(np.argsort(whole.column, kind="stable"))

    def __len__(self) -> int:
        return len(self.column)

    @property
    def detected(self) -> np.ndarray:
        return self.value > 0

    @property
    def is_binary(self) -> bool:
        """Whether it says only yes or no, as outlines and sightings do. A yes has the limit as its value."""
        return self.cap <= self.limit

    @property
    def at_least(self) -> np.ndarray:
        """The detections whose value is only a lower bound."""
        return self.detected & (self.is_binary or self.value >= SATURATED * self.cap)

    @property
    def has_top(self) -> np.ndarray:
        """The detections whose retrieved top is to be used."""
        return self.detected & np.isfinite(self.top) & (self.top_error is not None)

    def counted(self, fates: Mapping[str, int], unit: str = "cells") -> dict[tuple[str, str, str, str], int]:
        return {(self.feed, self.species, unit, fate): int(number) for fate, number in fates.items()}

    def where(self, chosen: np.ndarray) -> Self:
        if chosen.dtype == bool and chosen.all():  # no copy: a global scene is large, and its arrays never change
            return self
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(self, **{name: a[chosen] for name, a in arrays.items() if isinstance(a, np.ndarray)})

    def split(self) -> list[Self]:
        """The assimilated and the withheld part, if there is any of each."""
        parts = {"assimilated": ~self.withheld, "withheld": self.withheld}
        return [replace(self.where(chosen), against=name) for name, chosen in parts.items() if chosen.any()]

    def near(self, column: np.ndarray) -> Self:
        """The cells with any ash, and the clear sky over these columns; the rest is only counted."""
        if not self.is_scene:
            return self
        kept = self.detected | np.isin(self.column, column) | (self.peak is not None and self.peak > 0)
        return replace(self.where(kept), idle=self.idle + int((~kept).sum()))


def neighbours(grid: Grid, column: np.ndarray, of: np.ndarray) -> np.ndarray:
    """(8, len(of)) positions in the ascending `column` of the cells around each of `of`, or -1."""
    j, i = np.divmod(of, grid.nx)
    found = np.full((len(STEPS), len(of)), -1)
    for n, (dj, di) in enumerate(STEPS if len(column) else []):
        across = (i + di) % grid.nx if grid.periodic else i + di
        wanted = (j + dj) * grid.nx + across
        at = np.minimum(np.searchsorted(column, wanted), len(column) - 1)
        found[n] = np.where((column[at] == wanted) & (across >= 0) & (across < grid.nx), at, -1)
    return found


def patches(grid: Grid, column: np.ndarray) -> np.ndarray:
    """For each of these ascending grid columns, the number of the connected patch that it is in."""
    from scipy.sparse import coo_array, csgraph

    around = neighbours(grid, column, column)
    _, own = np.nonzero(around >= 0)
    links = coo_array((np.ones(len(own)), (own, around[around >= 0])), shape=(len(column),) * 2)
    return csgraph.connected_components(links, directed=False)[1]
