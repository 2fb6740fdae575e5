"""How fast each member's umbrella cloud grows, and in which layers.

The formulas and constants are those of Costa et al. (2013, corrected 2019) and Mastin and Van Eaton (2020, Atmosphere
11, 1038), as Ash3d has them. A steady eruption gives a radius R = (3 λ N Q / 2π)^(1/3) t^(2/3), so R^(3/2) grows at a
pace that the rate alone sets. Here that pace is summed over time, which serves any history of the rate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ashda.core.grid import Grid
from ashda.model.source.eruption import Sources
from ashda.model.source.state import HOUR
from ashda.model.source.unfolding import Unfolding

ENTRAINMENT = 0.1  # k
SHAPE = 0.2  # λ
BUOYANCY = 0.02  # N, s-1
TROPICAL, EXTRATROPICAL = 430.0, 870.0  # C, m3 kg^(-3/4) s^(-3/2)
TROPICS = 23.0  # degrees of latitude
BASE_SHARE = 0.75  # of the column's height, where the umbrella begins

PASSIVE = 0.5  # of the wind's speed: a slower front no longer grows, as the wind takes the cloud away. Our own choice.
REMEMBERED = 24  # hours of the past for which the estimated rate is taken; before them, that of now
WIDEST = 2e6  # m: a bound on the radius, so that an absurd rate does not reach round the Earth


@dataclass(frozen=True)
class Surge:
    """The growth of some members' umbrellas during one step. A member without one has no layers, and radii of zero."""

    before: np.ndarray  # (members,) m, the radius
    after: np.ndarray  # (members,) m
    layers: np.ndarray  # (layers, members) bool

    def of(self, members: np.ndarray) -> "Surge | None":
        """None if none of these members has an umbrella."""
        layers = self.layers[:, members]
        return Surge(self.before[members], self.after[members], layers) if layers.any() else None


class _Pulses(NamedTuple):
    """Times of steady feeding. Each array is (members, pulses)."""

    start: np.ndarray
    end: np.ndarray
    rate: np.ndarray  # kg s-1, of all species together
    wind: np.ndarray  # m s-1, at the umbrella's heights
    low: np.ndarray  # the first layer
    high: np.ndarray  # the layer after the last


def volume_flux(rate: np.ndarray, lat: float) -> np.ndarray:
    """Q = C √k M^(3/4) / N^(5/4), in m³/s, for a whole rate M in kg/s."""
    return (TROPICAL if abs(lat) < TROPICS else EXTRATROPICAL) * ENTRAINMENT**0.5 * rate**0.75 / BUOYANCY**1.25


def growth(rate: np.ndarray, lat: float) -> np.ndarray:
    """d(R^(3/2))/dt = √(3 λ N Q / 2π), in m^(3/2)/s."""
    return np.sqrt(3 * SHAPE * BUOYANCY * volume_flux(rate, lat) / (2 * np.pi))


