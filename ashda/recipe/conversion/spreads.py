"""The perturbations that a recipe describes, checked against what they perturb."""

from collections.abc import Sequence

import numpy as np

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.times import instant, iso
from ashda.io.units import quantity
from ashda.model.source.eruption import Phase
from ashda.model.source.sampling import NORMAL_REACH, Spread
from ashda.model.transport.winds import offset_heights
from ashda.recipe.keys.ensemble import SpreadKeys
from ashda.recipe.schema import Recipe

UNITS = {
    "top": "m",
    "rate": "kg/s",
    "start": "s",
    "duration": "s",
    "thickness": "m",
    "wind_direction": "deg",
    "wind_u_offset": "m/s",
    "wind_v_offset": "m/s",
}
OF_PHASES = ("top", "rate", "start", "duration", "thickness", "suzuki_a", "suzuki_lambda")
FACTORS = ("wind_speed", "wind_u", "wind_v", "grain_spread", "lifetime")
SHIFTS = ("start", "grain_size", "wind_direction", "wind_u_offset", "wind_v_offset")  # about zero: no % of them


def spreads_of(recipe: Recipe, grid: Grid, phases: Sequence[Phase], count: int = 0) -> dict[str, Spread]:
    """For the recipe's phases, which reports may have brought up to `count`."""
    spreads = {}
    for name, keys in recipe.keys.ensemble.perturb:
        if keys is not None and recipe.keys.ensemble.members > 1:
            try:
                spreads[name] = _spread(recipe, name, keys, _count(name, keys, grid, max(count, len(phases))), phases)
                _check_reach(recipe, grid, name, spreads[name], phases)
            except InputError as error:
                raise recipe.refuse(f"ensemble.perturb.{name}", str(error)) from None
    return spreads


def _count(name: str, keys: SpreadKeys, grid: Grid, phases: int) -> int:
    if keys.each == "phase" and name in OF_PHASES:
        return max(phases, 1)
    if keys.each == "layer" and name.endswith("_offset"):
        return len(offset_heights(grid))
    if keys.each != "member":
        raise InputError(f"this cannot be drawn for each {keys.each}. Remove `each`.")
    return 1


def _spread(recipe: Recipe, name: str, keys: SpreadKeys, count: int, phases: Sequence[Phase]) -> Spread:
    unit, width = UNITS.get(name, "1"), keys.uniform or keys.normal or ""
    relative = keys.log_uniform is not None or any(text.strip().endswith("%") for text in keys.between or [width])
    if relative and name in SHIFTS:
        raise InputError(f"a factor or a % of this means nothing. Give a width in {unit if unit != '1' else 'φ'}.")
    if keys.log_uniform is not None:
        return Spread("log_uniform", "multiply", 1 / keys.log_uniform, keys.log_uniform, count)
    if keys.between is None:
        reach = quantity(width, "1" if relative else unit) * (NORMAL_REACH if keys.normal else 1)
        if reach < 0:
            raise InputError("a width cannot be negative. Leave out the sign.")
        shape = "normal" if keys.normal else "uniform"
        if relative or name in FACTORS:
            return Spread(shape, "multiply", 1 - reach, 1 + reach, count)  # type: ignore[arg-type]
        return Spread(shape, "add", -reach, reach, count)  # type: ignore[arg-type]

    if name == "start":  # the first phase starts between these, and the others keep their distance from it
        low, high = (instant(text) - min((phase.start for phase in phases), default=0) for text in keys.between)
    else:
        low, high = (quantity(text, "1" if relative else unit) for text in keys.between)
    if low > high:
        raise InputError("give the lower value first.")
    if relative or name in FACTORS:
        return Spread("uniform", "multiply", low, high, count)
    vent = recipe.keys.volcano.elevation if name == "top" else 0.0
    return Spread("uniform", "add" if name in SHIFTS else "replace", low - vent, high - vent, count)


def _check_reach(recipe: Recipe, grid: Grid, name: str, spread: Spread, phases: Sequence[Phase]) -> None:
    shaped = {shape: [phase for phase in phases if phase.shape == shape] for shape in ("top-hat", "suzuki")}
    rates = [rate for phase in phases for rate in phase.rate.values() if rate]
    if name == "rate" and spread.action == "add" and any(isinstance(rate, str) for rate in rates):
        raise InputError("a rate from a formula has no fixed size to add to. Use `log_uniform`, or a width in %.")
    if name == "lifetime" and not any(species.lifetime for species in recipe.keys.species.values()):
        raise InputError("no species has a `lifetime` to perturb. Give one, as in lifetime: 24 h, or remove this.")
    values = {
        "top": [phase.height for phase in phases],
        "rate": [1.0 if isinstance(rate, str) else rate for rate in rates],
        "start": [phase.start for phase in phases if "start" not in phase.reported],
        "duration": [phase.duration for phase in phases],
        "thickness": [phase.thickness for phase in shaped["top-hat"]],
        "suzuki_a": [phase.a for phase in shaped["suzuki"]],
        "suzuki_lambda": [phase.power for phase in shaped["suzuki"]],
    }.get(name, [1.0])
    if not values:
        if phases and name != "start":
            raise InputError("no phase has this to perturb. Remove it, or change the phases' profile.")
        return
    reached = spread.applied(np.array([[spread.low], [spread.high]]), np.array(values))
    least, most, vent = reached.min(), reached.max(), recipe.keys.volcano.elevation
    if name == "start" and least < recipe.keys.time.start:
        raise InputError(
            f"it reaches back to {iso(least)}, before the run's start ({iso(recipe.keys.time.start)}). "
            "Narrow the range, or start the run earlier."
        )
    if name == "top" and vent + most > grid.top:
        raise InputError(
            f"it reaches {(vent + most) / 1000:.4g} km, above the grid's top at {grid.top / 1000:g} km. "
            "Narrow the range, or raise grid.top."
        )
    may_vanish = name in ("rate", "duration", "wind_speed", "wind_u", "wind_v")
    if name not in SHIFTS and (least < 0 or (least == 0 and not may_vanish)):
        raise InputError(f"it reaches {'the vent or below' if name == 'top' else 'zero or below'}. Narrow the range.")
