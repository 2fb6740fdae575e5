"""What an analysis made of the observations, and what it keeps of them for the next."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ashda.core.batch import Batch, Counts
from ashda.core.grid import Grid
from ashda.core.memory import Memory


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
    def at(cls, batch: Batch, n: int, reason: str, fate: str, **more: Any) -> Self:
        place = float(batch.lon[n]), float(batch.lat[n]), float(batch.offset[n])
        return cls(batch.feed, batch.species, reason, fate, *place, **more)

    def row(self, time: float) -> dict:
        """For the table of the analysis at this time."""
        return {name: value for name, value in vars(self).items() if name != "offset"} | {"seen": time + self.offset}


@dataclass(frozen=True)
class Surprise:
    """One coherent cloud. Its fields are the columns of `surprises.csv`."""

    source: str  # the feed
    species: str
    fate: str  # inserted, or left out
    lon: float  # of its densest cell
    lat: float
    cells: int
    mass: float  # kg
    share: float  # of all that the scene detected
    top_p10: float = np.nan  # m, of the members, if it is inserted
    top_p90: float = np.nan
    rate: float = np.nan  # kg s-1 at which the source restarts, if it trails from the vent

    @classmethod
    def of(cls, grid: Grid, cloud: Batch, detected: float) -> Self:
        """As yet left out. Its scene has `detected` kg in all."""
        densest, mass = cloud.value.argmax(), float(grid.area(cloud.column) @ cloud.value)
        lon, lat = (float(axis[densest]) for axis in grid.centres(cloud.column))
        return cls(cloud.feed, cloud.species, "left out", lon, lat, len(cloud), mass, mass / detected)


@dataclass
class Findings:
    memories: dict[str, Memory] = field(default_factory=dict)  # by feed
    counts: Counts = field(default_factory=Counter)
    doubts: list[Doubt] = field(default_factory=list)
    doubted: list[Batch] = field(default_factory=list)  # the cells that were not taken as they came
    unreached: list[Batch] = field(default_factory=list)  # detections that no member reaches
    surprises: list[Surprise] = field(default_factory=list)  # clouds that the filter could not give the members
    believed: dict[str, tuple[str, float]] = field(default_factory=dict)  # by feed, its kind and its newest time
    hedges: dict[str, np.ndarray] = field(default_factory=dict)  # by species, see `Size.hedge`
    sighted: bool = False  # the members now have a detected cloud, and are not to be replayed any more

    def doubt(
        self, scene: Batch, reason: str, cells: np.ndarray, mass: np.ndarray, fate: str = "not used", **more: Any
    ) -> None:
        """Of some cells. `mass` is the kg in every cell: of what the scene shows, or of what it should have."""
        own, heaviest = float(mass[cells].sum()), int((mass * cells).argmax())
        more = {"mass": np.nan if scene.is_binary else own, "share": own / mass.sum(), "cells": int(cells.sum())} | more
        self.doubts.append(Doubt.at(scene, heaviest, reason, fate, **more))
        if fate != "believed":
            self.doubted.append(scene.where(cells))
            self.counts.update(scene.counted({"doubted": cells.sum()}))

    def note_surprise(self, scene: Batch, surprise: Surprise) -> None:
        self.surprises.append(surprise)
        self.counts.update(scene.counted({surprise.fate: surprise.cells}))
        self.sighted |= surprise.fate == "inserted"

    def note_believed(self, batch: Batch, kind: str, time: float) -> None:
        """A scene whose cloud was all doubted tells nothing new, though its clear sky is used."""
        is_doubted = any(one.source == batch.feed and one.fate in ("not used", "fading") for one in self.doubts)
        if len(batch) and (not is_doubted or (batch.is_scene and batch.detected.any())):
            newest = max(time + float(batch.offset.max()), self.believed.get(batch.feed, ("", -np.inf))[1])
            self.believed[batch.feed] = kind, newest
