"""The weather in the grid columns near the cloud, at the few weather times in use."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import RLock

import numpy as np

from ashda.core import threads
from ashda.core.atmosphere import GAS_CONSTANT, Air, Weather, pressure_altitude
from ashda.core.errors import NumericalError
from ashda.core.grid import Grid
from ashda.model.transport import physics
from ashda.model.transport.lanes import inlined
from ashda.model.transport.physics import Physics
from ashda.model.transport.winds import mean_wind

# Indices into a column's profiles, and into its surface values. MOST is the largest in the column.
U, V, KH, KZ, W, DENSITY, TEMPERATURE, PROFILES = range(8)
GROUND, MOST_W, MOST_KZ, WET, RAIN_TOP, DRY = range(6)  # DRY + 1 is one over the friction velocity

# Density and temperature are stored as positions on these scales, on which settling speeds are tabulated.
LOG_DENSITIES = np.linspace(np.log(1e-4), np.log(2.0), 128)
TEMPERATURES = np.linspace(150.0, 350.0, 21)

TILE = 8
RAIN_DEPTH = 3000.0  # m above the ground, or the boundary layer if that is deeper
KEPT_TIMES = 4
SPARE_SLOTS = 16  # into which a vector may run on from the last
TILES_AT_ONCE = 48  # few enough to stay in the processor's cache


@dataclass
class CachedTime:
    """One weather time. A slot is a grid column's row in these arrays. Only the first `tiles` tiles are filled."""

    time: float
    mean_wind: np.ndarray  # (2, layers)
    profiles: np.ndarray  # (PROFILES, slots, layers). A constant diffusivity is not written, and so takes no memory.
    surface: np.ndarray  # (slots, 7)
    altitudes: np.ndarray  # (slots, layers + 1), as far as they were asked for
    tiles: int = 0


