"""A cycle from a recipe. Each part is handed what it uses, and the recipe itself goes no further."""

import math
from collections import defaultdict
from dataclasses import fields, replace
from functools import partial

import numpy as np

from ashda.assimilation.inflation import relaxation
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.hazards import ADVISORY_HOURS, ALL_ASH, WHOLE
from ashda.core.places import Site
from ashda.core.team import Team
from ashda.cycle.analysing import ANALYSERS, Analyser
from ashda.cycle.building.feeds import check_use, feeds_of, initial_of
from ashda.cycle.building.models import models_of
from ashda.cycle.building.notices import notices_of
from ashda.cycle.feeds import Notices
from ashda.cycle.forecasting import Forecaster
from ashda.cycle.loop import Cycle
from ashda.cycle.observing import Observer
from ashda.cycle.recording.recorder import Recording, RecordSettings
from ashda.cycle.sampling import viewers
from ashda.cycle.schedule import Schedule, schedule_of
from ashda.model.ensemble import MAIN, Ensemble
from ashda.model.exposure.watch import WatchPlan
from ashda.model.model import Model
from ashda.parallel.decomposition import Decomposition
from ashda.recipe.conversion.domain import grid_of
from ashda.recipe.conversion.places import places_of
from ashda.recipe.plugins import method_named
from ashda.recipe.schema import Keys, Recipe
from ashda.weather.coverage import weather_end


def build_cycle(recipe: Recipe, team: Team, operational: bool = False, until: float = math.inf) -> Cycle:
    """In operations, files may still be arriving: the caller checks the weather of the part that it runs. Reports of
    a time after `until` change nothing."""
    keys, grid = recipe.keys, grid_of(recipe)
    if keys.assimilation and keys.assimilation.method != "insertion" and keys.ensemble.members < 2:
        raise recipe.refuse("ensemble.members", "a filter needs an ensemble. Give 2 or more, or remove `assimilation`.")
    if keys.assimilation and keys.assimilation.method == "krylov" and any(o.radius for o in keys.observations):
        raise recipe.refuse("observations", "krylov takes one radius for all. Remove the sources' own.")
    if keys.assimilation and keys.assimilation.method in ("gnc", "insertion"):
        for n in (n for n, own in enumerate(keys.observations) if own.use == "assimilate" and own.cap < math.inf):
            raise recipe.refuse(
                f"observations.{n}",
                f"{keys.assimilation.method} takes every value as an amount, and these are bounds. Use a filter such "
                "as letkf, or set `use: verify`.",
            )
    places = places_of(recipe, grid)
    wanted = keys.parallel.member_groups, keys.parallel.strips
    decomposition = Decomposition.choose(team.size, keys.ensemble.members, grid.ny, *wanted)

    feeds = team.by_leader(lambda: feeds_of(recipe, grid, operational))
    notices = team.by_leader(lambda: notices_of(recipe, grid, feeds, until))
    model, truth = models_of(recipe, grid, notices, team, operational)
    observed = defaultdict[str, list[float]](list)
    for feed in feeds:
        observed[feed.timing] += feed.times
    # A plain run's draft advisory counts its hours from the newest report. Each forecast has times of its own.
    drafted = notices.times[-1:] if keys.output.aviation and not operational else ()
    stops = [*notices.times, *(time + 3600.0 * hours for time in drafted for hours in ADVISORY_HOURS)]
    schedule = schedule_of(recipe, observed, [phase.start for phase in notices.phases], stops)
    check_use(recipe, feeds, schedule, operational)
    noise_seed = model.seed if keys.twin is None or keys.twin.seed is None else keys.twin.seed
    last = min(weather_end(one.transport.weather) for one in (model, truth) if one)
    # An operational run leaves flight paths to its forecasts.
    plan = watch_plan(model, places, keys.output.arrival, by_level=keys.output.aviation and not operational)
    forecaster = Forecaster(
        model, truth, initial_of(recipe, model), decomposition, plan, *viewers(model, feeds, schedule, last)
    )
    return _cycle(keys, forecaster, Observer(model, feeds, schedule, noise_seed, tolerant=operational), places, notices)


def forecast_cycle(keys: Keys, cycle: Cycle, times: list[float]) -> Cycle:
    """A cycle that sees no observations, and so only forecasts and records."""
    plan = watch_plan(cycle.forecaster.model, cycle.places, keys.output.arrival, by_level=True)
    forecaster = replace(cycle.forecaster, plan=plan, earlier=None, later=None)
    return _cycle(keys, forecaster, Observer(forecaster.model, [], Schedule(times, {})), cycle.places, cycle.notices)


def watch_plan(model: Model, places: list[Site], arrival: float, by_level: bool) -> WatchPlan:
    carried, column = model.eruption.carried, {int(model.grid.locate(place.lon, place.lat)) for place in places}
    return WatchPlan(
        groups={name: [name] for name in model.species} | ({ALL_ASH: list(carried)} if len(carried) > 1 else {}),
        bins={name: species.bins for name, species in model.species.items()},
        grains=list(carried),
        falling=[name for name, share in carried.items() if share >= WHOLE],
        arrival=arrival,
        columns=np.array(sorted(column - {-1}), np.int64),
        by_level=by_level and bool(carried),
    )


def _cycle(keys: Keys, forecaster: Forecaster, observer: Observer, places: list[Site], notices: Notices) -> Cycle:
    model, settings = forecaster.model, _settings(keys)

    def rerun(ensemble: Ensemble, time: float) -> Ensemble:
        """With the views for this time's analysis, and none for those before."""
        times = [model.start, *observer.schedule.between(model.start, time)]
        seen = max(n for n, stop in enumerate(times) if not n or (stop < time and stop in observer.schedule.windows))
        return forecaster.reach(MAIN, forecaster.carry(MAIN, ensemble, times[: seen + 1]), times[seen:])

    recorded = RecordSettings(
        keys.output,
        places,
        forecaster.plan,
        observer.schedule.times[0],
        tuple(keys.verification.threshold),
        has_free_run=keys.verification.free_run or settings is None,
        has_estimates=bool(keys.assimilation and keys.assimilation.estimate),
        imaged=frozenset(feed.options.species for feed in observer.feeds if feed.keys.kind == "column"),
        outlined=frozenset(feed.options.species for feed in observer.feeds if feed.keys.kind == "outline"),
    )
    followed = frozenset(feed.name for feed in observer.feeds if feed.timing == "advisory" and keys.notices.follow)
    analyser = ANALYSERS.get(settings.method, Analyser)(model, settings, rerun, followed) if settings else None
    return Cycle(
        forecaster, observer, analyser, partial(Recording, model, recorded), keys.verification, places, notices
    )


def _settings(keys: Keys) -> AnalysisSettings | None:
    if (given := keys.assimilation) is None:
        return None
    settings = AnalysisSettings(**{field.name: getattr(given, field.name) for field in fields(AnalysisSettings)})
    # gnc leaves the members as they were drawn; and a run from a retrieved cloud has no eruption to replay.
    estimate = () if given.method == "gnc" else tuple(given.estimate)
    kept = relaxation(keys.ensemble.members) if given.relaxation is None else given.relaxation
    return replace(
        settings,
        relaxation=kept,
        method=method_named(given.method),
        estimate=estimate,
        replays=0 if keys.initial else given.replays,
    )
