"""A run folder as plain arrays and rows, a window at a time. It needs neither xarray nor pandas."""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io import netcdf
from ashda.io.times import instant
from ashda.products.files.metadata import TEXT_COLUMNS, TIME_COLUMNS

Row = dict[str, Any]
Given = ParamSpec("Given")
Found = TypeVar("Found")

_WORDS = ("stage", "against", "metric", "variable", "units", "unit", "fate", "kind", "reason", "hazard", "forecaster")


@dataclass(frozen=True)
class GridWindow:
    """Rows `south:north` and columns `west:east`. On a global grid the columns may run over either end."""

    west: int
    east: int
    south: int
    north: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.north - self.south, self.east - self.west

    def parts(self, nx: int) -> list[slice]:
        """The runs of the grid's own columns that make up the window, from west to east."""
        first = self.west % nx
        last = first + self.east - self.west
        return [slice(first, min(last, nx))] + [slice(0, last - nx)] * (last > nx)


def window_around(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> GridWindow | None:
    """The smallest window that holds the flagged (ny,) rows and (nx,) columns, if there are any."""
    j, i = np.flatnonzero(rows), np.flatnonzero(columns)
    if not (len(i) and len(j)):
        return None
    gaps = np.diff(i, prepend=i[-1] - grid.nx)
    first = int(gaps.argmax()) if grid.periodic else 0
    return GridWindow(int(i[first]), int(i[first - 1]) + 1 + grid.nx * (first > 0), int(j[0]), int(j[-1]) + 1)


class Stored:
    """Opens each file on first use. Times are seconds since 1970, and a table that is absent is empty."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest, self.grid = folder, manifest, Grid(**manifest["grid"])
        self._open = ExitStack()
        self._files: dict[str, Any] = {}
        self._tables: dict[str, list[Row]] = {}
        self.found: dict[tuple, Any] = {}  # by `found_once`

    def close(self) -> None:
        self._files.clear()
        self._open.close()

    @cached_property
    def times(self) -> list[float]:
        return self._file("fields.nc")["time"][:].tolist()

    @cached_property
    def analyses(self) -> list[float]:
        """The output times that have an analysis."""
        return sorted({row["time"] for row in self.rows("scores") if row["stage"] == "analysis"})

    def earlier_scope(self, time: float) -> dict[str, Any] | None:
        """The `grid` and `species` that the run had at a time, if it has grown since."""
        return next((one for one in self.manifest.get("earlier", []) if time <= instant(one["until"])), None)

    def unmodelled(self, species: Iterable[str], time: float) -> np.ndarray | None:
        """(ny, nx) the cells that the run lacked at a time, if it has grown since. Their stored zeros mean unknown."""
        if (scope := self.earlier_scope(time)) is None:
            return None
        beyond = Grid(**scope["grid"]).locate(self.grid.lon, self.grid.lat[:, None]) < 0
        return beyond | (not set(species) <= set(scope["species"]))

    def has(self, name: str) -> bool:
        return name in self._file("fields.nc").variables

    def read(self, name: str, at: tuple = (), window: GridWindow | None = None) -> np.ndarray:
        """A field, indexed by `at` along its first axes and cut to a window along its last two."""
        variable = self._file("fields.nc")[name]
        if window is None:
            return variable[(*at, ...)]
        if 0 in window.shape:
            return np.zeros((*variable[(*at, ..., 0, 0)].shape, *window.shape), np.float32)
        rows = slice(window.south, window.north)
        return np.concatenate([variable[(*at, ..., rows, part)] for part in window.parts(self.grid.nx)], -1)

    def source(self, name: str) -> np.ndarray | None:
        """A variable of the source estimate, if the run has it."""
        if not (self.folder / "source.nc").exists() or name not in self._file("source.nc").variables:
            return None
        return self._file("source.nc")[name][:]

    def rows(self, table: str, **where: Any) -> list[Row]:
        """The rows that have these values. An empty cell is None."""
        if table not in self._tables:
            self._tables[table] = _read_rows(self.folder / f"{table}.csv")
        return [row for row in self._tables[table] if all(row[key] == where[key] for key in where)]

    def _file(self, name: str) -> Any:
        if name not in self._files:
            path = self.folder / name
            self._files[name] = self._open.enter_context(netcdf.opened(path, path, "Restore it, or run again."))
        return self._files[name]


def found_once(find: Callable[Concatenate[Stored, Given], Found]) -> Callable[Concatenate[Stored, Given], Found]:
    """For what several products ask of one run. They share the answer, and must not change it."""

    @wraps(find)
    def once(stored: Stored, /, *given: Given.args, **named: Given.kwargs) -> Found:
        if (key := (find, *given, *named.items())) not in stored.found:
            stored.found[key] = find(stored, *given, **named)
        return stored.found[key]

    return once


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple, list[Row]]:
    """Rows by their values of `keys`, in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return dict(groups)


def _read_rows(path: Path) -> list[Row]:
    times: dict[str, float] = {}

    def value(column: str, cell: str) -> Any:
        if column in TEXT_COLUMNS or column in _WORDS or column.endswith("_units"):
            return cell.removeprefix("'")
        if column == "covered":
            return cell == "True"
        if cell and column in TIME_COLUMNS:
            return times[cell] if cell in times else times.setdefault(cell, instant(cell))
        return float(cell) if cell else None

    try:
        with path.open(newline="", encoding="utf-8") as file:
            lines = csv.reader(file)
            columns = next(lines, [])
            return [{c: value(c, cell) for c, cell in zip(columns, line, strict=True)} for line in lines]
    except FileNotFoundError:
        return []
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or run again.") from None
