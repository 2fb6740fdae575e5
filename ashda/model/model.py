"""The dispersal model with its eruption and perturbations: all that it takes to move an ensemble forward."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ashda.core.cloud import Cloud, add
from ashda.core.grid import Extent, Grid
from ashda.core.team import Team
from ashda.model.budget import ACCOUNTS, entered
from ashda.model.ensemble import HISTORY_STEP, Ensemble
from ashda.model.source.eruption import Eruption, Sources, Species
from ashda.model.source.sampling import Spread, draw, perturbed
from ashda.model.source.umbrella import umbrellas_during
from ashda.model.transport.stepping import LOSSES, Advance, Moved, Strip, Transport
from ashda.model.transport.winds import Departures, Winds, offset_heights
from ashda.model.views import Viewer
from ashda.model.wind.errors import WindErrors
from ashda.model.wind.local import LocalWind

WIND_MEMORY = 48 * 3600.0  # s
DEPARTURES_EVERY = 3 * 3600.0  # s, counted from midnight, as weather ensembles have their times


@dataclass(frozen=True)
class Model:
    transport: Transport
    eruption: Eruption
    start: float  # of the run
    spreads: dict[str, Spread]  # how the members differ
    members: int = 1
    seed: int = 0
    local_wind: LocalWind | None = None

    @property
    def grid(self) -> Grid:
        return self.transport.grid

    @property
    def species(self) -> dict[str, Species]:
        return {species.name: species for species in self.eruption.species}

    @property
    def wind_errors(self) -> WindErrors | None:
        return self.local_wind.errors if self.local_wind else None

    @property
    def vent_row(self) -> int:
        return self.transport.vent // self.grid.nx

    def diameters(self, species: Species) -> np.ndarray:
        """Of each of its bins, in m; zero for a gas."""
        return np.array([grain.diameter for grain in self.transport.bins[species.bins]])

    def clean_air(self, team: Team) -> Ensemble:
        """The members as drawn, before anything has erupted."""
        grid, members = self.grid, self.members
        return Ensemble(
            team,
            np.linspace(0, grid.ny * grid.nx, team.size + 1).astype(np.int64),
            [Cloud.empty(members) for _ in self.transport.bins],
            {name: Cloud.empty(members) for name in self.species},
            draw(self.spreads, members, self.seed),
            {name: np.ones(members) for name in self.species},
            {name: np.zeros((0, grid.nz, members)) for name in self.species},
            {name: dict.fromkeys(ACCOUNTS, 0.0) for name in self.species},
        )

    def sources(self, ensemble: Ensemble) -> Sources:
        return Sources(self.eruption, self.spreads, ensemble.draws, ensemble.scale)

    def winds(self, ensemble: Ensemble) -> Winds:
        def drawn(name: str, value: float) -> np.ndarray:
            return perturbed(self.spreads, ensemble.draws, name, np.full((ensemble.members, 1), value))

        def by_layer(offset: np.ndarray) -> np.ndarray:
            heights = offset_heights(self.grid)[: offset.shape[1]]
            return np.array([np.interp(self.grid.heights, heights, member) for member in offset])

        return Winds(
            drawn("wind_speed", 1.0)[:, 0],
            drawn("wind_u", 1.0)[:, 0],
            drawn("wind_v", 1.0)[:, 0],
            np.radians(drawn("wind_direction", 0.0)[:, 0]),
            by_layer(drawn("wind_u_offset", 0.0)),
            by_layer(drawn("wind_v_offset", 0.0)),
        )

    def departures(self, ensemble: Ensemble, start: float, end: float, extent: Extent) -> Departures:
        assert self.local_wind
        marks = DEPARTURES_EVERY * np.arange(start // DEPARTURES_EVERY + 1, end / DEPARTURES_EVERY)
        times, patch = np.array([start, *marks, end]), self.local_wind.mesh.patch(extent)
        fields = [self.local_wind.departures(ensemble.wind, t, patch, extent.top) for t in times]
        return Departures(patch, times, fields)

    def stepping(
        self, ensemble: Ensemble, column: np.ndarray, top: int, start: float, end: float, viewer: Viewer | None = None
    ) -> Advance:
        """The function that advances any part of the ensemble. All parts take the same steps, which are chosen
        for the whole: it fills these columns, below the layer `top`."""
        sources, winds, grid = self.sources(ensemble), self.winds(ensemble), self.grid
        if ((sources.start < end) & (sources.end > start)).any() or not len(column):
            column = np.append(column, self.transport.vent)
            top = max(top, int((self.eruption.elevation + sources.height.max(initial=0)) / grid.dz) + 1)
        local = partial(self.departures, ensemble, start, end) if self.local_wind else None
        umbrellas = umbrellas_during([(self.start, sources)], grid.lat[self.vent_row], start, end)
        extent = Extent.around(grid, column, top).widened(grid, umbrellas.push(start, end) if umbrellas else 0.0)
        interval = self.transport.interval(start, end, winds, extent, local)
        due = viewer.due(start, end) if viewer else []

        def advance(clouds: list[Cloud], members: slice, strip: Strip) -> Moved:
            def emission(first: float, last: float) -> np.ndarray | None:
                return sources.erupted(first, last, members)

            surges = partial(umbrellas.surge, members=members) if umbrellas else None
            rows = strip.south * grid.nx, strip.north * grid.nx
            lying = {name: d.holding(d.values[:, members]).between(*rows) for name, d in ensemble.deposits.items()}
            moved = Moved(clouds, [], np.zeros((len(clouds), len(LOSSES))))
            for first, last in pairwise(dict.fromkeys([start, *due, end])):
                part = interval.part(first, last, members)
                later = self.transport.advance(moved.clouds, winds.of(members), emission, part, strip, surges)
                moved = moved.then(later)
                if viewer and last in due:
                    moved.views.extend(viewer.views(last, moved.clouds, self._with_fallen(lying, moved)))
            return moved

        return advance

    def _with_fallen(self, deposits: dict[str, Cloud], moved: Moved) -> dict[str, Cloud]:
        return {name: add([deposits[name], *moved.deposits[species.bins]]) for name, species in self.species.items()}

    def advanced(self, ensemble: Ensemble, moved: Moved, edges: np.ndarray, start: float, end: float) -> Ensemble:
        """The ensemble at `end`: with the moved clouds, and with what fell, left and erupted since `start`."""
        history, books = dict(ensemble.history), ensemble.books
        for name, species in self.species.items():
            lost = moved.losses[species.bins].sum(axis=0) / ensemble.members
            books = entered(books, name, **dict(zip(LOSSES, lost.tolist(), strict=True)))
        sources = self.sources(ensemble)
        for hour in range(int((start - self.start) // HISTORY_STEP), int(np.ceil((end - self.start) / HISTORY_STEP))):
            first = self.start + hour * HISTORY_STEP
            if (erupted := sources.erupted(max(first, start), min(first + HISTORY_STEP, end))) is not None:
                for name, species in self.species.items():
                    mass = erupted[species.bins].sum(axis=0)
                    history[name] = np.pad(history[name], ((0, max(hour + 1 - len(history[name]), 0)), (0, 0), (0, 0)))
                    history[name][hour] += mass
                    books = entered(books, name, emitted=float(mass.sum()) / ensemble.members)
        ensemble = self._forgetting(ensemble, end - start)
        ensemble = replace(ensemble, edges=edges, clouds=moved.clouds, views=ensemble.views + moved.views)
        return replace(ensemble, deposits=self._with_fallen(ensemble.deposits, moved), history=history, books=books)

    def _forgetting(self, ensemble: Ensemble, seconds: float) -> Ensemble:
        """With the wind's parameters, and the sizes of its errors, part of the way back to what was drawn and stated.

        They were learned where the cloud was, and when. The errors themselves fade by their own times.
        """
        share, state, draws = -np.expm1(-seconds / WIND_MEMORY), ensemble.wind, dict(ensemble.draws)
        winds = {name: spread for name, spread in self.spreads.items() if name.startswith("wind")}
        for name, drawn in draw(winds, self.members, self.seed).items():
            draws[name] = draws[name] + share * (state.of_members(drawn.T).T - draws[name])
        sizes = tuple(float(size + share * (1 - size)) for size in state.sizes)
        return replace(ensemble, draws=draws, wind=state._replace(sizes=sizes))

    def central(self, ensemble: Ensemble) -> Ensemble:
        """One member with the mean cloud, the mean parameters and the mean rate, whole on every rank."""
        weights = np.full(ensemble.members, 1 / ensemble.members) if ensemble.weights is None else ensemble.weights
        mean = ensemble.combined(weights)
        wanted, scale = self.sources(ensemble).rate, dict(mean.scale)
        for name, rate in self.sources(mean).rate.items():
            if rate.any():
                scale[name] = scale[name] * (weights @ wanted[name]).sum() / rate.sum()
        clouds = [ensemble.team.whole(cloud) for cloud in mean.clouds]
        return replace(mean, team=Team(), edges=ensemble.edges[[0, -1]], clouds=clouds, scale=scale)

    def amended(self, ensemble: Ensemble) -> Ensemble:
        """With fresh draws for the phases that the eruption has gained since the ensemble was drawn, and without
        its learned wind if the errors of the wind have been switched off."""
        if not self.wind_errors:
            ensemble = replace(ensemble, wind=ensemble.wind._replace(times=(), learned=()))
        fresh = draw(self.spreads, self.members, self.seed)
        held = {name: np.hstack([old, fresh[name][:, old.shape[1] :]]) for name, old in ensemble.draws.items()}
        return replace(ensemble, draws={name: draws[:, : fresh[name].shape[1]] for name, draws in held.items()})
