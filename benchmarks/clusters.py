"""Raikoke on MPI ranks, and offline."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from experiments import RECIPES, main, table
from measure import ashda_run, process

import ashda
from ashda.modes.offline import workers
from ashda.runstore import archive, checkpoints, restarts

RAIKOKE, NO_MAPS = RECIPES / "raikoke.yaml", {"output.maps": False}


def ranks(options: Namespace) -> None:
    launcher, rows = [Path(sys.executable).with_name("mpiexec"), "-n", 2], []
    for label, before, layout in (
        ("One rank", [], {}),
        ("Two member groups", launcher, {"parallel.member_groups": 2}),
        ("Two strips", launcher, {"parallel.strips": 2}),
    ):
        command = before + ashda_run(RAIKOKE, options.out / "ranks", 1, NO_MAPS | layout)
        with ThreadPoolExecutor(1) as pool:
            running, parts = pool.submit(process, command, options.repeats), [0]
            while not wait([running], 2).done:
                parts = max(parts, _stored_parts(options.out / "ranks"), key=sum)
        cost = running.result()
        gain = rows[0][1] / cost.wall if rows else 1.0
        rows.append([label, cost.wall, gain, cost.memory, f"{100 * max(parts) / sum(parts):.0f}"])
    table(["", "Wall, s", "Gain", "GB, largest rank", "Its share of the largest checkpoint, %"], rows)


def _stored_parts(run: Path) -> list[int]:
    try:
        return [part.stat().st_size for part in max(checkpoints.stored(run).items())[1].glob("part-*")]
    except (ValueError, FileNotFoundError):  # none yet, or just pruned
        return []


def input_output(options: Namespace) -> None:
    """One worker on one thread. Reading counts with the packing of what is read, and writing with its flush."""
    spent, written = [], []

    def timed(work: Callable) -> Callable:
        def run(*arguments: object) -> object:
            began = time.perf_counter()
            result = work(*arguments)
            spent.append(time.perf_counter() - began)
            if work.__name__ == "write":
                written.append(arguments[0].stat().st_size)
            return result

        return run

    for module, name in ((archive, "write"), (archive, "read"), (restarts, "read_group"), (restarts, "read_segment")):
        setattr(module, name, timed(getattr(module, name)))
    folder = workers.lay_out(ashda.Recipe.load(RAIKOKE, overrides=NO_MAPS), options.out / "offline", resume=False)
    began = time.perf_counter()
    workers.work(folder, 1, None, print)
    wall = time.perf_counter() - began
    header = ["Wall, s", "In I/O, s", "Share, %", "GB written per cycle", "Largest checkpoint, GB"]
    table(header, [[wall, sum(spent), 100 * sum(spent) / wall, sum(written) / 24e9, max(written) / 1e9]])


if __name__ == "__main__":
    main(__doc__, {"ranks": ranks, "offline": input_output})
