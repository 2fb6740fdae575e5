"""The ash by flight level at one output time, in the window that holds it."""

from dataclasses import dataclass

import numpy as np

from ashda.core.hazards import LEVEL_EDGES, NOTABLE_SHARE, THRESHOLDS
from ashda.products.files.reading import GridWindow, Stored, found_once, window_around

MEAN, MATCHED, DETERMINISTIC = "ensemble mean", "probability-matched mean", "deterministic"
VARIABLES = {MEAN: "ash_level_concentration", MATCHED: "ash_level_matched", DETERMINISTIC: "ash_level_deterministic"}
UNKNOWN_VOLCANO = "600000"

DEPTH, CEILING = int(LEVEL_EDGES[1]), int(LEVEL_EDGES[-1])
HIGHEST = 999  # a flight level has three digits
STEP = 10  # flight levels, in which an advisory gives heights
THIN = 0.1  # of a column's highest concentration: with less, a level lies under the cloud


@dataclass(frozen=True)
class FlightLevels:
    window: GridWindow
    concentrations: dict[str, np.ndarray]  # by basis: (levels, rows, columns), kg m-3
    share: np.ndarray  # (levels, rows, columns) the chance of the lowest threshold
    above: np.ndarray  # (rows, columns) kg m-3: the mean's highest above FL600. Zero if the run did not store it.
    above_share: np.ndarray  # (rows, columns)
    above_top: np.ndarray  # (rows, columns) the flight level up to which any member has the lowest threshold
    discernible_share: np.ndarray  # (rows, columns) of the members, by load or concentration; zero if not stored
    discernible_top: np.ndarray  # (rows, columns) a flight level, or NaN

    def tops(self, least_share: float = NOTABLE_SHARE) -> np.ndarray:
        """(rows, columns) the flight level up to which an advisory draws ash; zero where it draws none.

        That is where so many members have discernible ash, and into every layer that is `ashy`.
        """
        ashy = self.ashy(least_share)
        layers = (ashy * np.arange(1, len(ashy) + 1)[:, None, None]).max(axis=0)
        is_drawn = (layers > 0) | (self.discernible_share >= np.float32(least_share))
        own = np.where(self.discernible_top > 0, STEP * np.rint(self.discernible_top / STEP), DEPTH * layers)
        return (is_drawn * np.maximum(own, DEPTH * (layers - 1) + STEP).clip(STEP, HIGHEST)).astype(int)

    def bases(self) -> np.ndarray:
        """(rows, columns) the bottom of the lowest layer with any of the cloud."""
        mean = np.concatenate([self.concentrations[MEAN], self.above[None]])
        return DEPTH * ((mean >= THIN * mean.max(axis=0)) | self.ashy()[: len(mean)]).argmax(axis=0)

    def ashy(self, least_share: float = NOTABLE_SHARE) -> np.ndarray:
        """(layers, rows, columns) where any basis, or that share of the members, has the lowest threshold. The layers
        go on to HIGHEST, and ash above FL600 fills them up to its top."""
        limit, share = np.float32(THRESHOLDS[0]), np.float32(least_share)
        below = (np.maximum.reduce(list(self.concentrations.values())) >= limit) | (self.share >= share)
        bottoms = np.arange(CEILING, HIGHEST, DEPTH)[:, None, None]
        above = ((self.above >= limit) | (self.above_share >= share)) & (bottoms < self.above_top)
        return np.concatenate([below, above])


@found_once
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
    names = "level_above", "level_above_probability", "level_above_top", "discernible_probability", "discernible_top"
    above, share, top, *discernible = (
        stored.read(name, (t,), window) if stored.has(name) else np.zeros(window.shape, np.float32)
        for name in (f"ash_{name}" for name in names)
    )
    below = stored.read("ash_level_probability", (0, t), window)
    return FlightLevels(window, found, below, above, share, np.fmax(top, CEILING + DEPTH), *discernible)


def qva_basis(stored: Stored) -> str:
    """A folder of an earlier release has only the mean."""
    return MATCHED if stored.has(VARIABLES[MATCHED]) else MEAN


def grain_species(stored: Stored) -> list[str]:
    """Those that count as ash. A folder of the first release does not say, so there all but SO2 do."""
    return list(stored.manifest.get("carried") or [name for name in stored.manifest["species"] if name != "so2"])


def volcano_number(stored: Stored) -> str:
    """The Smithsonian's."""
    return str(stored.manifest["volcano"].get("number") or UNKNOWN_VOLCANO)
