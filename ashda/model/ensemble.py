"""The members' state. Only this package changes it: each step takes an `Ensemble`, and returns the next."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.core.memory import Memory
from ashda.core.team import Team
from ashda.model.budget import Books
from ashda.model.source.eruption import Species
from ashda.model.source.sampling import Draws
from ashda.model.source.script import Script
from ashda.model.source.state import SourceState
from ashda.model.views import SensorView
from ashda.model.wind.errors import WindState

# The ensembles of a run, by name. Only MAIN is analysed.
MAIN, FREE, TRUTH, DETERMINISTIC = "main", "free", "truth", "deterministic"
HINDCAST = "hindcast "  # a forecast that is run to be scored; its start, in seconds, follows


@dataclass(frozen=True)
class Ensemble:
    """`clouds` holds this rank's columns only; all else is the same on every rank.

    The clouds are too large to copy, so a step may overwrite them or empty their list, and says so. The ensemble
    that it was given is then spent. Nothing else is ever changed in place.
    """

    team: Team
    edges: np.ndarray  # (ranks + 1,) the first grid column of each rank
    clouds: list[Cloud]  # per bin, kg m-3
    deposits: dict[str, Cloud]  # per species, kg m-2
    draws: Draws
    source: SourceState
    books: Books
    wind: WindState = field(default_factory=WindState)
    views: list[SensorView] = field(default_factory=list)  # for the next analysis
    weights: np.ndarray | None = None  # (members,), if the analysis is a combination of members
    script: Script | None = None  # what it erupts while it is run again; never stored
    passage: dict[str, Cloud] = field(default_factory=dict)  # since the last scheduled time; likewise

    @property
    def members(self) -> int:
        return self.source.rise.shape[-1]

    @property
    def own(self) -> np.ndarray:
        """This rank's first grid column, and the one after its last."""
        return self.edges[self.team.rank : self.team.rank + 2]

    def holds(self, column: np.ndarray) -> np.ndarray:
        return (column >= self.own[0]) & (column < self.own[1])

    def reached(self) -> np.ndarray:
        """The grid columns, with repeats, in which any member has a cloud: now, or in a view."""
        viewed = [field.column for view in self.views for field in view.fields]
        return np.concatenate([self.team.occupied(self.clouds)[0], *viewed])

    def masses(self, grid: Grid, species: Species) -> np.ndarray:
        """(2, members) kg airborne and deposited, over all ranks."""
        loads, deposit = [cloud.column_sums() for cloud in self.clouds[species.bins]], self.deposits[species.name]
        airborne = self.team.sum(sum(grid.area(load.column) @ load.values for load in loads)) * grid.dz
        return np.stack([airborne, grid.area(deposit.column) @ deposit.values])

    def branch(self, own_values: bool = False) -> Self:
        """A copy that goes its own way. It needs its own values if either is analysed before its next forecast."""
        return replace(self, clouds=[c.holding(c.values.copy()) if own_values else c for c in self.clouds])

    def unanalysed(self) -> Self:
        """The same members, for a run that no analysis will correct."""
        return replace(self, source=self.source._replace(trails=None))

    def with_views(self, views: list[SensorView]) -> Self:
        return replace(self, views=views)

    def weighted(self, weights: np.ndarray) -> Self:
        """The same members, whose analysis is their sum with these weights."""
        return replace(self, weights=weights)

    def as_analysed(self) -> Self:
        """What results are taken from: the members, or their weighted sum where that is the analysis."""
        return self if self.weights is None else self.combined(self.weights)

    def combined(self, weights: np.ndarray) -> Self:
        """The one-member ensemble that is this weighted sum of the members, with their mean parameters."""

        def summed(cloud: Cloud) -> Cloud:
            return cloud.holding(cloud.values @ weights[:, None].astype(cloud.values.dtype))

        shares = weights / weights.sum() if weights.any() else np.full(self.members, 1 / self.members)
        return type(self)(
            self.team,
            self.edges,
            [summed(cloud) for cloud in self.clouds],
            {name: summed(deposit) for name, deposit in self.deposits.items()},
            {name: (shares @ draw)[None] for name, draw in self.draws.items()},
            self.source.combined(weights, shares),
            self.books,
            self.wind.mixed(shares[:, None]),
            [view.mapped(summed) for view in self.views if view.name != "top"],
        )


@dataclass(frozen=True)
class State:
    """All that a run needs to go on from one scheduled time."""

    time: float
    ensembles: dict[str, Ensemble]
    analysed: float | None = None  # the time of the latest analysis
    hindcast: float | None = None  # the time at which the latest hindcast started
    sighted: bool = False  # an analysis has had a detection that some member reached
    scenes: list[str] = field(default_factory=list)  # digests of the observation files known so far
    uses: dict[str, Any] = field(default_factory=dict)  # of those, each one's file and the times at which it is taken
    memories: dict[str, Memory] = field(default_factory=dict)  # by feed
    observed: dict[str, tuple[str, float]] = field(default_factory=dict)  # by feed, its kind and newest believed time

    def with_ensemble(self, name: str, ensemble: Ensemble) -> Self:
        return replace(self, ensembles=self.ensembles | {name: ensemble})

    def without_ensemble(self, name: str) -> Self:
        return replace(self, ensembles={other: one for other, one in self.ensembles.items() if other != name})

    def without_views(self) -> Self:
        return replace(self, ensembles={name: one.with_views([]) for name, one in self.ensembles.items()})

    def without_passage(self) -> Self:
        return replace(self, ensembles={name: replace(one, passage={}) for name, one in self.ensembles.items()})

    def without_clouds(self) -> Self:
        return replace(self, ensembles={name: replace(one, clouds=[]) for name, one in self.ensembles.items()})


def is_shared(name: str) -> bool:
    """Whether the ranks share an ensemble. A single run is too small for that: every rank has its own copy."""
    return name not in (TRUTH, DETERMINISTIC)
