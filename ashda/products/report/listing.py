"""The report's lists of a folder's files, and of an operational run's forecasts."""

from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.times import instant
from ashda.products import wording
from ashda.products.files.metadata import read_manifest
from ashda.products.freshness import newest

FILES = {
    "impacts.csv": "For each place, hazard and threshold: the chance, the times, the levels, the peak and the dose.",
    "aviation/advisory.txt": "A draft volcanic ash advisory, as ICAO text.",
    "aviation/advisory.xml": "The same draft advisory in IWXXM.",
    "aviation/hazards.geojson": "Areas over each concentration threshold, by time and flight level, for a GIS.",
    "aviation/hazards.kml": "The areas over each concentration threshold, with a time slider, for Google Earth.",
    "aviation/qva.xml": "The ensemble mean's areas over each threshold, as QVA information in IWXXM.",
    "aviation/qva_concentration.nc": "Ash concentration by time and flight level, as QVA-style NetCDF.",
    "aviation/qva_probability.nc": "The probability of each threshold by time and flight level, as QVA-style NetCDF.",
    "geotiff/*_load*.tif": "The column load in g/m², with a band for each time.",
    "geotiff/*_deposit.tif": "The deposit at the end, in kg/m².",
    "geotiff/ash_concentration*.tif": "Ash concentration in mg/m³, with a band for each time and flight level.",
    "geotiff/ash_probability_*.tif": "The percent of members at a threshold in mg/m³, by time and flight level.",
    "places.csv": "Load, concentration and deposit at each place, at each output time.",
    "fields.nc": "All maps, as NetCDF in SI units.",
    "member_levels.nc": "Each member's ash by flight level, for ashda route.",
    "maps/*.gif": "The maps of load, animated.",
    "source.csv": "The eruption's rate, top and total by the hour, with their ranges.",
    "source.nc": "The emission by hour, height and member.",
    "doubts.csv": "The observations that were doubted, or not explained.",
    "surprises.csv": "The observed clouds that the members lacked.",
    "scores.csv": "Scores against the observations, or the synthetic truth.",
    "verification.csv": "Scores of the forecasts, beside those of persistence, of no ash, and of the centre.",
    "points.csv": "Measurements at points, beside the model's values.",
    "counts.csv": "What became of the observations of each time.",
    "ranks.csv": "Rank histograms of the detections.",
    "budget.csv": "Where the mass went.",
    "members.csv": "Each member's parameters, as drawn.",
    "estimates.csv": "Each member's parameters, after each analysis.",
    "recipe.yaml": "The recipe as it was run.",
    "ashda.log": "What was done, and every warning.",
}


def files_in(folder: Path) -> list[tuple[str, str]]:
    """Each with what it holds. A table with no rows is left out."""
    return [
        (path.relative_to(folder).as_posix(), meaning)
        for pattern, meaning in FILES.items()
        for path in sorted(folder.glob(pattern))
        if not _is_empty(path)
    ]


def _is_empty(path: Path) -> bool:
    with path.open("rb") as file:
        return not (file.readline() and (path.suffix != ".csv" or file.readline()))


def issues_of(folder: Path) -> list[dict[str, str]]:
    """The newest first. A forecast that is damaged or half cleared away is left out."""
    found = []
    for path in (folder / "forecasts").glob("[0-9]*"):
        try:
            manifest = read_manifest(path)
        except InputError:
            continue
        seen = newest(manifest)
        found.append(
            {"link": f"forecasts/{path.name}/report.html", "number": manifest["number"]}
            | {key: wording.utc(instant(manifest[key])) if key in manifest else "–" for key in ("issued", "until")}
            | {"observed": wording.utc(seen.time) if seen else "none"}
        )
    return sorted(found, key=lambda one: (one["number"], one["link"]), reverse=True)
