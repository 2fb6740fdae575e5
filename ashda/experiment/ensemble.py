"""An ensemble: its clouds and deposits, its members' parameters, and its books."""

import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ashda.cloud import Cloud
from ashda.source.sampling import Draws

HISTORY_STEP = 3600.0  # s
BOOKS = ("emitted", "assimilated", "deposited", "outflow", "decayed", "trimmed", "inserted", "truncated")


@dataclass
class Ensemble:
    """Under MPI, `clouds` holds this rank's columns only; all else is the same on every rank."""

    clouds: list[Cloud]  # per bin, kg m-3
    edges: np.ndarray  # (ranks + 1,) the first grid column of each rank
    deposits: dict[str, Cloud]  # per species, kg m-2
    draws: Draws
    scale: dict[str, np.ndarray]  # per species, (members,) learned factors on the rate
    history: dict[str, np.ndarray]  # per species, (hours, layers, members) kg erupted, as now estimated
    books: dict[str, dict[str, float]]  # per species, BOOKS: cumulative kg, ensemble mean
    gusts: np.ndarray | None = None  # (members, 2) m s-1 added to u and v until the next analysis
    weights: np.ndarray | None = None  # (members,), if the analysis is a combination of members

    @property
    def members(self) -> int:
        return len(next(iter(self.scale.values())))

    def branch(self, own_values: bool = False) -> Self:
        """A copy that goes its own way. It may share the clouds' values unless they are to be analysed."""
        clouds = [cloud.holding(cloud.values.copy()) if own_values else cloud for cloud in self.clouds]
        return replace(copy.deepcopy(replace(self, clouds=[])), clouds=clouds)

    def combined(self, weights: np.ndarray) -> Self:
        """The one-member ensemble that is this weighted sum of the members, with their mean parameters."""

        def weighted(cloud: Cloud) -> Cloud:
            return cloud.holding(cloud.values @ weights[:, None].astype(cloud.values.dtype))

        shares = weights / weights.sum() if weights.any() else np.full(self.members, 1 / self.members)
        draws = {name: (shares @ draw)[None] for name, draw in self.draws.items()}
        return type(self)(
            [weighted(cloud) for cloud in self.clouds],
            self.edges,
            {name: weighted(deposit) for name, deposit in self.deposits.items()},
            draws,
            {name: np.array([scale @ weights]) for name, scale in self.scale.items()},
            {name: history @ weights[:, None] for name, history in self.history.items()},
            copy.deepcopy(self.books),
        )


@dataclass
class State:
    """All that a run needs to go on from one scheduled time."""

    time: float
    ensembles: dict[str, Ensemble]  # MAIN; and where in use FREE, TRUTH, DETERMINISTIC and hindcasts
    analysed: float | None = None  # the time of the latest analysis
    hindcast: float | None = None  # the time at which the latest hindcast started
    scenes: list[str] = field(default_factory=list)  # digests of the observation files known so far


MAIN, FREE, TRUTH, DETERMINISTIC = "main", "free", "truth", "deterministic"
HINDCAST = "hindcast "  # followed by its start, in seconds
