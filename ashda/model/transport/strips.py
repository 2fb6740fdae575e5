"""A rank's strip of latitude, and the rows that it borrows from its neighbours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ashda.core.cloud import Cloud
from ashda.model.transport.packing import Packing

NARROWEST = 3  # grid rows in a strip


@dataclass(frozen=True)
class Strip:
    """Grid rows `south` to `north` - 1. `swap` trades a cloud's two edges for its neighbours' edges."""

    south: int
    north: int
    swap: Callable[[Cloud, Cloud], Sequence[Cloud]] | None = None
    narrowest: int = NARROWEST  # the rows of any strip, at least

    def borrow(self, packing: Packing, halo: int) -> None:
        """Add `halo` rows on either side. A narrow strip passes on what it has been given."""
        for _ in range(-(-min(halo, packing.grid.ny) // self.narrowest) if self.swap else 0):
            assert self.swap
            edges = packing.cloud(self.south, self.south + halo), packing.cloud(self.north - halo, self.north)
            for cloud in self.swap(*edges):
                packing.put(cloud)
