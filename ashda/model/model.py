"""The dispersal model with its eruption and perturbations: all that it takes to move an ensemble forward."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ashda.core.cloud import Cloud, add
from ashda.core.grid import EARTH_RADIUS, Extent, Grid
from ashda.core.team import Team
from ashda.model.budget import ACCOUNTS, entered
from ashda.model.ensemble import Ensemble
from ashda.model.exposure.watch import Looks, WatchPlan, then
from ashda.model.source import trail
from ashda.model.source.eruption import Eruption, Sources, Species, with_rates
from ashda.model.source.sampling import OF_COLUMNS, Draws, Spread, draw, lifetime_of, perturbed
from ashda.model.source.state import SourceState
from ashda.model.source.umbrella import umbrellas_of
from ashda.model.source.unfolding import Unfolding, unfolded
from ashda.model.transport.departures import Departures
from ashda.model.transport.physics import Bin
from ashda.model.transport.stepper import LOSSES
from ashda.model.transport.stepping import Advance, Moved, Transport
from ashda.model.transport.strips import Strip
from ashda.model.transport.winds import Winds, offset_heights
from ashda.model.views import Viewer
from ashda.model.wind.errors import WindErrors
from ashda.model.wind.local import LocalWind
from ashda.model.wind.mean import MeanWind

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
    wander: bool = False  # the rates and tops of ongoing phases do
    followed: dict[str, Bin] = field(default_factory=dict)  # by the name of each trail, what falls along it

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
        source = SourceState.as_drawn(list(self.species), len(self.eruption.phases), grid.nz, members)
        return Ensemble(
            team,
            np.linspace(0, grid.ny * grid.nx, team.size + 1).astype(np.int64),
            [Cloud.empty(members) for _ in self.transport.bins],
            {name: Cloud.empty(members) for name in self.species},
            self._drawn(),
            source._replace(trails={}),
            {name: dict.fromkeys(ACCOUNTS, 0.0) for name in self.species},
        )

    def _drawn(self) -> Draws:
        """With a column for each phase where that is learned for each, even if one draw serves all."""
        shape, draws = (self.members, max(len(self.eruption.phases), 1)), draw(self.spreads, self.members, self.seed)
        by_phase = {name: draws[name] for name in OF_COLUMNS if name in draws}
        if (factor := draws.pop("lifetime", None)) is not None:
            by_phase |= {lifetime_of(name): factor for name in self.species if np.isfinite(self.lifetime(name))}
        return draws | {name: np.broadcast_to(own, shape).copy() for name, own in by_phase.items()}

    def lifetime(self, species: str) -> float:
        """In s, as the recipe states it."""
        return self.transport.bins[self.species[species].bins.start].lifetime

    def latest_phase(self, species: str, time: float) -> int:
        """The last to have begun to erupt a species; or else the first. All its ash has this phase's lifetime."""
        begun = [(p.start, n) for n, p in enumerate(self.eruption.phases) if p.start <= time and p.rate.get(species)]
        return max(begun, default=(time, 0))[1]

    def _lasting(self, ensemble: Ensemble, start: float, end: float) -> np.ndarray:
        """(bins, members) factors on the stated lifetimes. Where a phase begins in the period, the longer holds."""
        factors = np.ones((len(self.transport.bins), ensemble.members))
        for name, species in self.species.items():
            if (own := ensemble.draws.get(lifetime_of(name))) is not None:
                factors[species.bins] = own[:, [self.latest_phase(name, time) for time in (start, end - 1)]].max(axis=1)
        return factors

    def sources(self, ensemble: Ensemble) -> Sources:
        return Sources(self.eruption, self.spreads, ensemble.draws, ensemble.source)

    def unfolding(self, ensemble: Ensemble, start: float, end: float) -> Unfolding:
        """The members' eruptions from the ensemble's time, `start`, until `end`."""
        if (script := ensemble.script) and start < script.until:
            sources = script.sources(self.spreads, ensemble.draws)
            bare = ensemble.source._replace(reported=ensemble.source.reported[:0])  # which the script has in it
            unfolding = unfolded(lambda state: sources, bare, self.start, start, end, None)
            return replace(unfolding, state=unfolding.state._replace(reported=ensemble.source.reported))
        sources_of = partial(Sources, self.eruption, self.spreads, ensemble.draws)
        wanders = self.wander and ensemble.members > 1
        return unfolded(sources_of, ensemble.source, self.start, start, end, self.seed if wanders else None)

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
        self,
        ensemble: Ensemble,
        column: np.ndarray,
        top: int,
        start: float,
        end: float,
        viewer: Viewer | None = None,
        plan: WatchPlan | None = None,
    ) -> Advance:
        """The function that advances any part of the ensemble. All parts take the same steps, which are chosen
        for the whole: it fills these columns, below the layer `top`."""
        unfolding, winds, grid = self.unfolding(ensemble, start, end), self.winds(ensemble), self.grid
        plume = int((self.eruption.elevation + unfolding.highest) / grid.dz) + 1
        if unfolding.erupts or not len(column):
            column, top = np.append(column, self.transport.vent), max(top, plume)
        local = partial(self.departures, ensemble, start, end) if self.local_wind else None
        umbrellas = umbrellas_of(unfolding, ensemble.source.history, self.start, grid.lat[self.vent_row])
        extent = Extent.around(grid, column, top).widened(grid, umbrellas.push(start, end) if umbrellas else 0.0)
        interval = self.transport.interval(start, end, winds, extent, local, plume * unfolding.erupts)
        due, lasting = viewer.due(start, end) if viewer else [], self._lasting(ensemble, start, end)
        stops = sorted({start, *due, *self.transport.stops(start, end), end})

        def advance(clouds: list[Cloud], members: slice, strip: Strip) -> Moved:
            def emission(first: float, last: float) -> np.ndarray | None:
                return unfolding.erupted(first, last, members)

            surges = partial(umbrellas.surge, members=members) if umbrellas else None
            rows = strip.south * grid.nx, strip.north * grid.nx
            lying = {name: d.holding(d.values[:, members]).between(*rows) for name, d in ensemble.deposits.items()}
            moved = Moved(clouds, [], np.zeros((len(clouds), len(LOSSES))))
            for first, last in pairwise(stops):
                part = interval.part(first, last, members)
                looks = partial(Looks, plan, strip, end, self._with_fallen(lying, moved)) if plan else None
                given = winds.of(members), emission, part, strip, surges, looks, lasting[:, members]
                later = self.transport.advance(moved.clouds, *given)
                moved = replace(moved.then(later), passage=then(moved.passage, later.passage))
                if viewer and last in due:
                    moved.views.extend(viewer.views(last, moved.clouds, self._with_fallen(lying, moved)))
            return moved

        return advance

    def _with_fallen(self, deposits: dict[str, Cloud], moved: Moved) -> dict[str, Cloud]:
        return {name: add([deposits[name], *moved.deposits[species.bins]]) for name, species in self.species.items()}

    def advanced(self, ensemble: Ensemble, moved: Moved, edges: np.ndarray, start: float, end: float) -> Ensemble:
        """The ensemble at `end`: with the moved clouds, and with what fell, left and erupted since `start`."""
        unfolding, books = self.unfolding(ensemble, start, end), ensemble.books
        for name, species in self.species.items():
            lost = moved.losses[species.bins].sum(axis=0) / ensemble.members
            books = entered(
                books, name, emitted=unfolding.emitted[name], **dict(zip(LOSSES, lost.tolist(), strict=True))
            )
        source = unfolding.state._replace(trails=self._trails(ensemble, start, end))
        ensemble = self._forgetting(ensemble, start, end)
        ensemble = replace(ensemble, edges=edges, clouds=moved.clouds, views=ensemble.views + moved.views)
        ensemble = replace(ensemble, passage=moved.passage)
        return replace(ensemble, deposits=self._with_fallen(ensemble.deposits, moved), source=source, books=books)

    def mean_wind(self, ensemble: Ensemble, time: float) -> MeanWind:
        weather, local = self.transport.weather, self.local_wind if self.wind_errors else None
        return MeanWind.of(self.grid, weather, self.transport.vent, self.winds(ensemble), local, ensemble.wind, time)

    def carried(
        self, lon: np.ndarray, lat: np.ndarray, shares: np.ndarray, time: float, seconds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points, so many seconds on in the weather's wind at this time, averaged over the layers' `shares`."""
        grid = self.grid
        air = self.transport.weather.sample(time, *grid.centres(grid.locate(lon, lat).clip(0)), grid.heights)
        east, north = (np.degrees(seconds * np.sum(wind * shares, axis=1) / EARTH_RADIUS) for wind in (air.u, air.v))
        return lon + east / np.cos(np.radians(lat)), lat + north

    def _trails(self, ensemble: Ensemble, start: float, end: float) -> dict[str, np.ndarray] | None:
        if (held := ensemble.source.trails) is None or not self.followed:
            return held
        wind, fresh = self.mean_wind(ensemble, (start + end) / 2), trail.at_vent(self.eruption, self.transport.vent)
        return {
            name: trail.advanced(held.get(name), fresh, grain, wind, self.start, start, end)
            for name, grain in self.followed.items()
        }

    def _forgetting(self, ensemble: Ensemble, start: float, end: float) -> Ensemble:
        """With the drawn winds part of the way back to their draws. They were learned where the cloud was, and when,
        and are out of date the sooner, the more of the real wind the weather has been seen to lack."""
        state, draws, errors = ensemble.wind, dict(ensemble.draws), self.wind_errors
        share = -np.expm1(-(end - start) / WIND_MEMORY * (errors.roughness(state, end) ** 3 if errors else 1))
        winds = {name: spread for name, spread in self.spreads.items() if name.startswith("wind")}
        for name, drawn in draw(winds, self.members, self.seed).items():
            draws[name] = draws[name] + share * (state.of_members(drawn.T).T - draws[name])
        return replace(ensemble, draws=draws)

    def central(self, ensemble: Ensemble) -> Ensemble:
        """One member with the mean cloud, the mean parameters and the mean rate, whole on every rank."""
        weights = np.full(ensemble.members, 1 / ensemble.members) if ensemble.weights is None else ensemble.weights
        mean = ensemble.combined(weights)
        lifetimes = ensemble.draws.keys() & map(lifetime_of, self.species)  # the mean loss, not the mean lifetime
        mean = replace(mean, draws=mean.draws | {n: 1 / np.mean(1 / ensemble.draws[n], 0)[None] for n in lifetimes})
        wanted, sources, source = self.sources(ensemble).rate, self.sources(mean), mean.source
        for name, rate in wanted.items():
            source = with_rates(source, sources, name, np.arange(rate.shape[1]), (weights @ rate)[:, None])
        clouds = [ensemble.team.whole(cloud) for cloud in mean.clouds]
        return replace(mean, team=Team(), edges=ensemble.edges[[0, -1]], clouds=clouds, source=source)
