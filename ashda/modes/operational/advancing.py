"""One operational cycle: take in what has arrived, advance, and issue a forecast."""

import hashlib
import json
from dataclasses import replace
from logging import LogRecord
from pathlib import Path

import numpy as np

from ashda.core.errors import log, warnings_among
from ashda.core.team import Team
from ashda.cycle.feeds import known_scenes
from ashda.cycle.forecasting import Forecaster
from ashda.cycle.loop import Cycle
from ashda.cycle.observing import Observer
from ashda.io.atomic import remove
from ashda.io.times import iso
from ashda.model.ensemble import MAIN
from ashda.model.growth import Scope
from ashda.modes.operational import bulletin, changes, ledger, news, standing
from ashda.modes.operational.changes import Settings
from ashda.modes.operational.reach import Reach
from ashda.modes.turning import Progress, go_through, manifest_for
from ashda.modes.verification import write_verification
from ashda.products.files.metadata import LATEST, MANIFEST, read_manifest
from ashda.products.files.results import Run
from ashda.products.publish import publish
from ashda.products.warnings import warnings_in
from ashda.products.wording import grid_keys
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Keys, Recipe
from ashda.runstore import checkpoints, folder, records, status
from ashda.runstore.assembly import assemble
from ashda.runstore.manifest import concluded, write_manifest
from ashda.weather.coverage import check_weather, has_weather, weather_end

KIND = "operational run"
FRESH = 2 * 3600.0  # s. Advisories come within an hour of their observations.


def advance(
    recipe: Recipe,
    cycle: Cycle,
    team: Team,
    out: Path,
    wanted: float,
    now: float,
    heard: list[LogRecord],
    progress: Progress | None,
) -> tuple[float, Path | None]:
    """The time reached, and the forecast's folder unless nothing was new. `heard` grows with what is logged."""
    keys, forecaster, observer, model = recipe.keys, cycle.forecaster, cycle.observer, cycle.forecaster.model
    stored, saved = team.by_leader(lambda: (read_manifest(out), checkpoints.stored(out)))
    scenes, before = known_scenes(observer.feeds), Settings.stored(stored, out) if saved else None
    settings = Settings.of(recipe, cycle, before.unlabelled if before else None)
    if before:
        since, uses = team.by_leader(lambda: _starting_point(recipe, cycle, out, stored["finished"], before, settings))
    else:
        since, uses = -np.inf, ledger.on_disk(recipe, observer)
    if saved and wanted < max(saved):
        log.warning("The run in %s has already reached %s, and stays there.", out, iso(max(saved)))
    start, times = saved.get(since), observer.schedule.between(since, _forecast_start(cycle, max([wanted, *saved])))
    reached = max([since, *times])
    end = _forecast_end(keys, forecaster, max(since, model.start), reached)
    told = team.by_leader(lambda: status.read(out))
    is_live = standing.is_live(keys, told, now)
    stands = standing.standing_of(keys, reached, end, now) if is_live else standing.Standing("idle")
    doubts = [why for feed in observer.feeds for why in feed.set_aside] + [stands.state] * bool(stands.sentence)
    signature = _signature(recipe, settings.as_tree(), reached, end, doubts)
    is_issued = team.by_leader(lambda: told.get("signature") == signature and (out / LATEST / MANIFEST).exists())
    if is_issued and not times and since == max(saved):
        team.by_leader(lambda: status.update(out, state=stands.state, error=None, live=is_live))
        return reached, None

    manifest = manifest_for(recipe, cycle, KIND) | {"settings": settings.as_tree()}
    # Until they are written anew, the results have the former grid and species, and this manifest would misread them.
    describes_results = stored["finished"] and all(stored[key] == manifest[key] for key in ("grid", "species"))

    def begin() -> None:
        status.update(out, state="running", error=None, signature=None, live=is_live)
        for time, path in (*reversed(saved.items()), *records.stored(out).items()):
            if time > since:
                remove(path)
        if before:
            _log_changes(before, settings, max(since, model.start))
        folder.note_recipe(out, manifest | {"finished": describes_results, "earlier": stored.get("earlier", [])})

    team.by_leader(begin)
    if start:
        scope = _scope_of(start, settings)
        state = checkpoints.load(team, scope.grid, start, whole_rows=scope != settings.scope)
        state = forecaster.taken_over(state, scope)
    else:
        state = forecaster.first_state(team)
    state = replace(state, scenes=sorted(uses), uses=uses)
    state = go_through(cycle, state, times, out, keys.operations.keep, "Analysis", progress)

    state = replace(state, ensembles={MAIN: state.ensembles[MAIN]})  # the others' memory is needed for the forecast
    recorded, unlabelled = team.by_leader(lambda: list(records.stored(out))), settings.unlabelled
    earlier = team.by_leader(lambda: records.earlier_scopes(out, settings.scope, unlabelled))
    warned = warnings_among(heard)
    manifest = concluded(manifest, state, warned + team.by_leader(lambda: records.warnings(out))) | {"earlier": earlier}
    team.by_leader(
        lambda: assemble(
            model, forecaster.truth, state.ensembles[MAIN], recorded, out, manifest, keys.output.scenes, unlabelled
        )
    )
    known = {"earlier": earlier} | ({"standing": stands._asdict()} if stands.sentence else {})
    issued = bulletin.issue(recipe, cycle, state, end, out, known, warned, progress)

    def close() -> None:
        write_manifest(out, manifest)
        write_verification(out, manifest, observer.feeds, since)
        publish(Run(out, manifest), maps=keys.output.maps)
        log.info("Issued %s.", issued.name)
        when = {"time": iso(reached), "analysed": state.analysed and iso(state.analysed), "forecast_until": iso(end)}
        inputs = {"scenes": len(scenes), "set_aside": [why for feed in observer.feeds for why in feed.set_aside]}
        forecast = {"forecast": str(issued.relative_to(out)), "warnings": warnings_in(out)}
        status.update(out, state=stands.state, signature=signature, **forecast, **when, **inputs)

    team.by_leader(close)
    return reached, issued


