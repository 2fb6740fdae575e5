"""How a live run's recipe differs from the one that it last ran with: what is refused, and what is only logged."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from ashda.core.errors import InputError
from ashda.core.grid import Grid
from ashda.cycle.building.models import wind_mesh
from ashda.cycle.loop import Cycle
from ashda.model.growth import Scope
from ashda.model.source.eruption import Phase
from ashda.products.wording import grid_keys
from ashda.recipe.conversion.phases import phases_of
from ashda.recipe.keys.forecast import Domain
from ashda.recipe.resolved import resolved, without_former_defaults
from ashda.recipe.schema import Keys, Recipe, validated
from ashda.runstore.manifest import Manifest

DRAWN = {"members", "seed", "perturb"}  # the keys of `ensemble` that the members' draws rest on
SLACK = 0.02  # of a cell, by which an edge may miss the lattice: a step such as 1/3° cannot be typed exactly
TOP_SLACK = 1e-3  # of a layer


@dataclass(frozen=True)
class Settings:
    """What a run's stored state rests on. All but the scopes and the keys is as JSON gives it."""

    keys: Keys  # of the resolved recipe
    fixed: dict[str, Any]  # which may not change
    scope: Scope  # which may grow
    phases: list[dict]  # which may be amended
    true_phases: list[dict]  # of a twin, likewise
    followed: list[dict]  # the phases as reports have changed them
    wind_error: dict | None  # which may be switched on or off
    grains: dict[str, list]  # by species, what its bins hold, which a table file can change behind the keys
    unlabelled: Scope | None  # of the run's checkpoints and records that do not say theirs

    @classmethod
    def of(cls, recipe: Recipe, cycle: Cycle, unlabelled: Scope | None) -> Self:
        keys, model, truth = recipe.keys, cycle.forecaster.model, cycle.forecaster.truth
        fixed = {
            "time.start": keys.time.start,
            "volcano": [keys.volcano.lon, keys.volcano.lat, keys.volcano.elevation],
            "ensemble": keys.ensemble.model_dump(include=DRAWN),
            "initial": bool(keys.initial),
            "twin": bool(truth),
            "assimilation.method": bool(keys.assimilation and keys.assimilation.method == "gnc"),
            "verification.free_run": keys.verification.free_run,
            "output": keys.output.model_dump(include={"concentration", "aviation", "percentiles", "arrival"}),
            "output.members": keys.output.members or None,  # as a run that was stored before this key has it
        }
        grains = {
            name: [None if one.grains.fraction is None else one.grains.fraction.tolist()]
            + [(grain.density, grain.sphericity) for grain in model.transport.bins[one.bins]]
            for name, one in model.species.items()
            if one.grains and isinstance(keys.species[name].bins, str)
        }
        return cls(
            validated(Keys, _as_json(resolved(recipe)), recipe.origin),
            _as_json(fixed),
            Scope.of(model),
            _as_trees(cycle.notices.stated),
            _as_trees(
                phases_of(recipe, model.grid, "twin.eruption", keys.twin.eruption)
                if keys.twin and keys.twin.eruption
                else cycle.notices.stated * bool(truth)
            ),
            _as_trees(cycle.notices.phases),
            dict(keys.wind_error) if keys.wind_error else None,
            _as_json(grains),
            unlabelled,
        )

    @classmethod
    def stored(cls, manifest: Manifest, folder: Path) -> Self | None:
        """Those of the run in a folder, whichever release wrote them; None before its first cycle."""
        if (tree := manifest.get("settings")) is None:
            return None
        recipe = manifest["recipe"] if "scope" in tree else without_former_defaults(manifest["recipe"])
        keys = validated(Keys, recipe, str(folder / "run.json"))
        tree = tree if "scope" in tree else _with_scope(tree, keys)
        defaults = _as_json({field.name: field.default for field in fields(Phase) if field.default is not MISSING})
        del defaults["barometric"]
        listed = tree["phases"], tree["true_phases"], tree.get("followed", tree["phases"])
        phases, true_phases, followed = ([defaults | phase for phase in own] for own in listed)
        scope, unlabelled = Scope.from_tree(tree["scope"]), tree["unlabelled"] and Scope.from_tree(tree["unlabelled"])
        return cls(
            keys, tree["fixed"], scope, phases, true_phases, followed, tree["wind_error"], tree["grains"], unlabelled
        )

    def as_tree(self) -> dict[str, Any]:
        """For the manifest, which has the recipe already."""
        scopes = {"scope": self.scope.as_tree(), "unlabelled": self.unlabelled and self.unlabelled.as_tree()}
        return {name: value for name, value in vars(self).items() if name != "keys"} | scopes


