"""One bundle's winds during an interval, laid out for the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ashda.core import threads
from ashda.model.transport import departures
from ashda.model.transport.axes import PAD
from ashda.model.transport.departures import Departures, in_lanes
from ashda.model.transport.horizontal import NO_NODES, Blowing, Nodes
from ashda.model.transport.lanes import WIDTH, aligned, padded
from ashda.model.transport.pace import Interval
from ashda.model.transport.weather_cache import CachedTime, WeatherCache
from ashda.model.transport.winds import Winds

HELD = 3600.0  # s, at most, for which the departures keep the values of the middle of that time


class LaneWinds:
    def __init__(
        self, cache: WeatherCache, knots: Sequence[CachedTime], winds: Winds, interval: Interval, members: np.ndarray
    ) -> None:
        """`knots` is the weather around the interval, and `members` the bundle's among those of `winds`."""
        self.cache, self.knots, self.interval, self.members = cache, knots, interval, members
        self.times, self.width = np.array([knot.time for knot in knots]), padded(len(members))
        self.factors = in_lanes(np.concatenate([winds.factors, [winds.speed]]), members)
        own = winds.of(members)
        offsets = (in_lanes(own.offsets(knot.mean_wind), np.arange(len(members))).reshape(2, -1) for knot in knots)
        self._offsets = [np.pad(offset, ((0, 0), (0, WIDTH))) for offset in offsets]
        self._local = interval.departures and [_Local(interval.departures, members, axis) for axis in (0, 1)]

    def slices(self, time: float) -> tuple[CachedTime, CachedTime, float]:
        first, second, phase = _bracket(self.times, time)
        return self.cache.filled(self.knots[first]), self.cache.filled(self.knots[second]), phase

    def nearest(self, time: float) -> CachedTime:
        return self.cache.filled(self.knots[np.abs(self.times - time).argmin()])

    def blowing(self, axis: int, time: float, dt: float, near: tuple[int, int, int, int]) -> Blowing:
        """For a sweep eastwards (axis 0) or northwards (1), within the box `near`."""
        (first, second, phase), interval, nodes = _bracket(self.times, time), self.interval, NO_NODES
        before, after = (self.cache.filled(self.knots[n]).profiles.reshape(-1) for n in (first, second))
        early, late = self._offsets[first][axis], self._offsets[second][axis]
        if self._local:
            length = (interval.end - interval.start) / np.ceil((interval.end - interval.start) / HELD)
            nodes = self._local[axis].at(interval.start + length * ((time - interval.start) // length + 0.5), near)
        offset = early + np.float32(phase) * (late - early)
        given = self.cache.settings.horizontal_diffusion
        weather = self.cache.slot, before, after, phase, -1.0 if given is None else float(given)
        return Blowing(*weather, self.factors[axis], offset, nodes, dt)


class _Local:
    """One component of a bundle's departures. A node is worked out when a sweep first comes near it."""

    def __init__(self, given: Departures, members: np.ndarray, axis: int) -> None:
        patch, grid = given.patch, given.patch.mesh.grid
        self.times, self.fields = given.times, [field.in_lanes(members, axis) for field in given.fields]
        self.nz, self.width, self.time = grid.nz, padded(len(members)), np.nan
        self.is_due = np.ones(patch.shape, bool)
        along, across, cells, size = 1 - axis, axis, (grid.ny, grid.nx), self.nz * self.width
        faces = patch.position(along, np.arange(-PAD, cells[along] + PAD) + 0.5)
        lines = patch.position(across, np.arange(cells[across]))
        apart, places, self.behind = (patch.shape[1] * size, size), list[Any](), [faces, lines]
        for position, way in ((faces, along), (lines, across)):
            node = np.minimum(position.astype(np.int64), patch.shape[way] - 2)
            places += [node * apart[way], (position - node).astype(np.float32), apart[way]]
            self.behind[way] = node if way == along else np.pad(node, PAD, "edge")  # by grid row or column, plus PAD
        self.nodes = Nodes(aligned(patch.shape[0] * apart[0], np.zeros), *places)

    def at(self, time: float, near: tuple[int, int, int, int]) -> Nodes:
        if time != self.time:
            self.time, self.is_due[:] = time, True
        rows, columns = (self.behind[way][near[2 * way] : near[2 * way + 1] + PAD] for way in (0, 1))
        box = slice(rows.min(), rows.max() + 2), slice(columns.min(), columns.max() + 2)
        j, i = np.nonzero(self.is_due[box])
        if len(j):
            self.is_due[box], wanted = False, (j + box[0].start) * self.is_due.shape[1] + i + box[1].start
            first, second, phase = _bracket(self.times, time)
            times, layout = (self.fields[first], self.fields[second], phase), (self.nz, self.width, self.nodes.values)
            threads.in_ranges(lambda a, b: departures.blend(*times, wanted[a:b], *layout), len(wanted), 128)
        return self.nodes


def _bracket(knots: np.ndarray, time: float) -> tuple[int, int, float]:
    """The knots before and after a time, and its share of the way between them."""
    if len(knots) == 1:
        return 0, 0, 0.0
    second = min(max(int(knots.searchsorted(time)), 1), len(knots) - 1)
    early, late = knots[second - 1 : second + 1]
    return second - 1, second, float((time - early) / (late - early))
