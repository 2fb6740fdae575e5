"""Views: what a sensor would see of the members, kept from the time of its scene until the analysis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from ashda.core.cloud import Cloud


class SensorView(NamedTuple):
    feed: str
    species: str
    name: str  # its operator's `view`. All but `top` are amounts.
    offset: float  # s after the analysis that it serves
    fields: list[Cloud]  # one, or for a concentration one for each bin

    def is_amount_of(self, species: str) -> bool:
        return self.species == species and self.name != "top"

    def mapped(self, change: Callable[[Cloud], Cloud]) -> "SensorView":
        return self._replace(fields=[change(field) for field in self.fields])


class Viewer(Protocol):
    def due(self, after: float, until: float) -> list[float]:
        """The ascending times, in after < time <= until, at which views are taken."""

    def views(self, time: float, clouds: Sequence[Cloud], deposits: dict[str, Cloud]) -> list[SensorView]:
        """Of some members in some columns, from their clouds by bin and their deposits by species."""
