"""The filters on MPI ranks, and Raikoke offline."""

import sys
import threading
import time
from argparse import Namespace
from collections import Counter
from concurrent.futures import Future
from pathlib import Path

import numpy as np
from experiments import RECIPES, main, table
from measure import process

import ashda
from ashda.modes.offline import workers
from ashda.runstore import archive, restarts
from ashda.runstore.todo import Todo

RAIKOKE, NO_MAPS = RECIPES / "raikoke.yaml", {"output.maps": False}


def filters(options: Namespace) -> None:
    """One analysis on ever more ranks, which need not have a core each."""
    launcher, script, rows = Path(sys.executable).with_name("mpiexec"), Path(__file__).with_name("on_ranks.py"), []
    for method in ("letkf", "ensrf", "krylov"):
        found = {}
        for ranks in (1, 2, 4, 8):
            process([launcher, "-n", ranks, sys.executable, script, method, file := options.out / "ranks.npz"], 1)
            found[ranks] = own = dict(np.load(file))
            apart = np.abs(own["change"] - found[1]["change"]).max() / np.abs(own["change"]).max()
            rows.append([method, ranks, own["held"].max(), own["cpu"].max(), own["memory"].max(), f"{apart:.0e}"])
    table(["Filter", "Ranks", "Observations", "CPU, s", "GB", "Largest difference / largest increment"], rows)


class Stopwatch:
    """The seconds spent in some functions, by account. A call inside another counts for the outer one."""

    def __init__(self) -> None:
        self.wall: Counter[str] = Counter()
        self.cpu: Counter[str] = Counter()
        self._inside = threading.local()

    def time(self, holder: object, name: str, account: str) -> None:
        """On any thread but the worker's own, the account is "behind"."""
        work = getattr(holder, name)

        def timed(*arguments: object) -> object:
            if getattr(self._inside, "is_so", False):
                return work(*arguments)
            self._inside.is_so, wall, cpu = True, time.perf_counter(), time.thread_time()
            try:
                return work(*arguments)
            finally:
                own = account if threading.current_thread() is threading.main_thread() else "behind"
                self._inside.is_so = False
                self.wall[own] += time.perf_counter() - wall
                self.cpu[own] += time.thread_time() - cpu

        setattr(holder, name, timed)


def input_output(options: Namespace) -> None:
    """One worker on one thread. Reading counts with the packing of what is read, and writing with its flush.

    The worker waits for what it does itself, and for its reader and writer when they are late. The rest of their time
    is hidden behind its work, though without a spare core their CPU time is taken from it.
    """
    folder = workers.lay_out(ashda.Recipe.load(RAIKOKE, overrides=NO_MAPS), options.out / "offline", resume=False)
    write, written, watch = archive.write, [], Stopwatch()

    def measured(path: Path, *more: object) -> None:
        write(path, *more)
        written.append(path.stat().st_size)

    archive.write, cycles = measured, len(Todo(folder).read()["times"]) - 1
    for holder, names, account in (
        (archive, "write read", "own"),
        (restarts, "read_group fetch", "own"),
        (restarts, "read_segment", "joining"),
        (Future, "result", "late"),
        (Todo, "take release is_finished", "list"),
    ):
        for name in names.split():
            watch.time(holder, name, account)
    began = time.perf_counter()
    workers.work(folder, 1, None, print)
    wall, spent = time.perf_counter() - began, watch.wall
    waited = spent["own"] + spent["joining"] + spent["late"]
    figures = {
        "Wall, s": wall,
        "Waiting for I/O, s": waited,
        "Of that, joining the groups in memory, s": spent["joining"],
        "Its share, %": 100 * waited / wall,
        "The same with the to-do list and its locks, %": 100 * (waited + spent["list"]) / wall,
        "I/O hidden behind work, s": max(spent["behind"] - spent["late"], 0.0),
        "CPU of the reader and the writer, s": float(watch.cpu["behind"]),
        "GB written per cycle": sum(written) / cycles / 1e9,
        "Largest checkpoint, GB": max(written) / 1e9,
    }
    table(["", "One worker"], figures.items())


if __name__ == "__main__":
    main(__doc__, {"filters": filters, "offline": input_output})
