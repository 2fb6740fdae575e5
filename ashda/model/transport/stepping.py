"""The transport: steps some members, in some grid rows, from one scheduled time to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Protocol

import numpy as np

from ashda.core import threads
from ashda.core.atmosphere import GAS_CONSTANT, Weather, standard_pressure, standard_temperature
from ashda.core.cloud import Cloud, add, side_by_side
from ashda.core.grid import Extent, Grid
from ashda.model.source.umbrella import Surge
from ashda.model.transport import axes, bundles, physics, spreading, vertical, weather_cache
from ashda.model.transport.lane_winds import LaneWinds
from ashda.model.transport.pace import Interval, LocalDepartures, interval_for
from ashda.model.transport.packing import Packing
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepper import Stepper
from ashda.model.transport.strips import Strip
from ashda.model.transport.winds import Winds
from ashda.model.views import SensorView

MOST_DEFORMATION = 2.5e-3  # s-1: the step is stable for the diffusion that a wind so deformed gives

Emission = Callable[[float, float], np.ndarray | None]
"""The (bins, layers, members) kg erupted between two times, or None for nothing."""

Surges = Callable[[float, float], Surge | None]
"""The growth of the members' umbrellas between two times, or None for none."""


@dataclass(frozen=True)
class Moved:
    clouds: list[Cloud]  # per bin, kg m-3
    deposits: list[Cloud]  # per bin, kg m-2 fallen in the interval
    losses: np.ndarray  # (bins, LOSSES) kg, summed over the members
    views: list[SensorView] = field(default_factory=list)  # taken in the interval
    passage: dict[str, Cloud] = field(default_factory=dict)  # what a watch saw of the interval

    def then(self, later: "Moved") -> "Moved":
        """This interval and the next, as one."""
        fallen = [add([*self.deposits[b : b + 1], deposit]) for b, deposit in enumerate(later.deposits)]
        return Moved(later.clouds, fallen, self.losses + later.losses, self.views + later.views)


class Onlooker(Protocol):
    """Sees each bin of one bundle after each of its steps, and then the whole pair of steps."""

    def at_bin(self, b: int, half: int, packings: Sequence[Packing]) -> None: ...

    def at_pair(self, times: np.ndarray, packings: Sequence[Packing], fallen: Sequence[np.ndarray]) -> None: ...

    def close(self) -> dict[str, Cloud]:
        """What it saw, with the same keys for every bundle."""


Advance = Callable[[list[Cloud], slice, Strip], Moved]
"""Steps some members in a strip, and empties the list of their clouds."""


