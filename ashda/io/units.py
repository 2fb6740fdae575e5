"""Quantities and units, as typed in recipes and as found in files.

Everyday units come from the table below. pint takes 0.3 s to start, refuses the "m s-1" and "kg m-2" of CF files,
and has no flight levels or Dobson units. It is asked only for other names, one at a time, so no text is evaluated.
"""

import functools
import math
import re
from collections.abc import Iterator
from typing import Any

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.core.errors import InputError, log
from ashda.io.numerals import number, plain, split_number

HIGHEST_LEVEL = 999  # a flight level has three digits, so more must be feet or metres
KNOT = 1852 / 3600  # m/s
SO2_MOLAR_MASS = 0.06407  # kg/mol
AVOGADRO = 6.02214076e23
DOBSON = 2.687e20 / AVOGADRO * SO2_MOLAR_MASS  # kg of SO2 per m2

Dimension = tuple[int, ...]  # powers of m, kg, s, K and degrees of angle
Unit = tuple[float, Dimension]  # size in those base units

_NONE: Dimension = (0, 0, 0, 0, 0)
_SPEED = (1, 0, -1, 0, 0)
_LOAD = (-2, 1, 0, 0, 0)
_RATE = (0, 1, -1, 0, 0)
_TEMPERATURE = (0, 0, 0, 1, 0)
_SIZES: dict[Dimension, dict[str, float]] = {
    _NONE: {"1 fraction none unitless dimensionless nounits": 1, "% percent pct wt%": 0.01},
    (1, 0, 0, 0, 0): {
        "m meter metre gpm": 1,
        "km kilometer kilometre": 1e3,
        "dam": 10,
        "cm centimeter centimetre": 1e-2,
        "mm millimeter millimetre": 1e-3,
        "um micron micrometer micrometre": 1e-6,
        "nm": 1e-9,
        "Mm": 1e6,
        "ft foot feet": 0.3048,
        "kft": 304.8,
        "FL hft": FLIGHT_LEVEL,
        "NM nmi": 1852,
        "mi mile": 1609.344,
    },
    (0, 1, 0, 0, 0): {
        "kg kilogram": 1,
        "g gram": 1e-3,
        "mg milligram": 1e-6,
        "ug microgram": 1e-9,
        "ng": 1e-12,
        "t tonne Mg": 1e3,
        "kt kilotonne Gg": 1e6,
        "Mt megatonne Tg": 1e9,
        "mol mole": SO2_MOLAR_MASS,
        "mmol": SO2_MOLAR_MASS * 1e-3,
        "umol": SO2_MOLAR_MASS * 1e-6,
        "molec molecule": SO2_MOLAR_MASS / AVOGADRO,
    },
    (0, 0, 1, 0, 0): {
        "s sec second": 1,
        "ms millisecond": 1e-3,
        "min minute": 60,
        "h hr hour": 3600,
        "d day": 86400,
        "week": 604800,
    },
    _TEMPERATURE: {"K kelvin degK deg_K degree_K degrees_K": 1},
    (0, 0, 0, 0, 1): {"deg degree °": 1, "rad radian": 180 / math.pi},
    _SPEED: {"kt kts kn knt knot": KNOT, "mph": 0.44704, "kph kmh": 1 / 3.6, "mps": 1},
    _RATE: {"tpd": 1e3 / 86400},
    _LOAD: {"DU dobson": DOBSON},
    (-1, 1, -2, 0, 0): {"Pa pascal": 1, "hPa mb mbar millibar": 100, "kPa": 1e3, "bar": 1e5},
    (2, 1, -2, 0, 0): {"J": 1},
    (2, 1, -3, 0, 0): {"W": 1},
}
_NAMES = [
    (name, (size, dim)) for dim, sizes in _SIZES.items() for names, size in sizes.items() for name in names.split()
]
_UNSAFE = {"mt", "MT", "ton", "tons", "Ton", "Tons", "TON", "TONS"}  # each has two common meanings
_TONS = re.compile(r"(?i)(?<![a-z_])(?<!short )(?<!long )tons?(?![a-z])")
_TONNES = r"(?i)(?<![a-z])metric[ _]ton(?:ne)?s?(?![a-z])"
_SCALES = {"c": (1.0, 273.15), "celsius": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9)}
_SCALES["fahrenheit"] = _SCALES["f"]
_EXAMPLES = {
    "m": ("a length", "12.5 km"),
    "s": ("a duration", "3 h"),
    "kg": ("a mass", "1.4 Tg"),
    "kg/s": ("a mass rate", "2e5 kg/s"),
    "m/s": ("a speed", "15 m/s"),
    "m2/s": ("a diffusivity", "5000 m2/s"),
    "kg/m3": ("a mass per volume", "2500 kg/m3"),
    "kg/m2": ("a mass per area", "0.5 g/m2"),
    "K": ("a temperature", "1200 K"),
    "deg": ("an angle", "15 deg"),
    "Pa s": ("a viscosity", "1e5 Pa s"),
    "1": ("a fraction", "30 %"),
}
_TERM = re.compile(r"\s*(?P<by>[/*.·⋅]?)\s*(?P<name>[A-Za-z_%°]+|1(?![\d^]))(?:\^?(?P<power>[-+]?\d)(?!\d))?")
_LONGEST = 100  # characters


