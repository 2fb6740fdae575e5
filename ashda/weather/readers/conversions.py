"""The units that weather files use. They also tell omega from w, and a total from a rate."""

import math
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

    def summed(self, seconds: float) -> "Conversion":
        """For a rate that is the mean over a period: as a total, it can be differenced like any other."""
        return replace(self, scale=self.scale * seconds, total=True)


_SPEED, _LENGTH = ("m/s", "cm/s", "km/h", "kt"), ("m", "km", "dam", "ft")

# For each quantity, the units that it comes in, with the conversion from the first of them. Any other unit is
# refused, since it is the sign of another variable: a humidity in % is the relative one.
_UNITS: dict[str, dict[tuple[str, ...], Conversion]] = {
    **{name: {_SPEED: Conversion(name)} for name in ("u", "v", "u10", "v10", "friction_velocity")},
    **{name: {_LENGTH: Conversion(name), ("m2/s2",): Conversion(name, 1 / GRAVITY)} for name in ("height", "terrain")},
    "w": {_SPEED: Conversion("w"), ("Pa/s", "hPa/s", "kPa/s"): Conversion("omega")},
    "temperature": {("K", "C"): Conversion("temperature")},
    "humidity": {("kg/kg", "g/kg"): Conversion("humidity")},
    "surface_pressure": {("Pa", "hPa", "kPa"): Conversion("surface_pressure")},
    "boundary_layer": {_LENGTH: Conversion("boundary_layer")},
    "heat_flux": {("W/m2",): Conversion("heat_flux"), ("J/m2",): Conversion("heat_flux", total=True)},
    "rain": {
        ("kg/m2/s", "kg/m2/h", "kg/m2/day"): Conversion("rain"),
        ("mm/s", "mm/h", "mm/day", "m/s", "m/h", "m/day"): Conversion("rain"),
        ("kg/m2",): Conversion("rain", total=True),
        ("mm", "m"): Conversion("rain", total=True),
    },
}


def conversion(quantity: str, units: str, where: str) -> Conversion:
    written = units.lower()  # weather files are free with capitals: their Mm is a millimetre
    if (quantity, written) == ("surface_pressure", "ln(pa)"):
        return Conversion(quantity, logarithm=True)
    for known, change in _UNITS[quantity].items():
        scale = known_units.scale_if_any(written, known[0])
        if scale and any(math.isclose(scale, known_units.conversion(one, known[0])[0]) for one in known):
            return replace(change, scale=scale * change.scale, offset=known_units.conversion(written, known[0])[1])
    raise InputError(
        f"{where} has {f'the unknown units {units!r}' if units else 'no units'} for {quantity}. Set its units to one "
        f"of: {', '.join(map(', '.join, _UNITS[quantity]))}; or name another variable in weather.variables.{quantity}."
    )


def last_reset(time: float, bucket: float) -> float:
    """Where a total that starts afresh at each multiple of `bucket` began, if it ends at `time`."""
    return (math.ceil(time / bucket) - 1) * bucket
