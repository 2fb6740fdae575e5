"""Outlines as tables, with a row for each vertex."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, located, log
from ashda.io.numerals import split_number
from ashda.io.tables.cells import is_blank
from ashda.io.tables.delimited import SEPARATORS, numbered_lines, read_text, split
from ashda.io.tables.headings import TableColumn, key, recognise
from ashda.io.tables.reading import Table, read_table
from ashda.observations.options import ReadOptions
from ashda.observations.outlines import shapes
from ashda.observations.outlines.limits import MOST_RINGS, check_amount, check_rings
from ashda.observations.outlines.properties import HEIGHTS, span_in
from ashda.observations.outlines.shapes import DrawnArea, DrawnOutline, VerticalSpan

_PLACE = (
    TableColumn("lon", "deg", ("longitude", "long", "lng"), assume="deg"),
    TableColumn("lat", "deg", ("latitude",), assume="deg"),
)
_TIME = TableColumn("time", "time", ("datetime", "date", "timestamp", "utc", "obs time", "observation time"), False)
# Headings, as `key` writes them, of the columns that tell polygons apart, number the vertices, or give loads.
_LABEL = re.compile(
    r"(?:poly|polygon|ring|part|shape|feature|outline|cloud|layer|group|object|segment)(?:id|no|nr|number|name|index)?"
    r"|f?id|name|label|level|(?:isotherm|contour).*"
)
_NUMBERING = re.compile(r"(?:vertex|point|node)(?:id|no|nr|number|index)?|order|index|seq|sequence|n|no|nr|")
_LOAD = re.compile(r"(?:ash|so2)?(?:value|load|mass|column|vcd).*|(?:ash|so2)(?:k?gm2|du)?")


def is_table_of_vertices(text: str) -> bool:
    """Any further column of numbers may hold loads, which `variable:` can name whatever its heading."""
    titles, rows = _header(text)
    for n, title in enumerate(titles):
        name = key(_bare(title))
        known = recognise(title, (*_PLACE, _TIME, *HEIGHTS)) or _LABEL.fullmatch(name) or _NUMBERING.fullmatch(name)
        if not known and (_LOAD.fullmatch(name) or any(split_number(c)[0] for row in rows for c in row[n : n + 1])):
            return False
    return bool(titles)


def read(file: Path, name: str, options: ReadOptions) -> list[DrawnOutline]:
    """An outline for each ring. `variable` names a column that tells polygons apart, if its heading is unusual."""
    text = read_text(file)
    with located(name):
        check_amount(0, text.count("\n") - 100)  # before the rows are read; the rest may be a header
    titles = _header(text)[0] or list(options.columns or ())
    heights = [title for title in titles if recognise(title, HEIGHTS)]
    labels = [_bare(t) for t in titles if t not in heights and _LABEL.fullmatch(key(_bare(t)))]
    loads = [_bare(t) for t in titles if _LOAD.fullmatch(key(_bare(t)))]
    # Heights are read as text, since a cell may say SFC, and only the text tells a flight level from an altitude.
    texts = [TableColumn(_bare(title), "m", required=False, verbatim=True) for title in heights]
    texts += [TableColumn(title, "text", required=False) for title in (*labels, *loads)]
    if options.variable:
        labels = [_bare(options.variable)]
        texts = [*(column for column in texts if key(column.name) != key(labels[0])), TableColumn(labels[0], "text")]
    timing = [_TIME] if options.time is None else []
    table = read_table(file, [*_PLACE, *timing, *texts], order=options.columns)
    for title in loads:
        if title in table.values and not _in_runs(_changes(table.values[title])):
            raise InputError(f"{name}: its column {title!r} gives loads, not an outline; read it with `kind: column`")
    times, spans = _times(table, name, options), _spans(table, heights, name)
    points, lines = np.column_stack([table.values["lon"], table.values["lat"]]), np.array(table.lines)
    outlines, rings = [], list(islice(_rings(points, _starts(table, times, spans, [*labels, *loads])), MOST_RINGS + 1))
    with located(name):
        check_rings([(shapes.on_the_minute(times[rows.start]), points[rows]) for rows in rings])
    for rows in rings:
        where = f"{name}, lines {lines[rows][0]} to {lines[rows][-1]}"
        with located(where):
            area = DrawnArea(shapes.polygon([points[rows]]), _widest(spans[rows]))
        if not labels and (shapes.crosses_itself(points[rows]) or _is_parted(points[rows], lines[rows])):
            log.warning("%s are read as one polygon. If they are several, add a column 'polygon' to name each.", where)
        outlines.append(DrawnOutline(name, shapes.on_the_minute(times[rows][0]), (area,)))
    return outlines


def _header(text: str) -> tuple[list[str], list[list[str]]]:
    """The headings of the first line that names longitude and latitude, and the cells of some rows below it."""
    lines = [line for _, line in numbered_lines(text[:200_000])]
    best: tuple[list[str], list[list[str]]] = [], []
    for at, line in enumerate(lines[:100]):
        for separator in SEPARATORS:
            titles = split(re.sub(r"^\s*(?:#|//|!)+ *", "", line), separator)
            if len({heading.column for title in titles if (heading := recognise(title, _PLACE))}) == 2:
                best = titles, [split(row, separator) for row in lines[at + 1 :] if not row.startswith("#")]
                if best[1] and len(best[1][0]) == len(titles):  # else it may be a title that mentions them
                    return best
                break
    return best


def _bare(title: str) -> str:
    return re.sub(r"(?<=.) ?[(\[{].*", "", title)


def _times(table: Table, name: str, options: ReadOptions) -> np.ndarray:
    times = table.values.get("time", np.full(len(table.lines), np.nan if options.time is None else options.time))
    if np.isnan(times).all():
        raise InputError(f"{name}: the table gives no time; add a column 'time', or state it with `time:`")
    for at in np.flatnonzero(np.isnan(times))[:1]:
        raise InputError(f"{name}, line {table.lines[at]}: the vertex has no time; give one in every row")
    return times


def _spans(table: Table, heights: list[str], name: str) -> list[VerticalSpan]:
    columns = {}
    for title in filter(lambda title: _bare(title) in table.values, heights):
        units = table.units[_bare(title)]  # from brackets, or from a row under the header
        columns[f"{_bare(title)} ({units})" if units else title] = table.values[_bare(title)].tolist()
    spans, known = [], dict[tuple[str, ...], VerticalSpan]()
    for n, line in enumerate(table.lines):
        if (cells := tuple(column[n] for column in columns.values())) not in known:
            with located(f"{name}, line {line}"):
                known[cells] = span_in(dict(zip(columns, cells, strict=True)))
        spans.append(known[cells])
    return spans


def _widest(spans: list[VerticalSpan]) -> VerticalSpan:
    """Where the vertices of one ring have heights of their own, the highest top and the lowest base."""
    highest = max(spans, key=lambda span: span.top if span.top > 0 else 0.0)
    return replace(highest, base=float(np.fmin.reduce([span.base for span in spans])))


def _changes(cells: np.ndarray) -> np.ndarray:
    """True for the rows whose cell differs from the one before. A blank cell carries that one on."""
    filled = np.flatnonzero([not is_blank(cell) for cell in cells])
    changes, cells = np.zeros(len(cells), bool), np.char.lower(cells)
    changes[filled[1:]] = cells[filled[1:]] != cells[filled[:-1]]
    return changes


def _in_runs(changes: np.ndarray) -> bool:
    """Whether there are enough rows for a polygon between each change and the next."""
    return not changes.any() or bool(np.diff([0, *np.flatnonzero(changes), len(changes)]).min() >= 3)


def _starts(table: Table, times: np.ndarray, spans: list[VerticalSpan], labels: list[str]) -> np.ndarray:
    """True for the rows at which a new time, label or layer begins."""
    starts = np.append(False, np.diff(times) != 0)
    found = [_changes(table.values[label]) for label in labels if label in table.values]
    # A column that changes in nearly every row numbers the vertices, not the polygons.
    found = [changes for changes in found if changes.mean() <= 0.5]
    layers = _changes(np.array([repr(span) if span.top > 0 else "" for span in spans]))
    return np.any([starts, *found, layers & (not found and _in_runs(starts | layers))], axis=0)


def _rings(points: np.ndarray, starts: np.ndarray) -> Iterator[slice]:
    """The rows of each ring. One also ends where it returns to its first vertex, unless that is only on its way."""
    for first, end in pairwise([0, *np.flatnonzero(starts), len(points)]):
        last = {point: row for row, point in enumerate(map(tuple, points[first:end].tolist()), first)}
        while first < end:
            stop = last.get(tuple(points[first].tolist()), first) + 1
            is_closed = (points[first:stop] != points[first]).any(axis=1).sum() >= 2
            stop = stop if is_closed and end - stop >= 3 else end
            yield slice(first, stop)
            first = stop


def _is_parted(ring: np.ndarray, lines: np.ndarray) -> bool:
    """Whether blank lines or comments part an open ring into what could be several, as some programs mean them to."""
    gaps = np.append(False, np.diff(lines) > 1)
    return bool((ring[0] != ring[-1]).any() and gaps.any() and _in_runs(gaps))
