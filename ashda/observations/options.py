"""What a recipe says about a set of observation files."""

from dataclasses import dataclass

from ashda.core.errors import InputError
from ashda.io.plugins import Plugin
from ashda.io.units import counts_molecules


@dataclass(frozen=True)
class ReadOptions:
    """`variable`, `time` and `units` override the files. `missing` says what a fill value means."""

    species: str  # the substance: "so2" or "ash"
    kind: str  # as the recipe's key has it
    variable: str | None = None
    time: float | None = None
    units: str | None = None
    missing: str | None = None  # "unknown" or "clear"; None for what is usual in the product
    columns: tuple[str, ...] | None = None  # of a table with no header
    min_quality: float | None = None
    vent: tuple[float, float, float] | None = None  # longitude, latitude and m, to tell notices of other volcanoes
    utm_zone: int | None = None  # None for the vent's
    bulk_density: float | None = None  # kg m-3, of a deposit that is given as a thickness; None for the usual one
    end: float | None = None  # of the run, which is the time of a deposit that states none
    exercise: bool = False  # notices that are marked as tests or exercises count
    reader: Plugin | None = None

    def check_units(self, units: str) -> None:
        if self.species != "so2" and counts_molecules(units):
            raise InputError(f"units {units!r} measure a gas, not {self.species}; check `species:` and `units:`")
