"""The record of each past time. It says what grid and species it has, and is read as if it had today's."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ashda.io.atomic import PARTIAL
from ashda.io.times import instant, iso, stamp
from ashda.model.budget import ACCOUNTS
from ashda.model.growth import Scope
from ashda.products.files.fields import Sparse
from ashda.products.wording import utc
from ashda.runstore import archive

_NOT_OF_EVERY_SPECIES: tuple[str, ...] = ("level_", "correction_", "load_observed", "load_unreached", "outline")
_NOT_OF_EVERY_SPECIES += ("doubted", "ashfall_", "fallen")


def stored(folder: Path) -> dict[float, Path]:
    """What was kept of each scheduled time so far, oldest first."""
    return dict(sorted((instant(path.stem), path) for path in _path(folder, 0).parent.glob("[0-9]*")))


def write(folder: Path, time: float, record: dict[str, Any], scope: Scope) -> None:
    """A forecast's draft is never resumed, so its records, which are large, need not wait for the disk."""
    archive.write(_path(folder, time), record | {"scope": scope.as_tree()}, not folder.name.startswith(PARTIAL))


def read(folder: Path, time: float, scope: Scope, unlabelled: Scope | None) -> dict[str, Any]:
    """In a scope that holds the record's own. `unlabelled` is that of records that do not say, if not the same."""
    record, own = _as_written(folder, time, unlabelled or scope)
    if (own.grid, own.species) == (scope.grid, scope.species):
        return record
    fields = {name: _moved(name.split()[1], field, own, scope) for name, field in record["fields"].items()}
    usual = {
        name.split()[1]: field
        for name, field in fields.items()
        if not name.split()[1].startswith(_NOT_OF_EVERY_SPECIES)
    }
    for species in (name for name in scope.names if name not in own.names):
        for name, (column, values) in usual.items():
            fields[f"{species} {name}"] = column[:0], np.zeros_like(values) if name == "section" else values[:0]
        record["rows"]["budget"].append(
            {"time": time, "species": species} | dict.fromkeys(("airborne", *ACCOUNTS), 0.0)
        )
    return record | {"fields": fields}


def warnings(folder: Path, after: float = -np.inf, of_arrivals: bool = True) -> list[str]:
    """Those that were given while the records since a time were made, and if their arrivals have gaps, that."""
    found, unwatched = [], None
    for time, path in stored(folder).items():
        if time > after:
            record = archive.read(path)
            found += record.get("warnings", [])
            unwatched = unwatched if record.get("exposure", {}).get("throughout") else time
    lack = "arrivals were tested at the output times alone, so ash may have passed unseen between two of them"
    return found + ([] if unwatched is None or not of_arrivals else [f"Up to {utc(unwatched)}, {lack}."])


def earlier_scopes(folder: Path, scope: Scope, unlabelled: Scope | None) -> list[dict[str, Any]]:
    """For the manifest: each smaller grid or shorter list of species that the run has had, the time `until` which it
    did, and by species the kg that had `entered` the air by then, and their `outflow`."""

    def size(one: Scope) -> tuple[int, ...]:
        return one.grid.nx, one.grid.ny, one.grid.nz, len(one.species)

    found = {}
    for time in stored(folder):
        record, own = _as_written(folder, time, unlabelled or scope)
        if size(own) == size(scope):
            break
        books = {row["species"]: row for row in record["rows"]["budget"]}
        found[size(own)] = {"until": iso(time), "grid": asdict(own.grid), "species": own.names} | {
            "entered": {name: row["emitted"] + row["assimilated"] for name, row in books.items()},
            "outflow": {name: row["outflow"] for name, row in books.items()},
        }
    return list(found.values())


def _path(folder: Path, time: float) -> Path:
    return folder / "checkpoints" / "records" / f"{stamp(time)}.ashda"


def _as_written(folder: Path, time: float, otherwise: Scope) -> tuple[dict[str, Any], Scope]:
    record = archive.read(_path(folder, time))
    return record, Scope.from_tree(record["scope"]) if "scope" in record else otherwise


def _moved(name: str, field: Sparse, old: Scope, new: Scope) -> Sparse:
    (column, values), grid = field, new.grid
    if name == "section":
        section = np.zeros((grid.nz, grid.nx), values.dtype)
        section[: old.grid.nz, old.grid.columns_in(grid, np.arange(old.grid.nx)) % grid.nx] = values
        return column, section
    if name == "concentration":
        values = np.pad(values, ((0, 0), (0, grid.nz - old.grid.nz)))
    column = old.grid.columns_in(grid, column)
    order = np.argsort(column)
    return column[order], values[order]
