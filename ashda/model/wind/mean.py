"""The members' mean wind, at any points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.grid import Extent, Grid
from ashda.model.transport.winds import Winds, mean_wind
from ashda.model.wind.errors import WindState
from ashda.model.wind.local import LocalWind


@dataclass(frozen=True)
class MeanWind:
    """The weather's wind, with the members' mean departure from it as that is at one time."""

    grid: Grid
    weather: Weather
    factors: np.ndarray  # (2,) on u and v
    offsets: np.ndarray  # (2, layers) m s-1
    local: LocalWind | None  # with errors of the wind
    state: WindState
    time: float

    @classmethod
    def of(
        cls,
        grid: Grid,
        weather: Weather,
        vent: int,
        winds: Winds,
        local: LocalWind | None,
        state: WindState,
        time: float,
    ) -> Self:
        offsets = winds.offsets(mean_wind(grid, weather, time, vent)).mean(axis=2)
        return cls(grid, weather, winds.factors.mean(axis=1), offsets, local, state, time)

    def added(self, column: np.ndarray, layer: np.ndarray) -> np.ndarray:
        """(2, points) m s-1 that the members add to u and v in these cells. What is learned is the nearest node's."""
        if not (self.local and self.state.learned and len(column)):
            return self.offsets[:, layer]
        patch = self.local.mesh.patch(Extent.around(self.grid, column, self.grid.nz))
        j, i = (np.rint(patch.position(*of)).astype(int) for of in enumerate(np.divmod(column, self.grid.nx)))
        return self.offsets[:, layer] + self.local.correction(self.state, self.time, patch)[:, j, i, layer]

    def shared(self, time: float, column: np.ndarray, layer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weather's (3, points) u, v and w in these cells, with the members' factors; and the ground's height."""
        some, own = np.unique(column, return_inverse=True)
        air = self.weather.sample(time, *self.grid.centres(some), self.grid.heights)
        wind = np.stack([part[own, layer] for part in (air.u, air.v, air.w)])
        return wind * np.append(self.factors, 1)[:, None], air.terrain[own]
