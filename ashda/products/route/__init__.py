"""The ash along flight paths, from a stored forecast: concentration, time over each threshold, and dose."""

from contextlib import closing
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.flights import read_flights
from ashda.products.files import member_levels
from ashda.products.files.exports import earlier_export, exported
from ashda.products.files.metadata import LATEST, MANIFEST, read_manifest
from ashda.products.files.reading import Stored
from ashda.products.files.results import Run, open_run
from ashda.products.route import tables, text
from ashda.products.route.exposure import exposures, forecast_period

KIND = "route assessment"


def assess(folder: Path, file: Path, out: Path | None = None) -> list[str]:
    """The findings as lines of text. With `out`, tables and figures are written there."""
    run, paths = forecast_in(folder), read_flights(file)
    if out:
        earlier_export(out := out.expanduser(), KIND)
    with closing(Stored(run.folder, run.manifest)) as stored:
        period = forecast_period(run.folder)
        found = exposures(run.folder, stored.grid, run.manifest["members"], paths)
        lines = text.findings(stored, period, found)
        if out:
            from ashda.products.route.figure import draw_flights

            with exported(out, KIND) as draft:
                tables.write_summary(draft / "summary.csv", run.manifest, found)
                tables.write_along(draft / "along.csv", found)
                lines += draw_flights(stored, found, draft)
                (draft / "summary.txt").write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
    return lines


def forecast_in(folder: Path) -> Run:
    """The run in a folder, or an operational run's latest forecast, which stays the same if the link moves on."""
    folder = folder.expanduser()
    if read_manifest(folder)["kind"] == "operational run":
        if not (folder / LATEST / MANIFEST).exists():
            raise InputError(f"{folder} has issued no forecast yet. Issue one with `ashda cycle`.")
        folder = folder / LATEST
    run = open_run(folder)
    if run.manifest.get("carried") == {}:
        raise InputError(f"{run.folder} models no ash, only gas. Give a run that has a species of grains.")
    if not (run.folder / member_levels.FILE).exists():
        remedy = (
            "Issue a new forecast with `ashda cycle`."
            if run.manifest["kind"] == "forecast"
            else "Run it again with `--set output.aviation=true`."
        )
        raise InputError(f"{run.folder} has no {member_levels.FILE}, which holds each member's ash by level. {remedy}")
    return run
