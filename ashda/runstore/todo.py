"""The locked to-do list of an offline run.

What is done is told by the files that exist, so no crash can leave the list wrong. A worker holds its task by a
lock, which lapses if the worker dies. It keeps the lock until the task's files are whole, and may meanwhile hold one
more task, even one that needs the first.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ashda.core.errors import AshdaError
from ashda.io.atomic import write_text
from ashda.io.times import stamp
from ashda.products.files.metadata import FORMAT_VERSION, read_manifest
from ashda.products.wording import span
from ashda.runstore import checkpoints
from ashda.runstore.locks import Lock

FOLDER, LIST = "tasks", "todo.json"
MOST_ATTEMPTS = 3


@dataclass(frozen=True)
class Task:
    checkpoint: Path
    time: float | None  # to advance to; None to write the results
    group: int | None = None  # None for the analysis

    @property
    def name(self) -> str:
        if self.time is None:
            return "results"
        return f"{stamp(self.time)}-{'analysis' if self.group is None else f'group-{self.group}'}"

    @property
    def lock(self) -> str:
        return "all" if self.group is None else str(self.group)

    def needs(self, other: "Task") -> bool:
        """Whether it starts from what the other makes."""
        if other.group is not None:
            return self.group is None and self.time == other.time
        return other.time is not None and self.checkpoint.name == stamp(other.time)


class Todo:
    def __init__(self, run: Path) -> None:
        self.run, self.folder = run, run / FOLDER
        self._locks: dict[str, Lock] = {}
        self._held: list[Task] = []

    def create(self, times: list[float], groups: int) -> None:
        listed = {"format_version": FORMAT_VERSION, "times": times, "groups": groups, "attempts": {}, "errors": {}}
        write_text(self.folder / LIST, json.dumps(listed))

    def read(self) -> dict[str, Any]:
        return json.loads((self.folder / LIST).read_text(encoding="utf-8"))

    def restart(self, time: float, group: int) -> Path:
        return self.folder / "restarts" / f"{stamp(time)}-group-{group}"

    def is_finished(self) -> bool:
        return bool(read_manifest(self.run)["finished"])

    def take(self, limit: float | None, is_fresh: bool, unwritten: Task | None = None) -> Task | None:
        """A task that is ready and that no living worker holds, for a worker with this time limit in seconds.

        One that has proved long is kept for a worker that `is_fresh`, with most of its time still before it.
        `unwritten` is a task that this worker has worked out and still holds. For it alone, that counts as done.
        """
        with self._editing() as listed:
            for task in self._ready(listed, unwritten):
                is_long = task.name in listed["overruns"]
                # A task that has killed a worker must not take another's files down with it again.
                must_wait = unwritten and (task.lock == unwritten.lock or listed["attempts"].get(task.name))
                if must_wait or (is_long and not is_fresh):
                    continue
                self._held.append(task)  # first, so that an interrupt cannot leave it held and unknown
                # Its worker may have finished just now.
                if not self._lock(task.lock).acquire() or task not in self._ready(listed, unwritten):
                    self.release(task)
                    continue
                _check_hope(listed, task, limit)
                listed["attempts"][task.name] = listed["attempts"].get(task.name, 0) + 1
                return task
        return None

    def hand_back(self, task: Task, limit: float | None, overrun: float | None) -> None:
        """`overrun` is the seconds that the task ran, if it had most of its worker's time. That may stop the run."""
        with self._editing() as listed:
            listed["attempts"][task.name] -= 1
            if overrun is not None:
                listed["overruns"].setdefault(task.name, []).append({"ran": overrun, "limit": limit})
        _check_hope(listed, task, limit)

    def note_failure(self, task: Task, error: BaseException) -> None:
        with self._editing() as listed:
            listed["errors"][task.name] = str(error) or type(error).__name__

    def release(self, task: Task) -> None:
        self._lock(task.lock).release()
        self._held = [one for one in self._held if one != task]

    def release_all(self) -> None:
        while self._held:
            self.release(self._held[0])

    def is_busy(self) -> bool:
        for name in {path.name.partition(".")[0] for path in self.folder.glob("[!.]*.lock*")}:
            if not (lock := Lock(self.folder / f"{name}.lock")).acquire(0.2):
                return True
            lock.release()
        return False

    def _ready(self, listed: dict[str, Any], unwritten: Task | None) -> list[Task]:
        saved = checkpoints.stored(self.run)
        if not saved or self.is_finished():
            return []
        if unwritten and unwritten.time is not None and unwritten.group is None:
            saved[unwritten.time] = checkpoints.path_of(self.run, unwritten.time)
        now = max(saved)
        if (time := next((time for time in listed["times"] if time > now), None)) is None:
            return [Task(saved[now], None)]
        forecasts = {Task(saved[now], time, group): self.restart(time, group) for group in range(listed["groups"])}
        left = [task for task, restart in forecasts.items() if task != unwritten and not restart.exists()]
        return left or [Task(saved[now], time)]

    def _lock(self, name: str) -> Lock:
        return self._locks.setdefault(name, Lock(self.folder / f"{name}.lock"))

    @contextmanager
    def _editing(self) -> Iterator[dict[str, Any]]:
        with self._lock("list").held():
            listed = self.read()
            listed.setdefault("overruns", {})
            before = json.dumps(listed)
            yield listed
            if (after := json.dumps(listed)) != before:
                write_text(self.folder / LIST, after)


def _check_hope(listed: dict[str, Any], task: Task, limit: float | None) -> None:
    """Stop at a task that has failed too often, or outlasted too many workers with at least this time limit."""
    if (attempts := listed["attempts"].get(task.name, 0)) >= MOST_ATTEMPTS:
        raise AshdaError(
            f"The run has stopped: task {task.name} failed {attempts} times. "
            f"{listed['errors'].get(task.name, 'Its workers died; was it their memory or time limit?')} "
            "Mend that, then give `ashda run --offline --resume` and start workers again."
        )
    tries = listed["overruns"].get(task.name, [])
    ran = [one["ran"] for one in tries if one["limit"] == limit or (one["limit"] or one["ran"]) >= (limit or math.inf)]
    if len(ran) >= MOST_ATTEMPTS:
        raise AshdaError(
            f"The run has stopped: task {task.name} takes longer than its workers' time limit. {len(ran)} of them left "
            f"it unfinished, after up to {span(max(ran))}. Start workers with a longer --time-limit; or give "
            "`ashda run --offline --resume`, and start them with more threads or ranks."
        )
