"""A table with a row for each observation, dealt among the ranks.

What has one number for each observation is small, and every rank has all of it. What has one for each member too is
a `Dealt`. Every method that returns something whole must be called by all ranks together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ashda.core.team import Team


@dataclass(frozen=True)
class Dealt:
    values: np.ndarray  # (this rank's rows, columns), in the order of the whole
    holder: np.ndarray  # (observations,) the rank that has each row
    team: Team

    @classmethod
    def alone(cls, values: np.ndarray) -> Self:
        """All rows, on one rank."""
        return cls(values, np.zeros(len(values), np.int32), Team())

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all, in order."""
        values, holder = (np.concatenate([getattr(part, name) for part in parts]) for name in ("values", "holder"))
        return cls(values, holder, parts[0].team)

    def __len__(self) -> int:
        return len(self.holder)

    @property
    def members(self) -> int:
        return self.values.shape[1]

    @cached_property
    def own(self) -> np.ndarray:
        """(observations,) whether this rank has each."""
        return self.holder == self.team.rank

    def holding(self, values: np.ndarray) -> Self:
        """Other values for this rank's rows."""
        return replace(self, values=values)

    def where(self, chosen: np.ndarray) -> Self:
        """The rows of an (observations,) mask."""
        return self if chosen.all() else type(self)(self.values[chosen[self.own]], self.holder[chosen], self.team)

    def whole(self, part: np.ndarray) -> np.ndarray:
        """(observations, ...) from what each rank has found for its own rows."""
        return part if self.team.size == 1 else self._in_order(self.team.gather(part))

    def _in_order(self, by_rank: Sequence[np.ndarray]) -> np.ndarray:
        found = np.empty((len(self), *by_rank[0].shape[1:]), by_rank[0].dtype)
        found[np.argsort(self.holder, kind="stable")] = np.concatenate(by_rank)
        return found

    @property
    def mean(self) -> np.ndarray:
        """(observations,) over the members."""
        return self.whole(self.values.mean(axis=1))

    @property
    def highest(self) -> np.ndarray:
        """(observations,) of the members, and zero."""
        return self.whole(self.values.max(axis=1, initial=0))

    def total(self, weight: np.ndarray) -> np.ndarray:
        """(members,) the sum of all rows, each times its weight."""
        return self.team.sum(weight[self.own] @ self.values)

    def by_member(self, work: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(..., members) what `work` makes of (observations, some members). Each rank takes a share of the members."""
        team = self.team
        if team.size == 1:
            return work(self.values)
        shares = np.array_split(self.values, min(team.size, self.members), axis=1)
        has_share = team.rank < len(shares)
        parts = team.trade(dict(enumerate(shares)), range(team.size) if has_share else [])
        found = work(self._in_order(parts)) if has_share else self.holder[:0]
        return np.concatenate(team.gather(found)[: len(shares)], axis=-1)

    def fetching(self, wanted: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The function that brings this rank the rows of its own (observations,) mask, from any values that are dealt
        as these are."""
        team, everyone, index = self.team, range(self.team.size), np.flatnonzero(wanted)
        if team.size == 1:
            return lambda values: values if len(index) == len(values) else values[index]
        source, own = self.holder[index], np.flatnonzero(self.own)
        asked = team.trade({rank: index[source == rank] for rank in everyone}, everyone)
        sent = {rank: own.searchsorted(rows) for rank, rows in enumerate(asked) if len(rows)}
        senders = np.unique(source).tolist()

        def fetch(values: np.ndarray) -> np.ndarray:
            found = np.empty((len(index), *values.shape[1:]), values.dtype)
            parts = team.trade({rank: values[rows] for rank, rows in sent.items()}, senders)
            for sender, part in zip(senders, parts, strict=True):
                found[source == sender] = part
            return found

        return fetch

    def fetch(self, wanted: np.ndarray) -> np.ndarray:
        return self.fetching(wanted)(self.values)

    def moved(self, holder: np.ndarray) -> Self:
        """The same rows, dealt anew."""
        return type(self)(self.fetch(holder == self.team.rank), holder, self.team)
