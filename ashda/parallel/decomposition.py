"""Who holds what. Between forecasts a rank holds all members of a range of grid columns; during one it holds a
group of members in a strip of latitude. Only packed rows travel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ashda.core.cloud import Cloud, end_to_end, side_by_side
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.model.transport.lanes import WIDTH
from ashda.model.transport.stepping import Advance, Moved
from ashda.model.transport.strips import NARROWEST, Strip


@dataclass(frozen=True)
class Decomposition:
    groups: int = 1
    strips: int = 1

    @classmethod
    def choose(cls, ranks: int, members: int, rows: int, groups: int | None, strips: int | None) -> Self:
        """Unless told otherwise: member groups, which exchange nothing, as long as each keeps 32 members."""
        if ranks == 1:
            return cls()
        if groups is None and strips is None:
            fitting = [g for g in range(1, ranks + 1) if ranks % g == 0 and ranks // g * NARROWEST <= rows]
            groups = max((g for g in fitting if 2 * WIDTH * g <= members), default=min(fitting, default=1))
        groups = groups or max(ranks // (strips or 1), 1)
        strips = strips or max(ranks // groups, 1)
        if groups * strips != ranks or groups > members or strips * NARROWEST > rows:
            raise InputError(
                f"parallel: {groups} member_groups by {strips} strips do not fit {ranks} ranks, {members} members and "
                f"{rows} grid rows. Their product is the number of ranks; a group needs a member, and a strip "
                f"{NARROWEST} rows."
            )
        return cls(groups, strips)


def group(members: int, groups: int, number: int) -> slice:
    """The members of one group: a multiple of the 16 that the kernels take at once, if there are enough."""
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


def shared_advance(
    team: Team, split: Decomposition, grid: Grid, vent: int, clouds: list[Cloud], advance: Advance, first: int = 0
) -> tuple[Moved, np.ndarray]:
    """Advance an ensemble that is dealt by columns, and deal it again. `clouds` is emptied; it holds the
    members from `first` on.

    Returns this rank's columns of the clouds, the whole of the deposits, losses, views and passage, and the new edges.
    """
    members, everyone = clouds[0].members, range(team.size)
    if team.size == 1:
        return advance(clouds, slice(first, first + members), Strip(0, grid.ny)), np.array([0, grid.ny * grid.nx])

    cuts = _strips(grid, vent, *team.occupied(clouds)[:2], split.strips)
    groups = [group(members, split.groups, g) for g in range(split.groups)]
    number, s = divmod(team.rank, split.strips)

    def share(cloud: Cloud, rank: int) -> Cloud:
        g, strip = divmod(rank, split.strips)
        part = cloud.between(cuts[strip] * grid.nx, cuts[strip + 1] * grid.nx)
        return part.holding(np.ascontiguousarray(part.values[:, groups[g]]))

    def swap(south: Cloud, north: Cloud) -> list[Cloud]:
        edges = {team.rank + step: edge for step, edge in ((-1, south), (1, north)) if 0 <= s + step < split.strips}
        return team.trade(edges, list(edges))

    def assemble(parts: list[Cloud]) -> Cloud:
        return side_by_side([end_to_end(parts[at : at + split.strips]) for at in everyone[:: split.strips]])

    own = []
    while clouds:
        parcels = {rank: share(clouds[0], rank) for rank in everyone}
        del clouds[0]
        own.append(end_to_end(team.trade(parcels, everyone)))
        del parcels
    mine = slice(first + groups[number].start, first + groups[number].stop)
    moved = advance(
        own, mine, Strip(cuts[s], cuts[s + 1], swap if split.strips > 1 else None, int(np.diff(cuts).min()))
    )

    edges = deal(*team.occupied(moved.clouds)[:2], team.size, grid.ny * grid.nx)
    dealt = []
    while moved.clouds:
        cloud = moved.clouds.pop(0)
        dealt.append(assemble(team.trade({r: cloud.between(edges[r], edges[r + 1]) for r in everyone}, everyone)))
    deposits = [assemble(team.gather(deposit)) for deposit in moved.deposits]
    views = [view.mapped(lambda field: assemble(team.gather(field))) for view in moved.views]
    passage = {name: assemble(team.gather(seen)) for name, seen in moved.passage.items()}
    return Moved(dealt, deposits, team.sum(moved.losses), views, passage), edges


def _strips(grid: Grid, vent: int, column: np.ndarray, depth: np.ndarray, strips: int) -> list[int]:
    """(strips + 1) grid rows that share the packed rows evenly, with no strip under NARROWEST."""
    cuts = (deal(np.append(column, vent), np.append(depth, 1), strips, grid.ny * grid.nx) + grid.nx // 2) // grid.nx
    for s in range(1, strips):
        cuts[s] = min(max(cuts[s], cuts[s - 1] + NARROWEST), grid.ny - NARROWEST * (strips - s))
    return cuts.tolist()
