"""Operational cycling: take in what has arrived, advance, and issue a forecast."""

import hashlib
import json
import time as clock
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ashda import threads as pool
from ashda.errors import InputError, log
from ashda.experiment import bulletin, checkpoints, folder, loop, news
from ashda.experiment.ensemble import TRUTH, State
from ashda.experiment.running import Progress, reporter, thread_count
from ashda.experiment.setup import Setup, check_weather, prepare
from ashda.parallel.team import join
from ashda.products.metadata import FORMAT_VERSION, read_manifest
from ashda.products.publish import publish
from ashda.products.results import Run
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Recipe
from ashda.source.sampling import draw
from ashda.storage import remove, write_text
from ashda.times import instant, iso

KIND, STATUS = "operational run", "status.json"


def cycle(
    read_recipe: Callable[[], Recipe],
    out: Path,
    until: str | None,
    watch: bool,
    threads: int | None,
    progress: Progress | None,
    say: Callable[[str], None],
) -> None:
    """Cycle once, or with `watch` until the run has reached its end or `until`. The recipe is read anew each time."""
    try:
        limit = None if until is None else instant(until)
    except InputError as error:
        raise InputError(f"--until {until!r}: {error}") from None
    team = join()
    count, setup = thread_count(team, threads), prepare(team.by_leader(read_recipe), team, operational=True)
    if limit is not None and limit < setup.world.start:
        raise InputError(f"--until {until!r} is before the run's start ({iso(setup.world.start)}). Give a later time.")

    with pool.using(count), folder.claimed(setup, out, KIND):
        first = True
        while True:
            try:
                setup = setup if first else prepare(team.by_leader(read_recipe), team, operational=True)
                wanted = team.by_leader(lambda setup=setup: _present(setup))  # type: ignore[misc]
                wanted = wanted if limit is None else min(limit, wanted) if watch else limit
                reached, issued = _advance(setup, out, wanted, progress)
                if issued or not watch:
                    say(f"Forecast from {iso(reached)}: {issued or 'nothing new since ' + str(out / 'latest')}")
                if not watch or not setup.schedule.between(reached, np.inf if limit is None else limit):
                    return
            except BaseException as error:
                if team.leads:
                    with suppress(OSError):
                        _report(out, state="failed", error=str(error) or type(error).__name__)
                if not (watch and isinstance(error, InputError)):
                    log.error("%s", error)
                    raise
                log.warning("%s Waiting for that to change.", error)
            first = False
            clock.sleep(setup.recipe.keys.operations.poll)


def _present(setup: Setup) -> float:
    """Now; or, when a past eruption is replayed, the time of its latest observations."""
    period, now = setup.recipe.keys.time, clock.time()
    if period.start <= now <= period.last + setup.recipe.keys.operations.forecast:
        return now
    spans = [(s.first, s.last) for feed in setup.feeds for s in feed.scenes]
    spans += [(time, time) for feed in setup.feeds for time in feed.synthetic_times]
    return max((time for span in spans for time in setup.schedule.taking(*span)), default=period.start)


def _advance(setup: Setup, out: Path, wanted: float, progress: Progress | None) -> tuple[float, Path | None]:
    """The time reached, and the forecast's folder unless nothing was new."""
    team, keys = setup.team, setup.recipe.keys
    start = team.by_leader(lambda: news.starting_point(setup, out, read_manifest(out).get("settings")))
    saved = team.by_leader(lambda: checkpoints.stored(out))
    if saved and wanted < max(saved):
        log.warning("The run in %s has already reached %s, and stays there.", out, iso(max(saved)))
    since = next((time for time, path in saved.items() if path == start), -np.inf)
    times = setup.schedule.between(since, max([wanted, *saved]))
    reached = max([since, *times])
    end = _forecast_end(setup, since if start and checkpoints.describe(start)["analysed"] else keys.time.start, reached)
    signature = _signature(setup, reached, end)
    if not times and team.by_leader(lambda: _status(out).get("signature") == signature and (out / "latest").exists()):
        team.by_leader(lambda: _report(out, state="idle", error=None))
        return reached, None

    manifest = folder.manifest_of(setup, KIND) | {"settings": news.settings(setup)}

    def begin() -> None:
        _report(out, state="running", error=None, signature=None)
        for time, path in reversed(saved.items()):
            if time > since:
                remove(path)
        for time, path in checkpoints.records(out).items():
            if time > since:
                remove(path)
        folder.note_recipe(setup, out, manifest | {"finished": (out / "latest").exists()})

    team.by_leader(begin)
    state = checkpoints.load(setup, start) if start else loop.first_state(setup)
    state.scenes = sorted({*state.scenes, *news.known_scenes(setup)})
    _draw_for_new_phases(setup, state)
    loop.go_through(setup, state, times, out, keys.operations.keep, reporter(progress, "Analysis", times or [reached]))

    manifest["finished"] = True
    team.by_leader(lambda: folder.assemble(setup, state, list(checkpoints.records(out)), out, manifest))
    issued = bulletin.forecast(setup, state, end, out, progress)

    def close() -> None:
        folder.write_manifest(out, manifest)
        with Run(out, manifest) as results:
            publish(results, maps=keys.output.maps)
        log.info("Issued %s.", issued.name)
        _report(
            out,
            state="idle",
            time=iso(reached),
            analysed=state.analysed and iso(state.analysed),
            forecast=str(issued.relative_to(out)),
            forecast_until=iso(end),
            scenes=len(news.known_scenes(setup)),
            set_aside=[why for feed in setup.feeds for why in feed.set_aside],
            signature=signature,
        )

    team.by_leader(close)
    return reached, issued


def _forecast_end(setup: Setup, since: float, reached: float) -> float:
    """Check the weather. A forecast that it is too short for goes out shortened, rather than not at all."""
    weather, end = setup.world.model.weather, reached + setup.recipe.keys.operations.forecast
    last = np.inf if setup.recipe.keys.weather.steady else float(getattr(weather, "times", [np.inf])[-1])
    if reached < last < end:
        log.warning("The weather ends at %s, and so does the forecast. Fetch newer weather.", iso(last))
        end = last
    check_weather(weather, setup.grid, since, end)
    if setup.truth and setup.truth.model.weather is not weather:
        check_weather(setup.truth.model.weather, setup.grid, since, reached)
    return end


def _draw_for_new_phases(setup: Setup, state: State) -> None:
    keys = setup.recipe.keys.ensemble
    fresh = draw(setup.world.spreads, keys.members, keys.seed)
    for ensemble in (ensemble for name, ensemble in state.ensembles.items() if name != TRUTH):
        for name, held in ensemble.draws.items():
            ensemble.draws[name] = np.hstack([held, fresh[name][:, held.shape[1] :]])[:, : fresh[name].shape[1]]


def _signature(setup: Setup, reached: float, end: float) -> str:
    files = setup.recipe.find("weather.files", setup.recipe.keys.weather.files or [], may_be_absent=True)
    weather = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    inputs = [reached, end, weather, resolved(setup.recipe), news.settings(setup)]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def _status(out: Path) -> dict[str, Any]:
    try:
        return json.loads((out / STATUS).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _report(out: Path, **changes: Any) -> None:
    status = _status(out) | {"format_version": FORMAT_VERSION, "updated": iso(round(clock.time()))} | changes
    write_text(out / STATUS, json.dumps(status, indent=1))
