"""Laying out an offline run, and the workers that take its tasks."""

import math
import signal
import time as clock
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ashda.core import threads as pool
from ashda.core.errors import AshdaError, InputError, located, log, overheard
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.io.atomic import remove
from ashda.io.units import quantity
from ashda.modes import batch
from ashda.modes.offline import tasks
from ashda.modes.turning import manifest_for, thread_count, turn
from ashda.parallel.mpi import abandon, join
from ashda.products.files.metadata import read_manifest
from ashda.recipe.schema import Recipe
from ashda.runstore import checkpoints, folder
from ashda.runstore.logbook import logged
from ashda.runstore.todo import LIST, Task, Todo

MEMBERS_PER_GROUP = 32
PATIENCE = 0.1, 5.0  # s between looks at the list: at first, and at most
FRESH = 0.25  # of its time: a worker that has spent less can show that a task is too long


class TimeIsUp(BaseException):
    """The job is about to be ended, as the signal in its argument says."""


def lay_out(recipe: Recipe, out: Path | None, resume: bool) -> Path:
    """Check everything, record the start, and write the to-do list."""
    if (team := join()).size > 1:
        raise InputError("--offline only lays out the work. Give it without mpiexec, and use that for `ashda worker`.")
    with overheard() as warnings:
        cycle = build_cycle(recipe, team)
    path, model, members = out or folder.default_folder(recipe), cycle.forecaster.model, recipe.keys.ensemble.members
    groups = recipe.keys.parallel.member_groups or -(-members // MEMBERS_PER_GROUP)
    if groups > members:
        raise recipe.refuse("parallel.member_groups", f"there are only {members} members. Take fewer groups.")
    manifest = manifest_for(recipe, cycle, "run")
    with pool.using(1), folder.claimed(team, path, manifest, warnings) as earlier:
        if batch.begin(recipe, path, manifest, earlier if resume else None):
            if not checkpoints.stored(path):
                turn(cycle, cycle.forecaster.first_state(team), model.start, path, keep=1)
            remove(Todo(path).folder)
            Todo(path).create(cycle.observer.schedule.times, groups)
    return path


def work(path: Path, threads: int | None, time_limit: str | None, say: Callable[[str], None]) -> None:
    """Take tasks until the run has finished, or the time is nearly up. Under MPI, all ranks share each task."""
    with located(f"--time-limit {time_limit!r}"):
        limit = quantity(time_limit, "s") if time_limit else None
    team, todo, manifest = join(), Todo(path), read_manifest(path)
    count, task, wait = thread_count(team, threads), None, PATIENCE[0]
    if not (manifest["finished"] and manifest["kind"] == "run" or (todo.folder / LIST).is_file()):
        raise InputError(f"{path} has no tasks. Lay them out with `ashda run RECIPE --offline --out DIR`.")
    ready = taken = None  # by the clock: when it could first take a task, and when it took the one in hand
    with logged(path, team.leads):
        try:
            with _until_time_is_up(limit, team), pool.using(count):
                do, ready = None if manifest["finished"] else tasks.prepare(todo, manifest, team), clock.monotonic()
                while do and not team.by_leader(todo.is_finished):
                    is_fresh = (taken := clock.monotonic()) - ready < FRESH * (limit or math.inf)
                    if (task := team.by_leader(partial(todo.take, limit, is_fresh))) is None:
                        clock.sleep(wait)
                        wait = min(1.2 * wait, PATIENCE[1])
                        continue
                    _attempt(do, task, todo, team)
                    task, wait = None, PATIENCE[0]
                    todo.release()
            say(f"The run has finished: {path / 'report.html'}")
        except (TimeIsUp, KeyboardInterrupt) as cause:
            now, farewell = clock.monotonic(), "Leaving, with the run unfinished. Any task is handed back."
            if ready is None and limit and cause.args == (signal.SIGALRM,):
                raise AshdaError(
                    f"The time limit of {time_limit} ran out before the run's inputs were read, so no task can be done "
                    "within it. Start workers with a longer --time-limit."
                ) from None
            if task and ready and taken and team.leads:
                had_its_time = isinstance(cause, TimeIsUp) and taken - ready < FRESH * (limit or now - ready)
                todo.hand_back(task, limit, now - taken if had_its_time else None)
            todo.release()
            abandon(0, lambda: say(farewell), wait=not team.leads)
        finally:
            todo.release()


def _attempt(do: Callable[[Task], None], task: Task, todo: Todo, team: Team) -> None:
    try:
        do(task)
        log.info("Did %s.", task.name)
    except Exception as error:
        todo.note_failure(task, error)
        log.warning("Task %s failed: %s", task.name, error)
        if team.size > 1:  # the other ranks cannot be told
            raise


@contextmanager
def _until_time_is_up(limit: float | None, team: Team) -> Iterator[None]:
    """Raise TimeIsUp a little before the limit, or at a scheduler's warning."""

    def interrupt(number: int, _: object) -> None:
        if team.leads:
            raise TimeIsUp(number)

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGUSR1)}
    if limit is not None:
        signal.setitimer(signal.ITIMER_REAL, max(limit - min(limit / 10, 60), 0.01))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)
