"""What is carried, and the formulas for its settling, mixing and removal."""

from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import GAS_CONSTANT, GRAVITY, Air, viscosity

KARMAN = 0.4
ROUGHNESS = 0.05  # m
LARGEST_WASHED = 100e-6  # m


@dataclass(frozen=True)
class Bin:
    """A gas, or particles of one size."""

    diameter: float = 0.0  # m; zero for a gas
    density: float = 2500.0  # kg m-3
    sphericity: float = 0.9
    lifetime: float = np.inf  # s
    floor: float = 1e-13  # kg m-3: smaller values are set to zero, and booked as trimmed


@dataclass(frozen=True)
class Physics:
    horizontal_diffusion: float | None = 5000.0  # m2 s-1; None: from the wind's deformation
    vertical_diffusion: float | None = 5.0  # m2 s-1; None: from similarity theory
    slip: bool = True
    dry_deposition: bool = True
    wet_deposition: bool = True


def slip_factor(diameter: float, air_density: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Cunningham's correction, with the constants of Davies (1945)."""
    free_path = viscosity(temperature) / air_density * np.sqrt(np.pi / (2 * GAS_CONSTANT * temperature))
    knudsen = 2 * free_path / diameter
    return 1 + knudsen * (1.257 + 0.4 * np.exp(-1.1 / knudsen))


def settling_speed(grain: Bin, air_density: np.ndarray, temperature: np.ndarray, slip: bool) -> np.ndarray:
    """Terminal speed in m/s, with the drag of Ganser (1993, Powder Technol. 77, 143)."""
    mu, d = viscosity(temperature), grain.diameter
    stokes_shape = 3 / (1 + 2 / np.sqrt(grain.sphericity))
    newton_shape = 10 ** (1.8148 * abs(np.log10(grain.sphericity)) ** 0.5743)
    speed = GRAVITY * d**2 * grain.density * stokes_shape / (18 * mu) * np.ones_like(air_density)
    for _ in range(40):  # each pass at least halves the error in the logarithm
        reynolds = air_density * speed * d / mu * stokes_shape * newton_shape
        drag = newton_shape * (24 / reynolds * (1 + 0.1118 * reynolds**0.6567) + 0.4305 / (1 + 3305 / reynolds))
        speed = np.sqrt(4 * GRAVITY * d * grain.density / (3 * drag * air_density))
    return speed * slip_factor(d, air_density, temperature) if slip else speed


def deformation_diffusion(stretch: np.ndarray, shear: np.ndarray, cell_area: np.ndarray) -> np.ndarray:
    """Kh in m²/s from ux - vy and vx + uy, as in CMAQ (Byun and Schere 2006)."""
    resolved = 0.28**2 * cell_area * np.hypot(stretch, shear)
    numerical = 8000 * 4e3**2 / cell_area
    return np.maximum(100, resolved * numerical / (resolved + numerical))


def similarity_diffusion(air: Air, heights: np.ndarray) -> np.ndarray:
    """(columns, heights) Kz in m²/s: Troen and Mahrt (1986) in the boundary layer, Collins et al. (2004) above."""
    z = np.maximum(heights.astype(np.float32) - air.terrain[:, None], 1.0)
    depth = np.maximum(air.boundary_layer[:, None], 1.0)
    stability = z * air.inverse_obukhov[:, None]
    phi = np.where(stability > 0, 1 + 5 * stability, 1 / np.sqrt(1 + 15 * np.abs(stability)))
    within = KARMAN * z * air.friction_velocity[:, None] * (1 - z / depth) ** 2 / phi

    dz = float(heights[1] - heights[0])
    shear = np.maximum(np.hypot(np.gradient(air.u, dz, axis=1), np.gradient(air.v, dz, axis=1)), 1e-4)
    buoyancy = GRAVITY / air.temperature * (np.gradient(air.temperature, dz, axis=1) + GRAVITY / 1005)
    richardson = buoyancy / shear**2
    size = np.abs(richardson)
    damping = np.where(richardson > 0, 1 / (1 + 10 * size * (1 + 8 * size)), np.sqrt(1 + 18 * size))
    above = shear * damping / (1 / (KARMAN * z) + 1 / 30) ** 2
    return np.where(z < depth, within, above)


def aerodynamic_resistance(air: Air, height: float) -> np.ndarray:
    """s/m, between the ground and `height`, or the top of the surface layer if that is lower."""
    z = np.clip(0.1 * air.boundary_layer, 10.0, max(height, 10.0))
    stability = np.clip(z * air.inverse_obukhov, -2.0, 1.0)
    psi = np.where(stability > 0, -5 * stability, 2 * np.log((1 + np.sqrt(1 + 15 * np.abs(stability))) / 2))
    return (np.log(z / ROUGHNESS) - psi) / (KARMAN * np.maximum(air.friction_velocity, 0.01))


def surface_resistances(grain: Bin) -> tuple[float, float]:
    """The quasi-laminar resistance times the friction velocity, and the surface's own in s/m.

    Particles: diffusion and impaction at a friction velocity of 0.3 m/s (Slinn and Slinn 1980). SO2: a Schmidt
    number of 1.25, and a surface between open water and dry vegetation (Wesely 1989).
    """
    if not grain.diameter:
        return 5 * 1.25 ** (2 / 3), 100.0
    density, temperature = np.array(1.225), np.array(288.15)
    mu = viscosity(temperature)
    brownian = 1.380649e-23 * temperature * slip_factor(grain.diameter, density, temperature)
    schmidt = mu / density / (brownian / (3 * np.pi * mu * grain.diameter))
    stokes = settling_speed(grain, density, temperature, True) * 0.3**2 / (GRAVITY * mu / density)
    return float(1 / (schmidt ** (-2 / 3) + 10.0 ** -min(3 / float(stokes), 99))), 0.0


def washout_rate(rain: np.ndarray) -> np.ndarray:
    """Per second, for rain in kg m-2 s-1 (Jung and Shao 2006)."""
    return 8.4e-5 * (3600 * np.maximum(rain, 0)) ** 0.79
