"""Checkpoints: a folder for each time, with the state and one part of the clouds from each rank."""

import copy
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.cloud import Cloud, end_to_end
from ashda.core.grid import Grid
from ashda.core.memory import Memory
from ashda.core.team import Team
from ashda.io.atomic import put_in_place, remove
from ashda.io.times import instant, stamp
from ashda.model.ensemble import Ensemble, State, is_shared
from ashda.model.growth import Scope
from ashda.model.source.state import SourceState
from ashda.model.views import SensorView
from ashda.model.wind.errors import WindState
from ashda.parallel.decomposition import deal
from ashda.runstore import archive
from ashda.runstore.writer import Commit, Writer, part_name

STATE = "state.ashda"
_STORED = [one.name for one in fields(Ensemble) if one.name not in ("team", "clouds", "script", "passage")]  # in STATE


def stored(folder: Path) -> dict[float, Path]:
    """The checkpoints of a run folder, oldest first."""
    return dict(sorted((instant(path.name), path) for path in (folder / "checkpoints").glob("[0-9]*Z")))


def path_of(folder: Path, time: float) -> Path:
    return folder / "checkpoints" / stamp(time)


def begin(writer: Writer, state: State, scope: Scope, folder: Path, keep: int) -> Commit:
    """Start writing the clouds, which must not change until the commit. With it the checkpoint appears, and all but
    the newest `keep` go."""
    team, final = writer.team, path_of(folder, state.time)
    clouds = {name: e.clouds for name, e in state.ensembles.items() if team.leads or is_shared(name)}
    draft = writer.begin(final, clouds)
    state = state.without_clouds()

    def commit() -> None:
        ensembles: dict = {
            name: {key: getattr(one, key) for key in _STORED} | {"clouds": []} for name, one in state.ensembles.items()
        }
        archive.write(
            draft / STATE, vars(state) | {"ensembles": ensembles, "parts": team.size, "scope": scope.as_tree()}
        )
        put_in_place(draft, final)
        for path in list(stored(folder).values())[:-keep]:
            remove(path)

    return commit


def describe(path: Path) -> dict[str, Any]:
    """A checkpoint's state without its clouds, in today's form."""
    tree = archive.read(path / STATE)
    if "sighted" not in tree:  # version 1, whose random gusts lasted only until the next analysis
        tree["sighted"] = tree["analysed"] is not None
        for held in tree["ensembles"].values():
            del held["gusts"]
            held.update(wind=WindState(), views=[])
            held["source"] = _source_of_version_1(held.pop("scale"), held.pop("history"), tree["sighted"])
    return tree


def is_of_version_1(path: Path) -> bool:
    return "sighted" not in archive.read(path / STATE)


def _source_of_version_1(scale: dict[str, np.ndarray], history: dict[str, np.ndarray], sighted: bool) -> SourceState:
    """It has one factor for all phases, and so no rows. `growth.amended` gives it those."""
    return SourceState(scale, 0 * next(iter(scale.values())), history, {}, tuple(scale) * sighted)


def scope_of(path: Path) -> Scope | None:
    """A checkpoint's grid and species, if it says them."""
    tree = describe(path).get("scope")
    return Scope.from_tree(tree) if tree else None


def own_parts(
    team: Team, grid: Grid, path: Path, name: str, whole_rows: bool = False
) -> tuple[list[list[Cloud]], np.ndarray]:
    """For each bin of an ensemble, this rank's columns of each stored part; and each rank's first column. No value is
    read yet."""
    files = [archive.read(path / part_name(rank)) for rank in range(describe(path)["parts"])]
    by_bin = list(zip(*(file[name] for file in files if name in file), strict=True))
    edges = edges_for(grid, [part for parts in by_bin for part in parts], team.size)
    edges -= edges % grid.nx if whole_rows else 0
    return [[part.between(*edges[team.rank : team.rank + 2]) for part in parts] for parts in by_bin], edges


def load(team: Team, grid: Grid, path: Path, clouds_of: Sequence[str] | None = None, whole_rows: bool = False) -> State:
    """The state, dealt to however many ranks there are now. Each reads only its own columns.

    `grid` is the checkpoint's own. If `clouds_of` is given, only those ensembles get their clouds. With `whole_rows`,
    no row of the grid is shared between ranks.
    """
    tree = copy.deepcopy(describe(path))  # or its arrays would be read-only views of the file
    del tree["parts"]
    tree.pop("scope", None)
    for name, held in tree["ensembles"].items():
        times, learned, *rest = held["wind"]
        held["wind"] = WindState(tuple(times), tuple(learned), *rest)
        source = SourceState(*held["source"])
        held["source"] = source._replace(sized=tuple(source.sized))
        held["views"] = [SensorView(*view) for view in held["views"]]
        own_team = team if is_shared(name) else Team()
        if clouds_of is None or name in clouds_of:
            by_bin, held["edges"] = own_parts(own_team, grid, path, name, whole_rows)
            held["clouds"] = [end_to_end(parts) for parts in by_bin]
        tree["ensembles"][name] = Ensemble(own_team, **held).branch(own_values=True)
    tree["memories"] = {feed: _memory(held) for feed, held in tree.get("memories", {}).items()}
    return State(**tree)


def _memory(held: list) -> Memory:
    """Version 2 kept no votes, and the places of doubted ash. Its cloud's size was settled by any one scene."""
    if not isinstance(held[-1], str):
        return Memory(*held)
    seen, ratio, mass, doubted, _, repeats, _, reason = held
    times = 10.0 * (reason == "high")
    return Memory(
        seen, ratio, mass, 2 * (seen is not None), doubted=doubted, times=times, repeats=int(repeats.max(initial=0))
    )


def edges_for(grid: Grid, clouds: Sequence[Cloud], ranks: int) -> np.ndarray:
    column, depth = (np.concatenate(arrays) for arrays in zip(*((c.column, c.depth) for c in clouds), strict=True))
    return deal(column, depth, ranks, grid.ny * grid.nx)