def quantity(text: object, unit: str) -> float:
    """The value of a text such as "12.5 km" in `unit`. For unit "1", a bare number will do."""
    kind, example = _EXAMPLES.get(unit, (f"a quantity in {unit}", f"2.5 {unit}"))
    advice = f"write {kind} like {example!r}"
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"found {'nothing' if text is None else type(text).__name__}; {advice}")
    written = plain(str(text))
    if len(written) > _LONGEST:
        raise InputError(f"{written[:30]!r}... is too long for a quantity; {advice}")
    if level := re.fullmatch(r"(?i)FL ?(\d{1,3})", written):
        written = f"{level[1]} FL"
    if unit == "s" and re.fullmatch(r"(?:\d+ ?[A-Za-z]+ ?){2,4}", written) and not re.search(r"\d[eE]\d", written):
        return sum(quantity(part, "s") for part in re.findall(r"\d+ ?[A-Za-z]+", written))  # 1 h 30 min
    numeral, units = split_number(written)
    if not numeral:
        raise InputError(f"{written!r} does not start with a finite number; {advice}")
    if not units and unit != "1":
        raise InputError(f"{written!r} has no unit; {advice}")
    try:
        scale, offset = conversion(units, unit)
    except InputError as error:
        raise InputError(f"{written!r} is not {kind} ({str(error).split(';')[0]}); {advice}") from None
    in_feet = units.lower() in ("ft", "feet")  # which nobody gives to three decimals, so 35,000 ft is thousands
    return scaled(number(numeral, "." if in_feet else None), scale, offset, written)


def is_flight_level(text: object) -> bool:
    """Whether a height is typed like FL350, and so is a pressure altitude."""
    return bool(re.search(r"(?i)(?<![a-z])(?:FL|hft|flight[ _]?levels?)(?![a-z])", str(text)))


def scaled(value: float, scale: float, offset: float, written: str) -> float:
    """A typed number, converted and rounded so that 0.11 h is exactly 396 s."""
    if scale == FLIGHT_LEVEL and value > HIGHEST_LEVEL:
        raise InputError(f"'{value:g}' is not a flight level, which counts hundreds of feet; write FL350 or 35000 ft")
    if not math.isfinite(converted := float(f"{value * scale + offset:.15g}")):
        raise InputError(f"{written!r} is too large; check its exponent")
    return converted


def factor(units: str, unit: str) -> float:
    """What to multiply values in a file's `units` by, to have them in `unit`."""
    scale, offset = conversion(units, unit)
    if offset:
        raise InputError(f"units {units!r} have their own zero, which a factor cannot convert; use {unit}")
    return scale


def conversion(units: str, unit: str) -> tuple[float, float]:
    """Scale and offset from `units` to `unit`. Moles, molecules and Dobson units are taken to be of SO2."""
    found = _conversion(units, unit)
    if _TONS.search(re.sub(_TONNES, "t", plain(units))):
        log.warning("The tons of %r are taken as tonnes, of 1000 kg. Write t for those, or short_ton.", units)
    return found


@functools.lru_cache(maxsize=1024)
def _conversion(units: str, unit: str) -> tuple[float, float]:
    size, dimension = next(_readings(unit))
    written = re.sub(_TONNES, "t", plain(units))
    if dimension in (_LOAD, _RATE):  # where the sciences of the air mean no other ton
        written = _TONS.sub("t", written)
    if dimension == _TEMPERATURE:
        name = re.sub(r"^(?:°|degrees?|deg)[ _]?", "", written.lower())
        if name in _SCALES:
            return _SCALES[name]
        written = "K" if name in ("k", "kelvin", "kelvins") else written
    if dimension == _LOAD:  # the Ash3d scenes write g/m2 as g.m2
        written = re.sub(r"^(k?g)\.m2$", r"\1/m2", written)
    if dimension[0] == 0 and re.search(r"\bMG\b", written):
        raise InputError(f"units {units!r} may mean mg or Mg; use kg or t")
    known = False
    for found_size, found in _readings(written):
        if found == dimension:
            return found_size / size, 0.0
        known = True
    example = split_number(_EXAMPLES.get(unit, ("", f"1 {unit}"))[1])[1]
    problem = f"units {units!r} do not convert to {unit}" if known else f"unknown units {units[:_LONGEST]!r}"
    raise InputError(f"{problem}; use units like {example!r}")


