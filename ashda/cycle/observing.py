"""The observations of one scheduled time: read from the feeds' files, or drawn from a twin's truth."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ashda.core.batch import Batch, Counts
from ashda.core.errors import InputError, log
from ashda.cycle.feeds import Feed
from ashda.cycle.schedule import ObservationWindow, Schedule
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.observations import synthetic
from ashda.observations.caps import capped
from ashda.observations.cells import Cells, with_true_heights
from ashda.observations.operators import operator_of
from ashda.observations.operators.tops import TOPS
from ashda.observations.scenes import collect
from ashda.observations.uncertainty import sharing_weight, withhold, without_repeats

Found = tuple[Batch, dict[str, int]] | None  # with the count of its pixels by their fate


@dataclass(frozen=True)
class Observed:
    batches: list[Batch]
    counts: Counts

    @property
    def by_feed(self) -> list[Batch]:
        return [Batch.joined(list(scenes)) for _, scenes in groupby(self.batches, lambda batch: batch.feed)]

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
        observed, grid = Observed([], Counter()), self.model.grid
        for n, feed in enumerate(self.feeds):
            if (window := self.schedule.of(feed.timing).windows.get(time)) is None:
                continue
            share, scenes = feed.keys.withhold if window.analyse and feed.keys.use == "assimilate" else 1.0, []
            for part in feed.scenes_in(window):
                found = self._draw(n, truth, time, part) if feed.keys.synthetic else self._read(feed, time, part)
                if found is None:
                    continue
                batch, pixels = found
                batch = withhold(batch, share, self.model.seed)
                batch = feed.operator.with_errors(batch, grid, feed.keys.relative_error, pixels["used"])
                scenes.append(without_repeats(batch, observed.batches))
                cells = {"detected": batch.detected.sum(), "clear": (~batch.detected).sum()}
                cells |= {"withheld": batch.withheld.sum(), "given by another source": len(batch) - len(scenes[-1])}
                observed.counts.update(batch.counted(pixels, "pixels") | batch.counted(cells))
            observed.batches.extend(sharing_weight(scenes))
        usable = observed.usable
        others = {name: [one for one in usable if one.species == name] for name in self.model.species}
        return replace(observed, batches=[operator_of(b).beside(b, others[b.species], grid) for b in observed.batches])

    def _read(self, feed: Feed, time: float, window: ObservationWindow) -> Found:
        paths = feed.paths_in(window)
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
        batch = _batch(feed, with_true_heights(cells, self.model.transport.weather, time), time)
        return feed.operator.bounded(batch, self.model.grid, feed.keys.limit, feed.keys.cap), cells.counts

    def _draw(self, n: int, truth: Ensemble | None, time: float, window: ObservationWindow) -> Found:
        feed, model = self.feeds[n], self.model
        if not ((wanted := feed.keys.synthetic) and truth and (times := feed.times_in(window))):
            return None
        if wanted.track:
            cells = feed.flight_in(model.grid, window, model.species[feed.options.species].grains is not None)
        else:
            cells = synthetic.everywhere(model.grid, times[0])
        blank = replace(_batch(feed, cells, time), limit=feed.keys.limit)
        seed = [self.noise_seed, n, round(times[0] - model.start)]
        tops = TOPS.predict(model, truth, blank).mean if wanted.cloud_top else None
        values = (1 + wanted.bias) * feed.operator.predict(model, truth, blank).mean
        batch = synthetic.measured(blank, values, tops, feed.keys.relative_error, seed)
        batch = capped(synthetic.spoiled(batch, wanted.gaps, wanted.misses, seed), wanted.saturation or np.inf)
        if feed.is_binary:
            batch = synthetic.as_outlined(batch)
        counts = cells.counts | ({"used": len(batch), "fill": len(blank) - len(batch)} if wanted.gaps else {})
        return feed.operator.bounded(batch, model.grid, feed.keys.limit, feed.keys.cap), counts


def _batch(feed: Feed, cells: Cells, time: float) -> Batch:
    keys = feed.keys
    limit = 0.0 if feed.is_binary else keys.limit  # the cells then hold shares, and no amounts
    batch = feed.operator.batch(cells, feed.name, feed.options.species, limit, keys.cutoff_diameter, time)
    return replace(batch, radius=feed.radius, top_error=keys.top_error)
