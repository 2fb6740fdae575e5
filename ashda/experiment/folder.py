"""The run folder: claiming it, and assembling its results from the records."""

import json
import logging
import re
import time as clock
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ashda import __version__
from ashda.cloud import Cloud, add
from ashda.errors import InputError, log
from ashda.experiment import archive
from ashda.experiment.checkpoints import record_path
from ashda.experiment.ensemble import HISTORY_STEP, MAIN, State
from ashda.experiment.members import parameter_rows
from ashda.experiment.news import known_scenes
from ashda.experiment.setup import Setup
from ashda.experiment.todo import Todo
from ashda.products import metadata
from ashda.products.csv_tables import write_table
from ashda.products.fields import Fields, write_fields, write_scene, write_source
from ashda.products.publish import OWNED as PRODUCTS
from ashda.recipe import text
from ashda.recipe.resolved import input_paths, resolved
from ashda.recipe.schema import Recipe
from ashda.storage import PARTIAL, remove, sweep, write_text
from ashda.times import iso, stamp

LOCK, LOG, RECIPE, SCENES = ".lock", "ashda.log", "recipe.yaml", "gridded-scenes"
RESULTS = (
    "checkpoints",
    "tasks",
    SCENES,
    "fields.nc",
    "source.nc",
    *(f"{name}.csv" for name in metadata.TABLES),
    *PRODUCTS,
)


def default_folder(recipe: Recipe) -> Path:
    return Path("out") / (re.sub(r"[^\w.-]+", "-", recipe.name).strip("-.")[:80] or "run")


def earlier_run(folder: Path, recipe: Recipe, kind: str) -> dict[str, Any] | None:
    """The manifest of this recipe's earlier run in the folder, if any. Anything else there is refused."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    names = sorted(p.name for p in folder.glob("*") if p.name != LOCK and not p.name.startswith(PARTIAL))
    if not names:
        return None
    if metadata.MANIFEST not in names:
        raise InputError(f"{folder} holds something else, such as {names[0]}. Give --out a new or empty folder.")
    manifest = metadata.read_manifest(folder)
    if (manifest["name"], manifest["kind"]) != (recipe.name, kind):
        raise InputError(
            f"{folder} holds the {manifest['kind']} {manifest['name']!r}, not the {kind} {recipe.name!r}. "
            "Give --out a new or empty folder."
        )
    return manifest


@contextmanager
def claimed(setup: Setup, folder: Path, kind: str) -> Iterator[dict[str, Any] | None]:
    """Hold the folder against other runs, and keep a log in it. Yields the earlier run's manifest."""
    lock = FileLock(folder / LOCK, timeout=0)

    def claim() -> dict[str, Any] | None:
        earlier_run(folder, setup.recipe, kind)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"Another ashda is working in {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise InputError(f"{folder} cannot be written to ({error.strerror}). Give --out another folder.") from None
        if Todo(folder).is_busy():
            raise InputError(f"Workers are busy in {folder}. Wait for them, or choose another folder.")
        sweep(folder)
        if (earlier := earlier_run(folder, setup.recipe, kind)) is None:
            write_manifest(folder, manifest_of(setup, kind) | {"recipe": None})  # until recipe.yaml is there
        return earlier

    try:
        earlier = setup.team.by_leader(claim)
        with logged(folder, setup.team.leads, setup.warnings):
            yield earlier
    finally:
        lock.release()


@contextmanager
def logged(folder: Path, writes: bool, earlier: Sequence[logging.LogRecord] = ()) -> Iterator[None]:
    handler = logging.FileHandler(folder / LOG, encoding="utf-8", delay=True) if writes else logging.NullHandler()
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = clock.gmtime
    handler.setFormatter(formatter)
    level, raising = log.level, logging.raiseExceptions
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk is reported once, by whatever it stops
    try:
        for record in earlier:
            handler.handle(record)
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        logging.raiseExceptions = raising
        try:
            handler.close()
        except OSError:
            log.warning("The log in %s is incomplete: it could not be written.", folder)


def start_afresh(setup: Setup, folder: Path, kind: str) -> None:
    """Remove an earlier run's results, and nothing else."""
    for path in input_paths(setup.recipe):
        if any(path.resolve().is_relative_to(folder.resolve() / name) for name in RESULTS):
            raise InputError(
                f"{setup.recipe.origin} reads {path}, which this run would replace. Give --out another folder."
            )
    earlier = metadata.read_manifest(folder)
    write_manifest(folder, earlier | {"finished": False, "recipe": None})
    for name in RESULTS:
        remove(folder / name)
    note_recipe(setup, folder, manifest_of(setup, kind))


