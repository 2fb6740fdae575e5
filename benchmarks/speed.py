"""The speed and memory of ashda, beside FALL3D and a plain LETKF. The dispersal cases need ASHDA_DATA."""

import os
import sys
import tempfile
from argparse import Namespace
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean
from unittest import mock

import fall3d
import numpy as np
from experiments import RECIPES, main, table
from measure import Timed, ashda_run, call, process

from ashda.assimilation import packed
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import TAPERS, Problem, tapered
from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian
from ashda.model.transport import horizontal
from ashda.model.transport.lanes import WIDTH
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepping import Interval, Transport
from ashda.model.transport.winds import Winds
from ashda.weather.profile import Profile

CASES = {"so2": (128, 24), "ash": (48, 18)}  # members, hours
SPREAD = {"top": {"uniform": "2.8 km"}, "wind_speed": {"uniform": "20 %"}}
OPERATIONS = 46  # on vectors, in the sweep's loops, without errors of the wind
PDAF = 55.6  # CPU s of PDAF 2.3.1 for the analysis below, measured apart on a machine of the same kind


def case(name: str, out: Path, members: int, count: int) -> list[object]:
    overrides = {"ensemble.members": members, "ensemble.perturb": SPREAD}
    return ashda_run(Path(__file__).parent / "cases" / f"{name}.yaml", out / name, count, overrides)


def checkouts(options: Namespace) -> dict[str, Path]:
    return {"ashda": RECIPES.parent.resolve()} | ({"Release": options.release.resolve()} if options.release else {})


def start_up(options: Namespace) -> None:
    quick = ashda_run(RECIPES / "quickstart.yaml", options.out / "quickstart", 2)
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (process(quick, n, NUMBA_CACHE_DIR=cache).wall for n in (1, options.repeats))
    rows = [["`ashda --help`", process([sys.executable, "-m", "ashda", "--help"], options.repeats).wall]]
    table(["", "Wall, s"], [*rows, ["Compiling, once", cold - warm], ["The quickstart, with maps", warm]])


def dispersal(options: Namespace) -> None:
    rows = []
    for name, (members, hours) in CASES.items():
        costs = {}
        if options.fall3d:
            with tempfile.TemporaryDirectory() as folder:
                command = fall3d.prepare(options.fall3d, name, "euler", Path(os.environ["ASHDA_DATA"]), Path(folder))
                costs["FALL3D, Euler", 1] = process(command, options.repeats, Path(folder))
                fall3d.check(Path(folder))
        for label, code in checkouts(options).items():
            for n in (members, 1):
                process(command := case(name, options.out, n, 1), 1, options.out, PYTHONPATH=str(code))  # compiles
                costs[label, n] = process(command, options.repeats, options.out, PYTHONPATH=str(code))
        for (label, n), cost in costs.items():
            gain = f"{costs['FALL3D, Euler', 1].cpu * n / cost.cpu:.0f}" if options.fall3d else ""
            rows.append([name, label, n, cost.cpu, cost.memory, f"{cost.cpu / n / hours:.3g}", gain])
    table(["Case", "Model", "Members", "CPU, s", "GB", "CPU s per member-hour", "Times less than FALL3D"], rows)


def analysis(options: Namespace) -> None:
    """300 x 150 x 50 cells, 128 members, 5,000 observations in a cloud of 4,500 columns, radius 20 cells."""
    grid, random = Grid(0, 30, -7.5, 7.5, 300, 150, 20e3, 50), np.random.default_rng(1)
    j, i = np.divmod(np.arange(grid.ny * grid.nx), grid.nx)
    column = np.sort(np.argsort(((i - 150) / 3) ** 2 + (j - 75) ** 2, kind="stable")[:4500])
    cloud = Cloud.blocks(column, np.full(4500, 15), np.full(4500, 20), random.random((90_000, 128), np.float32))
    seen = np.concatenate([column, random.choice(column, 500)])
    predicted, at, radius = cloud.column_sums().at(seen), cartesian(*grid.centres(seen)), 20 * grid.dy
    observed, error = predicted.mean(axis=1) + random.standard_normal(5000), np.ones(5000)
    ours, dense = cloud.holding(cloud.values.copy()), cloud.dense(grid.ny * grid.nx, grid.nz)

    def ashda(stride: tuple[int, int]) -> None:
        ours.values[:] = cloud.values
        problem = Problem.whitened(predicted, observed, error, at=at, radius=np.full(5000, radius))
        packed.update([ours], grid, weights("letkf", problem), stride)

    def plain() -> None:
        Y, d = predicted - predicted.mean(axis=1, keepdims=True), observed - predicted.mean(axis=1)
        for c, point in enumerate(cartesian(*grid.centres(np.arange(len(dense))))):
            distance = np.linalg.norm(at - point, axis=1)
            if (near := distance < radius).any():
                C = Y[near].T * tapered(distance[near] / radius, TAPERS.index("gaspari-cohn"))
                values, vectors = np.linalg.eigh(127 * np.eye(128) + C @ Y[near])
                W = (vectors * np.sqrt(127 / values)) @ vectors.T + ((vectors / values) @ (vectors.T @ (C @ d[near])))[
                    :, None
                ]
                mean = dense[c].mean(axis=1, keepdims=True)
                dense[c] = mean + (dense[c] - mean) @ W

    with threads.using(1):
        costs = {"ashda, interpolated": call(lambda: ashda(packed.mesh_stride(grid, radius, 75)), options.repeats)}
        costs |= {
            "ashda, exact": call(lambda: ashda((1, 1)), options.repeats),
            "Dense, per column, NumPy": call(plain, 1),
        }
    assert np.allclose(dense[cloud.row_column, cloud.row_layer], ours.values, atol=1e-4)
    table(
        ["LETKF", "CPU, s", "Times less than PDAF's 55.6 s"],
        ([k, c.cpu, f"{PDAF / c.cpu:.1f}"] for k, c in costs.items()),
    )


