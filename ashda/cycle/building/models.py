"""The model that a recipe describes, with its weather; and in a twin experiment, the truth."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ashda.core.atmosphere import Air, Weather
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.core.mesh import CoarseMesh
from ashda.core.team import Team
from ashda.cycle.feeds import Notices
from ashda.io.plugins import naming
from ashda.model.corrections.insertion import FINE
from ashda.model.floors import with_floors
from ashda.model.model import Model
from ashda.model.source import trail
from ashda.model.source.eruption import Eruption, Phase
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepping import Transport
from ashda.model.wind.errors import BY_WEATHER, StatedError, WindErrors
from ashda.model.wind.local import LocalWind
from ashda.observations.operators import OPERATORS
from ashda.recipe.conversion.domain import column_of, wind_levels
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.conversion.species import species_of
from ashda.recipe.conversion.spreads import spreads_of
from ashda.recipe.keys.forecast import WeatherKeys
from ashda.recipe.keys.values import nearest
from ashda.recipe.plugins import reader_named
from ashda.recipe.schema import Keys, Recipe
from ashda.weather.builtin import FLOWS, Flow
from ashda.weather.coverage import check_weather
from ashda.weather.profile import Profile

# A bin's floor is this share of its first two hours' mass, spread over one cell. That trims under 0.1 % of the mass.
NODES_PER_LENGTH = 4  # of the mesh of the local winds, in the errors' correlation length
WIDEST_SPACING = 100e3  # m between its nodes
WEATHER_SPACING = 50e3  # m between them, if they serve a weather ensemble alone


def models_of(
    recipe: Recipe, grid: Grid, notices: Notices, team: Team, operational: bool
) -> tuple[Model, Model | None]:
    keys, phases = recipe.keys, notices.stated
    if not phases and not keys.initial:
        raise recipe.refuse("eruption", "nothing erupts. Add a phase, or start from a retrieval with `initial`.")
    spreads = spreads_of(recipe, grid, phases, len(notices.phases))
    weather = _weather(recipe, grid, "weather", keys.weather, team, operational)
    model = _unperturbed(recipe, grid, weather, notices.phases)
    model = replace(model, spreads=spreads, members=keys.ensemble.members, seed=keys.ensemble.seed)
    model = replace(model, local_wind=_local_wind(keys, grid, weather, model.transport.vent))
    model = replace(model, wander=keys.wander, followed=_followed(recipe, model))
    if keys.twin and keys.twin.weather:
        if keys.twin.weather.member == "all":
            raise recipe.refuse("twin.weather.member", "the truth has one weather. Give one member's number.")
        weather = _weather(recipe, grid, "twin.weather", keys.twin.weather, team, operational)
    if keys.twin and keys.twin.eruption:
        phases = phases_of(recipe, grid, "twin.eruption", keys.twin.eruption)
    return model, _unperturbed(recipe, grid, weather, phases) if keys.twin else None


def wind_mesh(grid: Grid, vent: int, length: float | None) -> CoarseMesh:
    """For errors of the wind with this correlation length in m, or else for a weather ensemble alone."""
    return CoarseMesh.through(grid, vent, min(length / NODES_PER_LENGTH, WIDEST_SPACING) if length else WEATHER_SPACING)


def _weather(recipe: Recipe, grid: Grid, key: str, keys: WeatherKeys, team: Team, operational: bool) -> Weather:
    period, volcano = recipe.keys.time, recipe.keys.volcano
    if keys.builtin is not None:
        name = keys.builtin.replace("_", "-").replace(" ", "-")
        if name not in FLOWS:
            raise recipe.refuse(f"{key}.builtin", f"there is no such flow; {nearest(name, list(FLOWS))}")
        east, north = (keys.shift.east, keys.shift.north) if keys.shift else (0.0, 0.0)
        return Flow(name, volcano.lon, volcano.lat, period.start, east, north, keys.strength or 1.0)
    if keys.files is None:
        return Profile(*wind_levels(recipe, key, keys))
    from ashda.weather.files import open_files

    paths = team.by_leader(lambda: recipe.find(f"{key}.files", keys.files or []))
    reader = reader_named(keys.reader)
    while True:
        try:
            given = keys.model_dump(include={"steady", "member", "variables", "max_gap"})
            with naming(reader):
                weather = open_files(paths, **given, most_members=recipe.keys.ensemble.members, reader=reader)
                if not operational:
                    check_weather(weather, grid, period.start, period.last)
            return weather
        except InputError as error:
            bad = [path for path in paths if str(error).startswith(f"{path}:")]
            if not (operational and bad and len(paths) > 1):
                raise InputError(f"{recipe.origin}: {key}.files: {error}") from None
            log.warning("Set aside until it changes: %s", error)  # it may still be arriving
            paths.remove(bad[0])


def _local_wind(keys: Keys, grid: Grid, weather: Weather, vent: int) -> LocalWind | None:
    members, seed, given = keys.ensemble.members, keys.ensemble.seed, keys.wind_error
    count = len(getattr(weather, "members", ()))  # it was opened with no more than the ensemble uses
    if members == 1 or not (given or count > 1):
        return None
    mesh, errors = wind_mesh(grid, vent, given.length if given else None), None
    if given:
        usual = {} if "speed" in given.model_fields_set else BY_WEATHER[weather.basis]
        stated = StatedError(**dict(given) | usual | given.model_dump(exclude_unset=True))
        errors = WindErrors(stated, mesh, members, seed, keys.time.start)
    departures = partial(weather.departures, count=count) if count > 1 else None  # type: ignore[attr-defined]
    return LocalWind(mesh, weather, members, errors, departures)


def _followed(recipe: Recipe, model: Model) -> dict[str, Bin]:
    """For each trail that an analysis needs, the median grain: of all for a deposit, or else of the fine ones."""
    followed = {}
    for n, keys in enumerate(recipe.keys.observations if recipe.keys.assimilation else []):
        species = model.species[recipe.species(f"observations.{n}.species", keys.species)]
        bins, diameter = model.transport.bins[species.bins], model.diameters(species)
        shares = species.shares(10e3)
        if is_aloft := OPERATORS[keys.kind].is_aloft:
            shares = shares * (diameter <= max(FINE * (1 + 1e-9), diameter.min()))
        order = np.argsort([grain.diameter**2 * grain.density for grain in bins])  # by their speed of fall
        median = order[np.searchsorted(np.cumsum(shares[order]), shares.sum() / 2)]
        followed[trail.name_of(species.name, is_aloft)] = bins[median]
    return followed


def _unperturbed(recipe: Recipe, grid: Grid, weather: Weather, phases: tuple[Phase, ...]) -> Model:
    keys, (species, bins) = recipe.keys, species_of(recipe)
    vent = column_of(recipe, grid, "volcano", keys.volcano)

    @cache
    def air(time: float) -> Air:
        known = getattr(weather, "times", [-np.inf, np.inf])
        time = float(np.clip(time, known[0], known[-1]))  # a phase may lie beyond the weather at hand
        return weather.sample(time, np.array([keys.volcano.lon]), np.array([keys.volcano.lat]), grid.heights)

    eruption = Eruption(
        grid, keys.volcano.elevation, phases, species, air, keys.volcano.exit_temperature, keys.volcano.wind_entrainment
    ).with_true_heights()
    transport = Transport(grid, weather, Physics(**dict(keys.physics)), with_floors(bins, eruption, vent), vent)
    return Model(transport, eruption, keys.time.start, spreads={})
