"""What a reader of gridded weather hands over: where each field is, and how to get its values."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ashda.io import unpack
from ashda.io.plugins import Plugin
from ashda.weather.gridded.mesh import Mesh

Vertical = Literal["surface", "pressure", "hybrid", "model"]

UPPER_AIR = ("u", "v", "w", "temperature", "height", "humidity")
SURFACE = ("terrain", "surface_pressure", "boundary_layer", "friction_velocity", "u10", "v10", "heat_flux", "rain")
"""With UPPER_AIR, the keys of `weather.variables`. Entries also hold `omega` and `pressure`."""


@dataclass(frozen=True, slots=True)
class WeatherFile:
    """A file on disk, or one member of an archive."""

    origin: Path
    member: int
    name: str  # for messages
    reader: Plugin | None = None

    @property
    def path(self) -> Path:
        """The plain file. An unpacked copy may be removed to make room, so ask each time."""
        return unpack.members(self.origin, self.reader)[self.member]


@dataclass(frozen=True, slots=True)
class Entry:
    """One quantity at one time, on one or more levels. Nothing is decoded until `read` is called."""

    quantity: str
    time: float | None  # None where the field holds at all times
    mesh: Mesh
    read: Callable[[slice], np.ndarray]  # rows -> (levels, rows, columns), float32, SI, NaN where missing
    file: str  # for messages
    vertical: Vertical = "surface"
    levels: tuple[float, ...] = (0.0,)  # Pa; or hybrid levels, numbered downwards; or model levels, upwards
    run: float = -np.inf  # the forecast's reference time
    member: int | None = None
    since: float | None = None  # where the field is a total over time: when the sum began
    coefficients: tuple[tuple[float, float], ...] = ()  # of u: each hybrid level lies at a + b ps, in Pa
    note: str = ""  # an assumption that the reader had to make
    is_mean: bool = False  # of an ensemble; it is no member, and has no number
    along_grid: bool = False  # of u and v: they follow the mesh's x and y, not east and north


def name_files(files: list[str]) -> str:
    """Some files, for messages."""
    first, *others = sorted(set(files))
    return f"{first} and {len(others)} more" if len(others) > 1 else " and ".join([first, *others])


def name_levels(levels: Collection[float], vertical: Vertical) -> str:
    """Some levels, for messages."""
    scale, form = (100.0, "{} hPa") if vertical == "pressure" else (1.0, "level {}")
    names = [f"{abs(level) / scale:g}" for level in sorted(levels, reverse=True)]
    return form.format(", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]]))
