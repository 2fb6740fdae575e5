"""A valid file of each kind that people type, and what the product makes of one, with no model run."""

from dataclasses import astuple
from pathlib import Path

import numpy as np

from ashda.cycle.building.feeds import _options
from ashda.observations import measurements, plume_heights, sightings
from ashda.recipe import text
from ashda.recipe.conversion.domain import grid_of, wind_levels
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.conversion.places import places_of
from ashda.recipe.conversion.species import species_of
from ashda.recipe.conversion.spreads import spreads_of
from ashda.recipe.schema import Recipe

FOLDER = Path(__file__).with_name("typed_files")
BASE = text.read(FOLDER / "base.yaml")
DEPOSIT = {"species": "ash", "kind": "deposit"}


def recipe_with(settings):
    return Recipe.load(BASE, overrides=settings)


def whole(path):
    recipe = Recipe.load(path)
    grid = grid_of(recipe)
    erupting = phases_of(recipe, grid, "eruption", recipe.keys.eruption)
    return recipe.keys.model_dump(), species_of(recipe)[1], spreads_of(recipe, grid, erupting), erupting


def winds(path, **keys):
    """Rows of height, speed and the direction that the wind blows from."""
    recipe = recipe_with({"weather": {"profile": path, **keys}})
    return np.column_stack(wind_levels(recipe, "weather", recipe.keys.weather)).tolist()


def grains(path, column=None):
    (ash, _), _ = species_of(recipe_with({"species.ash.bins": path, "species.ash.bins_column": column}))
    return ash.grains.diameter.tolist(), ash.grains.fraction.tolist()


def phases(path, **keys):
    recipe = recipe_with({"eruption": {"file": path, **keys}})
    return phases_of(recipe, grid_of(recipe), "eruption", recipe.keys.eruption)


def places(path):
    recipe = recipe_with({"output.places": path})
    return [astuple(place) for place in places_of(recipe, grid_of(recipe))]


def observed(path, settings=None, **keys):
    recipe = recipe_with({"observations": [{"files": path, **keys}], **(settings or {})})
    (feed,) = recipe.keys.observations
    options = _options(recipe, "observations.0", feed, feed.kind)
    if feed.kind == "plume_height":
        return plume_heights.read(path, options)
    rows = sightings.read(path, options)[0] if feed.kind == "sighting" else measurements.read_rows(path, options)
    if feed.kind == "column":
        measurements.as_image(rows)
    return {name: values.tolist() for name, values in rows.items() if name != "line"}


READERS = {
    "base.yaml": whole,
    "phases.csv": phases,
    "plume-heights.csv": lambda path: phases(path, rate={"ash": "mastin"}),
    "wind.csv": winds,
    "tephra2-wind.txt": winds,
    "tephra2-wind-headed.csv": lambda path: winds(path, direction="to"),
    "grain-sizes-by-sample.csv": lambda path: grains(path, "Whole deposit"),
    "grain-sizes-no-header.txt": lambda path: grains(path, 4),
    "deposit-thickness.txt": lambda path: observed(path, **DEPOSIT, columns=["lon", "lat", "value"], units="mm"),
    "deposit-utm.txt": lambda path: observed(
        path, **DEPOSIT, columns=["easting", "northing", "elevation", "value"], units="kg/m2"
    ),
    "deposit-with-site-names.txt": lambda path: observed(path, **DEPOSIT),
    "deposit-loads.csv": lambda path: observed(path, **DEPOSIT),
    "loads.csv": lambda path: observed(path, species="so2"),
    "flight.csv": lambda path: observed(path, species="ash", kind="concentration"),
    "sightings.csv": lambda path: observed(path, species="ash", kind="sighting"),
    "tops.csv": lambda path: observed(path, species="ash", kind="plume_height"),
    "places.csv": places,
}
