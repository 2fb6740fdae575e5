"""A column of heights as aviation writes them: FL350, 12000FT, or a range such as SFC/FL100."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError
from ashda.io.numerals import split_number
from ashda.io.tables.cells import CellError, is_unknown, read_numbers
from ashda.io.tables.headings import TableColumn, tidy_units

_LENGTH = TableColumn("height", "m")
_BETWEEN = re.compile(r"(?i) ?(?:/|(?<!\de)-| to ) ?")
_PREFIX = re.compile(r"(?i)FL? ?(?=\d)")
_SURFACE = re.compile(r"(?i)sfc|surface|gnd|ground")
_HUNDREDS_OF_FEET = re.compile(r"(?i)fl|flight.?levels?|hft|(?:[x×] ?)?100 ?(?:ft|feet)|hundreds of (?:ft|feet)")


@dataclass(frozen=True)
class StatedLevels:
    """An entry for each cell, with NaN where it gives no height. A single height is both `lower` and `upper`."""

    lower: np.ndarray  # m above sea level
    upper: np.ndarray
    barometric: np.ndarray  # where either end is a flight level, which is a pressure altitude


def means_flight_level(units: str | None) -> bool:
    return bool(_HUNDREDS_OF_FEET.fullmatch(units or ""))


def read_levels(cells: Sequence[str], units: str | None, table_marks: set[str]) -> StatedLevels:
    """`units` are those of a bare number, if the heading gives any; "FL" makes it a flight level."""
    ends: dict[str, list[tuple[str, str]]] = {}
    for cell in dict.fromkeys(cells):
        try:
            ends[cell] = [] if is_unknown(cell) else _ends(cell, units)
        except InputError as error:
            raise CellError(cell, str(error)) from None
    # The numbers are read together, so that one 2,5 km shows what the comma means in 1,500 km.
    owners = {f"{numeral} {unit}": cell for cell, pairs in reversed(ends.items()) for numeral, unit in pairs}
    try:
        metres = dict(zip(owners, read_numbers(list(owners), _LENGTH, None, table_marks), strict=True))
    except CellError as error:
        raise CellError(owners[error.cell], str(error)) from None
    spans = {cell: _span(cell, pairs, metres) for cell, pairs in ends.items()}
    lower, upper, barometric = np.array([spans[cell] for cell in cells], float).reshape(-1, 3).T
    return StatedLevels(lower, upper, barometric > 0)


def _ends(cell: str, units: str | None) -> list[tuple[str, str]]:
    """The numeral and the unit of a height, or of each end of a range."""
    parts = _BETWEEN.split(cell)
    surface = len(parts) == 2 and _SURFACE.fullmatch(parts[0])
    ends = [_end(part) for part in (parts[1:] if surface else parts)]
    if len(parts) > 2 or not all(numeral for numeral, _ in ends):
        raise InputError(
            f"{cell!r} is not a height above sea level; write it like FL350, 12000 ft or 3000 m, "
            "or a range like FL180/210 or SFC/FL100"
        )
    # One unit may serve both ends: FL stands before the first, and any other after the second.
    shared = "FL" if _PREFIX.match(cell) else None if _PREFIX.match(parts[-1]) else ends[-1][1]
    found = [("0", "m")] if surface else []
    for numeral, own in ends:
        unit = own or shared or units
        if unit is None:
            raise InputError(
                f"{cell!r} could be a flight level, feet or metres; write it like FL350, 12000 ft or 3000 m, "
                "or head the column 'flight level', 'height (ft)' or 'height (m)'"
            )
        found.append((numeral, "FL" if means_flight_level(unit) else unit))
    return found


def _end(text: str) -> tuple[str, str | None]:
    prefix = _PREFIX.match(text)
    numeral, rest = split_number(text[prefix.end() :] if prefix else text)
    if prefix:
        return ("" if rest else numeral), "FL"
    return numeral, tidy_units(rest)


def _span(cell: str, ends: list[tuple[str, str]], metres: dict[str, float]) -> tuple[float, float, bool]:
    if not ends:
        return np.nan, np.nan, False
    heights = [metres[f"{numeral} {unit}"] for numeral, unit in ends]
    levels = [height / FLIGHT_LEVEL for height, (_, unit) in zip(heights, ends, strict=True) if unit == "FL"]
    if any(abs(level - round(level)) > 1e-6 for level in levels):
        raise CellError(
            cell,
            f"{cell!r} is not a flight level, which counts whole hundreds of feet; "
            "write it like FL350, or add its unit, like 35000 ft",
        )
    if heights[0] > heights[-1]:
        raise CellError(cell, f"the range {cell!r} runs downwards; put its lower end first, like FL180/210")
    return heights[0], heights[-1], bool(levels)