def _forecast_start(cycle: Cycle, time: float) -> float:
    """The latest time to advance to. An advisory counts its hours from its observation, so while the newest evidence
    is a fresh report, the forecast starts there."""
    reported = max((one for one in cycle.notices.times if time - FRESH < one <= time), default=time)
    return time if any(reported < one <= time for one in scene_times(cycle.observer)) else reported


def scene_times(observer: Observer) -> list[float]:
    """The scheduled times that take any observation."""
    times = []
    for feed in observer.feeds:
        spans = [(scene.first, scene.last) for scene in feed.scenes] + [(time, time) for time in feed.synthetic_times]
        times += [time for span in spans for time in observer.schedule.of(feed.timing).taking(*span)]
    return times


def _starting_point(
    recipe: Recipe, cycle: Cycle, out: Path, is_finished: bool, before: Settings, now: Settings
) -> tuple[float, ledger.Ledger]:
    """Growth that a cycle began and did not finish binds the run only as far as its checkpoints have it."""
    saved = checkpoints.stored(out)
    held = before.scope if is_finished else _scope_of(saved[max(saved)], before)
    changes.check(recipe.origin, out, before, now, held)
    models = [one for one in (cycle.forecaster.model, cycle.forecaster.truth) if one]

    def is_covered(start: float, end: float) -> bool:
        return all(has_weather(one.transport.weather, one.grid, start, end) for one in models)

    reach = Reach(list(saved), models[0].start, is_covered)
    known = ledger.stored(saved[reach.latest], cycle.observer.feeds, now)
    return news.starting_point(recipe, cycle.observer, reach, known, before, now, held)


def _scope_of(checkpoint: Path, settings: Settings) -> Scope:
    return checkpoints.scope_of(checkpoint) or settings.unlabelled or settings.scope


def _log_changes(before: Settings, now: Settings, since: float) -> None:
    if now.scope.grid != before.scope.grid:
        keys = ", ".join(f"{key} {value}" for key, value in grid_keys(now.scope.grid).items())
        log.info("From %s on, the grid has %s.", iso(since), keys)
    if added := [name for name in now.scope.names if name not in before.scope.names]:
        log.info("From %s on, the run has %s too.", iso(since), " and ".join(added))
    if changed := changes.applied(before, now):
        log.warning(
            "%s changed. That is applied from %s on; the run before then stays as it was.",
            ", ".join(changed),
            iso(since),
        )


def _forecast_end(keys: Keys, forecaster: Forecaster, since: float, reached: float) -> float:
    """Check the weather. A forecast that it is too short for goes out shortened, rather than not at all."""
    grid, truth = forecaster.model.grid, forecaster.truth
    weather, end = forecaster.model.transport.weather, reached + keys.operations.forecast
    if reached < (last := weather_end(weather)) < end:
        log.warning("The weather ends at %s, and so does the forecast. Fetch newer weather.", iso(last))
        end = last
    check_weather(weather, grid, since, end)
    if truth and truth.transport.weather is not weather:
        check_weather(truth.transport.weather, grid, since, reached)
    return end


def _signature(recipe: Recipe, settings: dict, reached: float, end: float, doubts: list[str]) -> str:
    """Of all that a forecast rests on or warns of, but for its scenes. While it stays, there is nothing to issue."""
    files = recipe.find("weather.files", recipe.keys.weather.files or [], may_be_absent=True)
    weather = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    inputs = [reached, end, weather, resolved(recipe), settings, *doubts]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]
