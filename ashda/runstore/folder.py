"""The run folder: whose it is, holding it against other runs, and clearing it for a new one."""

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ashda.core.errors import NOTICE, InputError, log
from ashda.core.team import Team
from ashda.io.atomic import PARTIAL, remove, sweep, write_text
from ashda.products.files import member_levels, metadata
from ashda.products.publish import OWNED as PRODUCTS
from ashda.recipe import text
from ashda.recipe.resolved import input_paths
from ashda.recipe.schema import Recipe
from ashda.runstore.assembly import SCENES
from ashda.runstore.locks import Lock
from ashda.runstore.logbook import logged
from ashda.runstore.manifest import Manifest, write_manifest
from ashda.runstore.todo import Todo

LOCK, RECIPE = ".lock", "recipe.yaml"
TABLE_FILES = [f"{name}.csv" for name in metadata.TABLES]
RESULTS = ("checkpoints", "tasks", SCENES, "fields.nc", "source.nc", member_levels.FILE, *TABLE_FILES, *PRODUCTS)


def default_folder(recipe: Recipe) -> Path:
    return Path("out") / (re.sub(r"[^\w.-]+", "-", recipe.name).strip("-.")[:80] or "run")


def earlier_run(folder: Path, name: str, kind: str) -> Manifest | None:
    """The manifest of an earlier run of this name and kind in the folder, if any. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    names = sorted(p.name for p in folder.glob("*") if not p.name.startswith((LOCK, PARTIAL)))
    if not names:
        return None
    if metadata.MANIFEST not in names:
        raise InputError(f"{folder} holds something else, such as {names[0]}. Give --out a new or empty folder.")
    manifest = metadata.read_manifest(folder)
    if (manifest["name"], manifest["kind"]) != (name, kind):
        raise InputError(
            f"{folder} holds the {manifest['kind']} {manifest['name']!r}, not the {kind} {name!r}. "
            "Give --out a new or empty folder."
        )
    return manifest


@contextmanager
def claimed(
    team: Team, folder: Path, new: Manifest, warnings: Sequence[logging.LogRecord]
) -> Iterator[Manifest | None]:
    """Hold the folder against other runs, and keep a log in it, from `warnings` on. Yields the earlier manifest."""
    lock = Lock(folder / LOCK)

    def claim() -> Manifest | None:
        earlier_run(folder, new["name"], new["kind"])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_free = lock.acquire()
        except OSError as error:
            raise InputError(f"{folder} cannot be written to ({error.strerror}). Give --out another folder.") from None
        if not is_free:
            raise InputError(f"Another ashda is working in {folder}. Wait for it, or choose another folder.")
        if Todo(folder).is_busy():
            raise InputError(f"Workers are busy in {folder}. Wait for them, or choose another folder.")
        with results_held(folder):
            sweep(folder)
        if (earlier := earlier_run(folder, new["name"], new["kind"])) is None:
            write_manifest(folder, new | {"recipe": None})  # until recipe.yaml is there
        return earlier

    try:
        earlier = team.by_leader(claim)
        with logged(folder, team.leads, warnings):
            yield earlier
    finally:
        lock.release()


@contextmanager
def results_held(*folders: Path) -> Iterator[None]:
    """Wait for whoever changes or draws the results in these folders, and keep the next one waiting.

    A run holds its folder for as long as it lives, but the results only while it changes them. A folder that is no
    run's, or is read-only, is not held.
    """
    with ExitStack() as held:
        for run in sorted({_owner(folder.expanduser().resolve()) for folder in folders}):
            if (run / metadata.MANIFEST).is_file() and os.access(run, os.W_OK):
                held.callback((lock := Lock(run / f"{LOCK}-results")).release)
                if not lock.acquire(1.0):
                    # Not a warning, which would pass into the report.
                    log.log(NOTICE, "Waiting for the ashda that is working in %s.", run)
                    lock.acquire(math.inf)
        yield


def _owner(folder: Path) -> Path:
    """The operational run that a forecast's folder lies in, or else the folder itself."""
    run = folder.parent if folder.name == metadata.LATEST else folder
    if folder.parent.name == "forecasts":
        run = folder.parent.parent
    return run if (run / metadata.MANIFEST).is_file() else folder


def start_afresh(recipe: Recipe, folder: Path, manifest: Manifest) -> None:
    """Remove an earlier run's results, and nothing else."""
    for path in input_paths(recipe):
        if any(path.resolve().is_relative_to(folder.resolve() / name) for name in RESULTS):
            raise InputError(f"{recipe.origin} reads {path}, which this run would replace. Give --out another folder.")
    earlier = metadata.read_manifest(folder)
    write_manifest(folder, earlier | {"finished": False, "recipe": None})
    for name in RESULTS:
        remove(folder / name)
    note_recipe(folder, manifest)


def note_recipe(folder: Path, manifest: Manifest) -> None:
    write_text(folder / RECIPE, text.dump(manifest["recipe"]))
    write_manifest(folder, manifest)
