"""Mass eruption rates, in kg/s, from the column's height in m above the vent."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import GRAVITY, Air

RADIAL_ENTRAINMENT = 0.1
WIND_ENTRAINMENT = 0.2
"""β, with which neither formula is biased on the 130 tops of IVESPA (Aubry et al. 2021). The papers' 0.5 is for a bent
plume's axis, and gives too much for the top that observers report: Degruyter and Bonadonna's by a factor of 3.3."""
AIR_HEAT_CAPACITY, MAGMA_HEAT_CAPACITY = 998.0, 1250.0  # J kg-1 K-1


@dataclass(frozen=True)
class Surroundings:
    """The air that columns of some heights rise through."""

    buoyancy: np.ndarray  # s-1, the root of the mean N² over the column
    mean_wind: np.ndarray  # m s-1
    top_wind: np.ndarray  # m s-1
    density: float  # kg m-3, at the vent
    reduced_gravity: float  # m s-2
    entrainment: float = WIND_ENTRAINMENT


def surroundings(
    air: Air, heights: np.ndarray, vent: float, height: np.ndarray, exit_k: float, entrainment: float
) -> Surroundings:
    """From one column of air at `heights`, over a vent at `vent` m whose mixture leaves at `exit_k` K."""
    temperature, wind = air.temperature[0].astype(float), np.hypot(air.u[0], air.v[0])
    lapse = np.gradient(temperature, heights)
    squared = GRAVITY**2 * (1 + AIR_HEAT_CAPACITY / GRAVITY * lapse) / (AIR_HEAT_CAPACITY * temperature)
    z = vent + height[..., None] * (np.arange(64) + 0.5) / 64
    at_vent = AIR_HEAT_CAPACITY * np.interp(vent, heights, temperature)
    return Surroundings(
        buoyancy=np.sqrt(np.maximum(np.interp(z, heights, np.maximum(squared, 0)).mean(axis=-1), 1e-8)),
        mean_wind=np.interp(z, heights, wind).mean(axis=-1),
        top_wind=np.interp(vent + height, heights, wind),
        density=float(np.interp(vent, heights, air.density[0])),
        reduced_gravity=float(GRAVITY * (MAGMA_HEAT_CAPACITY * exit_k - at_vent) / at_vent),
        entrainment=entrainment,
    )


def mastin(height: np.ndarray, air: Surroundings | None = None) -> np.ndarray:
    """Mastin et al. (2009, J. Volcanol. Geotherm. Res. 186, 10), equation 1, at 2500 kg/m³."""
    return 2500 * (height / 2000) ** (1 / 0.241)


def degruyter_bonadonna(height: np.ndarray, air: Surroundings) -> np.ndarray:
    """Degruyter and Bonadonna (2012, Geophys. Res. Lett. 39, L16308)."""
    wind = air.mean_wind / (air.buoyancy * height)
    bending = 2.8**4 * air.entrainment**2 * wind / (6 * 2**2.5 * RADIAL_ENTRAINMENT**2)
    return _in_still_air(height, air, 2.8) * (1 + bending)


def woodhouse(height: np.ndarray, air: Surroundings) -> np.ndarray:
    """Woodhouse et al. (2016, J. Volcanol. Geotherm. Res. 326, 54)."""
    wind, ratio = 1.44 * air.top_wind / (air.buoyancy * height), air.entrainment / RADIAL_ENTRAINMENT
    a, b, c = 0.87 + 0.05 * ratio, 1.09 + 0.32 * ratio, 0.06 + 0.03 * ratio
    return _in_still_air(height, air, 2.67) * ((1 + b * wind + c * wind**2) / (1 + a * wind)) ** 4


def _in_still_air(height: np.ndarray, air: Surroundings, rise: float) -> np.ndarray:
    """The plume of Morton et al. (1956), whose dimensionless height is `rise`."""
    scale = 2**2.5 * np.pi / rise**4 * RADIAL_ENTRAINMENT**2
    return scale * air.buoyancy**3 * height**4 * air.density / air.reduced_gravity


RATES: dict[str, Callable[[np.ndarray, Surroundings], np.ndarray]] = {
    "mastin": mastin,
    "degruyter-bonadonna": degruyter_bonadonna,
    "woodhouse": woodhouse,
}
