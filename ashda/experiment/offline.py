"""Offline runs (Zheng et al. 2020): the cycle as tasks for short jobs, with restart files between them."""

import os
import signal
import time as clock
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda import threads as pool
from ashda.cloud import Cloud, end_to_end, side_by_side
from ashda.errors import InputError, log
from ashda.experiment import archive, checkpoints, folder, loop, running
from ashda.experiment.ensemble import TRUTH, Ensemble
from ashda.experiment.forecast import in_memory
from ashda.experiment.news import known_scenes
from ashda.experiment.schedule import Schedule
from ashda.experiment.setup import Setup, prepare
from ashda.experiment.todo import LIST, Task, Todo
from ashda.parallel.layout import Layout, group, shared_advance
from ashda.parallel.team import Team, abandon, join
from ashda.products.metadata import read_manifest
from ashda.recipe.schema import Recipe
from ashda.storage import PARTIAL, remove, sweep
from ashda.transport.model import Moved, Strip
from ashda.units import quantity

MEMBERS_PER_GROUP = 32
PATIENCE = 0.1, 5.0  # s between looks at the list: at first, and at most


class TimeIsUp(BaseException):
    """The job is about to be ended."""


def lay_out(recipe: Recipe, out: Path | None, resume: bool) -> Path:
    """Check everything, record the start, and write the to-do list."""
    if (team := join()).size > 1:
        raise InputError("--offline only lays out the work. Give it without mpiexec, and use that for `ashda worker`.")
    path, setup, members = (out or folder.default_folder(recipe), prepare(recipe, team), recipe.keys.ensemble.members)
    groups = recipe.keys.parallel.member_groups or -(-members // MEMBERS_PER_GROUP)
    if groups > members:
        raise recipe.refuse("parallel.member_groups", f"there are only {members} members. Take fewer groups.")
    with pool.using(1), folder.claimed(setup, path, "run") as earlier:
        if not (running.begin(setup, path, earlier, resume) and earlier and earlier["finished"]):
            if not checkpoints.stored(path):
                loop.cycle(setup, loop.first_state(setup), setup.world.start, path, keep=1)
            remove(Todo(path).folder)
            Todo(path).create(setup.schedule.times, groups)
    return path


def work(path: Path, threads: int | None, time_limit: str | None, say: Callable[[str], None]) -> None:
    """Take tasks until the run has finished, or the time is nearly up. Under MPI, all ranks share each task."""
    try:
        limit = quantity(time_limit, "s") if time_limit else None
    except InputError as error:
        raise InputError(f"--time-limit {time_limit!r}: {error}") from None
    team, todo, manifest = join(), Todo(path), read_manifest(path)
    count, task, wait = running.thread_count(team, threads), None, PATIENCE[0]
    if not (manifest["finished"] and manifest["kind"] == "run" or (todo.folder / LIST).is_file()):
        raise InputError(f"{path} has no tasks. Lay them out with `ashda run RECIPE --offline --out DIR`.")
    try:
        with _until_time_is_up(limit, team), pool.using(count), folder.logged(path, team.leads):
            setup = None if manifest["finished"] else _setup(path, manifest, team, todo)
            while setup and not team.by_leader(todo.is_finished):
                if (task := team.by_leader(todo.take)) is None:
                    clock.sleep(wait)
                    wait = min(1.2 * wait, PATIENCE[1])
                    continue
                try:
                    _do(setup, todo, task)
                    log.info("Did %s.", task.name)
                except Exception as error:
                    todo.note_failure(task, error)
                    log.warning("Task %s failed: %s", task.name, error)
                    if team.size > 1:  # the other ranks cannot be told
                        raise
                task, wait = None, PATIENCE[0]
                todo.release()
        say(f"The run has finished: {path / 'report.html'}")
    except (TimeIsUp, KeyboardInterrupt):
        if task and team.leads:
            todo.hand_back(task)
        todo.release()
        abandon(0, lambda: say("Leaving, with the run unfinished. Any task is handed back."), wait=not team.leads)
    finally:
        todo.release()


def _setup(path: Path, manifest: dict, team: Team, todo: Todo) -> Setup:
    recipe = replace(Recipe.load(manifest["recipe"]), origin=str(path / folder.RECIPE))
    setup = replace(prepare(Recipe.load(recipe, overrides={"parallel": None}), team), recipe=recipe)
    if (setup.schedule.times, known_scenes(setup)) != (todo.read()["times"], manifest.get("observations")):
        raise InputError(f"The observations have changed since {path} was laid out. Give `ashda run --offline` again.")
    strips = Layout.choose(team.size, recipe.keys.ensemble.members, setup.grid.ny, 1, None)
    return replace(setup, layout=strips, schedule=Schedule(todo.read()["times"], setup.schedule.looks))


@contextmanager
def _until_time_is_up(limit: float | None, team: Team) -> Iterator[None]:
    """Raise TimeIsUp a little before the limit, or at a scheduler's warning."""

    def interrupt(*_: object) -> None:
        if team.leads:
            raise TimeIsUp

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGUSR1)}
    if limit is not None:
        signal.setitimer(signal.ITIMER_REAL, max(limit - min(limit / 10, 60), 0.01))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)


