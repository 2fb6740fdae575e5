"""The run's tables as CSV. Times are ISO 8601, and no text can be taken for a spreadsheet's formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ashda.io.atomic import written_whole
from ashda.io.times import iso
from ashda.products.files.metadata import LATER_TABLES, TABLES, TEXT_COLUMNS, TIME_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_ARMED = re.compile(r"[=+\-@\t\r']")


def disarmed(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    return f"'{value}" if isinstance(value, str) and _ARMED.match(value) else value


def write_csv(folder: Path, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys([*TABLES[name].split(), *(column for row in rows for column in row)]))

    def cell(column: str, value: Any) -> Any:
        if value is None or value != value:
            return ""
        if column in TIME_COLUMNS:
            return iso(value)
        return disarmed(value)

    with written_whole(folder / f"{name}.csv") as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([cell(column, row.get(column)) for column in columns] for row in rows)


def read_csv(folder: Path, name: str, resolution: str) -> "pd.DataFrame":
    """Times are in UTC and carry no zone, like those of the fields. `resolution` is numpy's name for their unit."""
    import pandas as pd

    text = dict.fromkeys((*TEXT_COLUMNS, *TIME_COLUMNS, "units"), str)
    path = folder / f"{name}.csv"
    content = io.StringIO(",".join(TABLES[name].split())) if name in LATER_TABLES and not path.exists() else path
    table = pd.read_csv(content, dtype=text, keep_default_na=False, na_values=[""])
    for column in table.columns.intersection(TIME_COLUMNS):
        table[column] = table[column].fillna("NaT").str.removesuffix("Z").to_numpy(str).astype(f"M8[{resolution}]")
    for column in table.columns.intersection(TEXT_COLUMNS):
        table[column] = table[column].str.removeprefix("'")
    return table
