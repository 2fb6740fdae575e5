"""Tables of sightings, such as pilots' reports: ash, or none, at a place, a height and a time."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io.tables.cells import CellError, is_unknown
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.levels import means_flight_level, read_levels
from ashda.io.tables.reading import Table, cells_of, read_table
from ashda.io.unpack import members
from ashda.observations import measurements, positions
from ashda.observations.cells import Cells
from ashda.observations.measurements import Rows
from ashda.observations.options import ReadOptions

_HEIGHTS = (
    TableColumn("height", "m", ("altitude", "alt", "z", "gps altitude"), required=False, verbatim=True),
    TableColumn("flight level", "m", ("fl", "flt level", "flight levels"), required=False, verbatim=True),
    TableColumn("level", "m", ("levels",), required=False, verbatim=True),
)
_WORDS = {"ash": "ash|va|volcanic ash", "so2": "so2|sul(?:f|ph)ur dioxide"}  # for each species, in a cell
_SEEN = "seen|present|detected|visible"
_YES = r"y|yes|t|true|1(?:[.,]0+)?|positive|(?:{species})(?: (?:{seen}|observed))?|{seen}|observed"
_NO = (
    r"n|no|f|false|0(?:[.,]0+)?|negative|nil|none|clear|absent|not (?:{seen})|(?:no|nil) (?:{species})(?: (?:{seen}))?"
)


def read(path: Path, options: ReadOptions) -> list[Rows]:
    """The rows of each table in a file or archive, with NaN for what a row does not say."""
    tables = []
    for file in (files := members(path, options.reader)):
        name = str(path) if len(files) == 1 else f"{path} ({file.name})"
        try:
            rows = _rows(file, options)
        except InputError as error:  # name the user's file, not its unpacked copy
            raise InputError(str(error).replace(str(file), name)) from None
        if len(skipped := rows["line"][~_complete(rows)]):
            log.warning(
                "%s: %d of %d sightings, the first on line %d, are skipped for want of a time, a height, or yes or no.",
                *(name, len(skipped), len(rows["line"]), skipped[0]),
            )
        tables.append(rows)
    return tables


def times(held: Sequence[Rows]) -> list[float]:
    """The distinct times of the rows that observe something."""
    return sorted({time for rows in held for time in rows["time"][_complete(rows)].tolist()})


def as_cells(held: Sequence[Rows], grid: Grid, after: float, until: float) -> Cells:
    """One row per sighting with after < time <= until, in one order whatever the files'."""
    names = ("time", "lon", "lat", "height", "thickness", "barometric", "value")
    rows, _ = measurements.merged(held, names, grid)
    column = grid.locate(rows["lon"], rows["lat"])
    tests = {
        "outside the time window": ~((rows["time"] <= after) | (rows["time"] > until)),
        "neither yes nor no": np.isfinite(rows["value"]),
        "no height or time": _complete(rows),
        "outside the grid": column >= 0,
        "above the grid's top": rows["height"] < grid.top,
        # Unlike a second sample of the air, the same report twice is no more evidence, even within one file.
        "duplicate": measurements.first_seen(rows, origin=np.arange(len(column))),
    }
    use, counts = measurements.sifted(tests)
    return Cells(
        column=column[use],
        error=np.full(use.sum(), np.nan),
        top=np.full(use.sum(), np.nan),
        cutoff=np.full(use.sum(), np.inf),
        counts=counts,
        barometric=rows["barometric"][use] > 0,
        **{name: rows[name][use] for name in ("lon", "lat", "time", "value", "height", "thickness")},
    )


def _complete(rows: Rows) -> np.ndarray:
    return np.isfinite(rows["time"]) & np.isfinite(rows["height"]) & np.isfinite(rows["value"])


def _rows(file: Path, options: ReadOptions) -> Rows:
    answer = _answer_column(options)
    where = [*positions.DEGREES, *[measurements.TIME] * (options.time is None)]
    # Forecasters add rows as reports come in, so a header alone is a table that observes nothing yet.
    table = read_table(file, [*where, *_HEIGHTS, answer], order=options.columns, may_be_empty=True)
    if answer.name not in table.values:
        raise InputError(
            f"{file}: no column says whether {options.species} was seen; head one {answer.name!r} "
            "and fill it with yes or no, or name it with `variable:`"
        )
    measurements.check_rows(file, table, options)
    with cells_of(file, table, answer.name) as cells:
        value = np.array([_answer(cell, options.species) for cell in cells], float)
    time = table.values["time"] if options.time is None else np.full(len(value), options.time)
    place = {name: table.values[name] for name in ("lon", "lat")}
    return {"line": np.array(table.lines), "time": time, "value": value, **place, **_heights(file, table)}


def _answer_column(options: ReadOptions) -> TableColumn:
    if options.variable:
        return TableColumn(options.variable, "text", required=False)
    phrases = (f"{options.species} {word}" for word in ("seen", "observed", "present", "detected"))
    return TableColumn(options.species, "text", ("seen", "value", *phrases), required=False)


def _answer(cell: str, species: str) -> float:
    """1 for yes, 0 for no, and NaN where the report does not say, which must never pass for a no."""
    words = re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", cell.lower()).rstrip(".!")
    for value, pattern in ((1.0, _YES), (0.0, _NO)):
        if re.fullmatch(pattern.format(species=_WORDS.get(species, species), seen=_SEEN), words):
            return value
    if not is_unknown(cell):
        raise CellError(cell, f"{cell!r} does not say whether {species} was seen; write yes, no or unknown")
    return np.nan


def _heights(file: Path, table: Table) -> Rows:
    """Each row's height, from whichever of the columns it fills."""
    present = [column.name for column in _HEIGHTS if column.name in table.values]
    if not present:
        raise InputError(f"{file}: no column gives the height; head one 'flight level', 'height (ft)' or 'height (m)'")
    lower, upper = np.full((2, len(table.lines)), np.nan)
    barometric = np.zeros(len(table.lines), bool)
    for name in present:
        with cells_of(file, table, name) as cells:
            levels = read_levels(cells, _bare_units(name, table.units[name]), table.marks)
        given = np.isfinite(levels.lower)
        for at in np.flatnonzero(given & np.isfinite(lower))[:1]:
            raise InputError(
                f"{file}, line {table.lines[at]}: more than one of the columns {' and '.join(map(repr, present))} "
                "is filled; keep the one that was reported, and leave the other empty"
            )
        lower[given], upper[given], barometric[given] = (
            levels.lower[given],
            levels.upper[given],
            levels.barometric[given],
        )
    thickness = np.where(upper > lower, upper - lower, np.nan)
    return {"height": (lower + upper) / 2, "thickness": thickness, "barometric": barometric}


def _bare_units(name: str, stated: str | None) -> str | None:
    """What a number with no unit is, under a heading; None if the heading leaves that open."""
    if name == "height":
        return stated
    if stated is None or means_flight_level(stated):
        return "FL"
    return stated if name == "level" else None  # under 'flight level (ft)', people write both 350 and 35000
