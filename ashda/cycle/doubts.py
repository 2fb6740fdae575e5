"""What an analysis doubted of the observations, or could not explain."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ashda.assimilation.gross_errors import Suspect
from ashda.core.batch import Batch


@dataclass(frozen=True)
class Doubt:
    """Its fields are the columns of `doubts.csv`, which docs/doubts.md explains."""

    source: str  # the feed
    species: str
    reason: str
    fate: str
    lon: float  # of its heaviest cell
    lat: float
    offset: float  # s after the analysis, at which that was observed
    cells: int = 1
    mass: float = np.nan  # kg
    share: float = np.nan  # of the cloud
    value: float = np.nan
    repeats: int = 0  # the analyses in a row whose scenes have lacked this ash

    @classmethod
    def at(cls, batch: Batch, n: int, reason: str, fate: str, **more: float) -> Self:
        place = float(batch.lon[n]), float(batch.lat[n]), float(batch.offset[n])
        return cls(batch.feed, batch.species, reason, fate, *place, **more)  # type: ignore[arg-type]

    @classmethod
    def of(cls, scene: Batch, suspect: Suspect, fate: str, heaviest: int, cells: int, repeats: int) -> Self:
        mass = np.nan if scene.is_binary else float(suspect.mass)
        amounts = {"mass": mass, "share": float(suspect.share), "value": float(suspect.value)}
        return cls.at(scene, heaviest, suspect.reason, fate, cells=cells, repeats=repeats, **amounts)

    def row(self, time: float) -> dict:
        """For the table of the analysis at this time."""
        return {name: value for name, value in vars(self).items() if name != "offset"} | {"seen": time + self.offset}
