"""How the winds of a weather ensemble's members depart from those of the shared weather."""

from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ashda.core.atmosphere import pressure_altitude
from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.io.times import iso
from ashda.weather.gridded.catalogue import Contents
from ashda.weather.gridded.entries import Entry, name_files
from ashda.weather.gridded.handles import kept_open
from ashda.weather.gridded.interpolation import add_departures, fill_holes
from ashda.weather.gridded.levels import decode
from ashda.weather.gridded.members import WINDS, MemberWinds, Roster
from ashda.weather.gridded.mesh import MeshWindow, OutsideWindowError
from ashda.weather.gridded.series import READING, GriddedSeries
from ashda.weather.gridded.turning import turn_to_north

CACHE_BYTES = 800e6  # beyond this, only the two slices around one time are kept
BATCH_BYTES = 100e6  # later times are read along up to this, since a compressed chunk often spans many


class DepartureSlice:
    """The departures of the first `count` members at one time, within a window. Fill it, then `finish` it."""

    def __init__(self, shared: Contents, winds: list[MemberWinds], count: int, area: Grid | None) -> None:
        self.shared, self.winds, self.count = shared, winds[:count], count
        self.window, self.levels = MeshWindow(shared.mesh, area), _levels(shared, winds[1:], area)
        self.place = {level: k for k, level in enumerate(self.levels)}
        self.nbytes = 4 * self.window.size * len(self.levels) * (2 * count + 1)
        self.values = np.empty(0, np.float32)  # (nodes, levels, 2, count)
        self.heights: tuple[MeshWindow, np.ndarray] | None = None  # of the levels, as (nodes, levels)

    def wanted(self) -> list[tuple[int, Entry]]:
        """The entries to `fill` it with, each with its member's place."""
        return [
            (member, entry)
            for member, winds in enumerate(self.winds)
            for entry in winds.entries
            if any(level in self.place and level in winds.levels for level in entry.levels)
        ]

    def fill(self, member: int, entry: Entry) -> None:
        if not self.values.size:
            self.values = np.full((self.window.size, len(self.levels), 2, self.count), np.nan, np.float32)
        out, own = self.values[:, :, WINDS.index(entry.quantity), member], self.winds[member].levels
        for level, values in zip(entry.levels, decode(entry, self.window), strict=True):
            if level in self.place and level in own:
                out[:, self.place[level]] = values

    def finish(self) -> None:
        """From winds to departures. Where a member lacks a value, the departures above and below give it."""
        for member, winds in enumerate(self.winds):
            turn_to_north(self.values[:, :, 0, member], self.values[:, :, 1, member], winds.entries, self.window)
        self.values[..., 1:] -= self.values[..., :1].copy()
        self.values[..., 0] = 0.0
        coordinate = np.array(self.levels, float)
        if self.shared.vertical == "pressure":
            coordinate = pressure_altitude(coordinate)
        for component, member in np.argwhere(np.isnan(self.values).any(axis=(0, 1))):
            columns = np.ascontiguousarray(self.values[:, :, component, member])
            fill_holes(columns, coordinate, np.zeros(len(coordinate)))
            self.values[:, :, component, member] = columns


def _levels(shared: Contents, others: list[MemberWinds], area: Grid | None) -> list[float]:
    """The shared levels that any other member has, up to the first above the grid that all of them have."""
    levels = [level for level in shared.levels if any(level in winds.levels for winds in others)]
    if area is not None and shared.vertical == "pressure":
        clear = 1.15 * area.top + 500.0  # m: in the coldest air, a level of this standard height is above the grid
        for k, height in enumerate(pressure_altitude(np.array(levels))):
            if height >= clear and all(levels[k] in winds.levels for winds in others):
                return levels[: k + 1]
    return levels