def later_radius(radius: np.ndarray, pace: np.ndarray, wind: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The radius after a time of steady `growth`, which is `pace`.

    It grows until the front's speed, 2 pace / 3√R, is down to PASSIVE times the wind. A wider umbrella, left by a
    higher rate, drifts off: the disc around the vent that it still covers shrinks at the speed of the wind.
    """
    steady = np.minimum((2 * pace / (3 * PASSIVE * np.maximum(wind, 1e-6))) ** 2, WIDEST)
    grown = (radius**1.5 + pace * seconds) ** (2 / 3)
    return np.where(radius < steady, np.minimum(grown, steady), np.maximum(radius - wind * seconds, steady))


class Umbrellas:
    """Each member's one umbrella, which all its phases with `umbrella` feed. It follows from the sources alone."""

    def __init__(self, sources: Sequence[tuple[float, Sources]], lat: float, until: float) -> None:
        """Each of the `sources` holds from its time until the next one's. Nothing is known after `until`."""
        ends = [*(time for time, _ in sources[1:]), np.inf]
        parts = [_pulses(one, first, last, until) for (first, one), last in zip(sources, ends, strict=True)]
        self.nz = sources[0][1].eruption.grid.nz
        self.pulses = pulses = _Pulses(*(np.hstack(arrays) for arrays in zip(*parts, strict=True)))

        # From each start or end of a pulse to the next, a member's rate and wind are steady. All are (members, times).
        times = np.hstack([pulses.start, pulses.end])
        order = np.argsort(times, axis=1, kind="stable")

        def summed(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(np.hstack([values, -values]), order, axis=1).cumsum(axis=1).clip(0)

        rate = summed(pulses.rate) * (summed(np.sign(pulses.rate)) > 0)  # round-off must not feed a pause
        self.times, self.pace = np.take_along_axis(times, order, axis=1), growth(rate, lat)
        self.wind = summed(pulses.rate * pulses.wind) / np.where(rate > 0, rate, np.inf)
        self.radii, self.grown = np.zeros((2, *times.shape))
        for n, seconds in enumerate(np.diff(self.times).T):
            self.radii[:, n + 1] = later_radius(self.radii[:, n], self.pace[:, n], self.wind[:, n], seconds)
            self.grown[:, n + 1] = self.grown[:, n] + self.pace[:, n] * seconds
            self.wind[:, n + 1] = np.where(rate[:, n + 1] > 0, self.wind[:, n + 1], self.wind[:, n])

    def radius(self, time: float) -> np.ndarray:
        """(members,) m."""
        return self._at(time)[0]

    def surge(self, start: float, end: float, members: slice = slice(None)) -> Surge | None:
        """The growth between two times, or None if none of these members feeds its umbrella then."""
        first, last, rate, _, low, high = (array[members] for array in self.pulses)
        feeding = (np.minimum(last, end) > np.maximum(first, start)) & (rate > 0)
        if not feeding.any():
            return None
        layer, layers = np.arange(self.nz)[:, None], np.zeros((self.nz, len(feeding)), bool)
        for p in np.flatnonzero(feeding.any(axis=0)):
            layers |= feeding[:, p] & (layer >= low[:, p]) & (layer < high[:, p])
        (radius, early), late = self._at(start), self._at(end)[1]
        before = radius[members] * feeding.any(axis=1)
        after = (before**1.5 + (late - early)[members].clip(0, WIDEST**1.5)) ** (2 / 3)
        return Surge(before, np.maximum(after, before), layers)

    def push(self, start: float, end: float) -> float:
        """The farthest, in m, that any member's umbrella can move a parcel between two times.

        No step adds more to a parcel's squared distance from the vent than to R², which is 4/3 √R of R^(3/2)'s gain.
        """
        (radius, early), late = self._at(start), self._at(end)[1]
        widest = (radius**1.5 + late - early) ** (2 / 3)
        return float(np.sqrt(4 / 3 * np.sqrt(widest) * (late - early).clip(0)).max())

    def _at(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Each member's radius, and the sum of its `growth` so far."""
        at = np.arange(len(self.times)), ((self.times <= time).sum(axis=1) - 1).clip(0)
        seconds, pace = (time - self.times[at]).clip(0), self.pace[at]
        return later_radius(self.radii[at], pace, self.wind[at], seconds), self.grown[at] + pace * seconds


def umbrellas_of(
    unfolding: Unfolding, history: Mapping[str, np.ndarray], origin: float, lat: float
) -> Umbrellas | None:
    """Those of an unfolding. They have been fed by the hours of the `history` before it, as now estimated."""
    now, start, end = unfolding.hourly[0], unfolding.edges[0], unfolding.edges[-1]
    if not umbrellas_during([(start, now)], lat, start, end):
        return None
    hour, past = int((start - origin) // HOUR), [(origin, now)]
    for n in range(max(hour - REMEMBERED, 0), hour):
        first, factors = origin + n * HOUR, {}
        if (mass := now.erupted(first, first + HOUR)) is not None:
            for species in now.eruption.species:
                as_now, was = mass[species.bins].sum(axis=(0, 1)), history[species.name][n : n + 1].sum(axis=(0, 1))
                factors[species.name] = np.divide(was, as_now, out=np.ones_like(was), where=as_now > 0)
            past.append((first, now.times(factors)))
    times = [origin + hour * HOUR, *unfolding.edges[1:-1]]
    return Umbrellas([*past, *zip(times, unfolding.hourly, strict=True)], lat, end)


def umbrellas_during(
    sources: Sequence[tuple[float, Sources]], lat: float, start: float, end: float
) -> Umbrellas | None:
    """The umbrellas over a vent at `lat`, or None if no member feeds one between the two times."""
    for _, one in sources:
        wanted = np.array([phase.umbrella for phase in one.eruption.phases], bool)
        if (wanted & (one.start < end) & (one.end > start)).any():
            return Umbrellas(sources, lat, end)
    return None


def _pulses(sources: Sources, first: float, last: float, until: float) -> _Pulses:
    """The parts between two times of the phases with an umbrella, if they begin before `until`."""
    eruption, grid = sources.eruption, sources.eruption.grid
    start, end = np.maximum(sources.start, first), np.minimum(sources.end, last)
    wanted = np.array([phase.umbrella for phase in eruption.phases], bool)
    chosen = np.flatnonzero(wanted & ((start < end) & (start < until)).any(axis=0))
    start, end, height = start[:, chosen], end[:, chosen], sources.height[:, chosen]
    rate = np.sum([rate[:, chosen] for rate in sources.rate.values()], axis=0) * (start < end)
    base, top = eruption.elevation + BASE_SHARE * height, eruption.elevation + height
    wind = np.zeros_like(height)
    for n, p in enumerate(chosen):
        air = eruption.air(eruption.phases[p].start)
        wind[:, n] = np.interp((base[:, n] + top[:, n]) / 2, grid.heights, np.hypot(air.u[0], air.v[0]))
    return _Pulses(start, np.maximum(end, start), rate, wind, *_layers(grid, base, top))


def _layers(grid: Grid, base: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the first layer whose centre is above the base to the one that holds the top, which always counts."""
    high = np.searchsorted(grid.height_faces, top).clip(1, grid.nz)
    return np.minimum(np.searchsorted(grid.heights, base), high - 1), high
