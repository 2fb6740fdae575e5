"""The filters beside each other, and at the sizes of their papers."""

import resource
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from experiments import NO_FREE_RUN, Experiment, cpu, main, relative, results, table
from measure import call
from scipy import sparse

from ashda.assimilation import packed
from ashda.assimilation.filters.methods import METHODS
from ashda.assimilation.filters.problem import Problem
from ashda.core import threads
from ashda.core.cloud import Cloud

ETNA = {"time.duration": "12 h", "ensemble.seed": 101}


def methods(options: Namespace) -> None:
    settings = {name: {"assimilation.method": name} for name in ("letkf", *METHODS, "gnc")}
    settings["letkf, exact"] = {"assimilation.exact": True}
    wanted = [
        Experiment(f"method-{n}", "etna-twin", ETNA | NO_FREE_RUN | keys) for n, keys in enumerate(settings.values())
    ]
    free, *runs = results([Experiment("method-free", "etna-twin", ETNA | {"assimilation": None}), *wanted], options)
    rows = []
    for name, run in zip(settings, runs, strict=True):
        scores = [relative(run, free, "analysis", "truth", variable) for variable in ("concentration", "load")]
        rows.append([name, *(f"{s.mean():.3f}" for s in scores), max(s.max() for s in scores), f"{cpu(run):.0f}"])
    table(["Method", "Concentration", "Load", "Worst", "CPU, s"], [*rows, ["none", 1, 1, 1, f"{cpu(free):.0f}"]])


def aircraft(options: Namespace) -> None:
    (run,) = results([Experiment("aircraft", "aircraft-twin", {"ensemble.seed": 101})], options)
    downwind = run.fields.sel(lon=slice(-6, None), time=slice("2010-05-18T12:00", None))
    analysed, free = (
        ((downwind[f"ash_load{s}"] - downwind.ash_load_truth) ** 2).mean(["lat", "lon"]) for s in ("", "_free")
    )
    ratio = np.sqrt(analysed / free).to_series()
    table(
        ["Forecast for", "RMSE of load east of the flight / free run's"],
        ([f"{t:%H:%M}", float(r)] for t, r in ratio.items()),
    )


def scattered(count: int, members: int = 30) -> Problem:
    """Observations of smooth fields with about 300 neighbours each, and errors twice the members' spread."""
    random = np.random.default_rng(1)
    at = random.random((count, 2)) * np.sqrt(count * np.pi / 300)
    waves = np.cos(at @ random.normal(0, 1.5, (2, 4 * members)) + random.random(4 * members) * 2 * np.pi)
    predicted = waves @ random.standard_normal((4 * members, members)) / np.sqrt(2 * members)
    return Problem.whitened(
        predicted, 2 * random.standard_normal(count), np.full(count, 2.0), at=at, radius=np.ones(count), tolerance=1e-7
    )


def _solve(count: int) -> tuple[float, float]:
    with threads.using(2):
        METHODS["krylov"].prepare(scattered(500))
        problem, began = scattered(count), time.perf_counter()
        METHODS["krylov"].prepare(problem)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def krylov(options: Namespace) -> None:
    rows = []
    for count in (25_000, 50_000, 100_000, 200_000):
        with ProcessPoolExecutor(1) as fresh:
            seconds, memory = fresh.submit(_solve, count).result()
        rows.append([f"{count:,}", seconds, memory, 1e3 * seconds / count])
    table(["Observations", "Wall, s", "GB", "ms each"], rows)


def patches(options: Namespace) -> None:
    problem, seconds = scattered(100_000, 100), []
    METHODS["ensrf"].prepare(scattered(500))
    for count in (1, 2):
        with threads.using(count):
            seconds.append(call(lambda: METHODS["ensrf"].prepare(problem), options.repeats).wall)
    table(
        ["", "One thread, s", "Two threads, s", "Gain"], [["100,000 observations", *seconds, seconds[0] / seconds[1]]]
    )


def masked(options: Namespace) -> None:
    """Table 3 of Fu et al. (2017): the product Aᶠ X with ash in 39 % of the rows, and 100 members."""
    random, rows = np.random.default_rng(1), 1_000_000
    mask = np.flatnonzero(random.random(rows) < 0.39)
    cloud = Cloud.flat(mask, random.random((len(mask), 100), np.float32))
    dense, X = (cloud.dense(rows, 1)[:, 0], np.linalg.qr(random.standard_normal((100, 100)))[0].astype(np.float32))
    compressed = sparse.csr_array(dense)

    def gathered() -> None:
        dense[mask] = dense[mask] @ X

    ways = {
        "Dense": lambda: dense @ X,
        "CSR, already converted": lambda: compressed @ X,
        "Masked: gather, multiply, scatter": gathered,
        "Packed, as ashda holds it": lambda: packed.multiply(cloud, X),
    }
    with threads.using(1):
        seconds = {name: call(work, options.repeats).wall for name, work in ways.items()}
    table(["Aᶠ X", "Wall, s", "Gain"], ([name, s, seconds["Dense"] / s] for name, s in seconds.items()))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (methods, aircraft, krylov, patches, masked)})
