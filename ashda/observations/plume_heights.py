"""Reported tops of the eruption's column, from observatories' notices (VONAs) and from tables of time and top."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io.notices.heights import HIGHEST_PLUME
from ashda.io.notices.records import Report, Vona
from ashda.io.notices.vona import is_advisory, is_vona
from ashda.io.tables.decoding import text_blocks
from ashda.io.tables.delimited import SEPARATORS, TableText, split, table_text
from ashda.io.tables.headings import TableColumn, recognise
from ashda.io.tables.reading import Table, read_table
from ashda.io.units import scale_if_any
from ashda.io.unpack import members
from ashda.observations import notices
from ashda.observations.cells import Cells
from ashda.observations.measurements import TIME
from ashda.observations.options import ReadOptions

_KINDS = ("plume", "column", "cloud", "ash", "ash cloud", "echo")
_TOPS = ("altitude", "top height", *(f"{kind} {word}" for kind in _KINDS for word in ("top", "top height", "altitude")))
_HEIGHTS = (  # in the order of preference, for a table that has several
    TableColumn("top", "m", _TOPS, required=False),
    TableColumn("flight level", "m", ("fl", "top flight level"), required=False, assume="FL"),
    TableColumn("height", "m", tuple(f"{kind} height" for kind in _KINDS), required=False),
)
_ERRORS = ("error", "err", "uncertainty", "sigma", "std", "sd")
_ABOVE_VENT = re.compile(
    r"(?i)[ _,]*(?<![a-z])(?:(?:above|over|abv)[ _]?(?:the[ _])?(?:vent|summit|crater|ground)(?:[ _](?:level|rim))?"
    r"|a\.?[gv]\.?l\.?)(?![a-z])"
)

Vent = tuple[float, float, float]  # longitude, latitude and m


@dataclass(frozen=True)
class PlumeHeight:
    time: float  # that the height describes; NaN if a table's row has none
    top: float  # m above sea level; NaN if a table's row has none
    error: float | None  # m
    barometric: bool  # the top is a flight level
    vent: Vent
    issued: float | None = None  # of a notice


def read(path: Path, options: ReadOptions) -> list[PlumeHeight | Report]:
    if options.vent is None:
        raise InputError(f"{path}: plume heights need the vent's position and elevation; give them under `volcano:`")
    held, files = list[PlumeHeight | Report](), members(path, options.reader)
    for file in files:
        name = str(path) if len(files) == 1 else f"{path} ({file.name})"
        try:
            text = next(text_blocks(file), "")  # its start tells what it is
            if is_vona(text) or is_advisory(text):
                reports = notices.taken(file, name, options)
                held += [
                    *reports,
                    *_heights([one for one in reports if isinstance(one, Vona)], name, options, options.vent),
                ]
            else:
                held += _rows(file, name, options, options.vent)
        except InputError as error:  # name the user's file, not its unpacked copy
            raise InputError(str(error).replace(str(file), name)) from None
    return held


def times(held: Sequence[PlumeHeight]) -> list[float]:
    return sorted({one.time for one in held if not math.isnan(one.time + one.top)})


def as_cells(held: Sequence[PlumeHeight], grid: Grid, after: float, until: float) -> Cells:
    """A row for each report with after < time <= until, in the vent's column and in the order of time."""
    used: dict[PlumeHeight | float, PlumeHeight] = {}
    dropped = Counter[str]()
    for one in sorted(held, key=lambda one: (one.issued or 0.0, np.nan_to_num(one.top)), reverse=True):
        # A notice corrects an earlier one for its time. Tables may be of several instruments, so their rows all stay.
        key = one if one.issued is None else one.time
        reason = _fault(one, grid, after, until)
        if not reason and key in used:
            reason = "duplicate" if used[key].top == one.top else "replaced by a later notice"
        if reason:
            dropped[reason] += 1
        else:
            used[key] = one
    rows = sorted(used.values(), key=lambda one: (one.time, one.top, one.error or 0.0, one.barometric))
    lon, lat = (np.array([one.vent[axis] for one in rows], float) for axis in (0, 1))
    return Cells(
        column=grid.locate(lon, lat),
        lon=grid.unwrap(lon),
        lat=lat,
        time=np.array([one.time for one in rows], float),
        value=np.ones(len(rows)),
        error=np.array([one.error or np.nan for one in rows], float),
        top=np.array([one.top for one in rows], float),
        thickness=np.full(len(rows), np.nan),
        height=np.full(len(rows), np.nan),
        cutoff=np.full(len(rows), np.inf),
        counts={"read": len(held), "used": len(rows)} | dropped,
        barometric=np.array([one.barometric for one in rows], bool),
    )


