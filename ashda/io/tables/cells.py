"""One column of a table, from its cells' text to SI values."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ashda.core.errors import InputError, located
from ashda.io.numerals import decimal_mark, number, split_number
from ashda.io.tables.headings import TableColumn
from ashda.io.times import day_comes_first, instant
from ashda.io.units import conversion, scale_if_any, scaled

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "n.a.", "n.d.", "nd", "missing"}
_UNKNOWN = {"?", "unknown", "unkn", "unk", "not known", "not reported", "no data"}
_CALENDAR = instant("0001-01-01"), instant("9000-01-01")
_SEXAGESIMAL = re.compile(r"(-?)(\d{1,3}) ?° ?(?:([\d.,]+) ?['′] ?)?(?:([\d.,]+) ?(?:\"|''|′′))? ?")


class CellError(InputError):
    """A cell that cannot be read; the table adds where it is."""

    def __init__(self, cell: str, message: str) -> None:
        super().__init__(message)
        self.cell = cell


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_unknown(cell: str) -> bool:
    """Whether a cell of a report is blank, or says in words that the writer does not know."""
    return is_blank(cell) or cell.lower() in _UNKNOWN


def marks_shown(cells: Iterable[str], column: TableColumn) -> set[str]:
    """The decimal marks that a column's cells prove. No angle reaches 1000, so there 15,004 proves a comma."""
    marks = set()
    for cell in cells:
        numeral = split_number(cell)[0]
        mark = decimal_mark(numeral)
        if mark == "?" and column.unit in ("deg", "1"):
            mark = "," if "," in numeral else "."
        marks.add(mark)
    return marks - {"", "?"}


def read_numbers(
    cells: Sequence[str], column: TableColumn, units: str | None, table_marks: set[str], used: set[str] | None = None
) -> np.ndarray:
    """Values in the column's unit. `table_marks` are the decimal marks that the whole table suggests.

    The units that the numbers turn out to be in are added to `used`.
    """
    distinct = dict.fromkeys(cells)
    marks = marks_shown(distinct, column)
    values, conversions = {}, dict[str | None, tuple[float, float]]({None: (1.0, 0.0)})
    for cell in distinct:
        try:
            value, own = (np.nan, None) if is_blank(cell) else _value(cell, column, units, marks, table_marks)
            if own not in conversions:
                with located(f"{cell!r}"):
                    conversions[own] = _conversion(own or "", column)
            scale, offset = conversions[own]
            values[cell] = value if own is None else scaled(value, scale, offset, cell)
        except InputError as error:
            raise CellError(cell, str(error)) from None
    if used is not None:
        used.update(filter(None, conversions))
    return np.array([values[cell] for cell in cells], dtype=float)


def _conversion(units: str, column: TableColumn) -> tuple[float, float]:
    if column.or_else and (scale := scale_if_any(units, column.or_else[0])):
        return scale * column.or_else[1], 0.0
    return conversion(units, column.unit)


def read_times(cells: Sequence[str], zone: str | None) -> np.ndarray:
    """Seconds since 1970. One date such as 22/06/2019 settles the order of day and month for the rest."""
    distinct = dict.fromkeys(cells)
    orders = {order: cell for cell in distinct if (order := day_comes_first(cell)) is not None}
    if len(orders) > 1:
        raise CellError(
            orders[False],
            f"{orders[False]!r} has the month first, {orders[True]!r} the day; write dates like 2019-06-22",
        )
    if zone and re.search(r"(?i)yy|hh|iso|^(utc|gmt|ut|z)$", zone):
        spelt = re.match(r"(?i)(dd|mm)\W(?:dd|mm)\Wyy", zone)
        orders = orders or ({spelt[1].lower() == "dd": zone} if spelt else {})
        zone = next(iter(re.findall(r"(?i)(?:utc|gmt) ?[-+][\d:]+", zone)), None)
    values = {}
    for cell in distinct:
        zoned = not zone or re.search(r"(?i)\d:[\d:.]+ ?(?:[ap]m ?)?(?![ap]m)(?:[a-z]+|[-+]\d)", cell)
        text = cell if zoned else f"{cell} {zone}"
        try:
            values[cell] = np.nan if is_blank(cell) else typed_time(text, next(iter(orders), None))
        except InputError as error:
            raise CellError(cell, str(error)) from None
    return np.array([values[cell] for cell in cells], dtype=float)


def typed_time(given: object, day_first: bool | None = None) -> float:
    """Seconds since 1970, far enough within the calendar that the end of a run from then can be written."""
    if not _CALENDAR[0] <= (time := instant(given, day_first=day_first)) <= _CALENDAR[1]:
        raise InputError(f"{given!r} is not between the years 1 and 9000; check the year")
    return time


def _value(
    cell: str, column: TableColumn, units: str | None, marks: set[str], table_marks: set[str]
) -> tuple[float, str | None]:
    """The number, and its units; None if it is in the column's own."""
    text, sign = cell, 1.0
    if column.unit == "deg":
        if side := re.fullmatch(r"([NSEW]) ?(\d.*)|(\d.*?[\d°'\"′]) ?([NSEW])", text):
            text, sign, units = side[2] or side[3], -1.0 if (side[1] or side[4]) in "SW" else 1.0, "deg"
            digits = 4 if (side[1] or side[4]) in "NS" else 5
            if re.fullmatch(rf"\d{{{digits - 2}}}[0-5]\d", text):  # aviation's degrees and minutes: N2020, W07005
                return sign * (int(text[:-2]) + int(text[-2:]) / 60), None
        if (parts := _SEXAGESIMAL.fullmatch(text)) and parts[3]:
            minutes, seconds = (number((part or "0").replace(",", ".")) for part in parts.groups()[2:])
            return (-sign if parts[1] else sign) * (int(parts[2]) + minutes / 60 + seconds / 3600), None
    if column.unit == "m" and (level := re.fullmatch(r"(?i)FL ?(\d{1,3})", text)):
        text = f"{level[1]} FL"
    if column.unit == "s" and (clock := re.fullmatch(r"(\d{1,9}):([0-5]\d):([0-5]\d)", text)):
        return int(clock[1]) * 3600.0 + int(clock[2]) * 60 + int(clock[3]), None
    numeral, own_units = split_number(text)
    if not numeral or (own_units and column.unit == "number"):
        raise InputError(f"{cell!r} is not a number; write it like 12.5 or 2e5")
    value = sign * number(numeral, _decimal(numeral, marks, table_marks))
    if column.unit == "number":
        return value, None
    units = own_units or units or ("1" if column.unit == "1" else None)
    if units is None:
        raise InputError(f"{cell!r} has no unit; add one to the cell, or head it like '{column.name} ({column.unit})'")
    return value, units


def _decimal(numeral: str, marks: set[str], table_marks: set[str]) -> str | None:
    """The decimal mark to read a numeral with, where it could as well be a thousands mark."""
    if decimal_mark(numeral) != "?":
        return None
    own = "," if "," in numeral else "."
    if len(marks) == 1:
        return next(iter(marks))
    if not marks and (table_marks == {own} or (own == "." and not table_marks)):
        return own
    if not marks and own == "," and table_marks == {"."}:
        return "."
    raise InputError(
        f"{numeral!r} is ambiguous, as {own!r} may mark thousands or decimals in this table; "
        f"write {numeral.replace(own, '')} or {numeral}0"
    )
