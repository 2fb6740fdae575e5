"""What an ensemble carries of the eruption: what has erupted, where that is now, and what erupts next."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

HOUR = 3600.0  # s. The eruption's hours count from the run's start.


class SourceState(NamedTuple):
    """`scale` and `rise` have a row for each of the recipe's phases, and a last one for an unreported eruption."""

    scale: dict[str, np.ndarray]  # by species, (phases + 1, members) factors on the drawn rate
    rise: np.ndarray  # (phases + 1, members) m added to the drawn top
    history: dict[str, np.ndarray]  # by species, (hours, layers, members) kg erupted, as now estimated
    trails: dict[str, np.ndarray] | None = None  # see trail.py; only an ensemble that is analysed has them
    sized: tuple[str, ...] = ()  # the species whose whole cloud has been seen, and so is of the right size
    unreported: float | None = None  # since when scenes have shown an eruption that the recipe lacks
    reported: np.ndarray = np.zeros((0, 4))  # plume heights: the hour, the phase, m above the vent, and the error in m
    scale_error: Mapping[str, np.ndarray] = {}  # by species, each member's own error of the observations' scale

    @classmethod
    def as_drawn(cls, species: list[str], phases: int, layers: int, members: int) -> Self:
        scale = np.vstack([np.ones((phases, members)), np.zeros(members)])
        return cls(dict.fromkeys(species, scale), 0 * scale, dict.fromkeys(species, np.zeros((0, layers, members))))

    def with_erupted(self, species: str, first_hour: int, mass: np.ndarray) -> Self:
        """With (hours, layers, members) kg added to a species' history."""
        history, last = self.history[species], first_hour + len(mass)
        history = np.pad(history, ((0, max(last - len(history), 0)), (0, 0), (0, 0)))
        history[first_hour:last] += mass
        return self._replace(history=self.history | {species: history})

    def with_report(self, hour: int, phase: int, height: float, error: float) -> Self:
        return self._replace(reported=np.vstack([self.reported, [hour, phase, height, error]]))

    def combined(self, weights: np.ndarray, shares: np.ndarray) -> Self:
        """Of one member, whose masses are the members' times `weights`, and whose top is theirs times `shares`."""
        scale, history = ({name: a @ weights[:, None] for name, a in by.items()} for by in (self.scale, self.history))
        return self._replace(
            scale=scale, rise=self.rise @ shares[:, None], history=history, trails=None, scale_error={}
        )
