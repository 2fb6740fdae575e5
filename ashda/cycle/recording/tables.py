"""A record's rows for the tables of places, the budget, the counts and point measurements."""

from collections.abc import Iterator, Mapping

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.core.places import Site
from ashda.model.ensemble import Ensemble
from ashda.model.exposure import tally
from ashda.model.exposure.watch import WatchPlan
from ashda.model.model import Model
from ashda.verification.summary import MEAN, Summary


def places(
    grid: Grid, summary: Summary, species: str, sites: list[Site], plan: WatchPlan, exposure: dict | None
) -> Iterator[dict]:
    """The peaks are the means of each member's highest since the record before. Beyond the grid there are no values."""
    column = grid.locate(np.array([site.lon for site in sites]), np.array([site.lat for site in sites]))
    load, cloud = summary.loads[species].at(column).astype(float), summary.concentrations[species]
    highest = np.maximum.reduceat(cloud.values[:, MEAN], cloud.start[:-1]) if len(cloud.column) else np.zeros(0)
    values = {"load": load.mean(axis=1)} | {f"load_p{p}": np.percentile(load, p, axis=1) for p in (10, 50, 90)}
    values["probability"] = (load >= plan.arrival).mean(axis=1)
    values["deposit"] = summary.deposits[species].at(column).mean(axis=1)
    values["concentration"] = Cloud.flat(cloud.column, highest[:, None]).at(column)[:, 0]
    for name, row in {"peak_load": tally.PEAK_LOAD, "peak_concentration": tally.PEAK_CONCENTRATION}.items():
        if exposure:
            values[name] = Cloud.flat(plan.columns[exposure["touched"]], exposure["tally"][:, row]).at(column).mean(1)
    for n, site in enumerate(sites):
        labels = {"place": site.name, "lon": site.lon, "lat": site.lat, "species": species}
        yield labels | {name: own[n] for name, own in values.items() if column[n] >= 0}


def budget(model: Model, ensemble: Ensemble, summary: Summary) -> Iterator[dict]:
    def mass(field: Cloud) -> float:
        return float((model.grid.area(field.column) @ field.values).mean())

    for name, books in ensemble.books.items():
        row = {"airborne": mass(summary.loads[name])} | books
        if ensemble.weights is not None:  # the books are the members', and the analysis is their combination
            loads = [cloud.column_sums() for cloud in ensemble.clouds[model.species[name].bins]]
            free = ensemble.team.sum(sum(map(mass, loads))) * model.grid.dz
            gain = mass(summary.deposits[name]) - mass(ensemble.deposits[name])
            row["assimilated"] = books["assimilated"] + row["airborne"] - free + gain
            row["deposited"] += gain
        yield {"species": name, **row}


def counts(counted: Mapping[tuple[str, str, str, str], int]) -> Iterator[dict]:
    for (feed, species, unit, fate), count in counted.items():
        yield {"source": feed, "species": species, "unit": unit, "fate": fate, "count": count}


def points(time: float, batches: list[Batch], predicted_means: dict[str, list[np.ndarray]]) -> Iterator[dict]:
    """Each observation that is of no scene, at its own time, beside the ensemble's mean at each stage."""
    for b, batch in enumerate(batches):
        values = {name: getattr(batch, name) for name in ("lon", "lat", "height", "cutoff", "error")}
        values |= {"time": time + batch.offset, "observed": batch.value} | {
            stage: means[b] for stage, means in predicted_means.items()
        }
        labels = {"source": batch.feed, "species": batch.species, "kind": batch.variable, "against": batch.against}
        for n in range(0 if batch.is_scene else len(batch)):
            yield labels | {name: float(value[n]) for name, value in values.items()}