@functools.lru_cache(maxsize=1024)
def scale_if_any(units: str, unit: str) -> float | None:
    """The scale of `conversion`, or None if there are no units, or they measure something else."""
    try:
        return _conversion(units, unit)[0] if units.strip() else None
    except InputError:
        return None


def zone_number(text: object) -> int:
    """The number of a zone such as "34", "34 N", "18 south", "34T" or "EPSG:32634"."""
    pattern = r"(?i)(?:utm ?)?(?:zone ?)?(\d\d?) ?(?:[C-HJ-NP-X]|north|south)?|(?:epsg:? ?)?32[67](\d\d)"
    found = re.fullmatch(pattern, plain(str(text)))
    if not found or not 1 <= int(found[1] or found[2]) <= 60:
        raise InputError(f"{text!r:.40} is not a UTM zone; write a number from 1 to 60, like '34 N' or '18 S'")
    return int(found[1] or found[2])


def counts_molecules(units: str) -> bool:
    """Whether the units are an amount of gas, so that their conversion to mass holds for SO2 only."""
    return bool(re.search(r"(?i)mol|(?<![a-z])(?:DU|D\.U)(?![a-z])|dobson", units))


def _readings(units: str) -> Iterator[Unit]:
    """Every way to read the units, the likeliest first: "kt" and "ms-1" each have two."""
    if len(units) > _LONGEST:
        return
    units = re.sub(r"(?i)^(?:degrees?|deg|°)[ _]?(?:north|east|true|[NET])$", "deg", units)
    units = re.sub(r"(?i)dobson[ _]units?|^D\.U\.?$", "DU", re.sub(r"(?i)(?:wt\.?|weight|mass) ?%", "%", units))
    units = re.sub(r"(?i)^flight[ _]?levels?$", "FL", units)
    units = re.sub(r"(?i)[ _]per[ _]", "/", units).replace("**", "^")
    units = re.sub(r"\^[({]([-+]?\d)[)}]", r"^\1", units)
    units = re.sub(r"/ ?\(([^()/]*)\)", lambda found: "/" + re.sub(r"[ *.·]+", "/", found[1].strip()), units)
    readings, at = [(1.0, _NONE)], 0
    while at < len(units):
        term = _TERM.match(units, at)
        if not term or (term["name"] == "1" and at):
            return
        power, sign = int(term["power"] or 1), -1 if term["by"] == "/" else 1
        meanings = [_times((1.0, _NONE), meaning, sign) for meaning in _meanings(term["name"], power)]
        readings = [_times(reading, meaning, 1) for reading in readings for meaning in meanings][:64]
        at = term.end()
    yield from (reading for reading in readings if 0 < reading[0] < math.inf)


@functools.lru_cache(maxsize=1024)
def _meanings(name: str, power: int) -> list[Unit]:
    if name in _UNSAFE:
        return []
    found = [_times((1.0, _NONE), unit, power) for unit in _look_up(name)]
    if power != 1 or name.lower() == "pas":  # run together, as in gm-2, kgm-3 and ms-1
        pairs = [(a, b) for cut in range(1, len(name)) for a in _look_up(name[:cut]) for b in _look_up(name[cut:])]
        found += [_times(a, b, power) for a, b in pairs if not found or a[1] != b[1]]  # hours-1 is not hour s-1
    return found or [_times((1.0, _NONE), unit, power) for unit in _ask_pint(name)]


def _look_up(name: str) -> list[Unit]:
    """The table's entries for a name: as spelt, or else in any letter case, or else as a plural."""
    folded = name.lower()
    singular = folded[:-1] if folded.endswith("s") and (len(folded) > 3 or folded == "hrs") else None
    for wanted, fold in ((name, str), (folded, str.lower), (singular, str.lower)):
        spellings = [known for known, _ in _NAMES if fold(known) == wanted]
        if spellings:  # MG/M3 and MM are milli, which the table lists first
            return [unit for known, unit in _NAMES if known == spellings[0]]
    return []


def _times(a: Unit, b: Unit, power: int) -> Unit:
    try:
        size = a[0] * b[0] ** power
    except (OverflowError, ZeroDivisionError):
        size = math.inf
    return size, tuple(x + power * y for x, y in zip(a[1], b[1], strict=True))


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _ask_pint(name: str) -> list[Unit]:
    import pint

    bases = ("meter", "kilogram", "second", "kelvin")
    try:
        one, zero = (_registry().Quantity(x, _registry().get_name(name)).to_base_units() for x in (1.0, 0.0))
    except (pint.PintError, ValueError, KeyError):
        return []
    powers = dict(one.unit_items())
    if zero.magnitude or not set(powers) <= set(bases) or any(p != int(p) for p in powers.values()):
        return []
    return [(float(one.magnitude), (*(int(powers.get(base, 0)) for base in bases), 0))]
