"""`ashda verify`: stored forecasts against later observations, beside persistence, no ash, and the centre."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.cycle.building.feeds import feeds_of
from ashda.cycle.feeds import Feed
from ashda.io.times import iso
from ashda.modes.verification import amounts
from ashda.modes.verification.forecasts import StoredForecast, forecasts_in
from ashda.observations.scenes import is_outline
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.reading import Row, Stored, grouped
from ashda.products.files.results import open_run
from ashda.recipe.schema import Recipe
from ashda.runstore.folder import results_held

SCORED = ("column", "deposit", "outline")  # the kinds of observation that a stored map can be set beside


def verify(folder: Path, files: Sequence[Path] = ()) -> Path:
    """Write the run's `verification.csv`, from these files or else from its feeds. Gives the run's folder."""
    with results_held(folder):
        run = open_run(folder)
        recipe, grid = Recipe.load(run.manifest["recipe"]), Grid(**run.manifest["grid"])
        own = feeds_of(recipe, grid, operational=True)
        feeds = feeds_of(_with_files(recipe, files), grid, operational=False) if files else own
        if not (rows := _rows(run.folder, run.manifest, feeds, own, {}, with_truth=not files)):
            times = [time for feed in feeds if feed.keys.kind in SCORED for time in feed.times]
            seen = f"those at hand span {iso(min(times))} to {iso(max(times))}" if times else "none was found"
            raise InputError(
                f"{folder}: no outline, load or deposit lies within a stored forecast, after its start: {seen}. "
                "Give later observations, as in: ashda verify DIR advisories/*"
            )
        write_csv(run.folder, "verification", rows)
    return run.folder


def write_verification(folder: Path, manifest: dict[str, Any], feeds: list[Feed], since: float = -np.inf) -> None:
    """As a run does for itself. What was scored of observations up to `since` still holds, and is kept."""
    stored = Stored(folder, manifest).rows("verification")
    kept = grouped((row for row in stored if row["time"] <= since), "source", "time", "issued")
    write_csv(folder, "verification", _rows(folder, manifest, feeds, feeds, kept, with_truth=True))


def _rows(
    folder: Path, manifest: dict[str, Any], feeds: list[Feed], own: list[Feed], kept: dict, with_truth: bool
) -> list[Row]:
    """The run's `own` feeds, too, give what was known when each forecast was issued."""

    def scored(feed: Feed, forecasts: list[StoredForecast]) -> Iterator[Row]:
        alike = [one for one in own if (one.keys.kind, one.options.species) == (feed.keys.kind, feed.options.species)]
        if feed.keys.kind != "outline":
            return amounts.scored(feed, [feed, *alike], forecasts, kept)
        from ashda.modes.verification import outlines  # which loads shapely

        return outlines.scored(feed, [feed, *alike], forecasts, kept)

    with ExitStack() as files:
        forecasts, rows = forecasts_in(folder, manifest, files), list[Row]()
        for feed in (feed for feed in feeds if feed.keys.kind in SCORED and feed.paths):
            try:
                rows += scored(feed, forecasts)
            except InputError as error:
                if feeds is not own:
                    raise
                log.warning("%s is not scored in full: %s", feed.name, error)
        return rows + [row for one in forecasts if with_truth for row in amounts.against_truth(one)]


def _with_files(recipe: Recipe, files: Sequence[Path]) -> Recipe:
    """A file is read as the run's first feed of its kind reads its own."""
    paths = [path for file in files for path in (sorted(file.glob("[!.]*")) if file.is_dir() else [file])]
    for path in (path for path in paths if not path.is_file()):
        raise InputError(f"{path}: there is no such file. Give advisories, outlines, scenes or deposits.")
    outlines, entries = [path for path in paths if is_outline(path)], []
    known = list(zip(recipe.keys.observations, recipe.written.get("observations") or [], strict=True))
    for kinds, some in (
        (("outline",), outlines),
        (("column", "deposit"), [path for path in paths if path not in outlines]),
    ):
        like = next((entry for keys, entry in known if keys.kind in kinds), {"kind": kinds[0]})
        like = {key: value for key, value in like.items() if key not in ("synthetic", "time", "download", "name")}
        named = {"files": [str(path.absolute()) for path in some]}
        entries += [{"species": next(iter(recipe.keys.species))} | like | named] * bool(some)
    return replace(Recipe.load(recipe, overrides={"observations": entries}), origin="ashda verify")
