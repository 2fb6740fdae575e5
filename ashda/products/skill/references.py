"""A run's forecasts beside those that need no model, and the centre's: `verification.csv` as tables by lead."""

from statistics import fmean

from ashda.products import wording
from ashda.products.files.reading import Row, Stored, grouped
from ashda.products.report.table import ReportTable
from ashda.products.skill.leads import Case, by_lead, label

FORECASTERS = {"ashda": "ashda", "centre": "Centre", "persistence": "Persistence", "none": "No ash"}
SHOWN = {"outline": ("pod", "fms"), "load": ("rmse", "fms"), "deposit": ("rmse", "within_factor_3")}
NAMES = {"pod": "POD", "fms": "FMS", "rmse": "RMSE in g/m²", "within_factor_3": "the share within a factor of 3"}
MEANINGS = {
    "outline": "POD is the share of the later outline that the polygons of the nearest advisory hour hold, and FMS "
    "their overlap with it; 1 is best.",
    "load": "FMS is the overlap at {threshold} g/m²; 1 is best.",
    "deposit": "",
}


def reference_tables(stored: Stored) -> list[ReportTable]:
    tables = []
    for (species, variable, source), rows in grouped(
        stored.rows("verification"), "species", "variable", "source"
    ).items():
        threshold = min((row["threshold"] for row in rows if row["threshold"] is not None), default=None)
        shown = [row for row in rows if row["metric"] in SHOWN[variable] and row["threshold"] in (None, threshold)]
        cases = {Case(*key): own for key, own in grouped(shown, "time", "issued").items()}
        names = [name for name in FORECASTERS if any(row["forecaster"] == name for row in rows)]
        lines = [_line([cases[case] for case in group], group, names, SHOWN[variable]) for group in by_lead(cases)]
        notes = [MEANINGS[variable].format(threshold=wording.number(1e3 * (threshold or 0)))]
        notes.append("Persistence leaves the last observation where it was." * ("persistence" in names))
        notes.append(
            "In brackets: the cases, where there are fewer." * any("(" in cell for line in lines for cell in line)
        )
        synthetic = "synthetic " * ("observations" in stored.manifest["synthetic"] and "synthetic" not in source)
        caption = f"Forecasts of {wording.substance(species)} against {synthetic}{source}: "
        caption += " / ".join(NAMES[metric] for metric in SHOWN[variable])
        header = ["Lead", *(FORECASTERS[name] for name in names), "Cases"]
        note = " ".join(filter(None, [*notes, _unconfirmed(rows)]))
        tables.append(ReportTable(caption, header, lines, notes=(note,), opens=True))
    return tables


def _line(by_case: list[list[Row]], cases: list[Case], names: list[str], metrics: tuple[str, ...]) -> list[str]:
    values, cells = grouped((row for rows in by_case for row in rows), "forecaster", "metric"), []
    for name in names:
        own = [[row["value"] for row in values.get((name, metric), [])] for metric in metrics]
        means = (
            "–" if not some else wording.number(1e3 * fmean(some)) if metric == "rmse" else f"{fmean(some):.2f}"
            for metric, some in zip(metrics, own, strict=True)
        )
        cells.append(" / ".join(means) + f" ({len(own[0])})" * (len(own[0]) < len(cases)) if own[0] else "–")
    return [label([case.lead for case in cases]), *cells, str(len(cases))]


def _unconfirmed(rows: list[Row]) -> str:
    found = grouped(
        (row for row in rows if row["metric"] == "unconfirmed" and row["forecaster"] != "none"), "forecaster"
    )
    counts = [f"{name} {sum(row['value'] for row in own):.0f} of {len(own)}" for (name,), own in found.items()]
    return f"Ash was drawn, and then none was identified: {', '.join(counts)}." if counts else ""
