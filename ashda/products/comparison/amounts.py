"""What every run has, scored or not: its settings, its masses, and the size of its cloud and its deposit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ashda.io.times import instant
from ashda.products import wording
from ashda.products.comparison.lineup import Lineup, field_at
from ashda.products.comparison.table import TableLine, TableSection
from ashda.products.edges import MATERIAL_MASS
from ashda.products.files.reading import Stored

MASSES = {"erupted": "Erupted", "airborne": "Airborne", "deposited": "Deposited", "outflow": "Left the grid"}


def facts(lineup: Lineup) -> TableSection:
    names = [run.manifest["name"] for run in lineup.runs]

    def own(run: Stored) -> dict[str, str | None]:
        manifest, grid = run.manifest, run.grid
        top = max((phase["top"] for phase in manifest.get("eruption", [])), default=None)
        return {
            "Name": None if names == lineup.labels else manifest["name"],
            "Volcano": manifest["volcano"]["name"],
            "Highest top in the recipe": None if top is None else f"{top / 1e3:.3g} km",
            "Kind": manifest["kind"] + f" {manifest.get('number')}" * (manifest["kind"] == "forecast"),
            "From, UTC": _moment(run.times[0]),
            "To, UTC": _moment(run.times[-1]),
            "Last analysis, UTC": _moment(
                instant(manifest["analysed"]) if manifest.get("analysed") else max(run.analyses, default=None)
            ),
            "Cells": f"{grid.nx} × {grid.ny} × {grid.nz}",
            "Cell size": " × ".join(dict.fromkeys(f"{step:.3g}°" for step in (grid.dlon, grid.dlat))),
            "Members": str(manifest["members"]),
            "Assimilation": (manifest["method"] or "").upper() or "none",
            "Written by ashda": manifest.get("ashda"),
        }

    found = [own(run) for run in lineup.runs]
    lines = [TableLine(name, [one[name] for one in found]) for name in found[0]]
    lines = [line for line in lines if any(line.values)]
    return TableSection("Runs", [line for line in lines if len(set(line.values)) > 1 or "ashda" not in line.name])


def amounts(lineup: Lineup) -> Iterator[TableSection]:
    arrivals = {run.manifest["arrival"] for run in lineup.runs}
    for species in lineup.species:
        found = [_measured(run, species, lineup.times_of(run), min(arrivals)) for run in lineup.runs]
        end = wording.utc(lineup.times[-1]) if lineup.times else "each run's end"
        notes = [f"Masses and the deposit are at {end}, and count only what the run carries."]
        notes += ["The area takes the lowest of the runs' arrival loads."] * (len(arrivals) > 1)
        if any(run.manifest["method"] for run in lineup.runs):
            notes.append("With assimilation, the erupted mass is as the observations corrected it.")
        lines = _lines(found, min(arrivals))
        if any(any(line.at_least) for line in lines):
            notes.append("≥ marks a cloud that reaches or passes the edge of its grid.")
        yield TableSection(f"Ensemble mean of {wording.substance(species)}", lines, notes)


def _lines(found: Sequence[dict[str, float]], arrival: float) -> list[TableLine]:
    def values(name: str, factor: float) -> list[float | None]:
        return [factor * one[name] if name in one else None for one in found]

    def flags(name: str) -> list[bool]:
        return [bool(one.get(name)) for one in found]

    kg, unit = wording.mass_unit(max(one.get(name, 0) for one in found for name in MASSES) / 50)
    lines = [
        TableLine(title, values(name, 1 / kg), unit, flags("has_left") * (name == "airborne"))
        for name, title in MASSES.items()
    ]
    area = f"Largest area over {wording.number(1e3 * arrival)} g/m²"
    lines.append(TableLine("Peak load", values("load", 1e3), "g/m²"))
    lines.append(TableLine(area, values("area", 1e-9), "1000 km²", flags("is_cut")))
    factor, unit = (1.0, "kg/m²") if max(one.get("deposit", 0) for one in found) >= 10 else (1e3, "g/m²")
    lines.append(TableLine("Peak deposit", values("deposit", factor), unit))
    return [line for line in lines if any(value is not None for value in line.values)]


def _measured(run: Stored, species: str, times: Sequence[float], arrival: float) -> dict[str, float]:
    """SI values, and two flags: mass `has_left` the grid, and the area `is_cut` by its edge."""
    if not run.has(f"{species}_load"):
        return {}
    grid, found = run.grid, {"load": 0.0, "area": 0.0, "is_cut": 0.0}
    for time in times:
        load = np.nan_to_num(field_at(run, species, "load", time))
        over = load >= np.float32(arrival)
        found["load"] = max(found["load"], float(load.max()))
        found["area"] = max(found["area"], float(grid.row_area @ over.sum(axis=1)))
        found["is_cut"] += bool(over[[0, -1]].any() or (not grid.periodic and over[:, [0, -1]].any()))
    if run.has(f"{species}_deposit"):
        found["deposit"] = round(float(np.nan_to_num(field_at(run, species, "deposit", times[-1])).max()), 9)
    for books in run.rows("budget", species=species, time=times[-1]):
        total = sum(books[name] or 0 for name in ("airborne", "deposited", "outflow"))
        # A millionth is the numerical tail of the cloud, and would only fill the table with exponents.
        found |= {name: books[name] * (books[name] > 1e-6 * total) for name in ("airborne", "deposited", "outflow")}
        found["has_left"] = books["outflow"] > MATERIAL_MASS * total
        found["is_cut"] += found["has_left"]
    bounds, emission = run.source("time_bounds"), run.source(f"{species}_emission")
    if bounds is not None and emission is not None:  # as estimated in the end, which the budget's `emitted` is not
        found["erupted"] = float(emission.sum(axis=1) @ (np.minimum(bounds[:, 1], times[-1]) - bounds[:, 0]).clip(0))
    return found


def _moment(time: float | None) -> str | None:
    return None if time is None else wording.utc(time).removesuffix(" UTC")
