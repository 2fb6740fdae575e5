"""From the records of each time to a run's results: fields.nc, source.nc and the tables."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ashda.core.cloud import Cloud, add
from ashda.io.times import stamp
from ashda.model.ensemble import Ensemble
from ashda.model.growth import Scope
from ashda.model.model import Model
from ashda.model.parameter_table import parameter_rows
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.fields import Fields, write_fields, write_scene
from ashda.products.files.metadata import TABLES
from ashda.runstore import records
from ashda.runstore.eruptions import write_eruption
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
    tables: dict[str, list] = {name: [] for name in TABLES if name != "source"}
    tables["members"] = parameter_rows(model, drawn)
    arrivals: dict[str, list[Cloud]] = defaultdict(list)
    overall: dict = {}
    scope = Scope.of(model)

    def by_time() -> Iterator[Fields]:
        """Gathers the tables' rows on the way, so that each record is read once."""
        for time in times:
            record = records.read(folder, time, scope, unlabelled)
            for name, rows in record["rows"].items():
                tables[name] += rows
            fields = {tuple(name.split()): tuple(field) for name, field in record["fields"].items()}
            for species in model.species:
                column, bits = fields.pop((species, "arrived"))
                arrivals[species].append(Cloud.flat(column[bits.any(axis=1)], bits[bits.any(axis=1)]))
                if scenes and (seen := fields.get((species, "load_observed"))) and len(seen[0]):
                    own = record.get("seen_at", {}).get(species, time)
                    write_scene(folder / SCENES / f"{species}-{stamp(own)}.nc", manifest, grid, own, species, seen)
            yield fields
        for species, arrived in arrivals.items():
            members = model.members if ensemble.weights is None else 1
            overall.update(_arrival_fields(species, arrived, np.array(times) - times[0], members))

    write_fields(folder / "fields.nc", manifest, grid, times, by_time(), overall)
    if tables["estimates"] and tables["estimates"][0]["time"] > model.start:
        tables["estimates"][:0] = [{"time": model.start} | row for row in tables["members"]]
    for name, rows in tables.items():
        write_csv(folder, name, rows)

    write_eruption(model, truth, ensemble, times[-1], folder, manifest)


def _arrival_fields(species: str, arrived: list[Cloud], elapsed: np.ndarray, members: int) -> Fields:
    column = add([cloud.holding(cloud.values[:, :1]) for cloud in arrived]).column
    ever, earliest, median = np.zeros((len(column), members), bool), *np.full((2, len(column)), np.nan)
    for cloud, time in zip(arrived, elapsed, strict=True):
        ever[np.searchsorted(column, cloud.column)] |= np.unpackbits(cloud.values, axis=1, count=members).view(bool)
        count = ever.sum(axis=1)
        earliest[np.isnan(earliest) & (count > 0)] = time
        median[np.isnan(median) & (2 * count >= members)] = time
    found = {"earliest": earliest, "median": median, "probability": ever.mean(axis=1)}
    return {(species, f"arrival_{name}"): (column, values) for name, values in found.items()}
