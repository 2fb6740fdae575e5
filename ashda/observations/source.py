"""What a recipe says about a set of observation files, and what reading them gives."""

from dataclasses import dataclass

import numpy as np

from ashda.errors import InputError
from ashda.units import counts_molecules


@dataclass(frozen=True)
class Source:
    """`variable`, `time` and `units` override the files. `missing` says what a fill value means."""

    species: str  # the substance: "so2" or "ash"
    kind: str  # "column", "concentration" or "deposit"
    variable: str | None = None
    time: float | None = None
    units: str | None = None
    missing: str = "unknown"  # or "clear"
    columns: tuple[str, ...] | None = None  # of a table with no header
    min_quality: float | None = None

    def check_units(self, units: str) -> None:
        if self.species != "so2" and counts_molecules(units):
            raise InputError(f"units {units!r} measure a gas, not {self.species}; check `species:` and `units:`")


@dataclass(frozen=True)
class Cells:
    """Observations on the grid, as 1-D arrays of one length; NaN where the product does not say."""

    column: np.ndarray  # the grid column
    lon: np.ndarray
    lat: np.ndarray
    value: np.ndarray  # kg/m2 or kg/m3
    error: np.ndarray  # the product's own standard deviation
    top: np.ndarray  # of the cloud, m
    thickness: np.ndarray  # of the cloud, m
    height: np.ndarray  # of a concentration, m
    cutoff: np.ndarray  # the largest diameter measured, m; inf if not said
    counts: dict[str, int]  # pixels or measurements: "read" is the sum of "used" and each reason for dropping
