"""Who holds what. Between forecasts a rank holds all members of a range of grid columns; during one it holds a
group of members in a strip of latitude. Only packed rows travel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ashda.cloud import Cloud, end_to_end, side_by_side
from ashda.errors import InputError
from ashda.grid import Grid
from ashda.parallel.team import Team
from ashda.transport.horizontal import PAD
from ashda.transport.lanes import WIDTH
from ashda.transport.model import Moved, Strip

Advance = Callable[[list[Cloud], slice, Strip], Moved]


@dataclass(frozen=True)
class Layout:
    groups: int = 1
    strips: int = 1

    @classmethod
    def choose(cls, ranks: int, members: int, rows: int, groups: int | None, strips: int | None) -> Self:
        """Unless told otherwise: member groups, which exchange nothing, while each fills two vectors."""
        if ranks == 1:
            return cls()
        if groups is None and strips is None:
            fitting = [g for g in range(1, ranks + 1) if ranks % g == 0 and ranks // g * PAD <= rows]
            groups = max((g for g in fitting if 2 * WIDTH * g <= members), default=min(fitting, default=1))
        groups = groups or max(ranks // (strips or 1), 1)
        strips = strips or max(ranks // groups, 1)
        if groups * strips != ranks or groups > members or strips * PAD > rows:
            raise InputError(
                f"parallel: {groups} member_groups by {strips} strips do not fit {ranks} ranks, {members} members and "
                f"{rows} grid rows. Their product is the number of ranks; a group needs a member, a strip {PAD} rows."
            )
        return cls(groups, strips)


def group(members: int, groups: int, number: int) -> slice:
    """The members of one group: whole vectors, where there are enough to go round."""
    unit = WIDTH if members >= WIDTH * groups else 1
    units = -(-members // unit)
    return slice(units * number // groups * unit, min(units * (number + 1) // groups * unit, members))


def deal(column: np.ndarray, depth: np.ndarray, parts: int, columns: int) -> np.ndarray:
    """(parts + 1,) edges in grid columns that share the packed rows evenly."""
    order = np.argsort(column, kind="stable")
    total = np.cumsum(depth[order])
    inner = (
        column[order][np.searchsorted(total, total[-1] * np.arange(1, parts) / parts)]
        if len(total)
        else [0] * (parts - 1)
    )
    return np.array([0, *inner, columns], np.int64)


def outline(team: Team, clouds: Sequence[Cloud]) -> tuple[np.ndarray, np.ndarray, int]:
    """The columns and depths of all ranks' clouds, with repeats, and the layer above the highest."""
    own = [(cloud.column, cloud.depth, cloud.low + cloud.depth) for cloud in clouds]
    parts = [part for parts in team.gather(own) for part in parts]
    column, depth, high = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return column, depth, int(high.max(initial=0))


def whole(team: Team, part: Cloud) -> Cloud:
    """All ranks' columns of a small field, on every rank."""
    return end_to_end(team.gather(part))


def shared_advance(
    team: Team, layout: Layout, grid: Grid, vent: int, clouds: list[Cloud], advance: Advance
) -> tuple[Moved, np.ndarray]:
    """Advance an ensemble that is dealt by columns, and deal it again. `clouds` is emptied.

    Returns this rank's columns of the clouds, the whole of the deposits and losses, and the new edges.
    """
    members, everyone = clouds[0].members, range(team.size)
    if team.size == 1:
        return advance(clouds, slice(0, members), Strip(0, grid.ny)), np.array([0, grid.ny * grid.nx])

    cuts = _strips(grid, vent, *outline(team, clouds)[:2], layout.strips)
    groups = [group(members, layout.groups, g) for g in range(layout.groups)]
    number, s = divmod(team.rank, layout.strips)

    def share(cloud: Cloud, rank: int) -> Cloud:
        g, strip = divmod(rank, layout.strips)
        part = cloud.between(cuts[strip] * grid.nx, cuts[strip + 1] * grid.nx)
        return part.holding(np.ascontiguousarray(part.values[:, groups[g]]))

    def swap(south: Cloud, north: Cloud) -> list[Cloud]:
        edges = {team.rank + step: edge for step, edge in ((-1, south), (1, north)) if 0 <= s + step < layout.strips}
        return team.trade(edges, list(edges))

    def assemble(parts: list[Cloud]) -> Cloud:
        return side_by_side([end_to_end(parts[at : at + layout.strips]) for at in everyone[:: layout.strips]])

    own = []
    while clouds:
        parcels = {rank: share(clouds[0], rank) for rank in everyone}
        del clouds[0]
        own.append(end_to_end(team.trade(parcels, everyone)))
        del parcels
    moved = advance(own, groups[number], Strip(cuts[s], cuts[s + 1], swap if layout.strips > 1 else None))

    edges = deal(*outline(team, moved.clouds)[:2], team.size, grid.ny * grid.nx)
    dealt = []
    while moved.clouds:
        cloud = moved.clouds.pop(0)
        dealt.append(assemble(team.trade({r: cloud.between(edges[r], edges[r + 1]) for r in everyone}, everyone)))
    deposits = [assemble(team.gather(deposit)) for deposit in moved.deposits]
    return Moved(dealt, deposits, team.sum(moved.losses)), edges


def _strips(grid: Grid, vent: int, column: np.ndarray, depth: np.ndarray, strips: int) -> list[int]:
    """(strips + 1) grid rows that share the packed rows evenly, with each strip as wide as a halo or wider."""
    cuts = (deal(np.append(column, vent), np.append(depth, 1), strips, grid.ny * grid.nx) + grid.nx // 2) // grid.nx
    for s in range(1, strips):
        cuts[s] = min(max(cuts[s], cuts[s - 1] + PAD), grid.ny - PAD * (strips - s))
    return cuts.tolist()
