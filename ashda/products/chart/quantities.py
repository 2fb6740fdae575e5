"""What the briefing's map can show of a run, and how each is read, named and coloured."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from ashda.core.hazards import ASHFALL, BULK_DENSITY, CLOUD_TOP_CONCENTRATION, LEVEL_EDGES, THRESHOLDS
from ashda.products import wording
from ashda.products.chart.coding import codes
from ashda.products.files.reading import GridWindow, Stored
from ashda.products.maps import scales
from ashda.products.maps.clouds import hours_after_start
from ashda.products.maps.scales import CONTAMINATION, Scale
from ashda.products.wording import number

Values = tuple[np.ndarray, GridWindow]
"""(levels, rows, columns) in the unit that is shown, and where they lie."""

LEVELS = [wording.level_name(*edges) for edges in pairwise(LEVEL_EDGES)]
ABOVE = f"above FL{LEVEL_EDGES[-1]:.0f}"
CHANCE = Scale("Chance, %:", (1e-6, 10, 30, 50, 70, 90), 100, ("RdPu", 0.2, 0.85))
FAINT = 0.01  # of a scale's first edge: less is not kept


@dataclass(frozen=True)
class Quantity:
    label: str
    coding: str
    scale: Scale
    nothing: str  # begins the sentence for a map that has no colour
    at: Callable[[int], Values] | None = None  # by output time
    whole: Callable[[], Values] | None = None  # of the whole period
    unit: str = ""
    none: str = ""  # is said of a cell that has no value
    species: str = ""
    levels: tuple[str, ...] = ()
    note: str = ""  # on the whole period
    hint: str = ""  # follows the sentence on nothing

    def described(self) -> dict[str, Any]:
        edges = np.array(self.scale.edges, float) / (self.scale.factor if self.coding != "amount" else 1)
        ticks = [">0" if edge == CHANCE.edges[0] else number(edge) for edge in self.scale.edges]
        key = zip(codes(edges, self.coding).tolist(), self.scale.colours[:, :3].tolist(), ticks, strict=True)
        said = ("label", "coding", "nothing", "unit", "none", "species", "levels", "note", "hint")
        return {name: getattr(self, name) for name in said} | {
            "legend": self.scale.label,
            "everyLevel": "worst of all levels" if ABOVE in self.levels else "worst level to FL600",
            "key": [{"code": code, "colour": colour, "label": label} for code, colour, label in key],
        }


def quantities_of(stored: Stored) -> list[Quantity]:
    """The first is what the map opens with."""
    read = _Reader(stored)
    found = list(_by_level(stored, read)) if stored.has("ash_level_concentration") else []
    for species in stored.manifest["species"]:
        found += [replace(one, species=species) for part in (_cloud, _ashfall) for one in part(stored, read, species)]
    return found


class _Reader:
    def __init__(self, stored: Stored) -> None:
        self.stored, self.everywhere = stored, GridWindow(0, stored.grid.nx, 0, stored.grid.ny)
        self.cloud = cache(self._cloud)

    def flat(self, name: str, at: tuple = (), factor: float = 1.0, least: float = 0.0) -> Values:
        values = np.float32(factor) * self.stored.read(name, at)[None]
        return np.where(values >= least, values, np.nan), self.everywhere

    def levels(
        self, name: str, at: tuple, above: str | None, times: range, factor: float = 1.0, least: float = 0.0
    ) -> Values:
        """With a last level for what is above FL600: the most of these output times."""
        window = self.cloud(times[0]) if len(times) == 1 else self.everywhere
        values = self.stored.read(name, at, window)
        if above:
            higher = np.max([self.stored.read(above, (t,), window) for t in times], axis=0)
            values = np.concatenate([values, higher[None]])
        return factor * values * (factor * values >= least), window

    def _cloud(self, t: int) -> GridWindow:
        names = [
            f"{species}_load{end}" for species in self.stored.manifest["species"] for end in ("", "_deterministic")
        ]
        cloudy = np.any([self.stored.read(name, (t,)) > 0 for name in names if self.stored.has(name)], axis=0)
        j, i = np.flatnonzero(cloudy.any(axis=1)).tolist(), np.flatnonzero(cloudy.any(axis=0)).tolist()
        return GridWindow(i[0], i[-1] + 1, j[0], j[-1] + 1) if i else GridWindow(0, 0, 0, 0)


def _by_level(stored: Stored, read: _Reader) -> Iterator[Quantity]:
    every, has_peaks = range(len(stored.times)), stored.has("ash_level_peak")
    has_above = stored.has("ash_level_above") and bool(stored.read("ash_level_above").any())
    is_above = " There is ash above FL600." * (has_above and bool(stored.read("ash_level_above_probability").any()))
    is_above = is_above if stored.has("ash_level_above") else " Ash above FL600 is not shown."

    def layered(
        name: str, peak: str | None, index: tuple, above: str | None, factor: float, least: float
    ) -> dict[str, Any]:
        above = above if has_above else None
        return {
            "at": lambda t: read.levels(name, (*index, t), above, range(t, t + 1), factor, least),
            "whole": (lambda: read.levels(peak, index, above, every, factor, least)) if peak and has_peaks else None,
            "levels": (*LEVELS, *[ABOVE] * bool(above)),
            "note": "at any time" + "; above FL600, at the outputs" * bool(above),
        }

    for n, threshold in enumerate(CONTAMINATION.edges):
        above = None if n else "ash_level_above_probability"
        yield Quantity(
            f"Chance of ash ≥ {threshold:g} mg/m³",
            "percent",
            CHANCE,
            f"No member reaches {threshold:g} mg/m³",
            hint="" if above and has_above else is_above,
            **layered("ash_level_probability", "ash_level_peak_probability", (n,), above, 1.0, 0.0),
        )
    least, scale = 1e6 * FAINT * THRESHOLDS[0], replace(CONTAMINATION, label="From mg/m³:")
    for which, name, peak, above in (
        ("ensemble mean", "ash_level_concentration", "ash_level_peak", "ash_level_above"),
        ("probability-matched mean", "ash_level_matched", None, None),
        ("deterministic run", "ash_level_deterministic", None, None),
    ):
        if stored.has(name):
            yield Quantity(
                f"Ash concentration, {which}",
                "amount",
                scale,
                f"The {which} nowhere reaches {scale.edges[0]:g} mg/m³",
                unit="mg/m³",
                none=f"under {least:g} mg/m³",
                hint=" Single members may: see the chances." + is_above * (not above),
                **layered(name, peak, (), above, 1e6, least),
            )


def _cloud(stored: Stored, read: _Reader, species: str) -> Iterator[Quantity]:
    what, arrival = wording.substance(species), 1e3 * stored.manifest["arrival"]
    cloud = f"{what} ≥ {number(arrival)} g/m²"
    if stored.has(f"{species}_arrival_probability"):
        none = f"No member reaches {number(arrival)} g/m²"
        yield Quantity(
            f"Chance of {cloud} overhead",
            "percent",
            CHANCE,
            none,
            whole=lambda: read.flat(f"{species}_arrival_probability"),
            note="" if "written" in stored.manifest else "at the output times alone",  # as the first release had it
        )
        yield from _times(stored, read, f"{species}_arrival", f"arrival of {cloud}", f"reach {number(arrival)} g/m²")
    low = min(0.1, scales.round_down(arrival))
    scale = Scale("From g/m²:", scales.logarithmic(low, 1000 * low), 1e3)
    ranks = stored.read("percentile").tolist() if stored.has(f"{species}_load_percentile") else []
    for which, name, index in [
        ("ensemble mean", "load", ()),
        *((f"percentile {r:g}", "load_percentile", (n,)) for n, r in enumerate(ranks)),
    ]:
        yield Quantity(
            f"Load of {what}, {which}",
            "amount",
            scale,
            f"The {which} nowhere reaches {number(low)} g/m²",
            lambda t, name=name, index=index: read.flat(f"{species}_{name}", (*index, t), 1e3, FAINT * low),  # type: ignore[misc]
            unit="g/m²",
            none=f"under {number(FAINT * low)} g/m²",
        )
    if stored.has(f"{species}_cloud_top"):
        scale = Scale(
            "From km above sea level:",
            (0.1, *scales.linear(0, stored.grid.top / 1e3 - 0.01, (1, 2, 4))[1:]),
            1e-3,
            scales.HEIGHT,
        )
        faint = f"{CLOUD_TOP_CONCENTRATION * 1e9:g} µg/m³"
        yield Quantity(
            f"Top of the {what} cloud",
            "amount",
            scale,
            f"The ensemble mean nowhere reaches {faint}",
            lambda t: read.flat(f"{species}_cloud_top", (t,), 1e-3),
            unit="km",
            none=f"no layer has {faint}",
        )


def _ashfall(stored: Stored, read: _Reader, species: str) -> Iterator[Quantity]:
    if not stored.has(name := f"{species}_ashfall_probability"):
        return
    what, last = "ashfall" + f" of {species}" * (species != "ash"), len(stored.times) - 1
    scale = Scale("From mm:", scales.logarithmic(1e3 * ASHFALL[0], 1e3 * ASHFALL[-1]), 1e3)
    least = FAINT * scale.edges[0]

    def by_time(field: str, index: tuple, factor: float = 1.0, least: float = 0.0) -> dict[str, Any]:
        def at(t: int) -> Values:
            return read.flat(field, (*index, t), factor, least)

        return {"at": at, "whole": lambda: at(last), "note": "all that has fallen by the end"}

    yield Quantity(
        f"Thickness of {what}, ensemble mean",
        "amount",
        scale,
        f"The ensemble mean nowhere reaches {number(scale.edges[0])} mm",
        unit="mm",
        none=f"under {number(least)} mm",
        **by_time(f"{species}_deposit", (), 1e3 / BULK_DENSITY, least),
    )
    for n, mm in enumerate(number(1e3 * thickness) for thickness in ASHFALL):
        yield Quantity(
            f"Chance of {what} ≥ {mm} mm", "percent", CHANCE, f"No member reaches {mm} mm", **by_time(name, (n,))
        )
    yield from _times(stored, read, f"{species}_ashfall", f"start of {what}", f"reach {number(scale.edges[0])} mm")


def _times(stored: Stored, read: _Reader, prefix: str, what: str, reach: str) -> Iterator[Quantity]:
    last, scale = stored.times[-1], hours_after_start(stored)
    scale = replace(scale, label=f"{scale.label}, from:")
    for word, name, who in (("Earliest", "earliest", "No members"), ("Likely", "median", "Under half the members")):
        if stored.has(f"{prefix}_{name}"):
            yield Quantity(
                f"{word} {what}",
                "time",
                scale,
                f"{who} {reach}",
                whole=lambda name=name: read.flat(f"{prefix}_{name}"),  # type: ignore[misc]
                none=f"not by {wording.clock(last)}" + ", in half the members" * (name == "median"),
            )
