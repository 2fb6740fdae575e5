"""A run from start to end."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ashda import threads as pool
from ashda.errors import InputError, log
from ashda.experiment import checkpoints, folder, loop
from ashda.experiment.ensemble import State
from ashda.experiment.news import known_scenes
from ashda.experiment.setup import Setup, prepare
from ashda.parallel.team import Team, join
from ashda.products.publish import publish
from ashda.products.results import Run, open_run
from ashda.recipe.resolved import resolved
from ashda.recipe.schema import Recipe
from ashda.storage import remove
from ashda.times import iso

Progress = Callable[[str, float], None]
"""Is told what is being done, and the share of it that is done."""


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
    team.by_leader(lambda: folder.earlier_run(path, checked, "run"))
    setup = prepare(checked, team)
    with pool.using(count), folder.claimed(setup, path, "run") as earlier:
        if not (begin(setup, path, earlier, resume) and earlier and earlier["finished"]):
            saved = list(checkpoints.stored(path).values())
            state = checkpoints.load(setup, saved[-1]) if saved else loop.first_state(setup)
            times = setup.schedule.between(state.time, float("inf")) if saved else setup.schedule.times
            log.info("Running %s from %s.", checked.name, iso(state.time))
            loop.go_through(setup, state, times, path, None, reporter(progress, "Forecast", setup.schedule.times))
            finish(setup, state, path, progress)
    return open_run(path)


def thread_count(team: Team, threads: int | None) -> int:
    """By default, the ranks on a machine share its cores."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads is {threads}. Give a number from 1 to the number of cores.")
    return threads or max(min(pool.available(), (os.cpu_count() or 1) // team.neighbours), 1)


def begin(setup: Setup, path: Path, earlier: dict[str, Any] | None, resume: bool) -> bool:
    """Make a claimed folder ready. True if what it holds is to be gone on with."""
    if not (resume and earlier and earlier["recipe"]):
        setup.team.by_leader(lambda: folder.start_afresh(setup, path, "run"))
        return False
    before, now = earlier["recipe"], resolved(setup.recipe)
    for keys in (before, now):
        keys.pop("parallel", None)
    if changed := sorted(key for key in before.keys() | now.keys() if before.get(key) != now.get(key)):
        raise InputError(
            f"{setup.recipe.origin}: {', '.join(changed)} differs from the run in {path}, so it cannot be resumed. "
            f"Use {path / folder.RECIPE}, or leave out --resume to start afresh."
        )
    if earlier.get("observations") != known_scenes(setup):
        raise InputError(
            f"{setup.recipe.origin}: the observations have changed since the run in {path} began. "
            "Restore them, leave out --resume to start afresh, or use `ashda cycle`."
        )
    if earlier["finished"]:
        setup.team.by_leader(lambda: _clear_checkpoints(path))  # it may have been stopped just before that
    return True


def finish(setup: Setup, state: State, path: Path, progress: Progress | None) -> None:
    """Write the results and products, and clear away the checkpoints."""
    for ensemble in state.ensembles.values():
        ensemble.clouds = []

    def write() -> None:
        (progress or (lambda *_: None))("Writing results and maps", 1.0)
        manifest = folder.manifest_of(setup, "run") | {"finished": True}
        folder.assemble(setup, state, setup.schedule.times, path, manifest)
        with Run(path, manifest) as results:
            publish(results, maps=setup.recipe.keys.output.maps)
        folder.write_manifest(path, manifest)
        _clear_checkpoints(path)
        log.info("Finished.")

    setup.team.by_leader(write)


def _clear_checkpoints(path: Path) -> None:
    remove(path / "checkpoints")
    remove(path / "tasks" / "restarts")


def reporter(progress: Progress | None, doing: str, times: list[float]) -> Callable[[float], None]:
    def report(time: float) -> None:
        if progress:
            progress(f"{doing} {iso(time)}", (time - times[0]) / max(times[-1] - times[0], 1))

    return report
