"""A recipe made ready to run: every input opened and checked, and nothing written."""

import logging
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ashda.atmosphere import Air, Weather
from ashda.errors import InputError, log
from ashda.experiment.ensemble import DETERMINISTIC, TRUTH
from ashda.experiment.feeds import Feed, feeds_of, source_of
from ashda.experiment.schedule import Schedule, schedule_of
from ashda.experiment.world import World
from ashda.grid import Grid
from ashda.observations.batch import Batch, batch_of
from ashda.parallel.layout import Layout
from ashda.parallel.team import Team
from ashda.recipe.domain import column_of, grid_of, wind_levels
from ashda.recipe.forecast_keys import WeatherKeys
from ashda.recipe.phases import phases_of
from ashda.recipe.schema import Recipe
from ashda.recipe.species import species_of
from ashda.recipe.spreads import spreads_of
from ashda.recipe.values import nearest
from ashda.source.eruption import Eruption, Phase, Sources
from ashda.times import iso
from ashda.transport.model import Model
from ashda.transport.physics import Bin, Physics
from ashda.weather.builtin import FLOWS, Flow
from ashda.weather.profile import Profile

FLOOR_SHARE = 4e-10  # of the first two hours' mass in one cell; this trims under 0.1 % of the mass
FLOOR_RANGE = (1e-24, 4e-12)  # kg m-3


@dataclass(frozen=True)
class Setup:
    recipe: Recipe
    world: World
    truth: World | None
    feeds: list[Feed]
    schedule: Schedule
    initial: Batch | None
    team: Team
    layout: Layout
    operational: bool = False
    warnings: tuple[logging.LogRecord, ...] = ()  # about the inputs, for a log that is not yet open

    @property
    def grid(self) -> Grid:
        return self.world.grid

    def world_of(self, name: str) -> World:
        return self.truth if name == TRUTH and self.truth else self.world

    def team_of(self, name: str) -> Team:
        """Single runs are too small to share out: every rank has its own."""
        return Team() if name in (TRUTH, DETERMINISTIC) else self.team


def prepare(recipe: Recipe, team: Team | None = None, operational: bool = False) -> Setup:
    """In operations the weather need not yet cover the period: the caller checks the part that it runs."""
    warnings: list[logging.LogRecord] = []

    def overhear(record: logging.LogRecord) -> bool:
        warnings.append(record)
        return True

    log.addFilter(overhear)
    try:
        return replace(_prepared(recipe, team or Team(), operational), warnings=tuple(warnings))
    finally:
        log.removeFilter(overhear)


def _prepared(recipe: Recipe, team: Team, operational: bool) -> Setup:
    keys, grid = recipe.keys, grid_of(recipe)
    for n, place in enumerate(keys.output.places):
        column_of(recipe, grid, f"output.places.{n}", place)
    phases = phases_of(recipe, grid, "eruption", keys.eruption)
    if not phases and not keys.initial:
        raise recipe.refuse("eruption", "nothing erupts. Add a phase, or start from a retrieval with `initial`.")
    if keys.assimilation and keys.assimilation.method != "insertion" and keys.ensemble.members < 2:
        raise recipe.refuse("ensemble.members", "a filter needs an ensemble. Give 2 or more, or remove `assimilation`.")
    if keys.assimilation and keys.assimilation.method == "krylov" and any(o.radius for o in keys.observations):
        raise recipe.refuse("observations", "krylov takes one radius for all. Remove the sources' own.")
    spreads = spreads_of(recipe, grid, phases)
    layout = Layout.choose(team.size, keys.ensemble.members, grid.ny, keys.parallel.member_groups, keys.parallel.strips)

    weather = _weather(recipe, grid, "weather", keys.weather, team, operational)
    world, truth = replace(_world(recipe, grid, weather, phases), spreads=spreads), None
    if keys.twin:
        if keys.twin.weather:
            weather = _weather(recipe, grid, "twin.weather", keys.twin.weather, team, operational)
        if keys.twin.eruption:
            phases = phases_of(recipe, grid, "twin.eruption", keys.twin.eruption)
        truth = _world(recipe, grid, weather, phases)

    feeds = team.by_leader(lambda: feeds_of(recipe, grid, operational))
    schedule = schedule_of(recipe, (time for feed in feeds for time in feed.times))
    _check_use(recipe, feeds, schedule, operational)
    return Setup(recipe, world, truth, feeds, schedule, _initial(recipe, grid), team, layout, operational)