class DepartureSeries:
    """Slices on demand. Once `check` has seen a grid, only the nodes and levels around it are kept."""

    def __init__(self, shared: GriddedSeries, roster: Roster) -> None:
        self.shared, self.roster = shared, roster
        self._area: Grid | None = None
        self._checked: Sequence[int] = ()
        self._cache: OrderedDict[int, DepartureSlice] = OrderedDict()

    def check(self, grid: Grid, indices: Sequence[int]) -> list[str]:
        """Refuse members that do not match the shared weather at these times. Nothing is decoded."""
        notes = []
        for index in indices:
            contents = self.shared.catalogue.contents[index]
            if any(len(winds.levels) < len(contents.levels) for winds in self.roster.winds(contents)):
                notes = ["Some weather members have fewer levels than the first: their departures are interpolated."]
        self._focus(grid)
        self._checked = indices
        return notes

    def add(
        self, index: int, share: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray, out: np.ndarray
    ) -> None:
        """Add `share` times the departures of one file time to `out`, (2, columns, heights, members)."""
        if self._area is not None and (heights > self._area.top).any():
            self._focus(None)
        piece = self._slice(index, out.shape[-1])
        try:
            at = piece.window.stencil(lon, lat)
            if piece.heights is None:
                window, every = self.shared.level_heights(index, lon, lat)
                piece.heights = window, every[:, [piece.shared.levels.index(level) for level in piece.levels]]
            window, level_heights = piece.heights
            around = window.stencil(lon, lat)
        except OutsideWindowError:
            self._focus(None)
            self._cache.clear()
            return self.add(index, share, lon, lat, heights, out)
        columns = np.einsum("cn,cnk->ck", around.weight, level_heights[around.node], order="C")
        add_departures(piece.values, at.node, at.weight, columns, heights.astype("f4"), np.float32(share), out)
        if np.isnan(out[:, :, :1]).any():  # after the holes are filled, a column has all its values or none
            member = int(np.isnan(out).any(axis=(0, 1, 2)).argmax())
            raise InputError(
                f"{name_files([entry.file for entry in piece.winds[member].entries])}: at {iso(piece.shared.time)} "
                f"some columns of member {self.roster.members[member]} inside the grid hold only fill values. "
                "Get weather for the whole area, or shrink grid.lon and grid.lat."
            )

    def _focus(self, area: Grid | None) -> None:
        if area != self._area:
            self._area = area
            self._cache.clear()

    def _slice(self, index: int, count: int) -> DepartureSlice:
        cache = self._cache
        if not self._holds(index, count):
            batch = self._batch(index, count)
            for stale in batch:
                cache.pop(stale, None)
            room = CACHE_BYTES - sum(piece.nbytes for piece in batch.values())
            while len(cache) > 1 and sum(piece.nbytes for piece in cache.values()) > room:
                cache.popitem(last=False)
            _read(list(batch.values()))
            cache.update(batch)
        cache.move_to_end(index)
        return cache[index]

    def _holds(self, index: int, count: int) -> bool:
        return index in self._cache and self._cache[index].count >= count

    def _batch(self, index: int, count: int) -> dict[int, DepartureSlice]:
        """Empty slices for this time, and for those of the run's next times that fit beside it."""
        batch: dict[int, DepartureSlice] = {}
        while not batch or (index in self._checked and not self._holds(index, count)):
            contents = self.shared.catalogue.contents[index]
            piece = DepartureSlice(contents, self.roster.winds(contents), count, self._area)
            if batch and (len(batch) + 1) * piece.nbytes > BATCH_BYTES:
                break
            batch[index], index = piece, index + 1
        return batch


def _read(pieces: list[DepartureSlice]) -> None:
    """File by file, so that each is opened once."""
    wanted = [(piece, member, entry) for piece in pieces for member, entry in piece.wanted()]
    wanted.sort(key=lambda job: (job[2].file, job[2].quantity))
    with READING, kept_open():
        for piece, member, entry in wanted:
            piece.fill(member, entry)
    for piece in pieces:
        piece.finish()
