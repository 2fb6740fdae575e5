"""CPU time, wall time and peak memory of a process or a call. Run nothing else beside a benchmark."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any


@dataclass(frozen=True)
class Cost:
    cpu: float  # s
    wall: float  # s
    memory: float = 0.0  # GB, of the largest process


def process(command: Sequence[object], repeats: int, cwd: Path | None = None, **environment: str) -> Cost:
    """Medians."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as said:
            began = time.perf_counter()
            child = subprocess.Popen(
                list(map(str, command)), cwd=cwd, env=os.environ | environment, stdout=said, stderr=said
            )
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            if child.returncode:
                said.seek(0)
                raise SystemExit(f"{command} failed:\n{said.read().decode()}")
        costs.append((usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9))
    return Cost(*map(median, zip(*costs, strict=True)))


def call(work: Callable[[], object], repeats: int) -> Cost:
    costs = []
    for _ in range(repeats):
        cpu, wall = time.process_time(), time.perf_counter()
        work()
        costs.append((time.process_time() - cpu, time.perf_counter() - wall))
    return Cost(*map(median, zip(*costs, strict=True)))


class Timed:
    """A function that keeps the CPU seconds of each call."""

    def __init__(self, work: Callable) -> None:
        self.work, self.seconds = work, []

    def __call__(self, *arguments: object) -> object:
        began = time.thread_time()
        result = self.work(*arguments)
        self.seconds.append(time.thread_time() - began)
        return result


def ashda_run(recipe: Path, out: Path, threads: int, overrides: Mapping[str, Any] | None = None) -> list[object]:
    settings = [word for key, value in (overrides or {}).items() for word in ("--set", f"{key}={json.dumps(value)}")]
    return [sys.executable, "-m", "ashda", "run", recipe, "--out", out, "--threads", threads, *settings]