def check_weather(weather: Weather, grid: Grid, start: float, end: float) -> None:
    """Refuse files that do not cover the grid and the period, and say what they lack."""
    for note in getattr(weather, "check", lambda *_: [])(grid, start, end):
        log.warning("%s", note)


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
    while True:
        try:
            weather = open_files(
                paths, steady=keys.steady, member=keys.member, variables=keys.variables, max_gap=keys.max_gap
            )
            if not operational:
                check_weather(weather, grid, period.start, period.last)
            return weather
        except InputError as error:
            bad = [path for path in paths if str(error).startswith(f"{path}:")]
            if not (operational and bad and len(paths) > 1):
                raise InputError(f"{recipe.origin}: {key}.files: {error}") from None
            log.warning("Set aside until it changes: %s", error)  # it may still be arriving
            paths.remove(bad[0])


def _world(recipe: Recipe, grid: Grid, weather: Weather, phases: tuple[Phase, ...]) -> World:
    keys, (species, bins) = recipe.keys, species_of(recipe)
    vent = column_of(recipe, grid, "volcano", keys.volcano)

    @cache
    def air(time: float) -> Air:
        known = getattr(weather, "times", [-np.inf, np.inf])
        time = float(np.clip(time, known[0], known[-1]))  # a phase may lie beyond the weather at hand
        return weather.sample(time, np.array([keys.volcano.lon]), np.array([keys.volcano.lat]), grid.heights)

    eruption = Eruption(grid, keys.volcano.elevation, phases, species, air, keys.volcano.exit_temperature)
    model = Model(grid, weather, Physics(**dict(keys.physics)), _with_floors(bins, eruption, vent), vent)
    return World(model, eruption, {}, keys.time.start)


def _with_floors(bins: list[Bin], eruption: Eruption, vent: int) -> list[Bin]:
    """Each bin's floor follows the first phase that erupts it, so that a phase added later changes nothing."""
    sources = Sources(eruption, {}, {}, {species.name: np.ones(1) for species in eruption.species})
    seconds = np.minimum(sources.end - sources.start, 7200.0)[0]
    volume = eruption.grid.area(np.array(vent)) * eruption.grid.dz
    floored = []
    for b, grain in enumerate(bins):
        masses = (sources.bin_rate[:, b, 0] * seconds)[np.argsort(sources.start[0], kind="stable")]
        floor = next((FLOOR_SHARE * mass / volume for mass in masses if mass), grain.floor)
        floored.append(replace(grain, floor=float(np.clip(floor, *FLOOR_RANGE))))
    return floored


def _check_use(recipe: Recipe, feeds: list[Feed], schedule: Schedule, operational: bool) -> None:
    period = f"{iso(recipe.keys.time.start)} to {iso(recipe.keys.time.last)}"
    for n, feed in enumerate(feeds):
        unused = [scene for scene in feed.scenes if not schedule.taking(scene.first, scene.last)]
        if unused and len(unused) == len(feed.scenes) and not operational:
            raise recipe.refuse(
                f"observations.{n}.files",
                f"they span {iso(min(s.first for s in unused))} to {iso(max(s.last for s in unused))}, near no "
                f"analysis of the run ({period}). Check the dates, or set `time` or assimilation.window.",
            )
        if unused:
            log.warning(
                "%s: %d of %d files, such as %s, lie near no analysis of the run (%s) and are not used.",
                *(feed.name, len(unused), len(feed.scenes), unused[0].path.name, period),
            )


def _initial(recipe: Recipe, grid: Grid) -> Batch | None:
    keys, start = recipe.keys.initial, recipe.keys.time.start
    if keys is None:
        return None
    from ashda.observations.scenes import collect

    source = source_of(recipe, "initial", keys, "column")
    cells = collect(recipe.find("initial.files", keys.files), source, grid, start - 5400, start + 5400)
    batch = batch_of(cells, "initial", source.species, "column", keys.detection_limit, keys.cutoff_diameter)
    batch = batch.where(batch.detected)
    if not len(batch):
        raise recipe.refuse(
            "initial.files",
            f"they show no cloud on the grid within 90 minutes of {iso(start)}. Start the run at a scene's time.",
        )
    top = np.where(np.isnan(batch.top), keys.top or np.nan, batch.top)
    if np.isnan(top).any() or (keys.top or 0) > grid.top:
        raise recipe.refuse("initial.top", "where the file has no cloud top, give one here, under the grid's top.")
    return replace(batch, top=top, thickness=np.where(batch.thickness > 0, batch.thickness, keys.thickness))
