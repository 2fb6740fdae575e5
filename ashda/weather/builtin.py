"""Synthetic flows, placed relative to the vent and the run's start.

Each is a sum of modes: a stream function on the sphere times a profile in height, so none has divergence.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

from ashda.core.atmosphere import Air, standard_air
from ashda.core.grid import EARTH_RADIUS

HOUR = 3600.0
KM = 1000.0

Stream = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""m² s-1, from metres east and north of the vent. The wind runs with higher values on its right."""

Modes = list[tuple[Stream, np.ndarray]]


@dataclass(frozen=True)
class Flow:
    name: str
    lon: float
    lat: float
    start: float
    shift_east: float = 0.0  # m, of the flow's low or waves
    shift_north: float = 0.0  # m
    strength: float = 1.0  # of the low or waves
    basis = "forecast"

    def knots(self, start: float, end: float) -> np.ndarray:
        first, last = np.floor((start - self.start) / HOUR), np.ceil((end - self.start) / HOUR)
        return self.start + HOUR * np.arange(first, max(last, first + 1) + 1)

    def sample(self, time: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        parallel = np.cos(np.radians(self.lat))
        x = EARTH_RADIUS * parallel * np.radians((lon - self.lon + 180) % 360 - 180)
        y = EARTH_RADIUS * np.radians(lat - self.lat)
        narrowing = parallel / np.cos(np.radians(lat))
        streams, profiles = zip(*FLOWS[self.name](self, time - self.start, heights), strict=True)
        u = [(stream(x, y - KM) - stream(x, y + KM)) / (2 * KM) for stream in streams]
        v = [narrowing * (stream(x + KM, y) - stream(x - KM, y)) / (2 * KM) for stream in streams]
        u_aloft, v_aloft = (_summed(np.array(part, np.float32), np.array(profiles, np.float32)) for part in (u, v))
        return standard_air(u_aloft, v_aloft, heights)


@numba.njit(cache=True, nogil=True)
def _summed(across: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """(columns, heights) from (modes, columns) and (modes, heights). Unlike BLAS, it rounds every column alike."""
    out = np.zeros((across.shape[1], profiles.shape[1]), np.float32)
    for c in range(len(out)):
        column = out[c]
        for mode in range(len(profiles)):
            weight, profile = across[mode, c], profiles[mode]
            for k in range(len(column)):
                column[k] += weight * profile[k]
    return out


def _bump(heights: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((heights - centre) / width) ** 2)


def _aleutian_low(flow: Flow, time: float, z: np.ndarray) -> Modes:
    """A sheared westerly jet that fades as the low that it feeds deepens, drifts east and winds the cloud up."""
    east = 1650 * KM + 2.5 * time + flow.shift_east
    north = 300 * KM + 0.4 * time + flow.shift_north
    size, width = 520 * KM, 520 * KM
    maturity = 0.5 * (1 + np.tanh((time - 26 * HOUR) / (14 * HOUR)))

    def low(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -flow.strength * size * np.exp(0.5 - ((x - east) ** 2 + (y - north) ** 2) / (2 * size**2))

    jet = (1 - 0.8 * maturity) * (8 + 18 * _bump(z, 10 * KM, 3.5 * KM))
    return [
        (lambda x, y: -width * np.tanh((y + 100 * KM) / width), jet),
        (low, (0.4 + 0.6 * maturity) * (8 + 15 * _bump(z, 9.5 * KM, 4.5 * KM))),
        (lambda x, y: x, 2.5 * (1 - 0.8 * maturity) * np.tanh((z - 11 * KM) / (3 * KM))),
    ]


def _meandering_jet(flow: Flow, time: float, z: np.ndarray) -> Modes:
    """Westerlies that turn with height, under a train of waves that moves east."""
    number = 2 * np.pi / (1400 * KM)

    def waves(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        across = np.exp(-0.5 * ((y - flow.shift_north) / (700 * KM)) ** 2)
        return flow.strength * np.sin(number * (x - flow.shift_east - 5.0 * time)) * across / number

    return [
        (lambda x, y: -y, 4 + 14 * _bump(z, 11 * KM, 4 * KM)),
        (waves, 1.5 + 4 * _bump(z, 11 * KM, 5 * KM)),
        (lambda x, y: x, 5.0 * np.tanh((z - 11 * KM) / (5 * KM))),
    ]


FLOWS: dict[str, Callable[[Flow, float, np.ndarray], Modes]] = {
    "aleutian-low": _aleutian_low,
    "meandering-jet": _meandering_jet,
}
