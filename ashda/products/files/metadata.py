"""The one owner of names, units and attributes in what ashda stores."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ashda import __version__
from ashda.core.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "run.json"
LATEST = "latest"  # in an operational run's folder, its newest forecast
TIME_UNITS = "seconds since 1970-01-01 00:00:00"

SUBSTANCES = {"ash": "volcanic_ash", "so2": "sulfur_dioxide"}

_LEARNED = "what the filter adds to the weather's wind, ensemble mean, averaged over the cloud's heights by mass"

# By what follows the species in a name: units, meaning, dimensions between time and lat, and the value elsewhere.
FIELDS: dict[str, tuple[str, str, tuple[str, ...], float]] = {
    "load": ("kg m-2", "column load, ensemble mean", (), 0),
    "load_spread": ("kg m-2", "column load, ensemble standard deviation", (), 0),
    "load_prior": ("kg m-2", "column load before the analysis, ensemble mean", (), 0),
    "load_free": ("kg m-2", "column load without assimilation, ensemble mean", (), 0),
    "load_truth": ("kg m-2", "column load of the synthetic truth", (), 0),
    "load_deterministic": ("kg m-2", "column load of one run from the analysis mean", (), 0),
    "load_observed": ("kg m-2", "observed column load; zero is clear sky, and missing is unseen", (), np.nan),
    "load_unreached": ("kg m-2", "observed column load that no member reached", (), 0),
    "outline": ("1", "observed outline: 1 is inside, 0 is outside, and missing is unseen", (), np.nan),
    "doubted": ("1", "1 where the observation was doubted, and not taken as it came", (), 0),
    "load_percentile": ("kg m-2", "percentile of the members' column loads", ("percentile",), 0),
    "load_member": ("kg m-2", "column load of each member", ("member",), 0),
    "deposit_member": ("kg m-2", "ground deposit of each member", ("member",), 0),
    "deposit": ("kg m-2", "ground deposit, ensemble mean", (), 0),
    "cloud_top": ("m", "highest layer with 50 ug m-3 in the ensemble mean, above sea level", (), np.nan),
    "concentration": ("kg m-3", "concentration, ensemble mean", ("altitude",), 0),
    "section": ("kg m-3", "largest ensemble-mean concentration along each meridian", (), 0),
    "level_concentration": ("kg m-3", "concentration by flight level, ensemble mean", ("flight_level",), 0),
    "level_matched": ("kg m-3", "concentration by flight level, probability-matched mean", ("flight_level",), 0),
    "level_deterministic": ("kg m-3", "concentration by flight level, from the analysis mean", ("flight_level",), 0),
    "level_probability": ("1", "chance of the threshold or more", ("threshold", "flight_level"), 0),
    "level_above": ("kg m-3", "highest concentration of any layer above FL600, ensemble mean", (), 0),
    "level_above_probability": ("1", "share of members at or over the lowest threshold above FL600", (), 0),
    "level_above_top": ("hft", "flight level above FL600 up to which any member has the lowest threshold", (), np.nan),
    "discernible_probability": ("1", "share of members with 0.2 g m-2, or with 0.2 mg m-3 at any height", (), 0),
    "discernible_top": ("hft", "flight level that discernible ash reaches in a tenth of the members", (), np.nan),
    "level_thickness": ("m", "geometric thickness of the flight-level layer", ("flight_level",), np.nan),
    "level_wind_u": ("m s-1", "carrying wind by flight level, eastward, uncorrected", ("flight_level",), np.nan),
    "level_wind_v": ("m s-1", "carrying wind by flight level, northward, uncorrected", ("flight_level",), np.nan),
    "level_above_wind_u": ("m s-1", "carrying wind above FL600, eastward, uncorrected, averaged by mass", (), np.nan),
    "level_above_wind_v": ("m s-1", "carrying wind above FL600, northward, uncorrected, averaged by mass", (), np.nan),
    "arrival_earliest": ("s", "time from the first output until any member has arrived", (), np.nan),
    "arrival_median": ("s", "time from the first output until half the members have arrived", (), np.nan),
    "arrival_probability": ("1", "share of members that arrive at any time", (), 0),
    "ashfall_probability": ("1", "share of members with this thickness of ashfall or more", ("thickness",), 0),
    "ashfall_earliest": ("s", "time from the first output until ashfall has begun in any member", (), np.nan),
    "ashfall_median": ("s", "time from the first output until ashfall has begun in half the members", (), np.nan),
    "level_peak": ("kg m-3", "highest short-time mean of the whole period, ensemble mean", ("flight_level",), 0),
    "level_peak_probability": ("1", "chance of ever reaching the threshold", ("threshold", "flight_level"), 0),
    # These two follow "wind", and belong to no species, even if one has that name.
    "correction_u": ("m s-1", f"correction, eastward: {_LEARNED}", (), 0),
    "correction_v": ("m s-1", f"correction, northward: {_LEARNED}", (), 0),
}

TABLES = {
    "scores": "time species stage against metric value variable source threshold issued units count",
    "budget": "time species emitted assimilated airborne deposited outflow decayed trimmed inserted truncated",
    "counts": "time source species unit fate count",
    "ranks": "time species stage against source issued rank count",
    "points": "time source species kind against lon lat height cutoff observed error free prior analysis",
    "places": "time place lon lat species load load_p10 load_p50 load_p90 probability deposit concentration "
    "peak_load peak_concentration load_units deposit_units concentration_units",
    "impacts": "place lon lat species hazard threshold units probability earliest median clear covered level_bottom "
    "level_top peak_p50 peak_p90 peak_max dose_p50 dose_p90 remark",
    "surprises": "time source species fate lon lat cells mass share top_p10 top_p90 rate",
    "doubts": "time source species reason fate seen lon lat cells mass share value repeats",
    "source": "start end species",
    "verification": "issued time source species variable forecaster metric threshold value units",
    "estimates": "time member",
    "members": "member",
}
PLACE_UNITS = {"load_units": "kg m-2", "deposit_units": "kg m-2", "concentration_units": "kg m-3"}
LATER_TABLES = ("surprises", "doubts", "impacts", "verification")  # empty for a folder of a release that lacks them
TIME_COLUMNS = ("time", "seen", "issued", "start", "end", "earliest", "median", "clear")
TEXT_COLUMNS = ("source", "place", "species", "remark")

COORDINATES: dict[str, dict[str, str]] = {
    "time": {"standard_name": "time", "units": TIME_UNITS, "calendar": "proleptic_gregorian", "axis": "T"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    # In CF, `height` is above the ground. Files say `altitude`, and an opened run calls it `height`.
    "altitude": {"standard_name": "altitude", "units": "m", "positive": "up", "axis": "Z"},
    "flight_level": {"long_name": "flight level, on 1013.25 hPa", "units": "hft", "positive": "up", "axis": "Z"},
    "threshold": {"long_name": "concentration threshold, inclusive", "units": "kg m-3"},
    "thickness": {"long_name": "thickness of ashfall, inclusive", "units": "m"},
    "percentile": {"long_name": "percentile of the members", "units": "percent"},
    "member": {"standard_name": "realization", "units": "1"},
}


def field_attributes(species: str, field: str) -> dict[str, str]:
    units, meaning, _, _ = FIELDS[field]
    attributes = {"units": units, "long_name": f"{species} {meaning}"}
    pattern = {"load": "atmosphere_mass_content_of_{}", "concentration": "mass_concentration_of_{}_in_air"}.get(field)
    if pattern and species in SUBSTANCES:
        attributes["standard_name"] = pattern.format(SUBSTANCES[species])
    return attributes


def global_attributes(manifest: dict[str, Any], what: str) -> dict[str, Any]:
    synthetic = manifest["synthetic"]
    return {
        "Conventions": "CF-1.8",
        "title": f"{manifest['name']}: {what}",
        "source": f"ashda {__version__}",
        "history": f"Written by ashda {__version__}",
        "comment": f"Made with synthetic {' and '.join(synthetic)}." if synthetic else "Not an official product.",
        "volcano": manifest["volcano"]["name"],
        "format_version": np.int32(FORMAT_VERSION),
    }


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = manifest["format_version"] if manifest["format"] == "ashda run" else None
    except (OSError, ValueError, KeyError, TypeError):
        version = None
    if not isinstance(version, int):
        raise InputError(
            f"{folder} is not a run folder: it has no readable {MANIFEST}. Give the folder that a run wrote."
        )
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} has format {version}, and this ashda reads up to {FORMAT_VERSION}. Upgrade ashda.")
    return manifest
