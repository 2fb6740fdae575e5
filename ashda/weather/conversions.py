"""The units that weather files use. They also tell omega from w, and a total from a rate."""

import re
from dataclasses import dataclass

import numpy as np

from ashda.atmosphere import GRAVITY
from ashda.errors import InputError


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


KNOT = 1852.0 / 3600.0  # m s-1
PRESSURE = {"pa": 1.0, "hpa": 100.0, "kpa": 1000.0}

_SPEED = {"m s-1": 1.0, "cm s-1": 0.01, "km h-1": 1 / 3.6, "kt": KNOT}
_LENGTH = {"m": 1.0, "km": 1000.0, "dam": 10.0, "ft": 0.3048}
_HEIGHT = _LENGTH | {"m2 s-2": 1 / GRAVITY, "j kg-1": 1 / GRAVITY}
_WATER = {"kg m-2": 1.0, "mm": 1.0, "m": 1000.0}
_PER_TIME = {"s-1": 1.0, "h-1": 1 / 3600, "day-1": 1 / 86400}
_SCALES = {
    **dict.fromkeys(["u", "v", "w", "u10", "v10", "friction_velocity"], _SPEED),
    "temperature": {"k": 1.0},
    "height": _HEIGHT,
    "terrain": _HEIGHT,
    "humidity": {"kg kg-1": 1.0, "1": 1.0, "g kg-1": 1e-3},
    "surface_pressure": PRESSURE,
    "boundary_layer": _LENGTH,
    "heat_flux": {"w m-2": 1.0},
    "rain": {f"{depth} {per}": a * b for depth, a in _WATER.items() for per, b in _PER_TIME.items()},
}
_OTHERS = {
    **{("w", f"{unit} s-1"): Conversion("omega", scale) for unit, scale in PRESSURE.items()},
    **{("rain", unit): Conversion("rain", scale, total=True) for unit, scale in _WATER.items()},
    ("temperature", "c"): Conversion("temperature", offset=273.15),
    ("surface_pressure", "ln(pa)"): Conversion("surface_pressure", logarithm=True),
    ("heat_flux", "j m-2"): Conversion("heat_flux", total=True),
    ("heat_flux", "w m-2 s"): Conversion("heat_flux", total=True),
}
_SPELLINGS = {
    "m": r"met(er|re)s?|gpm",
    "s": r"sec(ond)?s?",
    "h": r"hr|hours?",
    "day": r"d|days",
    "kt": r"kts|kn|knots?",
    "pa": r"pascals?",
    "hpa": r"mb|mbar|millibars?|hectopascals?",
    "k": r"(deg(rees?)?_?|°)?k(elvins?)?",
    "c": r"(deg(rees?)?_?|°)?c(elsius)?",
}


def normalise(units: str) -> str:
    """One spelling: `m/s`, `m s**-1` and `meters per second` all give `m s-1`."""
    text = re.sub(r"\*\*|\^|[{}]", "", units.strip().lower()).replace(" per ", "/")
    text = re.sub(r"^(deg(?:rees?)?) ", r"\1_", text).replace("ms-1", "m s-1")
    words = []
    for number, part in enumerate(text.split("/")):
        for word in re.split(r"[\s.*]+", part.strip()):
            unit = word.rstrip("-0123456789")
            if not re.fullmatch(r"(-?\d+)?", power := word[len(unit) :]) or not unit:
                words.append(word)
                continue
            unit = next((short for short, long in _SPELLINGS.items() if re.fullmatch(long, unit)), unit)
            exponent = int(power or 1) * (-1 if number else 1)
            words.append(unit if exponent == 1 else f"{unit}{exponent}")
    return " ".join(words)


def conversion(quantity: str, units: str, where: str) -> Conversion:
    unit = normalise(units)
    if unit in _SCALES[quantity]:
        return Conversion(quantity, _SCALES[quantity][unit])
    if (quantity, unit) in _OTHERS:
        return _OTHERS[quantity, unit]
    known = [*_SCALES[quantity], *(unit for name, unit in _OTHERS if name == quantity)]
    raise InputError(
        f"{where} has {f'the unknown units {units!r}' if units else 'no units'} for {quantity}. Set its "
        f"units to one of: {', '.join(known)}; or name another variable in weather.variables.{quantity}."
    )
