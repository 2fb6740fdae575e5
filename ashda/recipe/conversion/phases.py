"""The eruption that a recipe describes, in its own keys or in a table."""

import numpy as np

from ashda.core.grid import Grid
from ashda.io.tables.cells import is_blank
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import read_table
from ashda.io.times import iso
from ashda.model.source.eruption import Phase
from ashda.recipe.keys.forecast import PhaseKeys, PhaseTable
from ashda.recipe.schema import Recipe, validated

PHASE_COLUMNS = (
    TableColumn("start", "time", ("start time", "begin", "time", "onset")),
    TableColumn("duration", "s", ("length",), required=False),
    TableColumn("end", "time", ("end time", "stop"), required=False),
    TableColumn("top", "m", ("column top", "plume top"), required=False),
    TableColumn("height", "m", ("column height", "plume height"), required=False),
    TableColumn("rate", "kg/s", ("mer", "eruption rate", "mass eruption rate"), required=False),
    TableColumn("mass", "kg", ("erupted mass",), required=False),
    TableColumn("umbrella", "text", ("umbrella cloud",), required=False),
)


def phases_of(recipe: Recipe, grid: Grid, key: str, given: list[PhaseKeys] | PhaseTable | str) -> tuple[Phase, ...]:
    listed = isinstance(given, list)
    rows = given if isinstance(given, list) else _table(recipe, key, given)
    vent, phases = recipe.keys.volcano.elevation, []
    for n, row in enumerate(rows):
        height = (row.top or 0) - vent if row.height is None else row.height
        which = "top" if row.height is None else "height"
        where, what = (f"{key}.{n}.", "the") if listed else (f"{key}.", f"in row {n + 1}, the")
        if height <= 0:
            raise recipe.refuse(
                where + which,
                f"{what} top is not above the vent ({vent:g} m). `top` counts from sea level, `height` from the vent.",
            )
        if vent + height > grid.top:
            raise recipe.refuse(
                where + which,
                f"{what} column reaches {(vent + height) / 1000:g} km, above the grid's top at {grid.top / 1000:g} km. "
                "Raise grid.top, or lower the column.",
            )
        if row.start < recipe.keys.time.start:
            raise recipe.refuse(
                where + "start",
                f"{what} phase starts before the run ({iso(recipe.keys.time.start)}). Start the run earlier.",
            )
        duration = row.last - row.start
        rate = row.rate | {name: mass / duration for name, mass in row.mass.items()}
        for name, value in rate.items():
            recipe.species(where + "rate", name)
            if isinstance(value, str) and recipe.keys.species[name].bins is None:
                raise recipe.refuse(
                    where + "rate", f"{value} gives the rate of ash, not of a gas. Give {name}'s in kg/s or t/d."
                )
        profile = row.profile.shape, row.profile.thickness or 2e3, row.profile.a, row.profile.power
        phases.append(Phase(row.start, duration, height, rate, *profile, row.ongoing, row.umbrella))
    if phases and min(phase.start for phase in phases) >= recipe.keys.time.last:
        raise recipe.refuse(
            key, f"no phase starts before the run's end ({iso(recipe.keys.time.last)}). Check the dates."
        )
    return tuple(phases)


def _table(recipe: Recipe, key: str, given: PhaseTable | str) -> list[PhaseKeys]:
    keys = PhaseTable.model_validate({"file": given}) if isinstance(given, str) else given
    path, names = recipe.find(key, [keys.file])[0], list(recipe.keys.species)
    by_species = [
        TableColumn(f"{name} {what}", unit, (f"{what} {name}", *((name,) if what == "rate" else ())), required=False)
        for name in names
        for what, unit in (("rate", "kg/s"), ("mass", "kg"))
    ]
    table, rows = read_table(path, (*PHASE_COLUMNS, *by_species)).values, []
    units = {column.name: column.unit for column in (*PHASE_COLUMNS, *by_species)}
    for n in range(len(table["start"])):
        row: dict = {"profile": keys.profile, "rate": {}, "mass": {}, "umbrella": keys.umbrella}
        for name, values in table.items():
            if units[name] == "text":
                row[name] = row[name] if is_blank(values[n]) else str(values[n])
            elif np.isfinite(values[n]):
                value = iso(values[n]) if units[name] == "time" else f"{values[n]} {units[name]}"
                species, _, what = name.rpartition(" ")
                if what in ("rate", "mass"):
                    row[what][species or recipe.species(f"{key}.species", keys.species)] = value
                else:
                    row[name] = value
        for name in keys.rate.keys() - row["rate"].keys() - row["mass"].keys():
            row["rate"][name] = keys.rate[name] if isinstance(keys.rate[name], str) else f"{keys.rate[name]} kg/s"
        rows.append(validated(PhaseKeys, row, f"{path}, row {n + 1}"))
    return rows
