"""The places that a recipe names: typed, in a table, or the airports and towns of its grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.core.places import Site
from ashda.io import gazetteer
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import read_table
from ashda.recipe.keys.analysis import LISTED_PLACES
from ashda.recipe.schema import Recipe

MOST_PLACES = 20_000
MOST_TOWNS = 300
SMALLEST_TOWN = 1000  # people
PLACE_COLUMNS = (
    TableColumn("name", "text", ("place", "place name", "town", "city", "airport", "site", "station", "location")),
    TableColumn("lon", "deg", ("longitude", "long", "lng"), assume="deg"),
    TableColumn("lat", "deg", ("latitude",), assume="deg"),
)


def places_of(recipe: Recipe, grid: Grid) -> list[Site]:
    """Each with a name of its own. One beyond the grid is kept, so that the products can say that it is."""
    places: list[Site] = []
    for n, given in enumerate(recipe.keys.output.places):
        if not isinstance(given, str):
            places.append(Site(given.name, given.lon, given.lat))
        elif given not in LISTED_PLACES:
            places += [place for path in recipe.find(f"output.places.{n}", [given]) for place in _table(path)]
        elif given == "airports":
            places += gazetteer.airports(grid)
        else:
            places += gazetteer.towns(grid, recipe.keys.volcano.lon, recipe.keys.volcano.lat, SMALLEST_TOWN, MOST_TOWNS)
    if len(places) > MOST_PLACES:
        raise recipe.refuse("output.places", f"that makes {len(places)} places. Give at most {MOST_PLACES}.")
    if beyond := [place for place in places if grid.locate(place.lon, place.lat) < 0]:
        log.warning(
            "%s (lon %g, lat %g)%s beyond the grid, where nothing is known. Correct the position, or widen the grid.",
            *(beyond[0].name, beyond[0].lon, beyond[0].lat),
            f" and {len(beyond) - 1} more of output.places lie" if len(beyond) > 1 else " lies",
        )
    return _named_apart(list(dict.fromkeys(places)))


def _table(path: Path) -> list[Site]:
    table, places = read_table(path, PLACE_COLUMNS, most_rows=10 * MOST_PLACES), []
    for line, name, lon, lat in zip(table.lines, *(table.values[c.name] for c in PLACE_COLUMNS), strict=True):
        if not (-180 <= lon <= 360 and abs(lat) <= 90):
            raise InputError(f"{path}, line {line}: there is no longitude {lon:g}, latitude {lat:g}. Are they swapped?")
        places.append(Site(str(name).strip(), float(lon), float(lat)))
    return places


def _named_apart(places: list[Site]) -> list[Site]:
    names, counts = np.unique([place.name for place in places], return_counts=True)
    shared = set(names[counts > 1].tolist())
    return [
        replace(one, name=f"{one.name} ({one.lon:g}, {one.lat:g})") if one.name in shared else one for one in places
    ]
