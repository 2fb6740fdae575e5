"""Operational cycling: take in what has arrived, advance, and issue a forecast."""

import hashlib
import json
import time as clock
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.core import threads as pool
from ashda.core.errors import InputError, located, log
from ashda.core.team import Team
from ashda.cycle.building.models import check_weather, weather_end
from ashda.cycle.building.parts import build_cycle
from ashda.cycle.feeds import known_scenes
from ashda.cycle.forecasting import Forecaster
from ashda.cycle.loop import Cycle
from ashda.cycle.observing import Observer
from ashda.io.atomic import remove
from ashda.io.times import instant, iso
from ashda.model.ensemble import MAIN, TRUTH
from ashda.modes.operational import bulletin, news
from ashda.modes.turning import Progress, go_through, thread_count
from ashda.parallel.mpi import join
from ashda.products.files.metadata import read_manifest
from ashda.products.files.results import Run
from ashda.products.publish import publish
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Keys, Recipe
from ashda.runstore import checkpoints, folder, status
from ashda.runstore.assembly import assemble
from ashda.runstore.logbook import overheard
from ashda.runstore.manifest import manifest_of, write_manifest

KIND = "operational run"


def operate(
    read_recipe: Callable[[], Recipe],
    out: Path,
    until: str | None,
    watch: bool,
    threads: int | None,
    progress: Progress | None,
    say: Callable[[str], None],
) -> None:
    """Cycle once, or with `watch` until the run has reached its end or `until`. The recipe is read anew each time."""
    with located(f"--until {until!r}"):
        limit = None if until is None else instant(until)
    team = join()
    count = thread_count(team, threads)
    with overheard() as warnings:
        cycle = build_cycle(recipe := team.by_leader(read_recipe), team, operational=True)
    if limit is not None and limit < (start := recipe.keys.time.start):
        raise InputError(f"--until {until!r} is before the run's start ({iso(start)}). Give a later time.")

    manifest = manifest_of(recipe, cycle.forecaster.model.grid, [], KIND)
    with pool.using(count), folder.claimed(team, out, manifest, warnings):
        first = True
        while True:
            try:
                if not first:
                    cycle = build_cycle(recipe := team.by_leader(read_recipe), team, operational=True)
                wanted = team.gather(_present(recipe.keys, cycle.observer))[0]  # by the leader's clock
                wanted = wanted if limit is None else min(limit, wanted) if watch else limit
                reached, issued = _advance(recipe, cycle, team, out, wanted, progress)
                if issued or not watch:
                    say(f"Forecast from {iso(reached)}: {issued or 'nothing new since ' + str(out / 'latest')}")
                if not watch or not cycle.observer.schedule.between(reached, np.inf if limit is None else limit):
                    return
            except BaseException as error:
                if team.leads:
                    with suppress(OSError):
                        status.update(out, state="failed", error=str(error) or type(error).__name__)
                if not (watch and isinstance(error, InputError)):
                    log.error("%s", error)
                    raise
                log.warning("%s Waiting for that to change.", error)
            first = False
            clock.sleep(recipe.keys.operations.poll)


def _present(keys: Keys, observer: Observer) -> float:
    """Now; or, when a past eruption is replayed, the time of its latest observations."""
    period, now = keys.time, clock.time()
    if period.start <= now <= period.last + keys.operations.forecast:
        return now
    spans = [(s.first, s.last) for feed in observer.feeds for s in feed.scenes]
    spans += [(time, time) for feed in observer.feeds for time in feed.synthetic_times]
    return max((time for span in spans for time in observer.schedule.taking(*span)), default=period.start)


def _advance(
    recipe: Recipe, cycle: Cycle, team: Team, out: Path, wanted: float, progress: Progress | None
) -> tuple[float, Path | None]:
    """The time reached, and the forecast's folder unless nothing was new."""
    keys, forecaster, observer, model = recipe.keys, cycle.forecaster, cycle.observer, cycle.forecaster.model
    scenes, settings = known_scenes(observer.feeds), news.settings(keys, model, forecaster.truth)
    before = team.by_leader(lambda: read_manifest(out).get("settings"))
    start = team.by_leader(lambda: news.starting_point(recipe.origin, observer, out, before, settings))
    saved = team.by_leader(lambda: checkpoints.stored(out))
    if saved and wanted < max(saved):
        log.warning("The run in %s has already reached %s, and stays there.", out, iso(max(saved)))
    since = next((time for time, path in saved.items() if path == start), -np.inf)
    times = observer.schedule.between(since, max([wanted, *saved]))
    reached = max([since, *times])
    needed = since if start and checkpoints.describe(start)["sighted"] else model.start  # a replay starts there
    end = _forecast_end(keys, forecaster, needed, reached)
    signature = _signature(recipe, settings, reached, end)
    is_issued = team.by_leader(lambda: status.read(out).get("signature") == signature and (out / "latest").exists())
    if is_issued and not times:
        team.by_leader(lambda: status.update(out, state="idle", error=None))
        return reached, None

    manifest = manifest_of(recipe, model.grid, scenes, KIND) | {"settings": settings}

    def begin() -> None:
        status.update(out, state="running", error=None, signature=None)
        for time, path in (*reversed(saved.items()), *checkpoints.records(out).items()):
            if time > since:
                remove(path)
        folder.note_recipe(out, manifest | {"finished": (out / "latest").exists()})

    team.by_leader(begin)
    state = checkpoints.load(team, model.grid, start) if start else forecaster.first_state(team)
    amended = {name: one if name == TRUTH else model.amended(one, state.time) for name, one in state.ensembles.items()}
    state = replace(state, ensembles=amended, scenes=sorted({*state.scenes, *scenes}))
    state = go_through(cycle, state, times, out, keys.operations.keep, "Analysis", progress)

    state = replace(state, ensembles={MAIN: state.ensembles[MAIN]})  # the others' memory is needed for the forecast
    manifest["finished"], recorded = True, team.by_leader(lambda: list(checkpoints.records(out)))
    team.by_leader(
        lambda: assemble(model, forecaster.truth, state.ensembles[MAIN], recorded, out, manifest, keys.output.scenes)
    )
    issued = bulletin.issue(recipe, forecaster, state, end, out, progress)

    def close() -> None:
        write_manifest(out, manifest)
        publish(Run(out, manifest), maps=keys.output.maps)
        log.info("Issued %s.", issued.name)
        when = {"time": iso(reached), "analysed": state.analysed and iso(state.analysed), "forecast_until": iso(end)}
        inputs = {"scenes": len(scenes), "set_aside": [why for feed in observer.feeds for why in feed.set_aside]}
        status.update(out, state="idle", forecast=str(issued.relative_to(out)), signature=signature, **when, **inputs)

    team.by_leader(close)
    return reached, issued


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


def _signature(recipe: Recipe, settings: dict, reached: float, end: float) -> str:
    """Of all that a forecast depends on, but for its scenes. While it stays the same, there is nothing to issue."""
    files = recipe.find("weather.files", recipe.keys.weather.files or [], may_be_absent=True)
    weather = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    inputs = [reached, end, weather, resolved(recipe), settings]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]
