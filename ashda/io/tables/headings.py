"""The columns that a table should have, and how its headings name them and their units."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ashda.io.numerals import plain
from ashda.io.units import scale_if_any

UNITLESS = ("time", "text", "number")
_BRACKETS = re.compile(r"(.+?) ?[(\[{](.*)[)\]}]")
_SEA_LEVEL = re.compile(r"(?i)(?<![a-z])(?:a\.? ?m?\.? ?s\.? ?l\.?|msl|above[ _](?:mean[ _])?sea[ _]level)(?![a-z])")


@dataclass(frozen=True)
class TableColumn:
    """`unit` is what the values are converted to, or "time", "text" or "number".

    `assume` stands in for units that the file does not state. A `verbatim` column has units in its heading like
    any other, but its cells stay text, for a reader that knows more forms than a number. `or_else` is another unit
    that the values may be of, such as a deposit's thickness, and what one of that is in `unit`.
    """

    name: str
    unit: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    assume: str | None = None
    verbatim: bool = False
    or_else: tuple[str, float] | None = None


@dataclass(frozen=True)
class Heading:
    column: TableColumn
    units: str | None = None
    text: str = ""


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[^\w%]|_", "", plain(name).casefold())


def recognise(text: str, columns: Sequence[TableColumn]) -> Heading | None:
    """The column that a heading such as "top (km)", "Top [km]" or "top_km" names, with its units."""
    return recognise_all([text], columns)[0]


def recognise_all(titles: Sequence[str], columns: Sequence[TableColumn]) -> list[Heading | None]:
    names = _names(tuple(columns))
    return [_recognised(title, names) if len(title) <= 100 else None for title in titles]


def title_parts(title: str) -> tuple[str, str | None]:
    """What a title says before its brackets, and the units in them."""
    bracketed = _BRACKETS.fullmatch(title)
    return (bracketed[1], tidy_units(bracketed[2])) if bracketed else (title, None)


def _recognised(text: str, names: dict[str, TableColumn]) -> Heading | None:
    name, units = title_parts(text)
    heading = _named(name, names, text)
    if units and not (heading and converts(units, heading.column)):
        words = re.split(r"[ ,;]+", units)  # one may belong to the name, as in "direction (deg to)" or "rate (t/d SO2)"
        for at, word in enumerate(words):
            column, rest = names.get(key(name + word)), " ".join(words[:at] + words[at + 1 :])
            if column and key(word) and (not rest or converts(rest, column)):
                return Heading(column, rest or None, text)
    if heading:
        heading = Heading(heading.column, units or heading.units, text)
    elif _SEA_LEVEL.search(text):
        heading = _recognised(_SEA_LEVEL.sub("", text).strip(" _"), names)
    if heading and _SEA_LEVEL.search(text) and heading.column.name == "height" and "top" in names:
        return Heading(names["top"], heading.units, text)  # beside `top`, `height` counts from the vent
    return heading


def tidy_units(text: str) -> str | None:
    """Units without brackets or a note that heights count from sea level; None if nothing is left."""
    text = _SEA_LEVEL.sub("", text).strip(" _,")
    text = text[1:-1].strip(" ,") if text[:1] + text[-1:] in ("()", "[]") else text
    return None if text in ("", "-") else text


def converts(units: str, column: TableColumn) -> bool:
    if column.unit in UNITLESS:
        return column.unit == "time" and units.upper() in ("UTC", "Z", "GMT", "UT", "ISO")
    return any(scale_if_any(units or "1", unit) is not None for unit in (column.unit, *(column.or_else or ())[:1]))


@functools.lru_cache(maxsize=64)
def _names(columns: tuple[TableColumn, ...]) -> dict[str, TableColumn]:
    names = {key(alias): column for column in columns for alias in column.aliases}
    return names | {key(column.name): column for column in columns}


def _named(text: str, names: dict[str, TableColumn], whole: str) -> Heading | None:
    if column := names.get(key(text)):
        percent = column.unit == "1" and re.search(r"(?i)%|per ?cent|pct", text)
        return Heading(column, "%" if percent else None, whole)
    for gap in reversed(list(re.finditer(r"(?i)[ _]in[ _]|[ _,/:-]+|(?=[%°])", text))):
        column, rest = names.get(key(text[: gap.start()])), tidy_units(text[gap.end() :])
        if column and rest and not rest.isdigit():
            for units in (re.sub("(?i)_(per_)?", "/", rest), rest.replace("_", " "), rest):
                if converts(units, column):
                    return Heading(column, units, whole)
    return None
