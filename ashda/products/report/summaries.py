"""The report's tables, as text."""

from itertools import pairwise
from statistics import fmean

import numpy as np

from ashda.core.grid import Grid
from ashda.io.times import instant
from ashda.products import wording
from ashda.products.doubts import finding
from ashda.products.files.reading import Row, Stored, grouped
from ashda.products.report.table import ReportTable
from ashda.products.skill import text
from ashda.products.skill.means import lacks_long_leads, skill_by_lead
from ashda.products.skill.references import reference_tables
from ashda.products.wording import number, utc

STAGES = {"free": "Free run", "forecast": "Forecast", "prior": "Before the analysis", "analysis": "Analysis"}
METRICS = {
    "rmse": "RMSE",
    "spread": "Spread",
    "bias": "Bias",
    "crps": "CRPS",
    "pod": "POD",
    "far": "FAR",
    "fms": "FMS",
    "brier": "Brier",
    "reliability": "Reliability",
    "within_factor_3": "Within a factor of 3",
}
BOOKS = ("emitted", "assimilated", "airborne", "deposited", "outflow", "decayed", "trimmed")
NOTABLE_LOSS = 1e-3  # of a species' mass: less that left a smaller grid goes unsaid


def facts(stored: Stored) -> list[tuple[str, str]]:
    manifest, grid, volcano = stored.manifest, stored.grid, stored.manifest["volcano"]
    position = wording.position(volcano["lon"], volcano["lat"], 3)
    cell = f"{grid.dlon:.3g}° × {grid.dlat:.3g}° × {grid.dz:.0f} m"
    return [
        ("Vent", f"{position}, {volcano['elevation']:.0f} m"),
        ("Period", f"{utc(stored.times[0])} to {utc(stored.times[-1])}"),
        ("Grid", f"{grid.nx} × {grid.ny} × {grid.nz} cells of {cell}"),
        ("Species", ", ".join(map(wording.substance, manifest["species"]))),
        ("Members", str(manifest["members"])),
        ("Assimilation", manifest["method"].upper() if manifest["method"] else "none"),
        *(
            (f"{one['kind'].capitalize()} {one['name']}", f"From the package {one['package']} {one['version']}")
            for one in manifest.get("plugins", [])
        ),
    ]


def gaps(stored: Stored) -> list[str]:
    """What a run that has grown did not model. A forecast says only what it still lacks for that."""
    manifest, sentences = stored.manifest, []
    for then, later in pairwise([*manifest.get("earlier", []), manifest]):
        until, grid, next_grid = instant(then["until"]), Grid(**then["grid"]), Grid(**later["grid"])
        lost = [
            f"{wording.mass(kg)} of {wording.substance(name)}"
            for name, kg in then["outflow"].items()
            if kg > NOTABLE_LOSS * then["entered"][name] > 0
        ]
        has_grown = (grid.nx, grid.ny, grid.nz) != (next_grid.nx, next_grid.ny, next_grid.nz)
        if has_grown and (lost or manifest["kind"] != "forecast"):
            keys = wording.grid_keys(grid, near=stored.grid.west)
            sentences.append(
                f"Up to {utc(until)} the grid was lon {keys['lon']}, lat {keys['lat']}, to {keys['top']}. Beyond that, "
                "nothing was modelled: zero there means unknown, not clear."
                + f" What had left the grid by then, {' and '.join(lost)}, is not brought back."
                * bool(lost)
            )
        for name in (name for name in later["species"] if name not in then["species"]):
            missed = _erupts_before(stored, name, until)
            if missed or (until > instant(manifest["start"]) and manifest["kind"] != "forecast"):
                sentences.append(
                    f"Up to {utc(until)} the run had no {wording.substance(name)}: zero then means unknown, not clear."
                    + " What had erupted of it by then is missing later too." * missed
                )
    return sentences


def _erupts_before(stored: Stored, species: str, time: float) -> bool:
    """By the recipe."""
    bounds, emission = stored.source("time_bounds"), stored.source(f"{species}_emission_prior")
    return bounds is not None and emission is not None and bool(emission[bounds[:, 0] < time].any())


def scores(stored: Stored) -> list[ReportTable]:
    return reference_tables(stored) + _by_lead(stored) + _mean_scores(stored)


def _by_lead(stored: Stored) -> list[ReportTable]:
    tables, skills = [], skill_by_lead(stored)
    for skill in skills:
        header, *lines = text.cells(skill)
        notes = [" ".join([*text.notes(skill), text.explanation(skill)])]
        notes += [text.LONGER_LEADS] * (skill is skills[-1] and lacks_long_leads(stored))
        tables.append(ReportTable(text.caption(skill, stored.manifest), header, lines, notes=tuple(notes), opens=True))
    return tables