def _with_scope(tree: dict[str, Any], keys: Keys) -> dict[str, Any]:
    """From the settings of a run whose grid and species were fixed, and whose files therefore do not say them."""
    fixed, wind_error = dict(tree["fixed"]), tree.get("wind_error")
    grid, (stops, diameters) = Grid(**fixed.pop("grid")), fixed.pop("species")
    starts = [0, *(stop for _, stop in stops)]
    species = tuple((name, tuple(diameters[a:b])) for (name, b), a in zip(stops, starts, strict=False))
    vent = int(grid.locate(keys.volcano.lon, keys.volcano.lat))
    scope = Scope(grid, species, wind_error and wind_mesh(grid, vent, wind_error["length"])).as_tree()
    added = {"scope": scope, "unlabelled": scope, "true_phases": fixed["twin"] or [], "wind_error": wind_error}
    return tree | added | {"fixed": fixed | {"twin": fixed["twin"] is not None}, "grains": {}}


def check(origin: str, folder: Path, before: Settings, now: Settings, held: Scope) -> None:
    """Refuse what a state of the scope `held` cannot take. Messages call the recipe `origin`."""
    check_grid(origin, folder, held.grid, now.keys.grid)
    old, new = _comparable(before.fixed), _comparable(now.fixed)
    changed = [key for key in new if old.get(key) != new[key]]
    if now.wind_error and before.wind_error not in (None, now.wind_error):
        changed.append("ensemble.wind_error")
    sizes = dict(now.scope.species)
    for name, diameters in held.species:
        if name not in sizes:
            raise InputError(
                f"{origin}: species no longer has {name}, which the run in {folder} carries. A species can be added, "
                "but not removed or renamed. Put it back, or give --out a new folder."
            )
        if len(sizes[name]) != len(diameters) or not np.allclose(sizes[name], diameters, 1e-9, 0):
            changed.append(f"species.{name}.bins (their number, order or diameters)")
    if changed:
        raise InputError(
            f"{origin}: {', '.join(changed)} differs from the run in {folder}, and its stored state "
            "cannot take that. Change it back, or give --out a new folder."
        )


def check_grid(origin: str, folder: Path, old: Grid, keys: Domain) -> None:
    """Refuse a grid that is not the old one with whole cells and layers added, and give the nearest that is."""
    (west, east), (south, north) = keys.lon, keys.lat
    east += 360 if east < west else 0
    turns = 360 * round((west + east - old.west - old.east) / 720)
    beyond = np.array([old.west - west + turns, east - turns - old.east, old.south - south, north - old.north])
    beyond /= (old.dlon, old.dlon, old.dlat, old.dlat)
    if abs(east - west - 360) < 1e-6:  # the seam of a global grid may lie anywhere, even across the old one
        beyond[:2] = beyond[0] % (360 / old.dlon), 360 / old.dlon - old.nx - beyond[0] % (360 / old.dlon)
        whole = round(beyond[0] - min(max(beyond[0], 0), beyond[:2].sum()))
        beyond[:2] += -whole, whole
    above, counts = keys.top / old.dz - old.nz, np.array([east - west, north - south])
    problems = {
        "its step differs": np.abs(counts / (keys.step[0], keys.step[-1]) - counts / (old.dlon, old.dlat)).max()
        > SLACK,
        "its layers have another thickness": abs(keys.top / old.dz - keys.layers) > TOP_SLACK,
        "it leaves out a part": min(*beyond, above) < -SLACK,
        "an edge lies between the old cells' edges": np.abs(beyond - beyond.round()).max() > SLACK,
    }
    if found := [problem for problem, holds in problems.items() if holds]:
        nearest = old.widened(*(max(int(np.ceil(cells - SLACK)), 0) for cells in (*beyond, above)))
        works = ", ".join(f"{key}: {value}" for key, value in grid_keys(nearest, near=west).items())
        raise InputError(
            f"{origin}: grid differs from the run in {folder}: {', and '.join(found)}. A live run's grid can only "
            f"gain whole cells and layers of the size that it has. The nearest that works is grid: {{{works}}}. "
            "Write that, or give --out a new folder."
        )


