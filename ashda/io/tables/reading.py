"""Tables as people save them: find the separator and the header, then read the wanted columns."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError
from ashda.io.tables.cells import CellError, is_blank, marks_shown, read_numbers, read_times
from ashda.io.tables.delimited import MOST_LINES, TableText, table_text
from ashda.io.tables.header import check_headings, header_of
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.rows import Row, TableHeader, fitted_rows, join_dates, with_units_row

LONGEST_TEXT = 500  # characters of a cell that is kept as text, since an array gives each cell the room of the longest


@dataclass(frozen=True)
class Table:
    """Columns by name, the units that each was stated in, and each row's line in the file."""

    values: dict[str, np.ndarray]
    units: dict[str, str | None]
    lines: list[int]
    marks: set[str]  # the decimal marks that its numbers suggest
    used: dict[str, set[str]] = field(default_factory=dict)  # the units of each column's numbers, a cell's own too


def read_table(
    source: Path | str | TableText,
    columns: Sequence[TableColumn],
    *,
    order: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    may_be_empty: bool = False,
    header: TableHeader | None = None,
    most_rows: int = MOST_LINES,
) -> Table:
    """The columns that the file has, in their `unit`; blank cells of optional ones are NaN.

    `order` names the columns of a file with no header, and `units` overrides what the header says.
    A reader that has looked at the text, and knows its layout, gives the `header`.
    """
    text = source if isinstance(source, TableText) else table_text(source)
    header = with_units_row(text, header or header_of(text, columns, order))
    if len(text.lines) - header.body > most_rows:
        raise InputError(f"{text.path}: more than the limit of {most_rows:,} rows for such a table; give fewer")
    rows = fitted_rows(text, header)
    header = join_dates(header, rows, columns)
    check_headings(text, header, columns)
    if not rows and not may_be_empty:
        raise InputError(f"{text.path}: the table has a header but no rows; add at least one")
    return _convert(text.path, header, rows, units or {})


@contextmanager
def cells_of(file: Path, table: Table, name: str) -> Iterator[list[str]]:
    """The text of a column. The error for a cell that cannot be read gets the file, the line and the column."""
    cells = table.values[name].tolist()
    try:
        yield cells
    except CellError as error:
        raise InputError(f"{file}, line {table.lines[cells.index(error.cell)]}, column {name!r}: {error}") from None


def _convert(path: Path | str, header: TableHeader, rows: list[Row], overrides: Mapping[str, str]) -> Table:
    found = [(h, [cells[i] for _, cells in rows]) for i, h in enumerate(header.headings) if h]
    numeric = [(h.column, cells) for h, cells in found if h.column.unit not in ("time", "text")]
    marks = set().union(*(marks_shown(set(cells[:2000]), column) for column, cells in numeric))
    marks = marks or {";": {".", ","}}.get(header.separator, set())
    table = Table({}, {}, [line for line, _ in rows], marks)
    for heading, cells in found:
        column = heading.column
        units = table.units[column.name] = overrides.get(column.name) or heading.units or column.assume
        try:
            lacks = operator.not_ if column.unit == "text" else is_blank  # a town may be called Nan
            if column.required and (blank := next(filter(lacks, cells), None)) is not None:
                raise CellError(blank, "the cell has no value; fill it in, or remove the row or start it with #")
            if len(longest := max(cells, key=len, default="")) > LONGEST_TEXT:
                raise CellError(longest, f"the cell is longer than the limit of {LONGEST_TEXT} characters; shorten it")
            if column.unit == "text" or column.verbatim:
                table.values[column.name] = np.array(cells)
            elif column.unit == "time":
                table.values[column.name] = read_times(cells, units)
            else:
                used = table.used[column.name] = set()
                table.values[column.name] = read_numbers(cells, column, units, marks, used)
        except CellError as error:
            line = table.lines[cells.index(error.cell)]
            raise InputError(f"{path}, line {line}, column {heading.text!r}: {error}") from None
    return table