def _do(setup: Setup, todo: Todo, task: Task) -> None:
    if task.time is None:
        setup.team.by_leader(lambda: sweep(todo.run))
        running.finish(setup, checkpoints.load(setup, task.checkpoint, clouds_of=()), todo.run, None)
    elif task.group is None:
        _analyse(setup, todo, task.checkpoint, task.time)
    else:
        _forecast(setup, todo, task.checkpoint, task.time, task.group)


def _forecast(setup: Setup, todo: Todo, checkpoint: Path, end: float, number: int) -> None:
    """Advance one group of members of every ensemble. Each rank writes its own restart file."""
    team, state, final = (setup.team, checkpoints.load(setup, checkpoint, clouds_of=()), todo.restart(end, number))
    members, restart = group(setup.recipe.keys.ensemble.members, todo.read()["groups"], number), {}
    for name in sorted(state.ensembles.keys() - {TRUTH}):
        by_bin = checkpoints.parts(checkpoint, name)
        parts = [part for parts in by_bin for part in parts]
        top = max(int((part.low + part.depth).max(initial=0)) for part in parts)
        whole = setup.world.stepping(
            state.ensembles[name], np.concatenate([p.column for p in parts]), top, state.time, end
        )

        def advance(clouds: list[Cloud], _: slice, strip: Strip, whole: Callable = whole) -> Moved:
            return whole(clouds, members, strip)

        clouds = read_group(by_bin, checkpoints.edges_for(setup, parts, team.size)[team.rank : team.rank + 2], members)
        moved, _ = shared_advance(team, setup.layout, setup.grid, setup.world.model.vent, clouds, advance)
        restart[name] = vars(moved) if team.leads else {"clouds": moved.clouds}
    draft = final.with_name(PARTIAL + final.name)
    team.by_leader(lambda: remove(draft))
    archive.write(draft / f"part-{team.rank:05}.ashda", restart)
    team.gather(None)
    team.by_leader(lambda: os.replace(draft, final))


def read_group(by_bin: list[list[Cloud]], own: np.ndarray, members: slice) -> list[Cloud]:
    cut = [[part.between(*own) for part in parts] for parts in by_bin]
    return [end_to_end([part.holding(part.values[:, members].copy()) for part in parts]) for parts in cut]


def read_segment(setup: Setup, groups: list[list[dict]], name: str) -> tuple[Moved, np.ndarray]:
    """This rank's columns of all groups' restart files, and nothing else of them."""
    team, bins = setup.team, range(len(setup.world.model.bins))
    edges = checkpoints.edges_for(setup, [c for files in groups for f in files for c in f[name]["clouds"]], team.size)
    own = edges[team.rank : team.rank + 2]

    def joined(parts: list[Cloud]) -> Cloud:
        return side_by_side(parts) if len(parts) > 1 else parts[0].holding(parts[0].values.copy())

    clouds = [
        joined([end_to_end([f[name]["clouds"][b].between(*own) for f in files]) for files in groups]) for b in bins
    ]
    deposits = [joined([files[0][name]["deposits"][b] for files in groups]) for b in bins]
    return Moved(clouds, deposits, np.sum([files[0][name]["losses"] for files in groups], axis=0)), edges


def _analyse(setup: Setup, todo: Todo, checkpoint: Path, time: float) -> None:
    folders = [todo.restart(time, number) for number in range(todo.read()["groups"])]
    groups = [[archive.read(file) for file in sorted(one.glob("part-*"))] for one in folders]

    def move(setup: Setup, name: str, ensemble: Ensemble, start: float, end: float) -> tuple[Moved, np.ndarray]:
        return in_memory(setup, name, ensemble, start, end) if name == TRUTH else read_segment(setup, groups, name)

    loop.cycle(setup, checkpoints.load(setup, checkpoint, clouds_of=(TRUTH,)), time, todo.run, keep=1, move=move)
    for one in folders:
        setup.team.by_leader(lambda one=one: remove(one))  # type: ignore[misc]
