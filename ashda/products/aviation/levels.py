"""The ash by flight level at one output time, in the window that holds it."""

from dataclasses import dataclass

import numpy as np

from ashda.products.files.reading import GridWindow, Stored, window_around

MEAN, DETERMINISTIC = "ensemble mean", "deterministic"
VARIABLES = {MEAN: "ash_level_concentration", DETERMINISTIC: "ash_level_deterministic"}
UNKNOWN_VOLCANO = "600000"


@dataclass(frozen=True)
class FlightLevels:
    window: GridWindow
    concentrations: dict[str, np.ndarray]  # by basis: (levels, rows, columns), kg m-3


def cloud_window(stored: Stored, t: int) -> GridWindow:
    """Where any species has any load. It is empty under a clear sky."""
    cloudy = np.zeros((stored.grid.ny, stored.grid.nx), bool)
    for species in stored.manifest["species"]:
        for name in filter(stored.has, (f"{species}_load", f"{species}_load_deterministic")):
            cloudy |= stored.read(name, (t,)) > 0
    return window_around(stored.grid, cloudy.max(axis=1), cloudy.max(axis=0)) or GridWindow(0, 0, 0, 0)


def read_levels(stored: Stored, t: int) -> FlightLevels:
    window = cloud_window(stored, t)
    found = {basis: stored.read(name, (t,), window) for basis, name in VARIABLES.items() if stored.has(name)}
    return FlightLevels(window, found)


def volcano_number(stored: Stored) -> str:
    """The Smithsonian's."""
    return str(stored.manifest["volcano"].get("number") or UNKNOWN_VOLCANO)
