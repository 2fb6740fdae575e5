"""What is added to each member's wind at the nodes of a coarse mesh."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.mesh import CoarseMesh, Patch
from ashda.model.transport.departures import Added
from ashda.model.wind.errors import WindErrors, WindState

WeatherMembers = Callable[[float, np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From a time, longitudes, latitudes and heights: the (2, columns, heights, weather members) u and v of a weather
ensemble, less those of the shared weather."""


@dataclass(frozen=True)
class LocalWind:
    mesh: CoarseMesh
    weather: Weather
    members: int
    errors: WindErrors | None
    weather_members: WeatherMembers | None = None

    def departures(self, state: WindState, time: float, patch: Patch, layers: int) -> Added:
        grid, members = self.mesh.grid, self.members if state.mixing is None else state.mixing.shape[1]
        rest = np.zeros((2, *patch.shape, 0, members), np.float32)
        if self.weather_members:
            apart = self.weather_members(time, *grid.centres(patch.nearest_columns.ravel()), grid.heights[:layers])
            in_turn = apart.take(np.arange(self.members) % apart.shape[-1], axis=-1).astype(np.float32, copy=False)
            rest = state.of_members(in_turn).reshape(2, *patch.shape, layers, -1)
        if not self.errors:
            return Added.written_out(rest)
        at = state, time, patch.with_rim().index.ravel()
        return Added(*self._velocities(self.errors.random(*at) + self.errors.learned(*at), time, patch, layers), rest)

    def correction(self, state: WindState, time: float, patch: Patch) -> np.ndarray:
        """(2, rows, columns, layers) m s-1: the members' mean error, all of which is learned."""
        assert self.errors
        mean = self.errors.learned(state, time, patch.with_rim().index.ravel()).mean(axis=2, keepdims=True)
        return np.matmul(*self._velocities(mean, time, patch, self.mesh.grid.nz))[..., 0]

    def _velocities(
        self, channels: np.ndarray, time: float, patch: Patch, layers: int
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self.errors
        grid, rimmed = self.mesh.grid, patch.with_rim()
        air = self.weather.sample(time, *grid.centres(rimmed.nearest_columns.ravel()), grid.heights[:layers])
        wind = np.stack([air.u, air.v]).reshape(2, *rimmed.shape, layers)
        dx = grid.dx[patch.nearest_columns[:, 0] // grid.nx] * self.mesh.stride[1]
        return self.errors.velocities(channels.reshape(*rimmed.shape, *channels.shape[1:]), wind, dx)
