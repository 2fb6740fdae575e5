"""Decode the upper air of one time into columns, and make up what the files leave out."""

from dataclasses import dataclass

import numpy as np

from ashda.core.atmosphere import GAS_CONSTANT, GRAVITY, pressure_altitude, standard_temperature
from ashda.core.errors import InputError
from ashda.io.times import iso
from ashda.weather.gridded.catalogue import Catalogue, Contents
from ashda.weather.gridded.entries import Entry, name_files, name_levels
from ashda.weather.gridded.interpolation import fill_holes
from ashda.weather.gridded.limits import MOST_VALUES, check_count
from ashda.weather.gridded.mesh import MeshWindow
from ashda.weather.gridded.turning import turn_to_north

_PLAUSIBLE = {  # in SI units; anything else is a wrong unit or an undeclared fill value
    "u": (-350.0, 350.0),
    "v": (-350.0, 350.0),
    "w": (-150.0, 150.0),
    "omega": (-1000.0, 1000.0),
    "temperature": (90.0, 400.0),
    "height": (-2e3, 130e3),
    "humidity": (-0.01, 0.1),
    "pressure": (0.01, 1.2e5),
    "terrain": (-1e3, 9e3),
    "surface_pressure": (2.5e4, 1.2e5),
    "boundary_layer": (-10.0, 2e4),
    "friction_velocity": (-0.1, 20.0),
    "u10": (-150.0, 150.0),
    "v10": (-150.0, 150.0),
}


@dataclass(frozen=True)
class UpperAir:
    """The upper air at one time, as `interpolation.interpolate` takes it."""

    fields: np.ndarray  # (5, nodes, levels): u, v, w, temperature, height
    log_pressure: np.ndarray  # (nodes or 1, levels)
    notes: list[str]


def decode(entry: Entry, window: MeshWindow) -> np.ndarray:
    """(levels, nodes) values of an entry, refused if no atmosphere could have them."""
    band = len(entry.levels) * (window.rows.stop - window.rows.start) * entry.mesh.shape[1]
    check_count(band, MOST_VALUES, f"values of {entry.quantity} at one time in the grid's latitudes", entry.file)
    values = window.cut(entry.read(window.rows))
    low, high = _PLAUSIBLE.get(entry.quantity, (-1e12, 1e12))
    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if least < low or most > high:
        raise InputError(
            f"{entry.file}: its {entry.quantity} runs from {least:.4g} to {most:.4g} in SI units, outside "
            f"the possible {low:g} to {high:g}. Correct the units or the fill value in the file, or name "
            "another variable in weather.variables."
        )
    return values


def read_levels(contents: Contents, catalogue: Catalogue, window: MeshWindow) -> UpperAir:
    check_count(window.size * len(contents.levels), MOST_VALUES, "winds at one time around the grid", contents.files)
    reader = _Reader(contents, window)
    fields = np.empty((5, window.size, len(contents.levels)), np.float32)
    u, v, w, temperature, height = fields
    reader.read("u", u)
    reader.read("v", v)
    turn_to_north(u, v, contents.entries["u"] + contents.entries["v"], window)
    reader.notes += _windless_notes(contents)

    if contents.vertical == "pressure":
        pressure = np.array([contents.levels], np.float32)
    else:
        pressure = np.empty_like(u)
        if contents.vertical == "hybrid":
            surface_pressure = reader.at_surface(catalogue.surface("surface_pressure", contents.time))
        if not reader.read("pressure", pressure):
            pressure[:] = _hybrid_pressure(contents, surface_pressure)

    if not reader.read("temperature", temperature):
        temperature[:] = standard_temperature(pressure_altitude(pressure))
        reader.notes.append("The weather has no temperature: using the standard atmosphere's.")

    if not reader.read("height", height):
        if contents.vertical == "hybrid":
            terrain = catalogue.surface("terrain", contents.time)
            if terrain is None:
                reader.notes.append("The weather has no terrain: hybrid levels stand on pressure altitude.")
            ground = pressure_altitude(surface_pressure) if terrain is None else reader.at_surface(terrain)
            humidity = np.zeros_like(u)
            reader.read("humidity", humidity)
            height[:] = _hypsometric(pressure, temperature * (1 + 0.608 * humidity), surface_pressure, ground)
        else:
            height[:] = pressure_altitude(pressure)
            reader.notes.append("The weather has no heights: its levels lie as in the standard atmosphere.")
    if (height[:, 1:] <= height[:, :-1]).any():
        raise InputError(
            f"{contents.files}: at {iso(contents.time)} the heights do not rise from level to level. "
            "The file may be damaged: get it again, or name the height in weather.variables."
        )

    # GFS has omega and w; omega is the one that every version of it holds.
    if reader.read("omega", w, vanishing=True):
        w *= temperature  # w = -omega / (rho g), in hydrostatic balance
        w /= pressure
        w *= np.float32(-GAS_CONSTANT / GRAVITY)
    elif not reader.read("w", w, vanishing=True):
        w[:] = 0.0
        reader.notes.append("The weather has no vertical wind: using zero.")
    return UpperAir(fields, np.log(pressure), reader.notes)