def note_recipe(setup: Setup, folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / RECIPE, text.dump(resolved(setup.recipe)))
    write_manifest(folder, manifest)


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / metadata.MANIFEST, json.dumps(manifest, indent=1))


def manifest_of(setup: Setup, kind: str) -> dict[str, Any]:
    keys = setup.recipe.keys
    synthetic = {"weather": keys.weather.builtin, "observations": any(o.synthetic for o in keys.observations)}
    return {
        "format": "ashda run",
        "format_version": metadata.FORMAT_VERSION,
        "ashda": __version__,
        "kind": kind,
        "finished": False,
        "name": setup.recipe.name,
        "start": iso(keys.time.start),
        "volcano": keys.volcano.model_dump(exclude={"exit_temperature"}),
        "grid": asdict(setup.grid),
        "species": list(keys.species),
        "members": keys.ensemble.members,
        "method": keys.assimilation.method if keys.assimilation else None,
        "synthetic": [name for name, is_so in synthetic.items() if is_so],
        "thresholds": keys.verification.threshold,
        "arrival": keys.output.arrival,
        "percentiles": sorted(set(keys.output.percentiles)),
        "places": [place.model_dump() for place in keys.output.places],
        "recipe": resolved(setup.recipe),
        "observations": known_scenes(setup),
    }


def assemble(setup: Setup, state: State, times: list[float], folder: Path, manifest: dict[str, Any]) -> None:
    """Write the fields and tables of these recorded times."""
    keys, world = setup.recipe.keys, setup.world
    drawn = world.ensemble(keys.ensemble.members, keys.ensemble.seed)
    tables: dict[str, list] = {name: [] for name in metadata.TABLES} | {"members": parameter_rows(world, drawn)}
    arrivals: dict[str, list[Cloud]] = defaultdict(list)
    overall: dict = {}

    def by_time() -> Iterator[Fields]:
        for time in times:
            record = archive.read(record_path(folder, time))
            for name, rows in record["rows"].items():
                tables[name] += rows
            fields = {tuple(name.split()): tuple(field) for name, field in record["fields"].items()}
            for species in keys.species:
                column, bits = fields.pop((species, "arrived"))
                arrivals[species].append(Cloud.flat(column[bits.any(axis=1)], bits[bits.any(axis=1)]))
                if keys.output.scenes and (scene := fields.get((species, "load_observed"))) and len(scene[0]):
                    write_scene(
                        folder / SCENES / f"{species}-{stamp(time)}.nc", manifest, setup.grid, time, species, scene
                    )
            yield fields
        for species, arrived in arrivals.items():
            members = 1 if state.ensembles[MAIN].weights is not None else keys.ensemble.members
            overall.update(_arrival_fields(species, arrived, np.array(times) - times[0], members))

    write_fields(folder / "fields.nc", manifest, setup.grid, times, by_time(), overall)
    if tables["estimates"]:
        before = [{"time": keys.time.start} | row for row in tables["members"]]
        tables["estimates"] = before * (tables["estimates"][0]["time"] > keys.time.start) + tables["estimates"]
    for name, rows in tables.items():
        write_table(folder, name, rows)

    ensemble, prior = state.ensembles[MAIN], world.sources(drawn)
    estimated = ensemble if ensemble.weights is None else ensemble.combined(ensemble.weights)
    hours = max(1, *(len(history) for history in ensemble.history.values()))
    edges = np.minimum(keys.time.start + HISTORY_STEP * np.arange(hours + 1), max(state.time, keys.time.start + 1))
    emissions = {}
    for species in world.species:
        history, before_any = estimated.history[species.name], np.zeros((hours, setup.grid.nz, drawn.members))
        for hour in range(hours):
            if (mass := prior.erupted(edges[hour], edges[hour + 1])) is not None:
                before_any[hour] = mass[species.bins].sum(axis=0)
        emissions[species.name] = {
            "": np.pad(history, ((0, hours - len(history)), (0, 0), (0, 0))),
            "_prior": before_any,
        }
    write_source(folder / "source.nc", manifest, setup.grid, edges, emissions)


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
