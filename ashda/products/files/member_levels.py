"""member_levels.nc: each member's ash by flight level, as means over short spans of time that leave no gap.

Only the cells that hold ash are stored, span after span. A cell's number is its grid column times the number of
levels, plus its level. Less than `hazards.FAINTEST` is stored as zero.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ashda.core.hazards import LEVELS, MILLIGRAM
from ashda.io import netcdf
from ashda.products.files.fields import coordinate, dataset
from ashda.products.files.metadata import COORDINATES

FILE = "member_levels.nc"
CELLS_IN_A_CHUNK = 4096


class LevelSpan(NamedTuple):
    start: float
    end: float
    cell: np.ndarray  # (cells,) ascending
    values: np.ndarray  # (cells, members) mg m-3

    def at(self, column: np.ndarray, level: np.ndarray) -> np.ndarray:
        """(points, members) kg m-3 in these grid columns and levels."""
        found, wanted = np.zeros((len(column), self.values.shape[1])), column * LEVELS + level
        if len(self.cell):
            row = np.minimum(self.cell.searchsorted(wanted), len(self.cell) - 1)
            found[self.cell[row] == wanted] = self.values[row[self.cell[row] == wanted]]
        return MILLIGRAM * found


@contextmanager
def writing_levels(folder: Path, manifest: dict[str, Any]) -> Iterator[Any]:
    """Yields a function that appends some spans."""
    with dataset(folder / FILE, manifest, "each member's ash by flight level") as file:
        members = len(coordinate(file, "member", np.arange(manifest["members"], dtype=np.int32)))
        for name, size in {"time": None, "cell": None, "bnds": 2}.items():
            file.createDimension(name, size)
        time, count = (file.createVariable(name, kind, ("time",)) for name, kind in (("time", "f8"), ("count", "i4")))
        time.setncatts(COORDINATES["time"] | {"bounds": "time_bounds"})
        count.setncatts({"long_name": "number of cells stored for this span", "sample_dimension": "cell"})
        bounds = file.createVariable("time_bounds", "f8", ("time", "bnds"))
        cell = file.createVariable(
            "cell_number", "i4", ("cell",), "zlib", complevel=1, chunksizes=[16 * CELLS_IN_A_CHUNK]
        )
        cell.long_name = f"(row * columns + column) * {LEVELS} + level, with rows and columns as in fields.nc"
        ash = file.createVariable(
            "ash", "f4", ("cell", "member"), "zlib", complevel=1, chunksizes=[CELLS_IN_A_CHUNK, members]
        )
        ash.set_var_chunk_cache(size=8 * CELLS_IN_A_CHUNK * members)
        ash.setncatts({"long_name": "ash concentration, mean over the span", "units": "mg m-3"})

        def append(spans: Iterable[LevelSpan]) -> None:
            for span in spans:
                t, rows = len(time), slice(len(cell), len(cell) + len(span.cell))
                time[t], bounds[t], count[t] = (span.start + span.end) / 2, (span.start, span.end), len(span.cell)
                if len(span.cell):
                    cell[rows], ash[rows] = (
                        span.cell,
                        _shortened().take(np.asarray(span.values, np.float16).view(np.uint16)),
                    )

        yield append


def level_spans(folder: Path, after: float = -np.inf, before: float = np.inf) -> Iterator[LevelSpan]:
    """In order, those that overlap a period. Each is read when its turn comes."""
    with netcdf.opened(folder / FILE, folder / FILE, "Restore it, or run again.") as file:
        first = np.concatenate([[0], np.cumsum(file["count"][:], dtype=np.int64)])
        for t, (start, end) in enumerate(file["time_bounds"][:].tolist()):
            if end >= after and start <= before:
                rows = slice(first[t], first[t + 1])
                yield LevelSpan(start, end, file["cell_number"][rows].astype(np.int64), file["ash"][rows])


@cache
def _shortened() -> np.ndarray:
    """By a float16's bits, its value rounded to 8 significant bits (0.4 %), so that two bytes in four are empty."""
    bits = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32).view(np.uint32)
    return ((bits + np.uint32(0x8000)) & np.uint32(0xFFFF0000)).view(np.float32)
