"""The observations of one scheduled time: read from the feeds' files, or drawn from a twin's truth."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ashda.core.batch import Batch, Counts
from ashda.core.errors import InputError, log
from ashda.cycle.comparison import predict
from ashda.cycle.feeds import Feed
from ashda.cycle.schedule import ObservationWindow, Schedule
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.observations import synthetic
from ashda.observations.cells import Cells, batch_of
from ashda.observations.scenes import collect
from ashda.observations.uncertainty import with_errors, withhold, without_repeats

Found = tuple[Batch, dict[str, int]] | None  # with the count of its pixels by their fate


@dataclass(frozen=True)
class Observed:
    batches: list[Batch]
    counts: Counts

    @property
    def usable(self) -> list[Batch]:
        """What the filter may see."""
        return [batch.where(~batch.withheld) for batch in self.batches if not batch.withheld.all()]


@dataclass(frozen=True)
class Observer:
    model: Model
    feeds: list[Feed]
    schedule: Schedule
    noise_seed: int = 0  # of synthetic observations
    tolerant: bool = False  # a bad file is set aside, and not refused

    def observe(self, time: float, truth: Ensemble | None) -> Observed:
        observed = Observed([], Counter())
        if (window := self.schedule.windows.get(time)) is None:
            return observed
        for n, feed in enumerate(self.feeds):
            found = self._draw(n, truth, time, window) if feed.keys.synthetic else self._read(feed, window)
            if found is None:
                continue
            batch, pixels = found
            share = feed.keys.withhold if window.analyse and feed.keys.use == "assimilate" else 1.0
            batch = with_errors(withhold(batch, share, self.model.seed), self.model.grid, feed.keys.relative_error)
            single = without_repeats(batch, observed.batches)
            cells = {"detected": batch.detected.sum(), "clear": (~batch.detected).sum()}
            cells |= {"withheld": batch.withheld.sum(), "given by another source": len(batch) - len(single)}
            observed.counts.update(batch.counted(pixels, "pixels") | batch.counted(cells))
            observed.batches.append(single)
        return observed

    def _read(self, feed: Feed, window: ObservationWindow) -> Found:
        paths = [scene.path for scene in feed.scenes if window.takes(scene.first, scene.last)]
        wanted = feed.options, self.model.grid, window.after, window.until
        if not paths:
            return None
        try:
            cells = collect(paths, *wanted)
        except (InputError, OSError):
            if not self.tolerant:
                raise
            for path in list(paths):  # find the files whose header was sound, but whose values are not
                try:
                    collect([path], *wanted)
                except (InputError, OSError) as error:
                    log.warning("Set aside until it changes: %s", error)
                    feed.set_aside.append(str(error))
                    paths.remove(path)
            cells = collect(paths, *wanted)
        return _batch(feed, cells), cells.counts

    def _draw(self, n: int, truth: Ensemble | None, time: float, window: ObservationWindow) -> Found:
        feed, model = self.feeds[n], self.model
        wanted, times = feed.keys.synthetic, feed.synthetic_times
        if not (wanted and truth and any(window.takes(t, t) for t in times)):
            return None
        if wanted.track:
            flown = np.clip((time - times[0]) / max(times[-1] - times[0], 1), 0, 1)
            of_grains = model.species[feed.options.species].grains is not None
            cells = synthetic.on_track(model.grid, np.array(wanted.track), flown, of_grains)
        else:
            cells = synthetic.everywhere(model.grid)
        blank, seed = _batch(feed, cells), [self.noise_seed, n, round(time - model.start)]
        tops = predict(model, truth, blank, tops=True)[:, 0] if wanted.cloud_top else None
        values = predict(model, truth, blank)[:, 0]
        return synthetic.measured(blank, values, tops, feed.keys.relative_error, seed), cells.counts


def _batch(feed: Feed, cells: Cells) -> Batch:
    keys = feed.keys
    batch = batch_of(cells, feed.name, feed.options.species, keys.kind, keys.limit, keys.cutoff_diameter)
    return replace(batch, radius=keys.radius, top_error=keys.cloud_top_error)