def applied(before: Settings, now: Settings) -> list[str]:
    """The keys that have changed, of those that act on the run from its checkpoint on."""
    old, new = dict(_acting(before.keys)), dict(_acting(now.keys))
    changed = [key for key in new if key in old for key in _differing(key, old[key], new[key])]
    tables = (name for name, grains in now.grains.items() if before.grains.get(name, grains) != grains)
    return list(dict.fromkeys([*changed, *(f"species.{name}.bins" for name in tables)]))


def feed_labels(keys: Keys) -> list[str]:
    """A name for each feed that stays when feeds of other species or kinds are put before it."""
    labels, count = [], Counter[str]()
    for feed in keys.observations:
        count[what := f"{feed.species or next(iter(keys.species))} {feed.kind}"] += 1
        labels.append(f"{what} {count[what]}")
    return labels


def _acting(keys: Keys) -> Iterator[tuple[str, Any]]:
    yield from ((f"species.{name}", species.model_dump()) for name, species in keys.species.items())
    yield "volcano.exit_temperature", keys.volcano.exit_temperature
    yield "volcano.wind_entrainment", keys.volcano.wind_entrainment
    yield "physics", keys.physics.model_dump()
    yield "weather", keys.weather.model_dump(exclude={"download"})
    yield "twin", keys.twin and keys.twin.model_dump(exclude={"eruption"})
    yield "ensemble", keys.ensemble.model_dump(exclude=DRAWN) | {"wind_error": bool(keys.wind_error)}
    if given := keys.assimilation:  # a stored run may spell out the relaxation that was the default
        yield (
            "assimilation",
            given.model_dump(exclude={"wind_noise"}) | ({"relaxation": None} if given.relaxation == 0.4 else {}),
        )
    else:
        yield "assimilation", None
    for label, feed in zip(feed_labels(keys), keys.observations, strict=True):
        yield f"observations ({label})", feed.model_dump(exclude={"files", "species", "download"})


def _differing(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in new:
            yield from _differing(f"{key}.{name}", old.get(name), new[name])
    elif old != new:
        yield key


def _comparable(fixed: dict[str, Any]) -> dict[str, Any]:
    """With the vent in one convention of longitude, and without what is not perturbed or may change."""
    (lon, *rest), ensemble = fixed["volcano"], fixed["ensemble"]
    perturbed = {name: spread for name, spread in ensemble["perturb"].items() if spread}
    drawn = {key: ensemble[key] for key in DRAWN} | {"perturb": perturbed}
    return fixed | {"volcano": [round(lon % 360, 8), *rest], "ensemble": drawn}


def _as_trees(phases: Sequence[Phase]) -> list[dict]:
    """With their tops as typed. The height of a flight level changes with the weather, which amends no phase."""
    return _as_json([{key: value for key, value in asdict(one).items() if key != "barometric"} for one in phases])


def _as_json(tree: Any) -> Any:
    return json.loads(json.dumps(tree))