def two_cores(options: Namespace) -> None:
    """The machine's limit is what it gains on two separate one-thread runs at once."""
    commands = {name: partial(case, name, members=members) for name, (members, _) in CASES.items()}
    commands["raikoke"] = lambda out, count: ashda_run(RECIPES / "raikoke.yaml", out / "raikoke", count)
    launcher, rows = [Path(sys.executable).with_name("mpiexec"), "-n", 2], []
    for name, command in commands.items():
        alone, both = command(options.out, count=1), [command(options.out / side, count=1) for side in "ab"]
        with ThreadPoolExecutor(2) as pool:
            together = mean(cost.wall for cost in pool.map(partial(process, repeats=options.repeats), both))
        shared = {"threads": command(options.out, count=2), "ranks, member groups": launcher + alone}
        if name == "raikoke":
            shared["ranks, strips"] = [*launcher, *alone, "--set", "parallel.strips=2"]
        for way, words in shared.items():
            cost = process(words, options.repeats)
            rows.append([name, way, together, cost.wall, together / 2 / cost.wall, cost.memory])
    table(["Case", "Two", "Two separate runs, s", "Wall, s", "Share of the limit", "GB, largest process"], rows)


def raikoke(options: Namespace) -> None:
    """Each checkout runs its own recipe, and they take turns."""
    small, costs = {"grid.step": 1, "time.duration": "21 h"}, defaultdict(list)
    for overrides in [small, *[{}] * options.repeats]:  # the first compiles
        for label, code in checkouts(options).items():
            command = ashda_run(code / "recipes" / "raikoke.yaml", options.out / f"raikoke-{label}", 2, overrides)
            costs[label].append(process(command, 1, options.out, PYTHONPATH=str(code)))
    rows = ([label, cost.cpu, cost.wall, cost.memory] for label, own in costs.items() for cost in own[1:])
    table(["Raikoke, two threads, with maps", "CPU, s", "Wall, s", "GB"], rows)


def growth(options: Namespace) -> None:
    base = {"grid.step": 0.25, "time.duration": "30 h", "ensemble.members": 32, "output.maps": False}
    observed = {"assimilation.start": "2019-06-22T12:00Z"}
    changes = {
        "Raikoke at 0.25°: 32 members, 30 h, 5 analyses": {},
        "A grid ten times the area": {"grid.lon": [70, 270], "grid.lat": [-15, 75]},
        "A global grid": {"grid.lon": [0, 360], "grid.lat": [-85, 85]},
        "Ten times the members": {"ensemble.members": 320},
        "Ten times the observations": {
            "observations": [{"synthetic": {"every": "3 h"}, "detection_limit": "0.5 g/m2"}] * 10
        },
        "Ten times the cycles": {"assimilation.every": "18 min", "observations.0.synthetic.every": "18 min"},
    }
    costs = {
        label: process(
            ashda_run(RECIPES / "raikoke.yaml", options.out / "growth", 2, base | observed | keys), options.repeats
        )
        for label, keys in changes.items()
    }
    first = next(iter(costs.values()))
    rows = ([label, c.wall, c.memory, c.wall / first.wall, c.memory / first.memory] for label, c in costs.items())
    table(["", "Wall, s", "GB", "Time / first", "Memory / first"], rows)


def kernel(options: Namespace) -> None:
    """The horizontal sweep on one bundle's slab, beside what one core can stream and multiply."""
    grid = Grid(0, 40, 0, 30, 200, 150, 20e3, 50)
    model = Transport(grid, Profile(np.zeros(1), np.ones(1), np.full(1, 240.0)), Physics(), [Bin()], 0)
    slab = Cloud.from_dense(np.random.default_rng(1).random((30_000, 50, WIDTH), np.float32))
    with mock.patch.object(horizontal, "sweep", timed := Timed(horizontal.sweep)), threads.using(1):
        model.advance([slab], Winds.unperturbed(WIDTH, 50), lambda *_: None, Interval(0, 1200, 12 / 1200, 1.0))
        copy, square = slab.values.copy(), np.ones((2000, 2000), np.float32)
        stream = slab.values.size / call(lambda: np.add(slab.values, 1, out=copy), 5).wall
        multiply = 2000**3 / call(lambda: square @ square, 3).wall
    rows = [
        ["The horizontal sweep", slab.values.size / np.median(timed.seconds) / 1e9],
        ["Memory: read and write each value once", stream / 1e9],
        [
            f"Arithmetic: {OPERATIONS} operations a value, at the rate of a matrix product's",
            multiply / OPERATIONS / 1e9,
        ],
    ]
    table(["One core", "Billion values a second"], rows)


if __name__ == "__main__":
    main(
        __doc__,
        {
            part.__name__.replace("_", "-"): part
            for part in (start_up, dispersal, analysis, two_cores, raikoke, growth, kernel)
        },
    )
