"""Which line of a table names its columns, and what separates them."""

import difflib
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ashda.core.errors import InputError, log
from ashda.io.numerals import split_number
from ashda.io.tables.cells import is_blank
from ashda.io.tables.delimited import COMMENT, MOST_COLUMNS, SEPARATORS, SPACES, WIDE_SPACES, TableText, split
from ashda.io.tables.headings import TableColumn, key, recognise_all
from ashda.io.tables.rows import TableHeader, fitted, rows_of

_TRIED_ROWS = 20  # on which a reading of the header is tried
_TRIED_CHARACTERS = 5000  # or fewer, if they are long


def header_of(text: TableText, columns: Sequence[TableColumn], order: Sequence[str] | None = None) -> TableHeader:
    """The table's own header; or, if that lacks a required column, `order`."""
    if not text.lines:
        raise InputError(f"{text.path}: the file is empty; it needs the columns {_listed(columns)}")
    header = find_header(text, columns)
    if order and (header is None or _missing(header, columns)):
        header = _agreeing(text, header, by_position(text, columns, order))
    if header is None:
        raise InputError(
            f"{text.path}: no header found in a file that starts {text.lines[0][1][:60]!r}; "
            f"add a line that names the columns {_listed(columns)}"
        )
    return header


def find_header(text: TableText, columns: Sequence[TableColumn]) -> TableHeader | None:
    """The line and separator that name the most columns, and best fit the rows below."""
    best, best_score = None, (0, 0.0, 0.0, False)
    for header, is_comment in _readings(text, columns):
        named = len(header.names)
        if named and named >= best_score[0]:
            sound, exact = _fit(text, header)
            score = (named if sound > 0.5 or header.separator != SPACES else named - 1, sound, exact, not is_comment)
            if best is None or score > best_score:
                best, best_score = header, score
    if best and len(best.titles) > MOST_COLUMNS:
        raise InputError(f"{text.path}: more than the limit of {MOST_COLUMNS:,} columns; remove those not needed")
    return best


def _readings(text: TableText, columns: Sequence[TableColumn]) -> Iterator[tuple[TableHeader, bool]]:
    """Each way to take a line for the header. A leading # may mark a comment, or head the rows' numbers."""
    for at, (_, line) in enumerate(text.opening):
        comment = COMMENT.match(line)
        for separator in SEPARATORS:
            if separator == SPACES and re.search(r"[,;|]", re.sub(r"\([^()]*\)|\[[^][]*\]", "", line)):
                continue
            forms = [line[comment.end() :] if comment else line]
            if line.lstrip().startswith(("#" + separator, '"')) and comment and _has_labels(text, at + 1, separator):
                forms.append(line)
            for form in forms:
                titles = split(form, separator)[: MOST_COLUMNS + 1]
                yield TableHeader(separator, titles, recognise_all(titles, columns), at + 1), bool(comment)


def _has_labels(text: TableText, body: int, separator: str) -> bool:
    """Whether # can head the first column. Between spaces, it marks a comment if that column has measured values."""
    rows = [line for _, line in text.excerpt(body, _TRIED_CHARACTERS) if not COMMENT.match(line)]
    return separator not in (SPACES, WIDE_SPACES) or not any(re.match(r"\s*[-+NSEW]?\d+[.,°:-]\d", row) for row in rows)


def _fit(text: TableText, header: TableHeader) -> tuple[float, float]:
    """The share of the first rows that have numbers where they should, and the share with one cell per heading."""
    lines = text.excerpt(header.body, _TRIED_CHARACTERS)
    rows = [cells for _, cells in itertools.islice(rows_of(lines, header), _TRIED_ROWS)]
    exact = sum(len(cells) == len(header.titles) for cells in rows)
    return sum(_is_sound(cells, header) for cells in rows) / max(len(rows), 1), exact / max(len(rows), 1)


def _is_sound(cells: list[str], header: TableHeader) -> bool:
    fit = fitted(cells, header)
    if fit is None or len(cells) < min(len(header.titles), 2):
        return False
    is_numeric = [h and h.column.unit != "text" and not h.column.verbatim for h in header.headings]
    pairs = zip(fit, is_numeric, strict=True)
    return len(cells) == len(fit) or all(is_blank(cell) or re.search(r"\d", cell) for cell, is_so in pairs if is_so)


