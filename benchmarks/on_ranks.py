"""One analysis of a synthetic cloud under mpiexec, for `clusters.py filters`. Arguments: a method, and a file.

The file gets the increments of some columns, and each rank's observations, CPU time and added peak memory. Waiting
for other ranks is no work, so it is left out of the time.
"""

import resource
import sys
import time
from unittest import mock

import numpy as np
from measure import Timed

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.assimilation.update import Update
from ashda.core import threads
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian
from ashda.core.team import Team
from ashda.parallel.mpi import join

MEMBERS, RADIUS = 64, 150e3


def analysed(team: Team, method: str, grid: Grid) -> tuple[np.ndarray, int]:
    """Every column is observed, with an error of twice the members' spread. Each rank makes its own members."""
    random, column = np.random.default_rng(1), np.arange(grid.ny * grid.nx)
    edges, at = np.linspace(0, len(column), team.size + 1).astype(int), cartesian(*grid.centres(column))
    own, waves = edges[team.rank : team.rank + 2], random.normal(0, 1.5 / RADIUS, (3, MEMBERS))
    loads = 10 + np.sqrt(2) * np.cos(at[slice(*own)] @ waves + random.uniform(0, 2 * np.pi, MEMBERS))
    cloud, ones = Cloud.flat(column[slice(*own)], loads.astype(np.float32)), np.ones(len(column))
    predicted, observed = Dealt(loads, edges.searchsorted(column, "right") - 1, team), random.normal(10, 2, len(column))
    found = Innovations(predicted, observed, 2 * ones, at, at, RADIUS * ones, ones, ones)
    settings, within, held = AnalysisSettings(method, RADIUS, exact=False, tolerance=1e-7), Problem.within, []
    with mock.patch.object(Problem, "within", lambda of, **more: held.append(of.felt.sum()) or within(of, **more)):
        update = Update.local(found, grid, grid.ny // 2, settings, own=own)
    update.amounts(settings, [cloud], Cloud.empty(MEMBERS))
    sample = cloud.column % 97 == 0
    return cloud.values[sample] - loads[sample], held[0]


if __name__ == "__main__":
    team, (method, file) = join(), sys.argv[1:]
    with threads.using(1), mock.patch.object(team, "trade", waiting := Timed(team.trade)):
        analysed(team, method, Grid(0, 4, -4, 4, 20, 40, 1e3, 1))  # compiles
        waiting.seconds.clear()
        began, memory = time.thread_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        change, held = analysed(team, method, Grid(0, 32, -40, 40, 160, 400, 1e3, 1))
        cpu = time.thread_time() - began - sum(waiting.seconds)
        memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) * 1024 / 1e9
    changes, *figures = zip(*team.gather((change, held, cpu, memory)), strict=True)
    if team.leads:
        np.savez(file, change=np.concatenate(changes), **dict(zip(("held", "cpu", "memory"), figures, strict=True)))
