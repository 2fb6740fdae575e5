"""The eruption that a recipe describes, in its own keys or in a table."""

from ashda.core.grid import Grid
from ashda.io.times import iso
from ashda.model.source.eruption import Phase
from ashda.recipe.conversion.phase_tables import read_phases
from ashda.recipe.keys.forecast import PhaseKeys, PhaseTable
from ashda.recipe.schema import Recipe


def phases_of(recipe: Recipe, grid: Grid, key: str, given: list[PhaseKeys] | PhaseTable | str) -> tuple[Phase, ...]:
    listed = isinstance(given, list)
    rows = dict(enumerate(given)) if isinstance(given, list) else read_phases(recipe, key, given)
    vent, phases = recipe.keys.volcano.elevation, []
    for n, row in rows.items():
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
        flags = row.ongoing, row.umbrella, tuple(sorted(set(row.reported))), row.is_barometric
        phases.append(Phase(row.start, duration, height, rate, *profile, *flags))
    if phases and min(phase.start for phase in phases) >= recipe.keys.time.last:
        raise recipe.refuse(
            key, f"no phase starts before the run's end ({iso(recipe.keys.time.last)}). Check the dates."
        )
    return tuple(phases)
