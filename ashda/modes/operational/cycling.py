"""`ashda cycle`: one cycle, or one whenever something arrives, each as far as the clock allows."""

import time as clock
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ashda.core import threads as pool
from ashda.core.errors import InputError, located, log, overheard
from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.cycle.loop import Cycle
from ashda.io.times import instant, iso
from ashda.modes.operational import changes, standing
from ashda.modes.operational.advancing import KIND, advance, scene_times
from ashda.modes.turning import Progress, manifest_for, thread_count
from ashda.parallel.mpi import join
from ashda.products.files.metadata import LATEST, MANIFEST, read_manifest
from ashda.products.warnings import findings_in
from ashda.recipe.schema import Keys, Recipe
from ashda.runstore import checkpoints, folder, status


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
        cycle = _built(recipe := team.by_leader(read_recipe), team, out, limit)
    if limit is not None and limit < (start := recipe.keys.time.start):
        raise InputError(f"--until {until!r} is before the run's start ({iso(start)}). Give a later time.")

    manifest: dict = manifest_for(recipe, cycle, KIND) | {"observations": []}
    with pool.using(count), folder.claimed(team, out, manifest, warnings):
        first = True
        while True:
            try:
                with overheard() as heard, folder.results_held(*[out] * team.leads):
                    if first:
                        heard += warnings
                    else:
                        cycle = _built(recipe := team.by_leader(read_recipe), team, out, limit)
                    now = team.gather(clock.time())[0]  # by the leader's clock
                    wanted = _present(recipe.keys, cycle, now)
                    wanted = wanted if limit is None else min(limit, wanted) if watch else limit
                    reached, issued = advance(recipe, cycle, team, out, wanted, now, heard, progress)
                if team.leads and (issued or not watch):
                    say(_outcome(out, issued, now))
                if not watch or not cycle.observer.schedule.between(
                    max(reached, wanted), np.inf if limit is None else limit
                ):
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


def _outcome(out: Path, issued: Path | None, now: float) -> str:
    """Give the latest forecast's findings as warnings, and the line that ends a cycle."""
    for sentence in findings_in(out / LATEST):
        log.warning("%s", sentence)
    told = status.read(out)
    age = standing.in_short(told["state"], instant(told["time"]), instant(told["forecast_until"]), now)
    return f"Forecast from {told['time']}: {issued or f'nothing new since {out / LATEST}'}{age}"


def _built(recipe: Recipe, team: Team, out: Path, limit: float | None) -> Cycle:
    """If the recipe is refused and its grid cannot follow the stored one, say that, which has the values that can."""
    known = np.inf if limit is None else max([limit, *team.by_leader(lambda: checkpoints.stored(out))])
    try:
        return build_cycle(recipe, team, operational=True, until=known)
    except InputError:
        stored = read_manifest(out) if (out / MANIFEST).is_file() else {}
        if (stored.get("name"), stored.get("kind")) == (recipe.name, KIND) and checkpoints.stored(out):
            changes.check_grid(recipe.origin, out, Grid(**stored["grid"]), recipe.keys.grid)
        raise


def _present(keys: Keys, cycle: Cycle, now: float) -> float:
    """Now; or, when a past eruption is replayed, the time of its latest observations."""
    period = keys.time
    if period.start <= now <= period.last + keys.operations.forecast:
        return now
    return max([period.start, *scene_times(cycle.observer), *cycle.notices.times])
