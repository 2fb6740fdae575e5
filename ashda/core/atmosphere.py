"""The air as the model sees it, and the standard atmosphere (ICAO 1993)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

GRAVITY = 9.80665  # m s-2
GAS_CONSTANT = 287.053  # J kg-1 K-1, dry air
FLIGHT_LEVEL = 30.48  # m of pressure altitude: a hundred feet

_HEIGHTS = np.array([-2e3, 0.0, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 100e3])
_TEMPERATURES = np.array([301.15, 288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 156.65])
_TABLE = np.arange(_HEIGHTS[0], _HEIGHTS[-1] + 1, 20.0)
_STEPS = -GRAVITY * 20.0 / (GAS_CONSTANT * np.interp(_TABLE[:-1] + 10.0, _HEIGHTS, _TEMPERATURES))
_LOG_PRESSURE = np.concatenate([[0.0], np.cumsum(_STEPS)])
_LOG_PRESSURE += np.log(101325.0) - np.interp(0.0, _TABLE, _LOG_PRESSURE)


@dataclass(frozen=True)
class Air:
    """Weather at one time in some columns: finite float32 everywhere, below the ground too."""

    u: np.ndarray  # (columns, heights), m s-1 eastwards
    v: np.ndarray  # (columns, heights), m s-1 northwards
    w: np.ndarray  # (columns, heights), m s-1 upwards
    temperature: np.ndarray  # (columns, heights), K
    pressure: np.ndarray  # (columns, heights), Pa
    terrain: np.ndarray  # (columns,), m above sea level
    boundary_layer: np.ndarray  # (columns,), depth in m
    friction_velocity: np.ndarray  # (columns,), m s-1
    inverse_obukhov: np.ndarray  # (columns,), m-1: positive if stable, zero if neutral
    rain: np.ndarray  # (columns,), kg m-2 s-1

    @property
    def density(self) -> np.ndarray:
        return self.pressure / (np.float32(GAS_CONSTANT) * self.temperature)


class Weather(Protocol):
    """A source of weather. Times are seconds since 1970, UTC, throughout ashda."""

    @property
    def basis(self) -> str:
        """What it rests on, and so how wrong it may be: an ensemble, a forecast, soundings, or a profile."""

    def knots(self, start: float, end: float) -> np.ndarray:
        """Ascending times between which the weather is linear, the first <= start and the last >= end.

        Weather that never changes gives a single time.
        """

    def sample(self, time: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        """The air at any time, in columns at (lon, lat), at ascending heights above sea level.

        A column's values do not depend on which other columns are asked for, or on earlier calls. Threads may call
        this at the same time.
        """


def standard_temperature(height: np.ndarray) -> np.ndarray:
    """K, at a height in m."""
    return np.interp(height, _HEIGHTS, _TEMPERATURES)


def standard_pressure(height: np.ndarray) -> np.ndarray:
    """Pa, at a height in m."""
    return np.exp(np.interp(height, _TABLE, _LOG_PRESSURE))


def pressure_altitude(pressure: np.ndarray) -> np.ndarray:
    """The height, in m, at which the standard atmosphere has this pressure in Pa."""
    return np.interp(-np.log(pressure), -_LOG_PRESSURE, _TABLE)


def viscosity(temperature: np.ndarray) -> np.ndarray:
    """Dynamic viscosity in Pa s (Sutherland 1893)."""
    return 1.827e-5 * (411.15 / (temperature + 120.0)) * (temperature / 291.15) ** 1.5


def standard_air(u: np.ndarray, v: np.ndarray, heights: np.ndarray) -> Air:
    """A (columns, heights) horizontal wind in the standard atmosphere: over the sea, dry and neutral."""
    u, v = np.asarray(u, np.float32), np.asarray(v, np.float32)
    profiles = np.zeros(1), standard_temperature(heights), standard_pressure(heights)
    w, temperature, pressure = (np.broadcast_to(profile.astype(np.float32), u.shape) for profile in profiles)
    zero = np.zeros(len(u), np.float32)
    mixing = {"boundary_layer": zero + np.float32(1000.0), "friction_velocity": zero + np.float32(0.3)}
    return Air(u, v, w, temperature, pressure, terrain=zero, inverse_obukhov=zero, rain=zero, **mixing)
