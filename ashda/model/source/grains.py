"""Grain sizes: the share of the erupted mass in each bin. A diameter of d mm has φ = -log2(d)."""

from dataclasses import dataclass

import numpy as np

AGGREGATED = ((31.25e-6, 0.9), (62.5e-6, 0.75), (125e-6, 0.5))
"""The share of grains finer than each diameter that aggregates (Cornell et al. 1983)."""


@dataclass(frozen=True)
class Grains:
    """Single grains in `diameter`, and after them one bin of aggregates if `aggregates` is set."""

    diameter: np.ndarray  # (bins,) m
    fraction: np.ndarray | None = None  # (bins,), or None to take them from `modes`
    modes: tuple[tuple[float, float, float], ...] = ()  # weight, mean φ and its standard deviation
    viscosity: float | None = None  # Pa s: take the modes from Costa's estimate
    aggregates: bool = False

    def fractions(self, height: np.ndarray, shift: np.ndarray, widen: np.ndarray) -> np.ndarray:
        """(members, bins), for columns `height` m high, with sizes moved `shift` φ and spread by `widen`."""
        size = phi(self.diameter)
        if self.fraction is not None:
            shares = _moved(size, self.fraction, shift, widen)
        else:
            from scipy.special import ndtr

            modes = costa_modes(height, self.viscosity) if self.viscosity else self.modes
            edges = np.concatenate([[-np.inf], (size[1:] + size[:-1]) / 2, [np.inf]])  # end bins take the tails
            shares = np.zeros((len(shift), len(size)))
            for weight, mean, deviation in modes:
                below = ndtr((edges - (mean + shift)[:, None]) / (deviation * widen)[:, None])
                shares += weight * np.diff(below, axis=1)
        if not self.aggregates:
            return shares
        joined = shares * np.select([self.diameter < d * (1 - 1e-9) for d, _ in AGGREGATED], [s for _, s in AGGREGATED])
        return np.column_stack([shares - joined, joined.sum(axis=1)])


def phi(diameter: np.ndarray) -> np.ndarray:
    return -np.log2(diameter / 1e-3)


def diameter_of(size: np.ndarray) -> np.ndarray:
    return 1e-3 * 2.0**-size


def costa_modes(height: np.ndarray, viscosity: float) -> tuple:
    """The coarse and the fine mode of Costa et al. (2016, Earth Planet. Sci. Lett. 443, 90)."""
    km, log_viscosity = height / 1000, np.log10(viscosity)
    deviation = 0.67 + 0.07 * km
    coarse = 0.96 + 0.20 * km - 3 * deviation
    weight = min(1.61 * np.exp(-0.31 * log_viscosity), 1.0)
    return (weight, coarse, deviation), (1 - weight, coarse + 1.62 * log_viscosity**0.66, 1.46)


def _moved(size: np.ndarray, fraction: np.ndarray, shift: np.ndarray, widen: np.ndarray) -> np.ndarray:
    """Listed fractions, each moved in φ and shared between the two bins that it lands between."""
    shares = np.tile(fraction, (len(shift), 1))
    if len(size) > 1 and fraction.any() and (shift.any() or (widen != 1).any()):
        order, centre = np.argsort(size), np.average(size, weights=fraction)
        landing = centre + (size - centre) * widen[:, None] + shift[:, None]
        for rank, b in enumerate(order):
            shares[:, b] = np.interp(landing, size[order], np.arange(len(size)) == rank) @ fraction
    return shares
