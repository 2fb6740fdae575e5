"""Laying out an offline run, and the workers that take its tasks."""

import math
import signal
import time as clock
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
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
from ashda.runstore.writer import Writer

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
    count, shift = thread_count(team, threads), _Shift(todo, Writer(team), limit)
    if not (manifest["finished"] and manifest["kind"] == "run" or (todo.folder / LIST).is_file()):
        raise InputError(f"{path} has no tasks. Lay them out with `ashda run RECIPE --offline --out DIR`.")
    with logged(path, team.leads):
        try:
            with (
                shift.writer,  # is left last, so that what has been worked out is stored whatever ends the work
                ThreadPoolExecutor(1, "ashda-reader") as reader,
                _until_time_is_up(limit, team),
                pool.using(count),
            ):
                if not manifest["finished"]:
                    shift.work(tasks.prepare(todo, manifest, shift.writer, reader))
            say(f"The run has finished: {path / 'report.html'}")
        except (TimeIsUp, KeyboardInterrupt) as cause:
            if shift.ready is None and limit and cause.args == (signal.SIGALRM,):
                raise AshdaError(
                    f"The time limit of {time_limit} ran out before the run's inputs were read, so no task can be done "
                    "within it. Start workers with a longer --time-limit."
                ) from None
            shift.break_off(isinstance(cause, TimeIsUp))
            farewell = "Leaving, with the run unfinished. Any task is handed back."
            abandon(0, lambda: say(farewell), wait=not team.leads)
        finally:
            todo.release_all()


class _Shift:
    """The tasks that a worker holds: the one in hand, and the one before it until its files are whole."""

    def __init__(self, todo: Todo, writer: Writer, limit: float | None) -> None:
        self.todo, self.writer, self.team, self.limit = todo, writer, writer.team, limit
        self.task: Task | None = None
        self.unwritten: Task | None = None
        self.ready: float | None = None  # by the clock: when it could first take a task
        self.taken = 0.0  # and when it took the one in hand

    def work(self, bench: tasks.Bench) -> None:
        self.ready, wait = clock.monotonic(), PATIENCE[0]
        while not self.team.by_leader(self.todo.is_finished):
            self.taken = clock.monotonic()
            is_fresh = self.taken - self.ready < FRESH * (self.limit or math.inf)
            self.task = self.team.by_leader(partial(self.todo.take, self.limit, is_fresh, self.unwritten))
            if self.task:
                self._attempt(bench, self.task)
                wait = PATIENCE[0]
            elif self.unwritten:
                self._settle()
            else:
                clock.sleep(wait)
                wait = min(1.2 * wait, PATIENCE[1])
        self._settle()  # others may have finished the run since its files appeared

    def break_off(self, is_time_up: bool) -> None:
        """Hand back the task in hand. The writer has been left by now."""
        failure = self.writer.failure()
        if self.unwritten and failure:
            self.todo.note_failure(self.unwritten, failure)
        elif self.unwritten:
            log.info("Did %s.", self.unwritten.name)
        if self.task and self.ready and self.team.leads:
            now = clock.monotonic()
            had_its_time = is_time_up and self.taken - self.ready < FRESH * (self.limit or now - self.ready)
            self.todo.hand_back(self.task, self.limit, now - self.taken if had_its_time else None)
        self.todo.release_all()
        if failure:
            raise failure

    def _attempt(self, bench: tasks.Bench, task: Task) -> None:
        commit, failure = None, None
        try:
            commit = bench.do(task, self.unwritten)
        except Exception as error:
            failure = error
            self._failed(task, error)
        is_sound = self._settle()
        if commit and is_sound:
            self.writer.commit_later(commit)
            self.unwritten, self.task = task, None
            return
        self.writer.discard()
        self.task = None
        if commit:  # it may rest on what could not be stored, and is not to blame
            self.todo.hand_back(task, self.limit, None)
        elif not failure:
            log.info("Did %s.", task.name)
        self.todo.release(task)

    def _settle(self) -> bool:
        """Wait for the files of the unwritten task, and let go of it. False if they could not be written."""
        if not (task := self.unwritten):
            return True
        is_sound = True
        try:
            self.writer.wait()
            log.info("Did %s.", task.name)
        except Exception as error:
            is_sound = False
            self._failed(task, error)
        self.unwritten = None
        self.todo.release(task)
        return is_sound

    def _failed(self, task: Task, error: Exception) -> None:
        self.todo.note_failure(task, error)
        log.warning("Task %s failed: %s", task.name, error)
        if self.team.size > 1:  # the other ranks cannot be told, so only a lone process goes on
            raise error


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