def _windless_notes(contents: Contents) -> list[str]:
    lacking = {name: name_levels(levels, contents.vertical) for name, levels in contents.windless().items() if levels}
    if not lacking:
        return []
    if lacking.get("u") == lacking.get("v"):
        lacking = {"u and v": lacking["u"]}
    what = " and ".join(f"{name} at {levels}" for name, levels in lacking.items())
    return [f"The weather lacks {what}, where it has other fields: the wind there comes from the other levels."]


class _Reader:
    """Puts quantities on the levels of the wind, and keeps notes of the holes that it fills."""

    def __init__(self, contents: Contents, window: MeshWindow) -> None:
        self.contents, self.window = contents, window
        self.notes: list[str] = []
        self.place = {level: k for k, level in enumerate(contents.levels)}
        self.coordinate = np.array(contents.levels, float)
        self.standard = {}
        if contents.vertical == "pressure":
            self.coordinate = pressure_altitude(self.coordinate)
            self.standard = {"height": self.coordinate, "temperature": standard_temperature(self.coordinate)}

    def read(self, quantity: str, out: np.ndarray, vanishing: bool = False) -> bool:
        """Fill (nodes, levels) `out`, or return False. A `vanishing` quantity is zero beyond its levels."""
        entries = self.contents.entries.get(quantity, [])
        source = {
            self.place[level]: (number, k)
            for number, entry in enumerate(entries)
            for k, level in enumerate(entry.levels)
            if level in self.place
        }
        if not source or (vanishing and len(source) < min(3, len(self.place))):
            return False
        partial = len(source) < len(self.place)
        if partial and self.contents.vertical != "pressure" and quantity in ("height", "pressure"):
            return False
        self.notes += sorted({entry.note for entry in entries if entry.note})
        stack = np.full(out.shape[::-1], np.nan, np.float32)
        for number in {number for number, _ in source.values()}:
            values = decode(entries[number], self.window)
            for place, (origin, k) in source.items():
                if origin == number:
                    stack[place] = values[k]
        holes = np.isnan(stack)
        if holes.all():
            raise InputError(
                f"{name_files([entry.file for entry in entries])}: its {quantity} at "
                f"{iso(self.contents.time)} holds only fill values in the area needed. Get the file again."
            )
        out[:] = stack.T
        if holes.any():
            fill_holes(out, self.coordinate, self.standard.get(quantity, np.zeros(len(self.place))))
        if holes[sorted(source)].any():
            self.notes.append("The weather has masked values: they are filled from the levels next to them.")
        if vanishing:
            out[:, : min(source)] = out[:, max(source) + 1 :] = 0.0
            if max(source) < len(self.place) - 1 and self.contents.vertical == "pressure":
                last = self.contents.levels[max(source)] / 100
                self.notes.append(f"The weather has no vertical wind above {last:g} hPa: using zero there.")
        elif partial:
            self.notes.append(f"The weather lacks {quantity} on some levels: it is filled from the others.")
        return True

    def at_surface(self, entry: Entry | None) -> np.ndarray:
        """(nodes, 1) values that hybrid levels stand on."""
        contents = self.contents
        if entry is None or (entry.quantity != "terrain" and entry.time != contents.time):
            raise InputError(
                f"{contents.files}: hybrid levels need the surface pressure (lnsp or sp), and there is none "
                f"for {iso(contents.time)}. Add the file that holds it to weather.files."
            )
        if entry.mesh != contents.mesh:
            raise InputError(
                f"{entry.file}: its {entry.quantity} is not on the grid of the hybrid levels in "
                f"{contents.files}. Get both for one area and resolution."
            )
        return decode(entry, self.window).T


def _hybrid_pressure(contents: Contents, surface_pressure: np.ndarray) -> np.ndarray:
    """(nodes, levels) Pa, from the (nodes, 1) pressure at the ground."""
    pairs = {k: pair for u in contents.entries["u"] for k, pair in zip(u.levels, u.coefficients, strict=True)}
    a, b = np.transpose([pairs[level] for level in contents.levels])
    return a + b * surface_pressure


def _hypsometric(
    pressure: np.ndarray, virtual_temperature: np.ndarray, surface_pressure: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    """(nodes, levels) heights by the trapezoid rule in ln p, which allows levels to be left out."""
    layer = virtual_temperature.copy()
    layer[:, 1:] = 0.5 * (virtual_temperature[:, 1:] + virtual_temperature[:, :-1])
    # The lowest level may lie well above the ground; the air under it warms at the standard rate.
    warming = standard_temperature(pressure_altitude(np.hstack([surface_pressure, pressure[:, :1]])))
    layer[:, 0] += 0.5 * (warming[:, 0] - warming[:, 1])
    thinning = -np.diff(np.log(pressure), axis=1, prepend=np.log(surface_pressure))
    return ground + GAS_CONSTANT / GRAVITY * np.cumsum(layer * thinning, axis=1)
