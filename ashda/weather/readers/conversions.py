"""The units that weather files use. They also tell omega from w, and a total from a rate."""

from dataclasses import dataclass, replace

import numpy as np

from ashda.core.atmosphere import GRAVITY
from ashda.core.errors import InputError
from ashda.io import units as known_units


@dataclass(frozen=True, slots=True)
class Conversion:
    """From a file's values to SI."""

    quantity: str
    scale: float = 1.0
    offset: float = 0.0
    total: bool = False  # summed over some time
    logarithm: bool = False

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Float32 values in SI. The input may be overwritten."""
        values = np.asarray(np.exp(values) if self.logarithm else values, np.float32)
        if self.scale != 1.0:
            values *= np.float32(self.scale)
        if self.offset:
            values += np.float32(self.offset)
        return values


# For each quantity, the kinds of unit that it comes in, each with the conversion from that unit.
_UNITS = {
    **{name: {"m s-1": Conversion(name)} for name in ("u", "v", "u10", "v10", "friction_velocity")},
    **{name: {"m": Conversion(name), "m2 s-2": Conversion(name, 1 / GRAVITY)} for name in ("height", "terrain")},
    "w": {"m s-1": Conversion("w"), "Pa s-1": Conversion("omega")},
    "temperature": {"K": Conversion("temperature")},
    "humidity": {"kg kg-1": Conversion("humidity")},
    "surface_pressure": {"Pa": Conversion("surface_pressure")},
    "boundary_layer": {"m": Conversion("boundary_layer")},
    "heat_flux": {"W m-2": Conversion("heat_flux"), "J m-2": Conversion("heat_flux", total=True)},
    "rain": {"kg m-2 s-1": Conversion("rain"), "mm s-1": Conversion("rain")}
    | dict.fromkeys(("kg m-2", "mm"), Conversion("rain", total=True)),
}


def conversion(quantity: str, units: str, where: str) -> Conversion:
    if (quantity, units.lower()) == ("surface_pressure", "ln(pa)"):
        return Conversion(quantity, logarithm=True)
    for unit, change in _UNITS[quantity].items():
        if known_units.scale_if_any(units, unit):
            scale, offset = known_units.conversion(units, unit)
            return replace(change, scale=scale * change.scale, offset=offset)
    raise InputError(
        f"{where} has {f'the unknown units {units!r}' if units else 'no units'} for {quantity}. Give it units like "
        f"{' or '.join(_UNITS[quantity])}; or name another variable in weather.variables.{quantity}."
    )
