"""A typed wind profile: the same at every place and time, in the standard atmosphere."""

from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import Air, standard_air


@dataclass(frozen=True)
class Profile:
    """Winds by component are linear between the ascending heights, and held beyond them."""

    heights: np.ndarray  # m above sea level
    speed: np.ndarray  # m s-1
    blowing_from: np.ndarray  # degrees clockwise from north
    basis = "profile"

    def knots(self, start: float, end: float) -> np.ndarray:
        return np.zeros(1)

    def sample(self, time: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        angle = np.radians(self.blowing_from)
        u, v = (np.interp(heights, self.heights, -self.speed * part(angle)) for part in (np.sin, np.cos))
        return standard_air(np.tile(u, (len(lon), 1)), np.tile(v, (len(lon), 1)), heights)