def _mean_scores(stored: Stored) -> list[ReportTable]:
    """Means over time. Where there are analyses, only their times count, so that the stages compare."""
    tables = []
    for (species, variable, against, source), rows in grouped(
        stored.rows("scores"), "species", "variable", "against", "source"
    ).items():
        if times := {row["time"] for row in rows if row["stage"] == "analysis"}:
            rows = [row for row in rows if row["time"] in times or row["stage"] == "forecast"]
        factor, unit = wording.shown_unit(rows)
        if (variable, against) == ("deposit", "truth") and not any(
            row["metric"] == "rmse" and factor * (row["value"] or 0) > 1e-4 for row in rows
        ):
            continue
        columns = sorted(grouped(rows, "metric", "threshold", "units"), key=lambda key: (key[1] or 0, key[2] == "1"))
        header = [
            METRICS.get(metric, metric)
            + (f" at {number(factor * threshold)} {unit}" if threshold else "" if units == "1" else f", {unit}")
            for metric, threshold, units in columns
        ]
        lines = []
        for label, own in _by_stage(rows):
            values = grouped([row for row in own if row["value"] is not None], "metric", "threshold", "units")
            means = [
                fmean(row["value"] for row in values[key]) * (1 if key[2] == "1" else factor) if key in values else None
                for key in columns
            ]
            lines.append([label, str(len({row["time"] for row in own})), *map(number, means)])
        what = f"{wording.substance(species)} {variable}"
        caption = f"Mean scores of {what} against {wording.compared_with(against, source)}"
        tables.append(ReportTable(caption, ["Stage", "Times", *header], lines))
    return tables


def source(stored: Stored) -> list[ReportTable]:
    versions = (
        {"_prior": "Before assimilation", "": "Estimated"} if stored.manifest["method"] else {"": "As in the recipe"}
    )
    lines = []
    for species in stored.manifest["species"]:
        for suffix, label in (versions | {"_truth": "Synthetic truth"}).items():
            if (masses := stored.source(f"{species}_erupted{suffix}")) is not None:
                spread = np.percentile(masses, [10, 50, 90])
                lines.append([wording.substance(species), label, *map(wording.mass, (masses.mean(), *spread))])
    header = ["Species", "Eruption", "Mean", "10 %", "Median", "90 %"]
    return [ReportTable("Erupted mass in the modelled bins", header, lines, 2)] * bool(lines) + _surprises(stored)


def _surprises(stored: Stored) -> list[ReportTable]:
    lines = []
    for row in stored.rows("surprises"):
        what = [utc(row["time"]), row["source"], wording.position(row["lon"], row["lat"], 1), row["fate"]]
        tops = f"{row['top_p10'] / 1e3:.1f} to {row['top_p90'] / 1e3:.1f}" if row["top_p10"] else "–"
        rate = wording.rate(row["species"], row["rate"]) if row["rate"] else "–"
        lines.append([*what, f"{row['cells']:.0f}", wording.mass(row["mass"]), tops, rate])
    header = ["Time", "Seen by", "Where", "Fate", "Cells", "Mass", "Top, km (10 to 90 %)", "Source restarts at"]
    return [ReportTable("Observed clouds that the members lacked", header, lines, 4)] * bool(lines)


def budget(stored: Stored) -> list[ReportTable]:
    last = [rows[-1] for rows in grouped(stored.rows("budget"), "species").values()]
    if not last:
        return []
    lines = []
    for row in last:
        masses = [row[name] or 0.0 for name in BOOKS]
        imbalance = abs(sum(masses[:2]) - sum(masses[2:])) / (max(map(abs, masses)) or 1)
        lines.append([wording.substance(row["species"]), *map(wording.mass, masses), number(imbalance)])
    header = ["Species", "Emitted", "Added by analyses", *map(str.capitalize, BOOKS[2:]), "Relative imbalance"]
    return [ReportTable(f"Ensemble mean, up to {utc(last[0]['time'])}", header, lines)]


def observations(stored: Stored) -> list[ReportTable]:
    lines = [[utc(row["seen"]), row["source"], finding(row), row["fate"]] for row in stored.rows("doubts")]
    header = ["Observed", "By", "What it shows", "Fate"]
    return [ReportTable("Doubted or unexplained", header, lines, 4)] * bool(lines) + _counts(stored)


def _counts(stored: Stored) -> list[ReportTable]:
    tables = []
    for (name, species), rows in grouped(stored.rows("counts"), "source", "species").items():
        columns = [key for key, own in grouped(rows, "unit", "fate").items() if any(row["count"] for row in own)]
        columns.sort(key=lambda key: key[0] != "pixels")
        lines = []
        for label, own in [*((utc(t), at) for (t,), at in grouped(rows, "time").items()), ("All", rows)]:
            by_fate = grouped(own, "unit", "fate")
            totals = (sum(row["count"] for row in by_fate.get(key, [])) for key in columns)
            lines.append([label, *(f"{total:,.0f}" for total in totals)])
        header = ["Time", *(f"{unit.capitalize()}: {fate}" for unit, fate in columns)]
        tables.append(ReportTable(f"{name} ({wording.substance(species)})", header, lines))
    return tables


def _by_stage(rows: list[Row]) -> list[tuple[str, list[Row]]]:
    """Forecasts are told apart by their lead, in whole hours."""
    found: dict[tuple[int, int], list[Row]] = {}
    for row in rows:
        ahead = row["stage"] == "forecast" and row["issued"] is not None
        lead = round((row["time"] - row["issued"]) / 3600) if ahead else 0
        found.setdefault((list(STAGES).index(row["stage"]), -lead), []).append(row)
    names = list(STAGES.values())
    return [(names[stage] + f", {-lead} h ahead" * bool(lead), own) for (stage, lead), own in sorted(found.items())]
