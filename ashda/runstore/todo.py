"""The locked to-do list of an offline run.

What is done is told by the files that exist, so no crash can leave the list wrong. A worker holds its task by a
file lock, which the system releases if the worker dies.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ashda.core.errors import AshdaError
from ashda.io.atomic import write_text
from ashda.io.times import stamp
from ashda.products.files.metadata import FORMAT_VERSION, read_manifest
from ashda.runstore import checkpoints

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


class Todo:
    def __init__(self, run: Path) -> None:
        self.run, self.folder = run, run / FOLDER
        self._held: FileLock | None = None

    def create(self, times: list[float], groups: int) -> None:
        listed = {"format_version": FORMAT_VERSION, "times": times, "groups": groups, "attempts": {}, "errors": {}}
        write_text(self.folder / LIST, json.dumps(listed))

    def read(self) -> dict[str, Any]:
        return json.loads((self.folder / LIST).read_text(encoding="utf-8"))

    def restart(self, time: float, group: int) -> Path:
        return self.folder / "restarts" / f"{stamp(time)}-group-{group}"

    def is_finished(self) -> bool:
        return bool(read_manifest(self.run)["finished"])

    def take(self) -> Task | None:
        """A task that is ready and that no living worker holds."""
        with self._editing() as listed:
            for task in self._ready(listed):
                lock = FileLock(
                    self.folder / f"{task.group}.lock" if task.group is not None else self.folder / "all.lock"
                )
                try:
                    lock.acquire(timeout=0)
                except Timeout:
                    continue
                attempts = listed["attempts"].get(task.name, 0)
                if task not in self._ready(listed):  # its worker finished just now
                    lock.release()
                    continue
                if attempts >= MOST_ATTEMPTS:
                    lock.release()
                    raise AshdaError(
                        f"The run has stopped: task {task.name} failed {attempts} times. "
                        f"{listed['errors'].get(task.name, 'Its workers died; was it their memory or time limit?')} "
                        "Mend that, then give `ashda run --offline --resume` and start workers again."
                    )
                listed["attempts"], self._held = listed["attempts"] | {task.name: attempts + 1}, lock
                return task
        return None

    def hand_back(self, task: Task) -> None:
        with self._editing() as listed:
            listed["attempts"][task.name] -= 1

    def note_failure(self, task: Task, error: BaseException) -> None:
        with self._editing() as listed:
            listed["errors"][task.name] = str(error) or type(error).__name__

    def release(self) -> None:
        if self._held:
            self._held.release()
        self._held = None

    def is_busy(self) -> bool:
        for path in self.folder.glob("*.lock"):
            try:
                with FileLock(path, timeout=0.2):
                    continue
            except Timeout:
                return True
        return False

    def _ready(self, listed: dict[str, Any]) -> list[Task]:
        saved = checkpoints.stored(self.run)
        if not saved or self.is_finished():
            return []
        now = max(saved)
        time = next((time for time in listed["times"] if time > now), None)
        groups = [g for g in range(listed["groups"]) if time is not None and not self.restart(time, g).exists()]
        return [Task(saved[now], time, group) for group in groups] or [Task(saved[now], time)]

    @contextmanager
    def _editing(self) -> Iterator[dict[str, Any]]:
        with FileLock(self.folder / "list.lock"):
            listed = self.read()
            before = json.dumps(listed)
            yield listed
            if (after := json.dumps(listed)) != before:
                write_text(self.folder / LIST, after)
