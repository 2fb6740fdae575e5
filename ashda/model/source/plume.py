"""Each member's steady plume, in the wind at the vent, as a Gaussian across that wind."""

from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import Air
from ashda.model.transport.physics import Physics

CALM = 2.0  # m s-1: no plume is taken to move more slowly
USUAL_DIFFUSIVITY = 5000.0  # m2 s-1, where it follows from the wind's deformation


@dataclass(frozen=True)
class Plume:
    speed: np.ndarray  # (members,) m s-1
    shear: np.ndarray  # (members,) m s-1, the standard deviation of the wind across the plume, over its heights
    diffusivity: float  # m2 s-1
    cell: float  # m, the width of the source

    def dilution(self, age: np.ndarray) -> np.ndarray:
        """The load on the axis, in kg m-2 for each kg s-1, if nothing is lost: 1 / (√(2π) σ U)."""
        variance = self.cell**2 / 4 + 2 * self.diffusivity * age + (self.shear * age) ** 2
        return 1 / (np.sqrt(2 * np.pi * variance) * self.speed)


def plume_of(air: Air, shares: np.ndarray, factors: np.ndarray, physics: Physics, cell: float) -> Plume:
    """From the air in one column, the (layers, members) shares of the emission, and the factors on the wind."""
    wind = air.u[0] + 1j * air.v[0]
    mean = wind @ shares
    across = (wind[:, None] * np.exp(-1j * np.angle(mean))).imag
    diffusivity = USUAL_DIFFUSIVITY if physics.horizontal_diffusion is None else physics.horizontal_diffusion
    return Plume(
        (factors * abs(mean)).clip(CALM), factors * np.sqrt((across**2 * shares).sum(axis=0)), diffusivity, cell
    )
