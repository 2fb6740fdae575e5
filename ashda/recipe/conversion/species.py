"""The species and bins that a recipe describes."""

import re

import numpy as np

from ashda.model.source.eruption import Species
from ashda.model.source.grains import Grains, diameter_of
from ashda.model.transport.physics import Bin
from ashda.recipe.conversion.gases import check_amounts
from ashda.recipe.conversion.grain_tables import ROUNDING, read_bins
from ashda.recipe.keys.forecast import Distribution, SpeciesKeys
from ashda.recipe.schema import Recipe

# A stored variable is named by its species and its field. No other name can meet that of another species.
RESERVED = "ash_level"


def species_of(recipe: Recipe) -> tuple[tuple[Species, ...], list[Bin]]:
    species: list[Species] = []
    bins: list[Bin] = []
    for name, keys in recipe.keys.species.items():
        key, lifetime = f"species.{name}", keys.lifetime or np.inf
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,30}", name):
            raise recipe.refuse(key, "a species' name is a letter, then letters, digits or underscores.")
        if name == RESERVED and recipe.keys.output.concentration:
            raise recipe.refuse(
                key,
                f"the results keep {name}_concentration for ash by flight level. Rename the species.",
            )
        if keys.bins is None and (name == "ash" or keys.model_fields_set - {"lifetime", "fine_fraction"}):
            raise recipe.refuse(key, "grains need sizes, as in bins: [{diameter: 8 um, fraction: 1}].")
        grains, own = _grains(recipe, key, keys) if keys.bins else (None, [(0.0, 0.0, 1.0)])
        species.append(Species(name, slice(len(bins), len(bins) + len(own)), grains, keys.fine_fraction))
        bins += [Bin(diameter, density, sphericity, lifetime) for diameter, density, sphericity in own]
    check_amounts(recipe)
    return tuple(species), bins


def _grains(recipe: Recipe, key: str, keys: SpeciesKeys) -> tuple[Grains, list[tuple[float, float, float]]]:
    """The sizes, and each bin's diameter, density and sphericity."""
    given, joined = keys.bins, keys.aggregation
    if isinstance(given, Distribution):
        diameter = diameter_of(np.arange(given.phi[0], given.phi[1] + 1e-9, given.step))
        weights = (given.weight, 1 - given.weight) if len(given.mean) == 2 else (1.0,)
        modes = tuple(zip(weights, given.mean, given.deviation, strict=False))
        grains = Grains(diameter, None, modes, None if modes else given.viscosity, bool(joined))
        own = [(float(d), keys.density, keys.sphericity) for d in diameter]
    else:
        if isinstance(given, str):
            given = read_bins(recipe.find(f"{key}.bins", [given])[0], keys.bins_column, f"{key}.bins_column")
        listed = given or []
        fraction = np.array([b.fraction for b in listed])
        if not 0 < fraction.sum() <= ROUNDING:
            raise recipe.refuse(
                f"{key}.bins", f"the fractions sum to {fraction.sum():.3g}; make that above 0, up to 1."
            )
        diameter = np.array([b.diameter for b in listed])
        grains = Grains(diameter, fraction / max(fraction.sum(), 1), aggregates=bool(joined))
        own = [(b.diameter, b.density or keys.density, b.sphericity or keys.sphericity) for b in listed]
    return grains, own + ([(joined.diameter, joined.density, keys.sphericity)] if joined else [])
