"""The observations of one source at one time, on the grid."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.grid import Grid
from ashda.observations.source import Cells

STEPS = [(dj, di) for dj in (-1, 0, 1) for di in (-1, 0, 1) if dj or di]


@dataclass(frozen=True)
class Batch:
    source: str
    species: str
    kind: str  # column, concentration or deposit
    limit: float  # of detection
    radius: float | None  # m
    top_error: float | None  # m
    column: np.ndarray  # ascending, for the kind `column`
    lon: np.ndarray
    lat: np.ndarray
    height: np.ndarray  # m, of a concentration
    cutoff: np.ndarray  # m, the largest diameter seen
    value: np.ndarray  # zero if under the limit
    error: np.ndarray  # standard deviation
    top: np.ndarray  # m; NaN if not retrieved
    thickness: np.ndarray  # m; NaN if not retrieved
    withheld: np.ndarray  # kept from the filter
    fringe: np.ndarray  # clear sky that touches a detection
    idle: int = 0  # clear cells not listed, because no member has anything there either
    against: str = ""  # what scores call it, once it is split: assimilated or withheld

    def __len__(self) -> int:
        return len(self.column)

    @property
    def detected(self) -> np.ndarray:
        return self.value > 0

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
        """The detections, and the clear sky over these columns; the rest is only counted."""
        if self.kind != "column":
            return self
        kept = self.detected | np.isin(self.column, column)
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


def batch_of(cells: Cells, source: str, species: str, kind: str, limit: float, cutoff: float | None) -> Batch:
    """Cells as a batch, with the product's own errors so far."""
    never = np.zeros(len(cells.column), bool)
    batch = Batch(
        source,
        species,
        kind,
        limit,
        radius=None,
        top_error=None,
        column=cells.column,
        lon=cells.lon,
        lat=cells.lat,
        height=cells.height,
        cutoff=np.minimum(cells.cutoff, cutoff or np.inf),
        value=np.where(cells.value >= limit, cells.value, 0.0),
        error=cells.error,
        top=cells.top,
        thickness=cells.thickness,
        withheld=never,
        fringe=never,
    )
    return batch if (np.diff(cells.column) >= 0).all() else batch.where(np.argsort(cells.column, kind="stable"))
