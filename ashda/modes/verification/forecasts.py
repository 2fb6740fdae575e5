"""The forecasts that a folder holds, as far as scoring needs them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.times import instant
from ashda.io.units import quantity
from ashda.products.files.metadata import read_manifest
from ashda.products.files.reading import Row, Stored

NEAR = 5400.0  # s between an observation and the stored time that is set beside it
UNITS = {"rmse": "kg m-2", "bias": "kg m-2", "area": "m2"}


@dataclass(frozen=True)
class StoredForecast:
    """One issue of a cycling run; or a whole plain run, which forecasts each time from the analysis before it."""

    stored: Stored

    @cached_property
    def issued(self) -> float | None:
        """None for a plain run."""
        return instant(self.stored.manifest["issued"]) if "issued" in self.stored.manifest else None

    def spans(self, time: float, slack: float) -> bool:
        """By the manifest alone, so that a long run's many issues are not all opened."""
        manifest = self.stored.manifest
        first, last = instant(manifest.get("issued", manifest["start"])), manifest.get("until")
        return first < time and (last is None or time <= instant(last) + slack)

    def nearest(self, time: float) -> tuple[int, float] | None:
        """The stored time that is set beside an observation, and the time from which that was forecast."""
        if not self.spans(time, NEAR):
            return None
        times = np.array(self.stored.times)
        if not (t := int(np.abs(times - time).argmin())) or abs(times[t] - time) > NEAR:
            return None
        return t, max([self.stored.times[0], *(one for one in self.stored.analyses if one < times[t])])

    def known_until(self, issued: float) -> float:
        """The latest that an observation can have been and still have gone into the analysis of this time."""
        every = (self.stored.manifest["recipe"].get("assimilation") or {}).get("every")
        return issued + (min(quantity(every, "s") / 2, NEAR) if every else 0.0)


def forecasts_in(folder: Path, manifest: dict[str, Any], files: ExitStack) -> list[StoredForecast]:
    """Of several issues for one time, the last counts."""
    found = [(folder, manifest)]
    if manifest["kind"] == "operational run":
        issues = []
        for path in (folder / "forecasts").glob("[0-9]*"):
            try:
                issues.append((path, read_manifest(path)))
            except InputError as error:
                log.warning("It is not scored: %s", error)
        issues.sort(key=lambda issue: (instant(issue[1]["issued"]), issue[1]["number"]))
        found = list({own["issued"]: (path, own) for path, own in issues}.values())
    return [StoredForecast(files.enter_context(closing(Stored(*one)))) for one in found]


def as_rows(labels: Row, forecaster: str, scores: Mapping[str, float], threshold: float | None = None) -> Iterator[Row]:
    for metric, value in scores.items():
        named = {"forecaster": forecaster, "metric": metric, "threshold": threshold}
        yield labels | named | {"value": value, "units": UNITS.get(metric, "1")}
