"""From the records of each time to a run's results: fields.nc, source.nc and the tables."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ashda.io.times import stamp
from ashda.model.ensemble import Ensemble
from ashda.model.growth import Scope
from ashda.model.model import Model
from ashda.model.parameter_table import parameter_rows
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.fields import Fields, write_fields, write_scene
from ashda.products.files.member_levels import LevelSpan, writing_levels
from ashda.products.files.metadata import PLACE_UNITS, TABLES
from ashda.runstore import records
from ashda.runstore.arrivals import Arrivals, LevelPeaks
from ashda.runstore.eruptions import write_eruption
from ashda.runstore.impacts import Exposures
from ashda.runstore.manifest import Manifest

SCENES = "gridded-scenes"


def assemble(
    model: Model,
    truth: Model | None,
    ensemble: Ensemble,
    times: list[float],
    folder: Path,
    manifest: Manifest,
    scenes: bool,
    unlabelled: Scope | None = None,
) -> None:
    """`ensemble` is that of the last of the times. With `scenes`, each observed scene gets a file too.

    `unlabelled` is the scope of the records that do not say theirs, if the run has grown since.
    """
    drawn, grid = model.clean_air(ensemble.team), model.grid
    tables: dict[str, list] = {name: [] for name in TABLES if name not in ("source", "verification")}
    tables["members"] = parameter_rows(model, drawn)
    hazards = {"arrival": ("arrived", "load_came"), "ashfall": ("fallen", "ashfall_came")}  # and their fields
    arrivals: dict[tuple[str, str], Arrivals] = defaultdict(lambda: Arrivals(model.members))
    exposures, peaks = Exposures(manifest, grid), LevelPeaks(model.members)
    overall: dict = {}
    scope = Scope.of(model)

    def by_time(files: ExitStack) -> Iterator[Fields]:
        """Gathers all else on the way, so that each record is read once."""
        append = None
        for time in times:
            record = records.read(folder, time, scope, unlabelled)
            for name, rows in record["rows"].items():
                tables[name] += rows
            exposures.note(record.get("exposure"))
            if "spans" in record:
                append = append or files.enter_context(writing_levels(folder, manifest))
                append(spans := [LevelSpan(*span) for span in record["spans"]])
                for span in spans:
                    peaks.note(span)
            fields = {tuple(name.split()): tuple(field) for name, field in record["fields"].items()}
            for species in model.species:
                for hazard, names in hazards.items():
                    there, came = (fields.pop((species, name), None) for name in names)
                    if there:
                        arrivals[species, hazard].note(time - times[0], there, came)
                if scenes and (seen := fields.get((species, "load_observed"))) and len(seen[0]):
                    own = record.get("seen_at", {}).get(species, time)
                    write_scene(folder / SCENES / f"{species}-{stamp(own)}.nc", manifest, grid, own, species, seen)
            yield fields
        for (species, hazard), found in arrivals.items():
            overall.update({(species, f"{hazard}_{name}"): field for name, field in found.fields().items()})
            overall.pop((species, "ashfall_probability"), None)  # which every time has
        overall.update({("ash", name): field for name, field in peaks.fields().items() if append})

    with ExitStack() as files:
        write_fields(folder / "fields.nc", manifest, grid, times, by_time(files), overall)
    crossed = {species: found.first.cell for (species, hazard), found in arrivals.items() if hazard == "arrival"}
    tables["impacts"] = list(exposures.rows(times[0], times[-1], crossed, peaks.ashy()))
    tables["places"] = [row | PLACE_UNITS for row in tables["places"]]
    if tables["estimates"] and tables["estimates"][0]["time"] > model.start:
        tables["estimates"][:0] = [{"time": model.start} | row for row in tables["members"]]
    for name, rows in tables.items():
        write_csv(folder, name, rows)

    write_eruption(model, truth, ensemble, times[-1], folder, manifest)
