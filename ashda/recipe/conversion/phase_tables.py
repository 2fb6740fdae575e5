"""Tables of an eruption's phases, and the plume heights of met.no's VolcanicAshInversion."""

import re

import numpy as np

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, located, log
from ashda.io.tables.cells import is_blank
from ashda.io.tables.delimited import COMMENT, SEPARATORS, TableText, split, table_text
from ashda.io.tables.header import find_header, warn_of_lost_rows
from ashda.io.tables.headings import TableColumn, recognise_all, tidy_units
from ashda.io.tables.reading import Table, read_table
from ashda.io.tables.rows import TableHeader
from ashda.io.times import iso
from ashda.io.units import is_flight_level
from ashda.recipe.conversion.gases import check_amount
from ashda.recipe.keys.forecast import PhaseKeys, PhaseTable
from ashda.recipe.schema import Recipe, validated

MOST_PHASES = 50_000  # a radar's heights, every 5 minutes for half a year

_RATES = ("rate", "mer", "eruption rate", "mass eruption rate", "flux", "emission rate")
_COLUMNS = (
    TableColumn("start", "time", ("start time", "begin", "time", "onset")),
    TableColumn("duration", "s", ("length",), required=False),
    TableColumn("end", "time", ("end time", "stop"), required=False),
    TableColumn("top", "m", ("column top", "plume top"), required=False),
    TableColumn("flight level", "m", ("fl", "top flight level"), required=False, assume="FL"),
    TableColumn("height", "m", ("column height", "plume height"), required=False),
    TableColumn("rate", "kg/s", _RATES[:4], required=False),
    TableColumn("mass", "kg", ("erupted mass",), required=False),
    TableColumn("umbrella", "text", ("umbrella cloud",), required=False),
)
_METNO_HEADER = re.compile(r"(?i)start ?date\W{1,20}start ?hour\W{1,20}end ?date\W{1,20}end ?hour\W{1,20}plume.height")
_METNO_ROW = re.compile(r"\d{8} \d{1,6} \d{8} \d{1,6} [^ ]+")


def read_phases(recipe: Recipe, key: str, given: PhaseTable | str) -> dict[int, PhaseKeys]:
    """By row, from 0. A row is a pause, and left out, if its top is not above the vent and it gives no mass."""
    keys = PhaseTable.model_validate({"file": given}) if isinstance(given, str) else given
    text = table_text(recipe.find(key, [keys.file])[0])
    by_species = [column for name in recipe.keys.species for column in _species_columns(name)]
    columns = [*_COLUMNS, *by_species]
    if (header := find_header(text, columns)) and header.names & {"top", "height"}:
        columns = [column for column in columns if column.name != "flight level"]
    table = read_table(text, columns, header=_metno_header(text), most_rows=MOST_PHASES)
    is_barometric = "flight level" in table.values or all(map(is_flight_level, table.used.get("top") or ["m"]))
    if "flight level" in table.values:
        table.values["top"] = table.values.pop("flight level")
    amounts = _amounts(recipe, key, keys, text, table)
    if not (amounts or keys.rate):
        raise InputError(
            f"{text.path}: no column gives a rate or a mass. Head one like 'rate (kg/s)', or take the rate from "
            f"the height with `{key}: {{file: {keys.file}, rate: {{ash: mastin}}}}`."
        )
    paused = _pauses(text, table, list(amounts), recipe.keys.volcano.elevation)
    units, phases = {column.name: column.unit for column in (*_COLUMNS, *by_species)}, {}
    for n in np.flatnonzero(~paused).tolist():
        row: dict = {"profile": keys.profile, "rate": {}, "mass": {}, "umbrella": keys.umbrella}
        for name, values in table.values.items():
            if units[name] == "text":
                row[name] = row[name] if is_blank(values[n]) else str(values[n])
            elif name not in amounts and np.isfinite(values[n]):
                row[name] = iso(values[n]) if units[name] == "time" else f"{values[n]} {units[name]}"
        if is_barometric and "top" in row:
            row["top"] = f"{table.values['top'][n] / FLIGHT_LEVEL:.12g} FL"
        for name, species in amounts.items():
            if np.isfinite(amount := table.values[name][n]):
                row[name.split()[-1]][species] = f"{amount} {units[name]}"
        for name in sorted(keys.rate.keys() - row["rate"].keys() - row["mass"].keys()):
            row["rate"][name] = keys.rate[name] if isinstance(keys.rate[name], str) else f"{keys.rate[name]} kg/s"
        phases[n] = validated(PhaseKeys, row, f"{text.path}, row {n + 1}")
    return phases


def _species_columns(name: str) -> tuple[TableColumn, TableColumn]:
    rates = (name, *(phrase for word in _RATES for phrase in (f"{name} {word}", f"{word} {name}")))
    return TableColumn(f"{name} rate", "kg/s", rates, False), TableColumn(
        f"{name} mass", "kg", (f"mass {name}",), False
    )


def _amounts(recipe: Recipe, key: str, keys: PhaseTable, text: TableText, table: Table) -> dict[str, str]:
    """The species of each column of rates or masses that has any."""
    amounts = {}
    for name, values in table.values.items():
        species, _, what = name.rpartition(" ")
        if what in ("rate", "mass") and np.isfinite(values).any():
            amounts[name] = species or recipe.species(f"{key}.species", keys.species)
            with located(f"{text.path}, column {name!r}"):
                for units in table.used[name]:
                    check_amount(recipe, units, [amounts[name]])
    return dict(sorted(amounts.items()))


def _pauses(text: TableText, table: Table, amounts: list[str], vent: float) -> np.ndarray:
    blank = np.full(len(table.lines), np.nan)
    paused = np.fmax(table.values.get("top", blank) - vent, table.values.get("height", blank)) <= 0
    for name in amounts:
        paused &= ~(np.abs(table.values[name]) > 0)
    if paused.all():
        raise InputError(
            f"{text.path}: no top is above the vent ({vent:g} m). Check the units; `top` counts from sea level, and "
            "`height` from the vent."
        )
    if paused.any():
        log.warning(
            "%s: %d of its %d rows, the first on line %d, have no top above the vent (%g m), and are taken as pauses.",
            *(text.path, paused.sum(), len(paused), table.lines[paused.argmax()], vent),
        )
    return paused


def _metno_header(text: TableText) -> TableHeader | None:
    """met.no skips the first line, whatever it says, and reads YYYYMMDD HHMMSS twice, then km above sea level."""
    above = ""
    for at, (_, line) in enumerate(text.opening):
        for separator in () if COMMENT.match(line) else SEPARATORS:
            cells = split(line, separator)
            if len(cells) >= 5 and _METNO_ROW.fullmatch(" ".join(cells).strip()):
                if not (named := _METNO_HEADER.search(above)) and find_header(text, _COLUMNS):
                    return None
                stated = named and re.match(r" ?(?:\[([^]]*)\]|\(([^ )]{1,4}(?: [^ )]+)?)\))", above[named.end() :])
                if not (units := stated and tidy_units(stated[1] or stated[2] or "")):
                    log.warning(
                        "%s is read like met.no's plume heights: start, end, and km above sea level.", text.path
                    )
                warn_of_lost_rows(text, at)
                titles = ["start date", "start hour", "end date", "end hour", f"top ({units or 'km'})"]
                return TableHeader(separator, titles, recognise_all(titles, _COLUMNS), at)
        above += line + "\n"
    return None
