"""The record of one scheduled time. It is begun before the analysis, which overwrites the forecast's clouds."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ashda.assimilation.findings import Findings
from ashda.core import threads
from ashda.core.batch import Batch
from ashda.core.cloud import Cloud, add
from ashda.core.places import Site
from ashda.cycle.observing import Observed
from ashda.cycle.recording import exposure, fields, tables
from ashda.cycle.recording.flight_levels import by_flight_level
from ashda.model.ensemble import DETERMINISTIC, FREE, HINDCAST, MAIN, TRUTH, Ensemble, State
from ashda.model.exposure.watch import WatchPlan
from ashda.model.model import Model
from ashda.model.parameter_table import parameter_rows
from ashda.observations.operators import operator_of
from ashda.products.files.fields import Sparse
from ashda.recipe.keys.analysis import OutputKeys
from ashda.verification import score_table
from ashda.verification.summary import Summary, moments, sums_and_moments

Record = dict[str, Any]
"""`fields`, each sparse and named "species field"; `rows`, by table; by species the time that its observed loads
were `seen_at`; and since the record before, the `exposure` of the places and the `spans` of ash by flight level."""


@dataclass(frozen=True)
class RecordSettings:
    output: OutputKeys
    places: list[Site]
    plan: WatchPlan
    first: float  # the first time that is recorded
    thresholds: tuple[float, ...]  # kg m-2, for the scores of detection
    has_free_run: bool
    has_estimates: bool  # parameters are learned
    imaged: frozenset[str]  # the species that have column observations
    outlined: frozenset[str]  # and those that have outlines


class Recording:
    def __init__(self, model: Model, settings: RecordSettings, state: State, observed: Observed) -> None:
        """Score and map the forecasts, but for the free run, which may still be on its way."""
        self.model, self.settings, self.observed, ensembles = model, settings, observed, state.ensembles
        self.team, will_analyse = ensembles[MAIN].team, bool(observed.usable)
        self.fields: dict[str, Sparse] = {}
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.batches = self._near(ensembles.values())
        self.predicted_means: dict[str, list[np.ndarray]] = {}  # by stage, for each batch

        self.passage, self.weights = ensembles[MAIN].passage, ensembles[MAIN].weights
        self.truth = self._summary(ensembles[TRUTH], []) if TRUTH in ensembles else None
        self.main = self._summary(ensembles[MAIN])
        if self.truth:
            self._keep_loads("load_truth", self.truth)
        self._keep_loads("load_prior", self.main)
        if will_analyse or state.analysed is not None:
            self._score(self.main, "prior" if will_analyse else "forecast", state.analysed)
        elif self.batches and not settings.has_free_run:  # or else these are the free run's scores
            self._score(self.main, "forecast", settings.first)
        for name in (name for name in ensembles if name.startswith(HINDCAST)):
            issued = float(name.removeprefix(HINDCAST))
            if will_analyse or issued != state.analysed:  # or else it is the main forecast over again
                self._score(self._summary(ensembles[name]), "forecast", issued)

    def complete(self, state: State, findings: Findings) -> Record:
        """Add what the analysis made of them. Every rank takes part, and the leader's record is the whole."""
        model, output, ensemble = self.model, self.settings.output, state.ensembles[MAIN]
        if self.settings.has_free_run:
            self._add_free(state.ensembles.get(FREE))
        if state.analysed == state.time and self.observed.batches:
            self.main = self._summary(ensemble)
            self._score(self.main, "analysis", state.time)
            if self.settings.has_estimates and ensemble.weights is None:
                self.rows["estimates"] = parameter_rows(model, ensemble)
        if central := state.ensembles.get(DETERMINISTIC):
            self._keep_loads("load_deterministic", self._summary(central))
        if output.aviation and any(species.grains for species in model.species.values()):
            self._keep("ash", by_flight_level(model, ensemble, state.time))
            if central:
                found = by_flight_level(model, central, state.time)
                self._keep("ash", {"level_deterministic": found["level_concentration"]})
        plan, passage = self.settings.plan, self.passage if self.weights is None else {}
        seen = exposure.at_places(model, plan, ensemble, self.main, passage, state.time)
        for species in model.species if self.team.leads else ():
            self._keep(species, exposure.arrivals(passage, species))
            if species in plan.falling:
                self._keep(species, fields.of_ashfall(self.main.deposits[species], model.members))
            self._keep(species, fields.of_members(model.grid, self.main, species, output, model.members))
            self.rows["places"] += tables.places(
                model.grid, self.main, species, self.settings.places, plan, seen.get(species)
            )
            self._keep(species, self._observed_fields(species, findings))
        if model.wind_errors and self.team.leads:
            self._keep("wind", fields.of_wind(model, model.wind_errors.mesh, ensemble, state.time, self.main))
        self.rows["budget"] += tables.budget(model, ensemble, self.main)
        self.rows["counts"] += tables.counts({**self.observed.counts, **findings.counts})
        self.rows["surprises"] += map(asdict, findings.surprises)
        self.rows["points"] += tables.points(state.time, self.batches, self.predicted_means)
        unscored = [part for batch in self.observed.batches if not operator_of(batch).view for part in batch.split()]
        self.rows["points"] += tables.points(state.time, unscored, {})
        self.rows["doubts"] += [doubt.row(state.time) for doubt in findings.doubts]
        rows = {table: [{"time": state.time} | row for row in rows] for table, rows in self.rows.items()}
        loads = [batch for batch in self.observed.batches if not batch.is_binary]
        seen_at = {species: state.time + fields.scene_offset(loads, species) for species in model.species}
        record: Record = {"fields": self.fields, "rows": rows, "seen_at": seen_at}
        watched = {"throughout": bool(passage) or state.time == self.settings.first, "groups": seen}
        record["exposure"] = watched | {"position": model.grid.centres(plan.columns)}
        return record | ({"spans": exposure.spans(self.passage, self.weights)} if plan.by_level else {})

    def _near(self, ensembles: Iterable[Ensemble]) -> list[Batch]:
        """The observations to score on. Clear sky over none of these ensembles' clouds is only counted."""
        scored = [batch for batch in self.observed.by_feed if operator_of(batch).view]
        held = [one.reached() for one in ensembles if scored]
        return [part.near(np.concatenate(held)) for batch in scored for part in batch.split()]

    def _add_free(self, free: Ensemble | None) -> None:
        """Until the first analysis, the free run is the main ensemble itself. Its rows come first."""
        batches = self._near([free]) if free else self.batches
        summary = self._summary(free, batches) if free else self.main
        rows, means = self.rows, self.predicted_means
        self.rows, self.predicted_means = defaultdict(list), {}
        self._keep_loads("load_free", summary)
        self._score(summary, "free", None, batches)
        self.predicted_means |= means
        for table, later in rows.items():
            self.rows[table] += later

    def _observed_fields(self, species: str, findings: Findings) -> dict[str, Sparse]:
        found, batches = dict[str, Sparse](), self.observed.batches
        if species in self.settings.imaged:
            for name, own in {"load_observed": batches, "load_unreached": findings.unreached}.items():
                found[name] = fields.of_scenes([batch for batch in own if not batch.is_binary], species)
        if species in self.settings.outlined:
            column, value = fields.of_scenes([batch for batch in batches if batch.is_binary], species)
            found["outline"] = column, (value > 0) * 1.0
        if found:
            column = fields.of_scenes(findings.doubted, species)[0]
            found["doubted"] = column, np.ones(len(column))
        return found

    def _summary(self, ensemble: Ensemble, batches: list[Batch] | None = None) -> Summary:
        ensemble, loads, concentrations = ensemble.as_analysed(), {}, {}
        for name, species in self.model.species.items():
            cloud = add(ensemble.clouds[species.bins])
            sums, both = sums_and_moments(cloud)
            loads[name] = ensemble.team.whole(Cloud.flat(cloud.column, sums * np.float32(self.model.grid.dz)))
            concentrations[name] = ensemble.team.whole(cloud.holding(both))
        predicted = [
            loads[batch.species].at(batch.column)  # already at hand, if the sensor sees every size
            if batch.is_scene and np.isinf(batch.cutoff).all() and not ensemble.views
            else (rows := operator_of(batch).predict(self.model, ensemble, batch)).whole(rows.values)
            for batch in (self.batches if batches is None else batches)
        ]
        return Summary(loads, ensemble.deposits, concentrations, predicted)

    def _keep(self, species: str, found: dict[str, Sparse]) -> None:
        for name, (column, values) in found.items():
            self.fields[f"{species} {name}"] = column, values if values.dtype.kind == "u" else values.astype(np.float32)

    def _keep_loads(self, name: str, summary: Summary) -> None:
        for species, load in summary.loads.items():
            self._keep(species, {name: (load.column, moments(load.values)[0])})

    def _score(self, summary: Summary, stage: str, issued: float | None, batches: list[Batch] | None = None) -> None:
        """Each job is a generator of rows. Ranks take the jobs in turn, since each holds all that scoring needs."""
        grid, thresholds, team = self.model.grid, self.settings.thresholds, self.team
        jobs = [("scores", score_table.against_truth(grid, thresholds, summary, self.truth))] if self.truth else []
        for batch, predicted in zip(batches or self.batches, summary.predicted, strict=True):
            jobs.append(("scores", score_table.against_batch(grid, thresholds, batch, predicted)))
            jobs.append(("ranks", score_table.ranks(batch, predicted, self.model.seed)))
        turns = range(team.rank, len(jobs), team.size)
        own = dict(zip(turns, threads.each(lambda n: list(jobs[n][1]), turns), strict=True))
        for n, rows in sorted(item for done in team.gather(own) for item in done.items()):
            self.rows[jobs[n][0]] += [{"stage": stage, "issued": issued} | row for row in rows]
        self.predicted_means.setdefault(stage.replace("forecast", "prior"), [p.mean(axis=1) for p in summary.predicted])