class Transport:
    def __init__(self, grid: Grid, weather: Weather, settings: Physics, bins: Sequence[Bin], vent: int) -> None:
        self.grid, self.weather, self.settings, self.bins, self.vent = grid, weather, settings, bins, vent
        self.cache = weather_cache.WeatherCache(grid, weather, settings, vent)
        self.axes = axes.eastward(grid), axes.northward(grid, grid.lat[vent // grid.nx])
        self.falls = [self._fall(grain) for grain in bins]

    def interval(
        self,
        start: float,
        end: float,
        winds: Winds,
        extent: Extent,
        local: LocalDepartures | None = None,
        plume: int = 0,
    ) -> Interval:
        """Choose the step, from the whole ensemble's winds and extent, and the layers that its `plume` may fill."""
        diffusivity = self.settings.horizontal_diffusion
        if diffusivity is None:
            most = physics.deformation_diffusion(np.array(MOST_DEFORMATION), np.array(0), self.grid.row_area)
            diffusivity = float(most.max())
        return interval_for(self.grid, self.weather, winds, local, extent, self.vent, plume, diffusivity, start, end)

    def stops(self, start: float, end: float) -> list[float]:
        """The times at which a long forecast is to be cut, since all the weather of one call is held at once."""
        most = weather_cache.KEPT_TIMES - 1
        return self.weather.knots(start, end)[most:-1:most].tolist()

    def advance(
        self,
        clouds: list[Cloud],
        winds: Winds,
        emission: Emission,
        interval: Interval,
        strip: Strip | None = None,
        surges: Surges | None = None,
        watching: Callable[[LaneWinds, Sequence[Packing]], Onlooker] | None = None,
        lasting: np.ndarray | None = None,
    ) -> Moved:
        """Step through the interval. The list `clouds` is emptied, so that its memory is freed at once.

        `lasting` is the (bins, members) factors on the bins' lifetimes.
        """
        lasting = np.ones((len(self.bins), clouds[0].members)) if lasting is None else lasting
        decay = 1 / (np.array([[grain.lifetime] for grain in self.bins]) * lasting)
        strip = strip or Strip(0, self.grid.ny)
        column = np.concatenate([[self.vent], *(cloud.column for cloud in clouds)])
        weather = self.cache = self.cache.for_forecast(interval.start, column)
        knots = weather.at(self.weather.knots(interval.start, interval.end).tolist())
        # Strips trade their edges bundle by bundle, so all must have the same bundles, and take them in turn.
        chosen = bundles.in_order(clouds[0].members) if strip.swap else bundles.alike(clouds)
        packed: list[list[Packing]] = [[] for _ in chosen]
        while clouds:
            for own, packing in zip(packed, bundles.packed(self.grid, clouds.pop(0), chosen), strict=True):
                own.append(packing)
        emitted, surged = cache(emission), surges and cache(surges)

        def carry(n: int) -> Moved:
            air = LaneWinds(weather, knots, winds, interval, chosen[n])
            bins = [
                Stepper(self.axes, air, fall, decay[b], strip, packed[n].pop(0)) for b, fall in enumerate(self.falls)
            ]
            onlooker = watching(air, [stepper.old for stepper in bins]) if watching else None
            self._step(bins, emitted, surged, onlooker)
            passage = onlooker.close() if onlooker else {}
            found, fallen, losses = zip(*(bins.pop(0).finish(interval.end) for _ in self.falls), strict=True)
            return Moved(list(found), list(fallen), np.array(losses), passage=passage)

        parts = [carry(n) for n in range(len(chosen))] if strip.swap else threads.each(carry, range(len(chosen)))
        return Moved(
            [bundles.unpacked([part.clouds.pop(0) for part in parts], chosen) for _ in self.falls],
            [side_by_side([part.deposits[b] for part in parts], chosen) for b in range(len(self.falls))],
            np.sum([part.losses for part in parts], axis=0),
            passage={key: side_by_side([part.passage[key] for part in parts], chosen) for key in parts[0].passage},
        )

    def _step(self, bins: list[Stepper], emission: Emission, surges: Surges | None, onlooker: Onlooker | None) -> None:
        """Take one bundle through its interval."""
        interval, members = bins[0].air.interval, bins[0].air.members
        dt = (interval.end - interval.start) / interval.steps
        for pair in range(interval.steps // 2):
            # Strang splitting: x y Z y x, with the source poured in around each horizontal step.
            times = interval.start + dt * (2 * pair + np.arange(5) / 2)
            spans = _joined(times, pair, interval) if surges else list(pairwise(times))
            erupted = [None if (mass := emission(*span)) is None else mass[..., members] for span in spans]
            growths = [surge.of(members) if surges and (surge := surges(*span)) else None for span in spans]
            # An umbrella moves all bins at once. Without one, a bin takes all its steps while it is in the cache.
            for some in [slice(None)] if any(growths) else [slice(b, b + 1) for b in range(len(bins))]:
                for stage, (mass, surge) in enumerate(zip(erupted, growths, strict=True)):
                    self._erupt(bins[some], None if mass is None else mass[some], surge)
                    for b in range(len(bins))[some]:
                        bins[b].follow(stage, times, dt)
                        if onlooker and stage % 2:
                            onlooker.at_bin(b, stage // 2, bins[b].to_be_seen())
            if onlooker:
                onlooker.at_pair(times, [stepper.old for stepper in bins], [stepper.deposit for stepper in bins])

    def _erupt(self, bins: list[Stepper], mass: np.ndarray | None, surge: Surge | None) -> None:
        """Add (bins, layers, members) kg: to the umbrellas, which spread, and the rest to the vent's column."""
        strip, weather = bins[0].strip, bins[0].cache
        if surge:
            changed, outflow = spreading.spread([stepper.old for stepper in bins], surge, mass, self.vent, strip)
            if (weather.slot[changed] < 0).any():
                weather.cover(changed)
            for stepper, left in zip(bins, outflow, strict=True):
                stepper.spread_out += left
            mass = None if mass is None else mass * ~surge.layers
        row = self.vent // self.grid.nx
        if mass is not None and strip.south <= row < strip.north:
            for stepper, own in zip(bins, mass, strict=True):
                stepper.pour(own / (self.grid.row_area[row] * self.grid.dz))

    def _fall(self, grain: Bin) -> vertical.Fall:
        settings, table, fastest = self.settings, np.zeros((2, 2)), 0.0
        if grain.diameter:
            density = np.exp(weather_cache.LOG_DENSITIES)[:, None]
            table = physics.settling_speed(grain, density, weather_cache.TEMPERATURES, settings.slip)
            top = np.array(self.grid.top)
            thinnest = 0.7 * standard_pressure(top) / (GAS_CONSTANT * standard_temperature(top))
            fastest = float(physics.settling_speed(grain, thinnest, np.array(190.0), settings.slip))
        skin, canopy = physics.surface_resistances(grain) if settings.dry_deposition else (np.inf, 0.0)
        washed = bool(settings.wet_deposition and 0 < grain.diameter <= physics.LARGEST_WASHED)
        mixing = -1.0 if settings.vertical_diffusion is None else float(settings.vertical_diffusion)
        settling = table.astype(np.float32), fastest
        return vertical.Fall(0.0, self.grid.dz, 0.0, *settling, 1.0, skin, canopy, mixing, washed, float(grain.floor))


def _joined(times: np.ndarray, pair: int, interval: Interval) -> list[tuple[float, float]]:
    """The four spans of a pair of steps, with those between the same two horizontal steps made one and the others
    empty, since an umbrella's step is costly. The middle one comes before and after the column solver in turn."""
    first = times[1] if pair else times[0]
    last = times[4] if 2 * (pair + 1) == interval.steps else times[4] + (times[1] - times[0])
    return list(pairwise([first, times[1], times[1 if pair % 2 else 3], times[3], last]))