def by_position(text: TableText, columns: Sequence[TableColumn], order: Sequence[str]) -> TableHeader:
    """A header that the file does not have, before its first row of numbers."""
    headings = recognise_all(order, columns)
    numeric = {i for i, h in enumerate(headings) if h and h.column.unit != "text" and not h.column.verbatim}
    for at, (_, line) in enumerate(text.opening):
        for separator in (*SEPARATORS[:3], SPACES, ","):
            cells = split(line, separator)
            if separator == SPACES and any(cell.endswith(",") or cell.count(",") > 1 for cell in cells[:2]):
                continue
            # Half is enough: a first row with one bad cell must be refused, not passed over as a title.
            numbers = sum(bool(split_number(cell.lstrip("NSEW "))[0]) for i, cell in enumerate(cells) if i in numeric)
            if len(cells) > max(numeric, default=0) and 2 * numbers >= len(numeric) and not COMMENT.match(line):
                if numbers < len(numeric) and len(cells) > len(order):
                    continue
                warn_of_lost_rows(text, at)
                return TableHeader(separator, list(order), headings, at)
    raise InputError(f"{text.path}: no row of numbers has the columns {', '.join(order)}; check the file and that list")


def warn_of_lost_rows(text: TableText, body: int) -> None:
    """Where no header marks the first row, one that is spoilt looks like a title."""
    for at, line in text.lines[:body]:
        words = re.findall(r"[^\s,;|]+", line)
        numbers = sum(bool(numeral and not rest) for numeral, rest in map(split_number, words))
        if numbers >= max(2, len(words) / 2) and not COMMENT.match(line):
            log.warning("%s, line %d is passed over as a title. If it is a row, mend it: %.60r", text.path, at, line)


def _agreeing(text: TableText, header: TableHeader | None, listed: TableHeader) -> TableHeader:
    """The listed order, with the units of an incomplete header, unless that header contradicts it."""
    if header is None or header.body > listed.body or len(header.titles) != len(listed.titles):
        return listed
    headings = []
    for own, given in zip(header.headings, listed.headings, strict=True):
        if own and given and own.column != given.column:
            raise InputError(
                f"{text.path}: the header {', '.join(header.titles)} is incomplete, and not in the order "
                f"{', '.join(listed.titles)}; give each column one of those names"
            )
        headings.append(own if own and own.units else given)
    return replace(listed, headings=headings)


def check_headings(text: TableText, header: TableHeader, columns: Sequence[TableColumn]) -> None:
    """Refuse a column that is missing or given twice, and warn of one that may be misspelt."""
    counts = Counter(heading.column.name for heading in header.headings if heading)
    for name, count in counts.items():
        if count > 1:
            titles = " and ".join(repr(h.text) for h in header.headings if h and h.column.name == name)
            raise InputError(f"{text.path}: the columns {titles[:300]} both give {name}; remove or rename one")
    absent = {key(name): c for c in columns if c.name not in counts for name in (c.name, *c.aliases)}
    near = {}
    for title in (title for title, heading in zip(header.titles, header.headings, strict=True) if heading is None):
        name = key(re.sub(r"[(\[].*", "", title[:100]))
        close = difflib.get_close_matches(name, absent, 1, 0.75) or [
            k for k in absent if len(k) > 2 and name.startswith(k)
        ]
        if close:
            near[absent[close[0]].name] = title
    for column in _missing(header, columns):
        remedy = f"is {near[column.name]!r} meant to be it?" if column.name in near else "add or rename one"
        raise InputError(f"{text.path}: no column {column.name!r} among {', '.join(header.titles)[:300]}; {remedy}")
    for name, title in near.items():
        log.warning("%s: the column %r is ignored; if it gives %s, name it so", text.path, title, name)


def _listed(columns: Sequence[TableColumn]) -> str:
    return ", ".join(column.name for column in [c for c in columns if c.required] or columns)


def _missing(header: TableHeader, columns: Sequence[TableColumn]) -> list[TableColumn]:
    return [column for column in columns if column.required and column.name not in header.names]
