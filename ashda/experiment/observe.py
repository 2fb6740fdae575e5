"""The observations of one time, and what an ensemble would show in their place."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ashda.cloud import Cloud
from ashda.errors import InputError, log
from ashda.experiment.ensemble import TRUTH, Ensemble, State
from ashda.experiment.feeds import Feed
from ashda.experiment.schedule import Look
from ashda.experiment.setup import Setup
from ashda.observations import operator, synthetic
from ashda.observations.batch import Batch, batch_of
from ashda.observations.source import Cells
from ashda.observations.uncertainty import with_errors, withhold, without_repeats
from ashda.parallel.team import Team


@dataclass
class Observed:
    batches: list[Batch] = field(default_factory=list)
    counts: Counter[tuple[str, str, str, str]] = field(default_factory=Counter)  # source, species, unit, fate
    unreached: list[Batch] = field(default_factory=list)  # detections that no member reaches

    @property
    def usable(self) -> list[Batch]:
        return [batch.where(~batch.withheld) for batch in self.batches if not batch.withheld.all()]

    def count(self, batch: Batch, fate: str, number: int, unit: str = "cells") -> None:
        self.counts[batch.source, batch.species, unit, fate] += int(number)


def observe(setup: Setup, state: State, time: float) -> Observed:
    observed, look, keys = Observed(), setup.schedule.looks.get(time), setup.recipe.keys
    for n, feed in enumerate(setup.feeds if look else []):
        assert look
        found = _synthetic(setup, state, n, time, look) if feed.keys.synthetic else _read(setup, feed, look)
        if found is None:
            continue
        batch, pixels = found
        share = feed.keys.withhold if look.analyse and feed.keys.use == "assimilate" else 1.0
        batch = with_errors(withhold(batch, share, keys.ensemble.seed), setup.grid, feed.keys.relative_error)
        single = without_repeats(batch, observed.batches)
        for fate, number in pixels.items():
            observed.count(batch, fate, number, "pixels")
        observed.count(batch, "detected", batch.detected.sum())
        observed.count(batch, "clear", (~batch.detected).sum())
        observed.count(batch, "withheld", batch.withheld.sum())
        observed.count(batch, "given by another source", len(batch) - len(single))
        observed.batches.append(single)
    return observed


def predict(setup: Setup, team: Team, ensemble: Ensemble, batch: Batch) -> np.ndarray:
    """(observations, members), on every rank."""
    own = batch.where(_is_own(team, ensemble, batch))
    part = operator.predict(own, setup.grid, *_bins(setup, ensemble, batch), ensemble.deposits[batch.species])
    return np.concatenate(team.gather(part))


def predict_tops(setup: Setup, team: Team, ensemble: Ensemble, batch: Batch) -> np.ndarray:
    own = batch.where(_is_own(team, ensemble, batch))
    return np.concatenate(team.gather(operator.predict_tops(own, setup.grid, *_bins(setup, ensemble, batch))))


def _is_own(team: Team, ensemble: Ensemble, batch: Batch) -> np.ndarray:
    return (batch.column >= ensemble.edges[team.rank]) & (batch.column < ensemble.edges[team.rank + 1])


def _bins(setup: Setup, ensemble: Ensemble, batch: Batch) -> tuple[list[Cloud], list[float]]:
    bins = next(species.bins for species in setup.world.species if species.name == batch.species)
    return ensemble.clouds[bins], [grain.diameter for grain in setup.world.model.bins[bins]]


def _batch(feed: Feed, cells: Cells) -> Batch:
    keys = feed.keys
    batch = batch_of(cells, feed.name, feed.source.species, keys.kind, keys.limit, keys.cutoff_diameter)
    return replace(batch, radius=keys.radius, top_error=keys.cloud_top_error)


def _read(setup: Setup, feed: Feed, look: Look) -> tuple[Batch, dict[str, int]] | None:
    from ashda.observations.scenes import collect

    paths = [scene.path for scene in feed.scenes if scene.last > look.after and scene.first <= look.until]
    if not paths:
        return None
    try:
        cells = collect(paths, feed.source, setup.grid, look.after, look.until)
    except (InputError, OSError):
        if not setup.operational:
            raise
        for path in list(paths):  # its header was sound, but its values are not
            try:
                collect([path], feed.source, setup.grid, look.after, look.until)
            except (InputError, OSError) as error:
                log.warning("Set aside until it changes: %s", error)
                feed.set_aside.append(str(error))
                paths.remove(path)
        cells = collect(paths, feed.source, setup.grid, look.after, look.until)
    return _batch(feed, cells), cells.counts


def _synthetic(setup: Setup, state: State, n: int, time: float, look: Look) -> tuple[Batch, dict[str, int]] | None:
    feed, keys, grid = setup.feeds[n], setup.recipe.keys, setup.grid
    wanted, times = feed.keys.synthetic, feed.synthetic_times
    assert wanted and keys.twin
    if not any(look.after < t <= look.until for t in times):
        return None
    if wanted.track:
        share = np.clip((time - times[0]) / max(times[-1] - times[0], 1), 0, 1)
        cells = synthetic.on_track(
            grid, np.array(wanted.track), share, keys.species[feed.source.species].bins is not None
        )
    else:
        cells = synthetic.everywhere(grid)
    blank, truth = _batch(feed, cells), state.ensembles[TRUTH]
    tops = predict_tops(setup, Team(), truth, blank)[:, 0] if wanted.cloud_top else None
    seed = [keys.ensemble.seed if keys.twin.seed is None else keys.twin.seed, n, round(time - keys.time.start)]
    values = predict(setup, Team(), truth, blank)[:, 0]
    return synthetic.measured(blank, values, tops, feed.keys.relative_error, seed), cells.counts
