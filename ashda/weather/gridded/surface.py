"""The ground and the boundary layer, from whichever surface fields the files hold."""

from collections.abc import Collection, Mapping

import numpy as np

from ashda.core.atmosphere import GAS_CONSTANT, GRAVITY, standard_pressure

KARMAN = 0.4
HEAT_CAPACITY = 1004.7  # J kg-1 K-1, dry air at constant pressure
ROUGHNESS = 0.03  # m, open country: turns a 10 m wind into a friction velocity
BOUNDARY_LAYER = 1000.0  # m, where the files give none
FRICTION_VELOCITY = 0.3  # m s-1, likewise

USED = ("terrain", "boundary_layer", "friction_velocity", "u10", "v10", "heat_flux", "rain")


def surface_air(found: Mapping[str, np.ndarray], columns: int) -> dict[str, np.ndarray]:
    """The (columns,) fields of `Air`, from any of the quantities in USED. NaN takes the fallback too."""

    def field(quantity: str, fallback: np.ndarray | float) -> np.ndarray:
        values = found.get(quantity, np.full(columns, np.nan))
        return np.where(np.isnan(values), fallback, values)

    terrain = np.maximum(field("terrain", 0.0), 0.0)
    from_wind = KARMAN / np.log(10.0 / ROUGHNESS) * np.hypot(field("u10", np.nan), field("v10", np.nan))
    friction = field("friction_velocity", np.where(np.isnan(from_wind), FRICTION_VELOCITY, from_wind))
    friction = np.maximum(friction, 0.01)
    # 1/L = -k g H / (rho cp T u*^3), with rho T = p / R and H the upward flux of sensible heat.
    buoyancy = GRAVITY * GAS_CONSTANT * field("heat_flux", 0.0) / (HEAT_CAPACITY * standard_pressure(terrain))
    fields = {
        "terrain": terrain,
        "boundary_layer": np.maximum(field("boundary_layer", BOUNDARY_LAYER), 10.0),
        "friction_velocity": friction,
        "inverse_obukhov": np.clip(-KARMAN * buoyancy / (friction * friction * friction), -1.0, 1.0),
        "rain": np.maximum(field("rain", 0.0), 0.0),
    }
    return {name: values.astype(np.float32) for name, values in fields.items()}


def surface_notes(found: Collection[str]) -> list[str]:
    """The fallbacks that `surface_air` takes when it is given these quantities."""
    friction = "it from the 10 m wind" if "u10" in found and "v10" in found else f"{FRICTION_VELOCITY:g} m/s"
    notes = {
        "terrain": "The weather has no terrain: the ground is at sea level.",
        "boundary_layer": f"The weather has no boundary-layer height: using {BOUNDARY_LAYER:g} m.",
        "friction_velocity": f"The weather has no friction velocity: taking {friction}.",
        "heat_flux": "The weather has no surface heat flux: the boundary layer is neutral.",
        "rain": "The weather has no rain: nothing is washed out.",
    }
    return [note for quantity, note in notes.items() if quantity not in found]
