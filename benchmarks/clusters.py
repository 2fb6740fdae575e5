"""Raikoke on MPI ranks, and offline."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from experiments import RECIPES, main, table
from measure import ashda_run, process

import ashda
from ashda.experiment import archive, offline

RAIKOKE, NO_MAPS = RECIPES / "raikoke.yaml", {"output.maps": False}


def ranks(options: Namespace) -> None:
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", 2]
    command = ashda_run(RAIKOKE, options.out / "ranks", 1, NO_MAPS)
    costs = {"One rank": process(command, options.repeats), "Two ranks": process(launcher + command, options.repeats)}
    one = costs["One rank"]
    table(
        ["", "Wall, s", "Gain", "GB, largest rank"],
        ([k, c.wall, one.wall / c.wall, c.memory] for k, c in costs.items()),
    )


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

    for module, name in ((archive, "write"), (archive, "read"), (offline, "read_group"), (offline, "read_segment")):
        setattr(module, name, timed(getattr(module, name)))
    folder = offline.lay_out(ashda.Recipe.load(RAIKOKE, overrides=NO_MAPS), options.out / "offline", resume=False)
    began = time.perf_counter()
    offline.work(folder, 1, None, print)
    wall = time.perf_counter() - began
    header = ["Wall, s", "In I/O, s", "Share, %", "GB written per cycle", "Largest checkpoint, GB"]
    table(header, [[wall, sum(spent), 100 * sum(spent) / wall, sum(written) / 24e9, max(written) / 1e9]])


if __name__ == "__main__":
    main(__doc__, {"ranks": ranks, "offline": input_output})
