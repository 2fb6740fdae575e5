"""Checkpoints: a folder for each time, with the state and one part of the clouds from each rank."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ashda.cloud import Cloud, end_to_end
from ashda.experiment import archive
from ashda.experiment.ensemble import Ensemble, State
from ashda.experiment.setup import Setup
from ashda.parallel.layout import deal
from ashda.storage import PARTIAL, remove
from ashda.times import instant, stamp

STATE = "state.ashda"


def stored(folder: Path) -> dict[float, Path]:
    """The checkpoints of a run folder, oldest first."""
    return dict(sorted((instant(path.name), path) for path in (folder / "checkpoints").glob("[0-9]*Z")))


def record_path(folder: Path, time: float) -> Path:
    return folder / "checkpoints" / "records" / f"{stamp(time)}.ashda"


def records(folder: Path) -> dict[float, Path]:
    """What was kept of each scheduled time so far, oldest first."""
    return dict(sorted((instant(path.stem), path) for path in record_path(folder, 0).parent.glob("[0-9]*")))


@contextmanager
def saving(setup: Setup, state: State, folder: Path, keep: int) -> Iterator[None]:
    """Write the clouds while the block runs, which must not change them. The checkpoint appears when all is done,
    and all but the newest `keep` go."""
    team, final = setup.team, folder / "checkpoints" / stamp(state.time)
    draft = final.with_name(PARTIAL + final.name)
    clouds = {name: e.clouds for name, e in state.ensembles.items() if team.leads or setup.team_of(name) is team}
    team.by_leader(lambda: remove(draft))
    with ThreadPoolExecutor(1) as background:
        written = background.submit(archive.write, draft / f"part-{team.rank:05}.ashda", clouds)
        yield
        written.result()
    team.gather(None)

    def commit() -> None:
        ensembles = {name: vars(replace(ensemble, clouds=[])) for name, ensemble in state.ensembles.items()}
        archive.write(draft / STATE, vars(state) | {"ensembles": ensembles, "parts": team.size})
        remove(final)
        os.replace(draft, final)
        for path in list(stored(folder).values())[:-keep]:
            remove(path)

    team.by_leader(commit)


def describe(path: Path) -> dict[str, Any]:
    """A checkpoint's state without its clouds."""
    return archive.read(path / STATE)


def parts(path: Path, name: str) -> list[list[Cloud]]:
    """For each bin of an ensemble, its stored parts in the order of their columns. No value is read yet."""
    files = [archive.read(path / f"part-{rank:05}.ashda") for rank in range(describe(path)["parts"])]
    return [list(by_rank) for by_rank in zip(*(file[name] for file in files if name in file), strict=True)]


def load(setup: Setup, path: Path, clouds_of: Sequence[str] | None = None) -> State:
    """The state, dealt to however many ranks there are now. Each reads only its own columns.

    If `clouds_of` is given, only those ensembles get their clouds.
    """
    tree = describe(path)
    del tree["parts"]
    for name, held in tree["ensembles"].items():
        ensemble, team = Ensemble(**held), setup.team_of(name)
        if clouds_of is None or name in clouds_of:
            by_bin = parts(path, name)
            ensemble.edges = edges_for(setup, [part for bin_parts in by_bin for part in bin_parts], team.size)
            own = ensemble.edges[team.rank : team.rank + 2]
            ensemble.clouds = [end_to_end([part.between(*own) for part in bin_parts]) for bin_parts in by_bin]
        tree["ensembles"][name] = ensemble.branch(own_values=True)
    return State(**tree)


def edges_for(setup: Setup, clouds: Sequence[Cloud], ranks: int) -> np.ndarray:
    column, depth = (np.concatenate(arrays) for arrays in zip(*((c.column, c.depth) for c in clouds), strict=True))
    return deal(column, depth, ranks, setup.grid.ny * setup.grid.nx)
