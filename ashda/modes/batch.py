"""A run from start to end."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ashda.core import threads as pool
from ashda.core.errors import InputError, log, overheard, warnings_among
from ashda.cycle.building.parts import build_cycle
from ashda.cycle.loop import Cycle
from ashda.io.atomic import remove
from ashda.io.times import iso
from ashda.model.ensemble import MAIN, State
from ashda.modes.turning import Progress, go_through, manifest_for, thread_count
from ashda.modes.verification import write_verification
from ashda.parallel.mpi import join
from ashda.products.files.results import Run, open_run
from ashda.products.publish import publish
from ashda.products.warnings import findings_in
from ashda.recipe.keys.analysis import OutputKeys
from ashda.recipe.resolved import differences
from ashda.recipe.schema import Recipe
from ashda.runstore import checkpoints, folder, records
from ashda.runstore.assembly import assemble
from ashda.runstore.manifest import Manifest, concluded, write_manifest


def run(
    recipe: str | os.PathLike | Mapping[str, Any] | Recipe,
    out: str | os.PathLike | None = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    data: str | os.PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run an experiment, and return its results.

    `out` is a new or empty folder, or one with an earlier run of the same name, which is replaced unless `resume`
    is set; by default it is `out/NAME`. `overrides` has dotted keys, as `--set` does.
    """
    team = join()
    checked = Recipe.load(recipe, data=data, overrides=overrides or {})
    path = Path(out).expanduser() if out is not None else folder.default_folder(checked)
    count = thread_count(team, threads)
    team.by_leader(lambda: folder.earlier_run(path, checked.name, "run"))
    with overheard() as warnings:
        cycle = build_cycle(checked, team)
    model, times = cycle.forecaster.model, cycle.observer.schedule.times
    manifest = manifest_for(checked, cycle, "run")
    with pool.using(count), folder.claimed(team, path, manifest, warnings) as earlier:
        if team.by_leader(lambda: begin(checked, path, manifest, earlier if resume else None)):
            saved = list(checkpoints.stored(path).values())
            state = checkpoints.load(team, model.grid, saved[-1]) if saved else cycle.forecaster.first_state(team)
            state = cycle.forecaster.taken_over(state)
            log.info("Running %s from %s.", checked.name, iso(state.time))
            left = [time for time in times if time > state.time or not saved]
            state = go_through(cycle, state, left, path, None, "Forecast", progress).without_clouds()
            if progress and team.leads:
                progress("Writing results and maps", 1.0)
            team.by_leader(lambda: finish(cycle, state, path, manifest, checked.keys.output, warnings_among(warnings)))
    return open_run(path)


def begin(recipe: Recipe, path: Path, manifest: Manifest, resumed: Manifest | None) -> bool:
    """Clear a claimed folder, or check that the run in it can be resumed. False if that run has finished."""
    if not (resumed and resumed["recipe"]):
        with folder.results_held(path):
            folder.start_afresh(recipe, path, manifest)
        return True
    if changed := differences(resumed["recipe"], manifest["recipe"]):
        raise InputError(
            f"{recipe.origin}: {', '.join(changed)} differs from the run in {path}, so it cannot be resumed. "
            f"Use {path / folder.RECIPE}, or leave out --resume to start afresh."
        )
    if resumed.get("observations") != manifest["observations"]:
        raise InputError(
            f"{recipe.origin}: the observations have changed since the run in {path} began. "
            "Restore them, leave out --resume to start afresh, or use `ashda cycle`."
        )
    if resumed["finished"]:
        _clear_checkpoints(path)  # it may have been stopped just before that
    return not resumed["finished"]


def finish(cycle: Cycle, state: State, path: Path, manifest: Manifest, output: OutputKeys, warned: list[str]) -> None:
    """Write the results and products, and clear away the checkpoints. `warned` is what building the cycle gave."""
    forecaster, times = cycle.forecaster, cycle.observer.schedule.times
    manifest = concluded(manifest, state, warned + records.warnings(path))
    assemble(forecaster.model, forecaster.truth, state.ensembles[MAIN], times, path, manifest, output.scenes)
    write_verification(path, manifest, cycle.observer.feeds)
    publish(Run(path, manifest), maps=output.maps)
    write_manifest(path, manifest)
    _clear_checkpoints(path)
    for sentence in findings_in(path):
        log.warning("%s", sentence)
    log.info("Finished.")


def _clear_checkpoints(path: Path) -> None:
    remove(path / "checkpoints")
    remove(path / "tasks" / "restarts")
