"""The processes (ranks) that run one experiment together. This is the team of one; `parallel.mpi` has the others."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ashda.core import threads

if TYPE_CHECKING:  # it loads numba, which `ashda plot` does without
    from ashda.core.cloud import Cloud

Item = TypeVar("Item")
Result = TypeVar("Result")


class Team:
    rank, size = 0, 1
    neighbours = 1  # the ranks on this machine, this one among them

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def trade(self, parcels: Mapping[int, Item], senders: Sequence[int]) -> list[Item]:
        """Send parcels to their ranks, and receive one from each of `senders`."""
        return [parcels[sender] for sender in senders]

    def by_leader(self, work: Callable[[], Item]) -> Item:
        """Do something once. Every rank gets its result, or its error."""
        return work()

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """As `threads.each`, for work in which the ranks talk to each other. Several ranks take it in one order."""
        return threads.each(work, items) if self.size == 1 else [work(item) for item in items]

    def gather(self, item: Item) -> list[Item]:
        """Every rank's item, in order, on every rank."""
        return self.trade(dict.fromkeys(range(self.size), item), range(self.size))

    def sum(self, item: Item) -> Item:
        return reduce(lambda a, b: a + b, self.gather(item))  # type: ignore[operator]

    def whole(self, part: "Cloud") -> "Cloud":
        """All ranks' columns of a small field, on every rank."""
        from ashda.core.cloud import end_to_end

        return end_to_end(self.gather(part))

    def occupied(self, clouds: Sequence["Cloud"]) -> tuple[np.ndarray, np.ndarray, int]:
        """The columns and depths of all ranks' clouds, with repeats, and the layer above the highest."""
        own = [(cloud.column, cloud.depth, cloud.low + cloud.depth) for cloud in clouds]
        parts = [part for parts in self.gather(own) for part in parts]
        column, depth, high = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return column, depth, int(high.max(initial=0))
