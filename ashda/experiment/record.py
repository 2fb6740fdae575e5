"""What is kept of one scheduled time: sparse fields, and rows for the run's tables."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ashda import threads
from ashda.cloud import Cloud
from ashda.experiment import archive, scoring
from ashda.experiment.checkpoints import record_path
from ashda.experiment.ensemble import DETERMINISTIC, FREE, HINDCAST, MAIN, TRUTH, Ensemble, State
from ashda.experiment.flight_levels import by_flight_level
from ashda.experiment.members import parameter_rows
from ashda.experiment.observe import Observed
from ashda.experiment.setup import Setup
from ashda.experiment.summary import MEAN, Summary, moments, summarise
from ashda.parallel.layout import outline
from ashda.products.metadata import CLOUD_TOP_CONCENTRATION


class Record:
    """Made before the analysis, when it takes in the forecasts; `close` adds what came of them."""

    def __init__(self, setup: Setup, state: State, observed: Observed, will_analyse: bool) -> None:
        self.setup, self.time, self.observed = setup, state.time, observed
        self.fields: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        held = [outline(setup.team_of(name), e.clouds)[0] for name, e in state.ensembles.items() if observed.batches]
        self.batches = [part.near(np.concatenate(held)) for batch in observed.batches for part in batch.split()]
        self.point_means: dict[str, list[np.ndarray]] = {}

        self.truth = self._summary(state, TRUTH) if TRUTH in state.ensembles else None
        self.main = self._summary(state, MAIN)
        if self.truth:
            self._loads("load_truth", self.truth)
        self._loads("load_prior", self.main)
        if (free := self._free(state)) is not None:
            self._loads("load_free", free)
            self._score(free, "free", None)
        if will_analyse or state.analysed is not None:
            self._score(self.main, "prior" if will_analyse else "forecast", state.analysed)
        for name in state.ensembles:
            if name.startswith(HINDCAST):
                issued = float(name.removeprefix(HINDCAST))
                if will_analyse or issued != state.analysed:
                    self._score(self._summary(state, name), "forecast", issued)

    def close(self, state: State, folder: Path) -> None:
        setup, ensemble = self.setup, state.ensembles[MAIN]
        if state.analysed == self.time and self.batches:
            self.main = self._summary(state, MAIN)
            self._score(self.main, "analysis", self.time)
            if setup.recipe.keys.assimilation and setup.recipe.keys.assimilation.estimate and ensemble.weights is None:
                self.rows["estimates"] = parameter_rows(setup.world, ensemble)
        if DETERMINISTIC in state.ensembles:
            self._loads("load_deterministic", self._summary(state, DETERMINISTIC))
        if setup.recipe.keys.output.aviation:
            self._aviation(state)
        airborne = {name: self._mass(load) for name, load in self.main.loads.items()}
        if setup.team.leads:
            for species in self.main.loads:
                self._describe(species)
                self._places(species)
                self._observations(species)
        self._budget(ensemble, airborne)
        self._observation_rows()
        rows = {table: [{"time": self.time} | row for row in rows] for table, rows in self.rows.items()}
        setup.team.by_leader(
            lambda: archive.write(record_path(folder, self.time), {"fields": self.fields, "rows": rows})
        )

    def _summary(self, state: State, name: str) -> Summary:
        batches = [] if name == TRUTH else self.batches
        return summarise(self.setup, self.setup.team_of(name), state.ensembles[name], batches)

    def _free(self, state: State) -> Summary | None:
        keys = self.setup.recipe.keys
        if keys.assimilation and not keys.verification.free_run:
            return None
        return self._summary(state, FREE) if FREE in state.ensembles else self.main

    def _mass(self, field: Cloud) -> float:
        return float((self.setup.grid.area(field.column) @ field.values).mean())

    def _keep(self, species: str, field: str, column: np.ndarray, values: np.ndarray) -> None:
        self.fields[f"{species} {field}"] = (column, values if values.dtype == np.uint8 else values.astype(np.float32))

    def _loads(self, field: str, summary: Summary) -> None:
        for species, load in summary.loads.items():
            self._keep(species, field, load.column, moments(load.values)[0])

    def _score(self, summary: Summary, stage: str, issued: float | None) -> None:
        """Ranks take turns, since each holds all that scoring needs."""
        setup, labels = self.setup, {"stage": stage, "issued": issued}
        jobs = [("scores", scoring.against_truth(setup, summary, self.truth))] if self.truth else []
        for batch, predicted in zip(self.batches, summary.predicted, strict=True):
            jobs.append(("scores", scoring.against_batch(setup, batch, predicted)))
            jobs.append(("ranks", scoring.ranks(batch, predicted, setup.recipe.keys.ensemble.seed)))
        turns = range(setup.team.rank, len(jobs), setup.team.size)
        own = dict(zip(turns, threads.each(lambda n: list(jobs[n][1]), turns), strict=True))
        for n, rows in sorted(item for done in setup.team.gather(own) for item in done.items()):
            self.rows[jobs[n][0]] += [labels | row for row in rows]
        self.point_means.setdefault(stage.replace("forecast", "prior"), [p.mean(axis=1) for p in summary.predicted])

    def _describe(self, species: str) -> None:
        grid, output = self.setup.grid, self.setup.recipe.keys.output
        load, deposit, cloud = (
            self.main.loads[species],
            self.main.deposits[species],
            self.main.concentrations[species],
        )
        mean, variance = moments(load.values)
        self._keep(species, "load", load.column, mean)
        self._keep(species, "load_spread", load.column, np.sqrt(variance))
        self._keep(species, "deposit", deposit.column, moments(deposit.values)[0])
        self._keep(species, "arrived", load.column, np.packbits(load.values >= output.arrival, axis=1))
        if output.percentiles:
            self._keep(
                species, "load_percentile", load.column, np.percentile(load.values, sorted({*output.percentiles}), 1).T
            )

        profiles = np.zeros((len(cloud.column), grid.nz), np.float32)
        profiles[np.repeat(np.arange(len(profiles)), cloud.depth), cloud.row_layer] = cloud.values[:, MEAN]
        dense = profiles >= CLOUD_TOP_CONCENTRATION
        cloudy = dense.any(axis=1)
        self._keep(species, "cloud_top", cloud.column[cloudy], grid.heights[::-1][dense[cloudy, ::-1].argmax(axis=1)])
        section = np.zeros((grid.nx, grid.nz), np.float32)
        np.maximum.at(
            section.ravel(), cloud.row_column % grid.nx * grid.nz + cloud.row_layer, np.float32(cloud.values[:, MEAN])
        )
        self._keep(species, "section", cloud.column[:0], section.T)
        if output.concentration:
            self._keep(species, "concentration", cloud.column, profiles)

    def _aviation(self, state: State) -> None:
        setup = self.setup
        if any(species.grains for species in setup.world.species):
            column, *values = by_flight_level(setup, setup.team, state.ensembles[MAIN], self.time)
            for field, value in zip(("concentration", "probability", "thickness"), values, strict=True):
                self._keep("ash", f"level_{field}", column, value)
            if DETERMINISTIC in state.ensembles:
                found = by_flight_level(setup, setup.team_of(DETERMINISTIC), state.ensembles[DETERMINISTIC], self.time)
                self._keep("ash", "level_deterministic", *found[:2])

    def _places(self, species: str) -> None:
        output, cloud = self.setup.recipe.keys.output, self.main.concentrations[species]
        for place in output.places:
            column = self.setup.grid.locate(np.array([place.lon]), np.array([place.lat]))
            load, low = (self.main.loads[species].at(column)[0].astype(float), cloud.between(column[0], column[0] + 1))
            self.rows["places"].append(
                {"place": place.name, "lon": place.lon, "lat": place.lat, "species": species, "load": load.mean()}
                | {f"load_p{p}": np.percentile(load, p) for p in (10, 50, 90)}
                | {
                    "probability": np.mean(load >= output.arrival),
                    "deposit": self.main.deposits[species].at(column).mean(),
                }
                | {"concentration": low.values[:, MEAN].max(initial=0)}
            )

    def _observations(self, species: str) -> None:
        if any(feed.source.species == species and feed.keys.kind == "column" for feed in self.setup.feeds):
            for field, batches in (
                ("load_observed", self.observed.batches),
                ("load_unreached", self.observed.unreached),
            ):
                scenes = [batch for batch in batches if (batch.species, batch.kind) == (species, "column")]
                column, cell = np.unique(
                    np.concatenate([np.zeros(0, int), *(b.column for b in scenes)]), return_inverse=True
                )
                values = np.concatenate([[], *(batch.value for batch in scenes)])
                self._keep(species, field, column, np.bincount(cell, values) / np.bincount(cell))

    def _budget(self, ensemble: Ensemble, airborne: dict[str, float]) -> None:
        for species, books in ensemble.books.items():
            row = {"species": species, "airborne": airborne[species]} | books
            if ensemble.weights is not None:  # the members run free, and the analysis is their combination
                loads = [
                    c.column_sums()
                    for s in self.setup.world.species
                    if s.name == species
                    for c in ensemble.clouds[s.bins]
                ]
                free = self.setup.team.sum(sum(map(self._mass, loads))) * self.setup.grid.dz
                gain = self._mass(self.main.deposits[species]) - self._mass(ensemble.deposits[species])
                row |= {
                    "assimilated": books["assimilated"] + airborne[species] - free + gain,
                    "deposited": books["deposited"] + gain,
                }
            self.rows["budget"].append(row)

    def _observation_rows(self) -> None:
        for key, count in self.observed.counts.items():
            self.rows["counts"].append(
                dict(zip(("source", "species", "unit", "fate"), key, strict=True)) | {"count": count}
            )
        for b, batch in enumerate(self.batches):
            columns = {name: getattr(batch, name) for name in ("lon", "lat", "height", "cutoff", "error")}
            columns |= {"observed": batch.value} | {stage: means[b] for stage, means in self.point_means.items()}
            labels = {"source": batch.source, "species": batch.species, "kind": batch.kind, "against": batch.against}
            for n in range(len(batch) if batch.kind != "column" else 0):
                self.rows["points"].append(labels | {name: float(values[n]) for name, values in columns.items()})
