"""What can be asked of the figures, and what was drawn. Importing this does not import matplotlib."""

import math
from dataclasses import dataclass, field

from ashda.core.errors import InputError, located
from ashda.io.units import quantity


@dataclass(frozen=True)
class Appearance:
    """What is left as None is fitted to the run."""

    extent: tuple[float, float, float, float] | None = None  # west, east, south, north, in degrees
    load_range: tuple[float, float] | None = None  # kg m-2: where the first and the last colour begin
    dpi: int = 100

    def __post_init__(self) -> None:
        if not 40 <= self.dpi <= 400:
            raise InputError(f"--dpi is {self.dpi}. Give a number from 40 to 400.")
        if self.load_range and not 0 < self.load_range[0] < self.load_range[1] < math.inf:
            low, high = (1e3 * load for load in self.load_range)
            raise InputError(f"--range is {low:g} to {high:g} g/m2. Give two positive loads, the lower first.")
        if self.extent:
            west, east, south, north = self.extent
            if not (-90 <= south < north <= 90 and west != east and max(abs(west), abs(east)) <= 720):
                raise InputError(
                    f"--extent is {west:g} {east:g} {south:g} {north:g}. "
                    "Give WEST EAST SOUTH NORTH in degrees, as in 170 -160 45 60."
                )


def typed_load(text: str) -> float:
    """In kg m-2, of one end of --range. A bare number is in g/m2, as the maps are."""
    try:
        return float(text) / 1e3
    except ValueError:
        with located("--range"):
            return quantity(text, "kg/m2")


@dataclass(frozen=True)
class Picture:
    """A figure in `maps/`: one file, or one for each output time."""

    topic: str  # the part of the report that shows it
    title: str
    files: list[str] = field(default_factory=list)
    note: str = ""  # how to read a series of maps, said in the report
