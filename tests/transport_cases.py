"""Made-up weather, and the model driven on dense (rows, columns, layers, members) arrays."""

from dataclasses import dataclass, replace

import numpy as np

from ashda.core.atmosphere import standard_air
from ashda.core.cloud import Cloud
from ashda.core.grid import Extent, Grid
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepping import Transport
from ashda.model.transport.winds import Winds

HOUR = 3600.0
GAS = Bin(floor=0.0)
NO_PHYSICS = Physics(0.0, 0.0, slip=False, dry_deposition=False, wet_deposition=False)


class Made:
    """Weather from keywords named as in `Air`: numbers, or functions of (time, lon, lat, height)."""

    def __init__(self, hourly=False, **fields):
        self.hourly, self.fields = hourly, fields

    def knots(self, start, end):
        return HOUR * np.arange(start // HOUR, -(-end // HOUR) + 1) if self.hourly else np.zeros(1)

    def sample(self, time, lon, lat, heights):
        air, given = standard_air(*np.zeros((2, len(lon), len(heights))), heights), {}
        for name, field in self.fields.items():
            values = field(time, lon[:, None], lat[:, None], heights) if callable(field) else field
            values = np.broadcast_to(values, air.u.shape).astype(np.float32)
            given[name] = values if getattr(air, name).ndim == 2 else values[:, 0]
        return replace(air, **given)


@dataclass
class Case:
    grid: Grid
    weather: object
    start: np.ndarray  # (rows, columns, layers, members) kg m-3, of every bin
    seconds: float
    physics: Physics = NO_PHYSICS
    bins: tuple = (GAS,)
    winds: Winds | None = None
    source: np.ndarray | None = None  # (bins, layers, members) kg s-1
    vent: int | None = None
    local: object = None  # gives the departures within an extent

    def __post_init__(self):
        self.winds = self.winds or Winds.unperturbed(self.start.shape[-1], self.grid.nz)
        self.vent = self.grid.ny // 2 * self.grid.nx + self.grid.nx // 2 if self.vent is None else self.vent

    def model(self):
        return Transport(self.grid, self.weather, self.physics, self.bins, self.vent)

    def cloud(self, members=slice(None)):
        values = self.start[..., members].astype(np.float32)
        return Cloud.from_dense(values.reshape(-1, *values.shape[2:]))

    def interval(self):
        extent = Extent.around(self.grid, np.append(self.cloud().column, self.vent), self.grid.nz)
        plume = 0 if self.source is None else self.grid.nz
        return self.model().interval(0.0, self.seconds, self.winds, extent, self.local, plume)

    def run(self, members=slice(None), strip=None):
        cloud = self.cloud(members)
        if strip:
            cloud = cloud.between(strip.south * self.grid.nx, strip.north * self.grid.nx)

        def emission(start, end):
            return None if self.source is None else self.source[..., members] * (end - start)

        clouds, interval = [cloud] * len(self.bins), self.interval().part(0.0, self.seconds, members)
        return self.model().advance(clouds, self.winds.of(members), emission, interval, strip)

    def dense(self, cloud, layers=None):
        grid = self.grid
        return cloud.dense(grid.ny * grid.nx, layers or grid.nz).reshape(grid.ny, grid.nx, -1, cloud.members)

    def end(self):
        """The first bin's final concentration."""
        return self.dense(self.run().clouds[0])

    def mass(self, dense):
        """kg, summed over the members."""
        return self.grid.row_area @ dense.sum(axis=(1, 2, 3), dtype=float) * self.grid.dz

    def given(self):
        """(bins,) kg at the start or from the source, summed over the members."""
        erupted = np.zeros(len(self.bins)) if self.source is None else self.source.sum(axis=(1, 2))
        return self.mass(self.start) + erupted * self.seconds


def perturbed_winds(members, layers, speed=0.2, degrees=15.0):
    """Every pairing of the extremes of speed and direction is among the first four members."""
    signs = np.random.default_rng(0).uniform(-1, 1, (2, max(members, 4)))
    signs[:, :4] = [[1, 1, -1, -1], [1, -1, 1, -1]]
    calm = Winds.unperturbed(members, layers)
    return replace(calm, speed=1 + speed * signs[0, :members], turn=np.radians(degrees) * signs[1, :members])


def rough_case(members=5, nx=22, ny=19, nz=14, seconds=3 * HOUR, horizontal=2e4, vertical=800.0, gale=False):
    """Mountains, rain, decay, a divergent wind that changes, and a ragged cloud that reaches the edges."""
    grid, random = Grid(10, 10 + 0.2 * nx, 50, 50 + 0.2 * ny, nx, ny, 7000.0, nz), np.random.default_rng(1)
    weather = Made(
        hourly=True,
        u=lambda t, x, y, z: 18 * np.sin(3 * x + t / 5000) + z / 1000 + 30 * gale * np.cos(y + z / 2000),
        v=lambda t, x, y, z: 15 * np.cos(4 * y + x - z / 3000) + 50 * gale * np.cos(x + z / 1500),
        w=lambda t, x, y, z: 0.6 * np.sin(2 * x + 3 * y + z / 1500),
        terrain=lambda t, x, y, z: np.maximum(2500 * np.sin(2 * x) * np.cos(3 * y), 0),
        rain=lambda t, x, y, z: np.maximum(np.sin(x + y + t / 4000), 0) * 3 / HOUR,
        inverse_obukhov=lambda t, x, y, z: 0.03 * np.sin(5 * x),
        boundary_layer=2500.0,
    )
    start = 1e-6 * random.random((ny, nx, nz, members)) ** 4 * (random.random((ny, nx, nz, members)) < 0.03)
    start[:, nx // 2 :] = 0
    bins = (Bin(lifetime=9 * HOUR), Bin(20e-6, floor=1e-10), Bin(300e-6))
    source = 1e3 * random.random((len(bins), nz, members)) * (np.arange(nz) % 5 == 2)[:, None]
    return Case(
        grid, weather, start, seconds, Physics(horizontal, vertical), bins, perturbed_winds(members, nz), source
    )
