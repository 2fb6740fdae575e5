"""A table's lines as rows, with one cell under each heading."""

import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, repeat

from ashda.core.errors import InputError, log
from ashda.io.numerals import split_number
from ashda.io.tables.delimited import COMMENT, SPACES, WIDE_SPACES, TableText, split
from ashda.io.tables.headings import Heading, TableColumn, converts, key, recognise, tidy_units

Row = tuple[int, list[str]]  # its line in the file, and its cells

_MOST_TIMES = 20  # columns, that are tried as times of day
_TOTAL = re.compile(r'(?i)[\s,;|"]*(?:(?:grand )?totals?|sum|mean|average):?"?(?:[,;|\t]| +[-\d])')
_CLOCK_WORDS = "time|hours?|hr|hhmm(?:ss)?|utc"


@dataclass(frozen=True)
class TableHeader:
    separator: str
    titles: list[str]
    headings: list[Heading | None]
    body: int  # index of the first line after the header

    @property
    def names(self) -> set[str]:
        return {heading.column.name for heading in self.headings if heading}

    @property
    def is_spaced(self) -> bool:
        return self.separator in (SPACES, WIDE_SPACES)


def rows_of(lines: Iterable[tuple[int, str]], header: TableHeader) -> Iterator[Row]:
    """Without comments, and without the header where it is repeated."""
    first = header.headings[0]
    labelled = first is None or first.column.unit == "text"  # in a column of names, #12 is no comment
    for at, line in lines:
        if not COMMENT.match(line) or (labelled and re.match(r'"?#\d', line)):
            cells = split(line, header.separator)
            if any(cells) and cells != header.titles:
                yield at, cells


def with_units_row(text: TableText, header: TableHeader) -> TableHeader:
    """The header with the units of a row under it, if there is one."""
    line, cells = next(rows_of(islice(text.lines, header.body, None), header), (0, []))
    pairs = [(h, tidy_units(cell)) for h, cell in zip(header.headings, cells, strict=False) if h]
    stated = [(h.column, units) for h, units in pairs if units and units != "1" and h.column.unit != "text"]
    if any(re.search(r"^\W?\d|\d\d", units) for _, units in stated) or not any(converts(u, c) for c, u in stated):
        return header
    headings = [
        heading and replace(heading, units=heading.units or tidy_units(cell))
        for heading, cell in zip(header.headings, cells + [""] * len(header.headings), strict=False)
    ]
    return replace(header, headings=headings, body=next(n for n, (at, _) in enumerate(text.lines, 1) if at == line))


def fitted_rows(text: TableText, header: TableHeader) -> list[Row]:
    """One row of each width is tried first, so that a long table is refused at once for a row at its end."""
    lines = text.lines[header.body :]
    if len(lines) > 1 and _TOTAL.match(lines[-1][1]):
        log.warning("%s, line %d is taken for a sum or a mean of the rows, and is not used.", text.path, lines.pop()[0])
    typed = map(operator.itemgetter(1), reversed(lines))
    widths = map(len, map(str.split, typed)) if header.is_spaced else map(str.count, typed, repeat(header.separator))
    _fitted_rows(text, sorted(dict(zip(widths, reversed(lines), strict=True)).values()), header)
    return _fitted_rows(text, lines, header)


def _fitted_rows(text: TableText, lines: Iterable[tuple[int, str]], header: TableHeader) -> list[Row]:
    rows = []
    for at, cells in rows_of(lines, header):
        if (fit := fitted(cells, header)) is None:
            hint = "; with commas between cells, write decimals with a point" if header.separator == "," else ""
            raise InputError(
                f"{text.path}, line {at}: {len(cells)} cells under the {len(header.titles)} columns "
                f"{', '.join(header.titles)[:300]}; give each row one cell per column{hint}"
            )
        rows.append((at, fit))
    return rows


def fitted(cells: list[str], header: TableHeader) -> list[str] | None:
    """One cell per heading, if the cells allow it. Between spaces, the words after the numbers are one cell."""
    width = len(header.titles)
    if len(cells) == width:
        return cells
    last = header.headings[-1]
    free_text = last is None or last.column.unit == "text"
    if header.is_spaced:
        cells = cells[: next((i for i, cell in enumerate(cells) if cell.startswith("#")), len(cells))]
        for i, heading in enumerate(header.headings):  # join a number with its unit, as in 12 km
            unit_follows = len(cells) > width and heading and not split_number(cells[i + 1])[0]
            if heading and unit_follows and converts(cells[i + 1], heading.column):
                cells[i : i + 2] = [f"{cells[i]} {cells[i + 1]}"]
        for i, title in enumerate(header.titles):  # a date and its time, under a heading each
            if len(cells) < width and i < len(cells) and re.fullmatch(r"\w*date(?:utc)?", key(title)):
                cells[i : i + 1] = cells[i].split(" ", 1)
        if free_text and len(cells) >= width - 1 and not any(map(_is_number, cells[width - 1 : width])):
            return [*cells[: width - 1], " ".join(cells[width - 1 :])]
    if not any(cells[width:]) and (len(cells) >= width or not header.is_spaced):
        return (cells + [""] * width)[:width]
    return None


def _is_number(cell: str) -> bool:
    """Or a quantity, or a time; but not a sample's label such as 12A or 80-3."""
    return bool(split_number(cell)[0]) and not re.fullmatch(r"\d+(?:[A-Z]|[-_A-Z][-_A-Z]*\d{1,3}[A-Z]?)", cell)


def join_dates(header: TableHeader, rows: list[Row], columns: Sequence[TableColumn]) -> TableHeader:
    """Put the cells of a date column in front of the times of day in another."""
    headings, names = list(header.headings), [key(title[:100]) for title in header.titles]
    timed = [n for n, h in enumerate(headings) if (h and h.column.unit == "time") or re.search(_CLOCK_WORDS, names[n])]
    timed = timed[:_MOST_TIMES]
    for at, title in enumerate(header.titles):
        if not (dated := re.fullmatch(r"(\w*?)(?:date|day)(?:utc|[dmy]{6,8})?", names[at])):
            continue
        pairs = [to for to in timed if re.fullmatch(f"(?:{_CLOCK_WORDS})+", names[to].removeprefix(dated[1]))]
        for to in (to for to in (*pairs, *timed) if to != at):
            other, is_pair = header.titles[to], to in pairs
            heading = headings[to] or recognise(re.sub("(?i)[ _]?(?:time|hour)", "", other) or title, columns)
            heading = heading or headings[at]
            if not heading or heading.column.unit != "time":
                continue
            if (clocks := _clocks([cells[to] for _, cells in rows], other if is_pair else None)) is not None:
                for (_, cells), clock in zip(rows, clocks, strict=True):
                    cells[to] = clock and f"{cells[at]} {clock}"
                headings[at], headings[to] = None, heading
                break
    return replace(header, headings=headings)


def _clocks(cells: list[str], title: str | None) -> list[str] | None:
    """Times of day with colons. Under a `title` that pairs with the date's, they may be HHMMSS, HHMM or HH."""
    if all(re.match(r"\d{1,2}:\d\d|$", cell) for cell in cells):
        return cells
    if title is None or not all(re.fullmatch(r"\d{0,6}Z?", cell) for cell in cells):
        return None
    digits = [cell.removesuffix("Z") for cell in cells]
    width = max(map(len, digits))
    width += width % 2  # a spreadsheet drops the leading zeros
    if width == 2 and not re.search(r"(?i)hour|hr", title):
        return None
    return [cell and ":".join(re.findall("..", cell.zfill(width).ljust(6, "0"))) for cell in digits]
