"""The restart files of an offline run: one group's forecast, in a folder with a part from each rank."""

import mmap
from functools import partial
from pathlib import Path

import numpy as np

from ashda.core.cloud import Cloud, end_to_end, side_by_side
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.io.atomic import put_in_place
from ashda.model.transport.stepping import Moved
from ashda.model.views import SensorView
from ashda.parallel.decomposition import deal
from ashda.runstore import archive
from ashda.runstore.checkpoints import edges_for
from ashda.runstore.writer import Commit, Writer

Group = list[dict] | dict[str, Moved]
"""One group's forecast: the files of its ranks, or what this rank has just made of it, by ensemble."""


def begin(writer: Writer, final: Path, moved: dict[str, Moved]) -> Commit:
    """`moved` is by ensemble. All but its clouds are the same on every rank, so the leader's serve."""
    own = {name: vars(one) if writer.team.leads else {"clouds": one.clouds} for name, one in moved.items()}
    return partial(put_in_place, writer.begin(final, own), final)


def read_group(parts: dict[str, list[list[Cloud]]], members: slice) -> dict[str, list[Cloud]]:
    """A copy of some members, from the parts of each bin of each ensemble."""

    def of_bin(own: list[Cloud]) -> Cloud:
        return end_to_end([part.holding(part.values[:, members].copy()) for part in own])

    return {name: list(map(of_bin, by_bin)) for name, by_bin in parts.items()}


def read(folder: Path) -> list[dict]:
    """The files of a group's ranks. No value is read yet."""
    if not (files := sorted(folder.glob("part-*"))):
        raise InputError(f"{folder} has no restart files. Delete it, and start a worker again.")
    return [archive.read(file) for file in files]


def fetch(team: Team, grid: Grid, folders: list[Path]) -> None:
    """Have the system read about what this rank is going to need of these groups, by touching each page."""
    files = [file for folder in folders for file in read(folder)]
    for name in files[0] if files else ():
        clouds = [cloud for file in files for cloud in file[name]["clouds"]]
        own = edges_for(grid, clouds, team.size)[team.rank : team.rank + 2]
        for cloud in clouds:
            cloud.between(*own).values.reshape(-1).view(np.uint8)[:: mmap.PAGESIZE].sum()


def read_segment(team: Team, grid: Grid, stored: list[Group], name: str) -> tuple[Moved, np.ndarray]:
    """This rank's columns of all groups' forecasts, and nothing else of them; and each rank's first column."""
    in_files = [c for group in stored if isinstance(group, list) for file in group for c in file[name]["clouds"]]
    layouts = [(cloud.column, cloud.depth) for cloud in in_files]
    layouts += [team.occupied(group[name].clouds)[:2] for group in stored if isinstance(group, dict)]
    column, depth = (np.concatenate(arrays) for arrays in zip(*layouts, strict=True))
    edges, everyone = deal(column, depth, team.size, grid.ny * grid.nx), range(team.size)
    groups = [group[0][name] if isinstance(group, list) else vars(group[name]) for group in stored]
    bins = range(len(groups[0]["clouds"]))

    def own_columns(group: Group, b: int) -> Cloud:
        if isinstance(group, list):
            return end_to_end([file[name]["clouds"][b].between(*edges[team.rank : team.rank + 2]) for file in group])
        cloud = group[name].clouds[b]
        return end_to_end(team.trade({r: cloud.between(edges[r], edges[r + 1]) for r in everyone}, everyone))

    def joined(parts: list[Cloud]) -> Cloud:
        return side_by_side(parts) if len(parts) > 1 else parts[0].holding(parts[0].values.copy())

    clouds = [joined([own_columns(group, b) for group in stored]) for b in bins]
    deposits = [joined([group["deposits"][b] for group in groups]) for b in bins]
    views = []
    for taken in zip(*(group.get("views", []) for group in groups), strict=True):
        by_group = [SensorView(*view) for view in taken]
        by_field = zip(*(view.fields for view in by_group), strict=True)
        views.append(by_group[0]._replace(fields=[joined(list(parts)) for parts in by_field]))
    seen = [group.get("passage", {}) for group in groups]  # a group that an earlier release moved has none
    passage = {key: joined([own[key] for own in seen]) for key in seen[0]} if all(seen) else {}
    losses = np.sum([group["losses"] for group in groups], axis=0)
    return Moved(clouds, deposits, losses, views, passage), edges