def _fault(one: PlumeHeight, grid: Grid, after: float, until: float) -> str | None:
    """Why a report cannot be used, if there is a reason."""
    faults = {
        "no position or time": math.isnan(one.time),
        "outside the time window": not after < one.time <= until,
        "fill": math.isnan(one.top),
        "not above the vent": one.top <= one.vent[2],
    }
    reason = next((reason for reason, found in faults.items() if found), None)
    return reason or ("outside the grid" if grid.locate(np.array(one.vent[0]), np.array(one.vent[1])) < 0 else None)


def _heights(vonas: list[Vona], name: str, options: ReadOptions, vent: Vent) -> Iterator[PlumeHeight]:
    for notice in vonas:
        if (top := notice.top(vent[2])) is not None and notice.height:
            if top <= vent[2]:
                which = notices.title(name, notice)
                log.warning("%s has a top of %.0f m, not above the vent. Does it count from the summit?", which, top)
            time, barometric = notice.time if options.time is None else options.time, notice.height.datum == "pressure"
            yield PlumeHeight(time, top, notice.height.error, barometric, vent, notice.issued)


def _rows(file: Path, name: str, options: ReadOptions, vent: Vent) -> list[PlumeHeight]:
    text = table_text(file)
    table, column, from_vent = _table(text, options)
    lines = dict(text.lines)
    blank = np.full(len(table.lines), np.nan)
    when = table.values.get("time", blank) if options.time is None else np.full(len(blank), options.time)
    if np.isnan(when).all():
        raise InputError(f"{file}: the table gives no time; add a column 'time', or state it with `time:`")
    stated = np.where(table.values[column] < 0, np.nan, table.values[column])  # such as -999, for no measurement
    tops, errors = stated + (vent[2] if from_vent else 0.0), table.values.get("error", blank)
    for at in np.flatnonzero(tops > HIGHEST_PLUME)[:1]:
        raise InputError(f"{file}, line {table.lines[at]}: no plume is {tops[at] / 1e3:g} km high; check the units")
    if low := np.flatnonzero(tops <= vent[2]).tolist():
        log.warning(
            "%s: %d of its tops, first in line %d, are not above the vent (%g m) and are not used. "
            "If they are heights above the vent, head the column like 'height above vent (km)'.",
            *(name, len(low), table.lines[low[0]], vent[2]),
        )
    elif column == "height" and not from_vent and not options.variable:  # an eruption's `height` counts from the vent
        log.warning("%s: its heights are taken as above sea level. Head them 'top', or 'height above vent'.", name)
    in_levels = scale_if_any(table.units[column] or "m", "FL") == 1
    return [
        PlumeHeight(time, top, error if error > 0 else None, in_levels or _is_flight_level(top, lines[line]), vent)
        for time, top, error, line in zip(when.tolist(), tops.tolist(), errors.tolist(), table.lines, strict=True)
    ]


def _table(text: TableText, options: ReadOptions) -> tuple[Table, str, bool]:
    """The table, the name of its column of heights, and whether those count from the vent."""
    heights = [TableColumn(options.variable, "m", required=False)] if options.variable else list(_HEIGHTS)
    titles = [title for _, line in text.opening for separator in SEPARATORS for title in split(line, separator)]
    units: dict[str, str] = {}
    from_vent = {options.variable} if _ABOVE_VENT.search(options.variable or "") else set()
    # The reader of tables knows only sea level, so it is told the name and the units of a heading that says otherwise.
    for title in dict.fromkeys(filter(_ABOVE_VENT.search, [*titles, *(options.columns or ())])):
        if without := recognise(re.sub(r" ?(?:\(\)|\[\])", "", _ABOVE_VENT.sub("", title)), heights):
            if (heading := recognise(title, heights)) is None:
                heights.append(TableColumn(re.sub(r" ?[(\[][^(\[]*[)\]]$", "", title), "m", required=False))
            name = heading.column.name if heading else heights[-1].name
            from_vent.add(name)
            units[name] = without.units or units.get(name, "")
    if options.units:
        units = {column.name: _ABOVE_VENT.sub("", options.units) for column in heights}
        from_vent |= set(units) if _ABOVE_VENT.search(options.units) else set()
    aliases = [f"{name} {word}" for column in heights for name in (column.name, *column.aliases) for word in _ERRORS]
    error = TableColumn("error", "m", (*_ERRORS, *aliases), False, units[heights[0].name] if options.units else None)
    columns = [*heights, error, *([TIME] if options.time is None else [])]
    table = read_table(text, columns, order=options.columns, units=units)
    if not (found := [column.name for column in heights if column.name in table.values]):
        raise InputError(
            f"{text.path}: no column gives the plume's top; head one like '{heights[0].name} (km)', or name it with "
            "`variable:`. If this is a VONA, give its whole text"
        )
    best = min(found, key=lambda name: name == "height" and name not in from_vent)
    return table, best, best in from_vent


def _is_flight_level(top: float, line: str) -> bool:
    """Whether a row wrote its top like FL250, whatever the heading says."""
    return any(abs(int(level) * FLIGHT_LEVEL - top) < 0.01 for level in re.findall(r"(?i)\bFL ?(\d{1,3})\b", line))