@inlined
def place(profiles: np.ndarray, name: int, slot: int, nz: int) -> int:
    """Where one profile of a slot begins, in flat `profiles`."""
    return name * (len(profiles) // PROFILES) + slot * nz


class WeatherCache:
    """Gives grid columns a slot, a square tile at a time, and samples the weather for the slots on demand.

    Threads share it. A slot never changes its column or its values, and arrays that grow are replaced, so what a
    kernel was given stays true.
    """

    def __init__(self, grid: Grid, weather: Weather, settings: Physics, vent: int) -> None:
        self.grid, self.weather, self.settings, self.vent = grid, weather, settings, vent
        self.slot = np.full(grid.ny * grid.nx, -1, np.int32)
        self.tiles = np.zeros(0, np.int64)
        self._across = -(-grid.nx // TILE)
        self._times: dict[float, CachedTime] = {}  # the one that was longest unused first
        self._wanted: dict[float, np.ndarray] = {}  # the tiles of the latest forecasts, by their start
        self._lock = RLock()
        constant = {KH: settings.horizontal_diffusion, KZ: settings.vertical_diffusion}
        self._written = [name for name in range(PROFILES) if constant.get(name) is None]

    @property
    def slots(self) -> int:
        return len(self.tiles) * TILE**2

    def for_forecast(self, start: float, column: np.ndarray) -> "WeatherCache":
        """A cache that covers these columns: this one, or a new one if the clouds have left many behind.

        Ensembles take turns with it, so the clouds of the start before count too.
        """
        with self._lock:
            own = np.union1d(self._wanted.pop(start, self.tiles[:0]), self._tiles_near(column))
            self._wanted = dict(list(self._wanted.items())[-1:]) | {start: own}
            cache = self
            if len(self.tiles) > 1.3 * len(np.unique(np.concatenate(list(self._wanted.values())))) + 8:
                cache = WeatherCache(self.grid, self.weather, self.settings, self.vent)
                cache._wanted = dict(self._wanted)
            cache.cover(column)
        return cache

    def cover(self, column: np.ndarray) -> None:
        """Give slots to these columns and their neighbours."""
        wanted = self._tiles_near(column)
        with self._lock:
            first = self.slots
            self.tiles = np.concatenate([self.tiles, wanted[~np.isin(wanted, self.tiles, kind="table")]])
            j, i = self._cells(self.tiles[first // TILE**2 :], 0)
            # Where a tile hangs over the edge, only a column's first slot has its true neighbours.
            covered, earliest = np.unique(j * self.grid.nx + i, return_index=True)
            self.slot[covered] = first + earliest

    def column_of_slots(self) -> np.ndarray:
        """The grid column of each slot. Slots of a tile that hangs over the edge repeat a column."""
        j, i = self._cells(self.tiles, 0)
        return (j * self.grid.nx + i).ravel()

    def at(self, times: Sequence[float]) -> list[CachedTime]:
        """The weather at these times, filled. Older ones are forgotten."""
        nz = self.grid.nz
        profiles, surface, faces = (np.zeros(shape, np.float32) for shape in ((PROFILES, 0, nz), (0, 7), (0, nz + 1)))
        with self._lock:
            for time in times:
                if (held := self._times.pop(time, None)) is None:
                    held = CachedTime(
                        time, mean_wind(self.grid, self.weather, time, self.vent), profiles, surface, faces
                    )
                self._times[time] = held
            self._times = dict(list(self._times.items())[-max(KEPT_TIMES, len(times)) :])
            return [self.filled(self._times[time]) for time in times]

    def filled(self, held: CachedTime) -> CachedTime:
        """With the weather of every slot that has been given so far."""
        if held.tiles == len(self.tiles):
            return held

        def fill(first: int) -> None:
            tiles = self.tiles[first : first + TILES_AT_ONCE]
            rows = slice(first * TILE**2, (first + len(tiles)) * TILE**2)
            self._sample(held.time, tiles, held.profiles[:, rows], held.surface[rows])

        with self._lock:
            if len(held.surface) < self.slots + SPARE_SLOTS:
                kept, room = held.tiles * TILE**2, 2 * self.slots
                profiles, surface = (
                    np.zeros((PROFILES, room, self.grid.nz), np.float32),
                    np.zeros((room, 7), np.float32),
                )
                for name in self._written:
                    profiles[name, :kept] = held.profiles[name, :kept]
                surface[:kept] = held.surface[:kept]
                held.profiles, held.surface = profiles, surface
            threads.each(fill, range(held.tiles, len(self.tiles), TILES_AT_ONCE))
            held.tiles = len(self.tiles)
        return held

    def altitudes(self, held: CachedTime) -> np.ndarray:
        """(slots, layers + 1) pressure altitudes of the layers' faces in m."""
        with self._lock:
            if len(held.altitudes) < self.slots:
                more = face_altitudes(self.filled(held).profiles[:, len(held.altitudes) : self.slots])
                held.altitudes = np.concatenate([held.altitudes, more])
            return held.altitudes

    def _tiles_near(self, column: np.ndarray) -> np.ndarray:
        grid, (j, i) = self.grid, np.divmod(column, self.grid.nx)
        wanted = np.zeros((-(-grid.ny // TILE), self._across), bool)
        for di in (-3, -2, -1, 0, 3) if grid.periodic else (-3, 3):  # the last tile before the seam may be narrow
            for shift in {di, -di}:
                near = (i + shift) % grid.nx if grid.periodic else np.clip(i + shift, 0, grid.nx - 1)
                for dj in (-3, 3):
                    wanted[np.clip(j + dj, 0, grid.ny - 1) // TILE, near // TILE] = True
        return np.flatnonzero(wanted)

    def _cells(self, tiles: np.ndarray, rim: int) -> tuple[np.ndarray, np.ndarray]:
        """(tiles, side, side) grid rows and columns, with a rim of neighbours, kept inside the grid."""
        steps = np.arange(-rim, TILE + rim)
        j = np.clip((tiles // self._across * TILE)[:, None, None] + steps[:, None], 0, self.grid.ny - 1)
        i = np.clip((tiles % self._across * TILE)[:, None, None] + steps, 0, self.grid.nx - 1)
        j, i = np.broadcast_arrays(j, i)
        return j, i

    def _air(self, time: float, j: np.ndarray, i: np.ndarray) -> Air:
        return self.weather.sample(time, self.grid.lon[i.ravel()], self.grid.lat[j.ravel()], self.grid.heights)

    def _sample(self, time: float, tiles: np.ndarray, profiles: np.ndarray, surface: np.ndarray) -> None:
        grid, settings = self.grid, self.settings
        air = self._air(time, *self._cells(tiles, 0))
        profiles[U], profiles[V], profiles[W] = air.u, air.v, air.w
        horizontal, vertical = settings.horizontal_diffusion, settings.vertical_diffusion
        if horizontal is None:
            profiles[KH] = self._deformation(time, tiles)
        if vertical is None:
            profiles[KZ] = physics.similarity_diffusion(air, grid.heights)
        profiles[DENSITY] = _position(np.log(air.density), LOG_DENSITIES)
        profiles[TEMPERATURE] = _position(air.temperature, TEMPERATURES)

        surface[:, GROUND] = np.clip(np.round(air.terrain / grid.dz), 0, grid.nz - 1)
        surface[:, MOST_W] = np.abs(air.w).max(axis=1)
        surface[:, MOST_KZ] = profiles[KZ].max(axis=1) if vertical is None else vertical
        surface[:, WET] = physics.washout_rate(air.rain)
        surface[:, RAIN_TOP] = (air.terrain + np.maximum(air.boundary_layer, RAIN_DEPTH)) / grid.dz
        surface[:, DRY] = physics.aerodynamic_resistance(air, grid.dz / 2)
        surface[:, DRY + 1] = 1 / np.maximum(air.friction_velocity, 0.01)
        if not (all(np.isfinite(profiles[name]).all() for name in self._written) and np.isfinite(surface).all()):
            raise NumericalError("The weather holds values that are not finite. Check its files near the cloud.")

    def _deformation(self, time: float, tiles: np.ndarray) -> np.ndarray:
        grid, (j, i) = self.grid, self._cells(tiles, 1)
        air = self._air(time, j, i)
        u, v = air.u.reshape(*j.shape, -1), air.v.reshape(*j.shape, -1)
        inner = j[:, 1:-1, 1:-1]
        dx = (grid.dx[inner] * np.maximum(i[:, 1:-1, 2:] - i[:, 1:-1, :-2], 1))[..., None].astype(np.float32)
        dy = (grid.dy * np.maximum(j[:, 2:, 1:-1] - j[:, :-2, 1:-1], 1))[..., None].astype(np.float32)
        ux, vx = ((wind[:, 1:-1, 2:] - wind[:, 1:-1, :-2]) / dx for wind in (u, v))
        uy, vy = ((wind[:, 2:, 1:-1] - wind[:, :-2, 1:-1]) / dy for wind in (u, v))
        area = grid.row_area[inner][..., None].astype(np.float32)
        return physics.deformation_diffusion(ux - vy, vx + uy, area).reshape(-1, grid.nz)


def face_altitudes(profiles: np.ndarray) -> np.ndarray:
    """(slots, layers + 1) m of pressure altitude, from cached profiles. Sea level counts as zero."""
    log_density = LOG_DENSITIES[0] + profiles[DENSITY] * (LOG_DENSITIES[1] - LOG_DENSITIES[0])
    temperature = TEMPERATURES[0] + profiles[TEMPERATURE] * (TEMPERATURES[1] - TEMPERATURES[0])
    centres = pressure_altitude(np.exp(log_density) * GAS_CONSTANT * temperature)
    top = 1.5 * centres[:, -1:] - 0.5 * centres[:, -2:-1]
    return np.hstack([0 * top, (centres[:, 1:] + centres[:, :-1]) / 2, top]).clip(0).astype(np.float32)


def _position(values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.clip((values - float(scale[0])) * float(1 / (scale[1] - scale[0])), 0, len(scale) - 1.001)
