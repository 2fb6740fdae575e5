"""Weather from soundings: each station interpolated in its own times, then blended by distance."""

from collections.abc import Sequence

import numpy as np

from ashda.core.atmosphere import Air, standard_pressure, standard_temperature
from ashda.core.errors import InputError
from ashda.core.grid import EARTH_RADIUS, Grid, cartesian
from ashda.io.times import iso
from ashda.weather.coverage import check_heights
from ashda.weather.gridded import surface
from ashda.weather.gridded.entries import name_files
from ashda.weather.readers.soundings import Sounding

SAME_STATION = 5e3  # m: ascents closer than this are from one station
FARTHEST = 1000e3  # m: some cell of the grid must lie this near a station
LONGEST_BRIDGE = 24 * 3600.0  # s: a station drops out of a longer silence
FADE = 500.0  # m: beyond the ends of an ascent, its weight falls by e in this distance


class StationSeries:
    def __init__(self, soundings: Sequence[Sounding]) -> None:
        places: list[np.ndarray] = []
        self.stations: list[dict[float, Sounding]] = []
        for sounding in sorted(soundings, key=lambda s: (s.time, s.lon, s.lat, s.file)):
            place = cartesian(np.array(sounding.lon), np.array(sounding.lat))
            near = [k for k, other in enumerate(places) if np.linalg.norm(place - other) < SAME_STATION]
            if near:
                self.stations[near[0]][sounding.time] = sounding
            else:
                places.append(place)
                self.stations.append({sounding.time: sounding})
        self.places = np.array(places)
        self.times = np.unique([sounding.time for sounding in soundings])

    def sample(self, index: int, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        """Inverse-square weights, which at each height favour the ascents that reached it."""
        ascents = self._ascents(index)
        beyond = [_beyond(sounding, heights) for _, sounding, _ in ascents]
        least = np.min(beyond, axis=0)
        profiles = np.zeros((len(self.stations), 5, len(heights)))  # weight, then weighted u, v, T, p
        for (station, sounding, share), distance in zip(ascents, beyond, strict=True):
            weight = share * np.exp(-np.minimum((distance - least) / FADE, 30.0))
            profiles[station] += weight * _profile(sounding, heights)

        total = np.zeros((5, len(lon), len(heights)), np.float32)
        distances = self._distances(lon, lat)
        for station in sorted({station for station, _, _ in ascents}):
            nearness = (1e10 / (distances[station] ** 2 + 1e4)).astype(np.float32)[:, None]
            for field, profile in zip(total, profiles[station].astype(np.float32), strict=True):
                field += nearness * profile
        total[1:] /= total[0]
        _, u, v, temperature, pressure = total
        return Air(u, v, np.zeros_like(u), temperature, pressure, **surface.surface_air({}, len(lon)))

    def check(self, grid: Grid, indices: Sequence[int]) -> list[str]:
        lon, lat = np.meshgrid(grid.lon[:: grid.nx // 100 + 1], grid.lat[:: grid.ny // 100 + 1])
        distances = self._distances(lon.ravel(), lat.ravel())
        farthest, bottom, tops, notes = 0.0, 0.0, [], []
        for index in indices:
            stations, soundings, _ = zip(*self._ascents(index), strict=True)
            files = f"{name_files([s.file for s in soundings])} at {iso(self.times[index])}"
            nearest = distances[list(stations)].min(axis=0)
            if nearest.min() > FARTHEST:
                raise InputError(
                    f"{files}: the soundings do not cover the grid: the nearest is "
                    f"{nearest.min() / 1e3:.0f} km from it, and the limit is {FARTHEST / 1e3:g} km. Use "
                    "nearer stations, or weather.profile."
                )
            farthest = max(farthest, nearest.max())
            bottom = max(bottom, min(_ends(sounding)[0] for sounding in soundings))
            tops.append((max(_ends(sounding)[1] for sounding in soundings), files))
            if any(np.isnan(sounding.temperature).all() for sounding in soundings):
                notes.append("A sounding has no temperature: using the standard atmosphere's.")
        return [
            f"The weather comes from soundings, up to {farthest / 1e3:.0f} km from the cells that use them.",
            "The weather has no vertical wind: using zero.",
            *notes,
            *surface.surface_notes(()),
            *check_heights(grid, bottom, *min(tops)),
        ]

    def describe(self) -> str:
        soundings = [sounding for station in self.stations for sounding in station.values()]
        top = max(_ends(sounding)[1] for sounding in soundings)
        where = f"{len(self.stations)} stations"
        if len(self.stations) == 1:
            where = f"one station at longitude {soundings[0].lon:g}, latitude {soundings[0].lat:g}"
        return f"{len(soundings)} from {where}; winds up to {top / 1e3:.1f} km"

    def _ascents(self, index: int) -> list[tuple[int, Sounding, float]]:
        """Station, ascent and its share in time, for the stations that span one of `times`."""
        time, found = self.times[index], []
        for number, station in enumerate(self.stations):
            before = max((t for t in station if t <= time), default=-np.inf)
            after = min((t for t in station if t >= time), default=np.inf)
            if before == after:
                found.append((number, station[before], 1.0))
            elif after - before <= LONGEST_BRIDGE:
                share = (time - before) / (after - before)
                found += [(number, station[before], 1.0 - share), (number, station[after], share)]
        return found

    def _distances(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """(stations, points), m along the surface."""
        x, y, z = (cartesian(lon, lat)[None] - self.places[:, None]).transpose(2, 0, 1)
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(x * x + y * y + z * z) / (2 * EARTH_RADIUS), 1))


def _ends(sounding: Sounding) -> tuple[float, float]:
    """The heights of the lowest and the highest wind."""
    height = sounding.height[np.isfinite(sounding.u)]
    return float(height[0]), float(height[-1])


def _beyond(sounding: Sounding, heights: np.ndarray) -> np.ndarray:
    return np.abs(heights - np.clip(heights, *_ends(sounding)))


def _profile(sounding: Sounding, heights: np.ndarray) -> np.ndarray:
    """(5, heights): one, u, v, temperature and pressure. The last two go on like the standard atmosphere."""

    def at_heights(values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values)
        return np.interp(heights, sounding.height[known], values[known]) if known.any() else 0.0 * heights

    warmth = at_heights(sounding.temperature - standard_temperature(sounding.height))
    excess = at_heights(np.log(sounding.pressure / standard_pressure(sounding.height)))
    temperature, pressure = (standard_temperature(heights) + warmth, standard_pressure(heights) * np.exp(excess))
    return np.array([np.ones(len(heights)), at_heights(sounding.u), at_heights(sounding.v), temperature, pressure])
