"""A model with its eruption and perturbations: all that it takes to move an ensemble forward."""

from dataclasses import dataclass

import numpy as np

from ashda.cloud import Cloud, add
from ashda.experiment.ensemble import BOOKS, HISTORY_STEP, Ensemble
from ashda.grid import Grid
from ashda.parallel.layout import Advance
from ashda.recipe.spreads import offset_heights
from ashda.source.eruption import Eruption, Sources, Species
from ashda.source.sampling import Spread, draw, perturbed
from ashda.transport.model import LOSSES, Model, Moved, Strip
from ashda.transport.winds import Extent, Winds


@dataclass(frozen=True)
class World:
    model: Model
    eruption: Eruption
    spreads: dict[str, Spread]
    start: float

    @property
    def grid(self) -> Grid:
        return self.model.grid

    @property
    def species(self) -> tuple[Species, ...]:
        return self.eruption.species

    def ensemble(self, members: int, seed: int, ranks: int = 1) -> Ensemble:
        """Clean air."""
        names, grid = [species.name for species in self.species], self.grid
        return Ensemble(
            [Cloud.empty(members) for _ in self.model.bins],
            np.linspace(0, grid.ny * grid.nx, ranks + 1).astype(np.int64),
            {name: Cloud.empty(members) for name in names},
            draw(self.spreads, members, seed),
            {name: np.ones(members) for name in names},
            {name: np.zeros((0, grid.nz, members)) for name in names},
            {name: dict.fromkeys(BOOKS, 0.0) for name in names},
        )

    def sources(self, ensemble: Ensemble) -> Sources:
        return Sources(self.eruption, self.spreads, ensemble.draws, ensemble.scale)

    def winds(self, ensemble: Ensemble) -> Winds:
        def drawn(name: str, value: float) -> np.ndarray:
            return perturbed(self.spreads, ensemble.draws, name, np.full((ensemble.members, 1), value))

        def by_layer(offset: np.ndarray) -> np.ndarray:
            heights = offset_heights(self.grid)[: offset.shape[1]]
            return np.array([np.interp(self.grid.heights, heights, member) for member in offset])

        gusts = np.zeros((ensemble.members, 2)) if ensemble.gusts is None else ensemble.gusts
        return Winds(
            drawn("wind_speed", 1.0)[:, 0],
            drawn("wind_u", 1.0)[:, 0],
            drawn("wind_v", 1.0)[:, 0],
            np.radians(drawn("wind_direction", 0.0)[:, 0]),
            by_layer(drawn("wind_u_offset", 0.0)) + gusts[:, :1],
            by_layer(drawn("wind_v_offset", 0.0)) + gusts[:, 1:],
        )

    def stepping(self, ensemble: Ensemble, column: np.ndarray, top: int, start: float, end: float) -> Advance:
        """What advances any part of an ensemble whose whole fills these columns, below the layer `top`."""
        sources, winds, grid = self.sources(ensemble), self.winds(ensemble), self.grid
        if ((sources.start < end) & (sources.end > start)).any() or not len(column):
            column = np.append(column, self.model.vent)
            top = max(top, int((self.eruption.elevation + sources.height.max(initial=0)) / grid.dz) + 1)
        interval = self.model.interval(start, end, winds, Extent.around(grid, column, top))

        def advance(clouds: list[Cloud], members: slice, strip: Strip) -> Moved:
            def emission(first: float, last: float) -> np.ndarray | None:
                return sources.erupted(first, last, members)

            return self.model.advance(clouds, winds.of(members), emission, interval, strip)

        return advance

    def absorb(self, ensemble: Ensemble, moved: Moved, edges: np.ndarray, start: float, end: float) -> None:
        """Take a forecast's result into the ensemble, and into its books."""
        ensemble.clouds, ensemble.edges = moved.clouds, edges
        for species in self.species:
            name, books = species.name, ensemble.books[species.name]
            ensemble.deposits[name] = add([ensemble.deposits[name], *moved.deposits[species.bins]])
            for loss, mass in zip(LOSSES, moved.losses[species.bins].sum(axis=0), strict=True):
                books[loss] += float(mass) / ensemble.members
        sources = self.sources(ensemble)
        for hour in range(int((start - self.start) // HISTORY_STEP), int(np.ceil((end - self.start) / HISTORY_STEP))):
            first = self.start + hour * HISTORY_STEP
            if (erupted := sources.erupted(max(first, start), min(first + HISTORY_STEP, end))) is not None:
                for species in self.species:
                    mass, history = erupted[species.bins].sum(axis=0), ensemble.history[species.name]
                    history = np.pad(history, ((0, max(hour + 1 - len(history), 0)), (0, 0), (0, 0)))
                    history[hour] += mass
                    ensemble.history[species.name] = history
                    ensemble.books[species.name]["emitted"] += float(mass.sum()) / ensemble.members
