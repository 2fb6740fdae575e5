"""Carrying an ensemble over to a model whose grid is wider or higher, or that has other phases or more species."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.core.mesh import CoarseMesh
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.source.sampling import Draws
from ashda.model.wind.errors import WindState
from ashda.model.wind.extension import extended


@dataclass(frozen=True)
class Scope:
    """What the columns, layers, bins and nodes of a state or a record stand for."""

    grid: Grid
    species: tuple[tuple[str, tuple[float, ...]], ...]  # in order, each with its bins' diameters in m
    mesh: CoarseMesh | None = None  # of the errors of the wind

    @classmethod
    def of(cls, model: Model) -> Self:
        species = tuple((name, tuple(model.diameters(one).tolist())) for name, one in model.species.items())
        return cls(model.grid, species, model.wind_errors.mesh if model.wind_errors else None)

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        grid, mesh = Grid(**tree["grid"]), tree["mesh"]
        species = tuple((name, tuple(diameters)) for name, diameters in tree["species"])
        return cls(grid, species, mesh and CoarseMesh(grid, tuple(mesh["stride"]), tuple(mesh["origin"])))

    def as_tree(self) -> dict[str, Any]:
        mesh = self.mesh and {"stride": self.mesh.stride, "origin": self.mesh.origin}
        return {"grid": asdict(self.grid), "species": self.species, "mesh": mesh}

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.species]


def grown(model: Model, ensemble: Ensemble, old: Scope) -> Ensemble:
    """An ensemble of the `old` scope in the model's, which holds it. What is new starts as clean air does.

    Each rank must hold whole rows of the old grid. The result shares its clouds' values with the given ensemble.
    """
    if old == Scope.of(model):
        return ensemble
    grid, clean = model.grid, model.clean_air(ensemble.team)

    def moved(cloud: Cloud) -> Cloud:
        return cloud.renumbered(old.grid.columns_in(grid, cloud.column))

    clouds, held = list(clean.clouds), iter(ensemble.clouds)
    for name, diameters in old.species:
        clouds[model.species[name].bins] = [moved(next(held)) for _ in diameters]
    first_rows = ensemble.edges[1:-1] // old.grid.nx + old.grid.corner_in(grid)[0]
    return replace(
        _with_source(ensemble, clean, grid.nz - old.grid.nz),
        edges=np.concatenate([[0], first_rows * grid.nx, [grid.ny * grid.nx]]),
        clouds=clouds,
        deposits=clean.deposits | {name: moved(deposit) for name, deposit in ensemble.deposits.items()},
        draws=_with_higher_offsets(ensemble, clean.draws),
        books=clean.books | ensemble.books,
        wind=_wind_on_mesh(model, ensemble.wind, old.mesh),
        views=[view.mapped(moved) for view in ensemble.views],
    )


def _with_source(ensemble: Ensemble, clean: Ensemble, added_layers: int) -> Ensemble:
    """What was learned of the source: nothing erupted into the added layers, and a new species is as drawn."""
    source, above = ensemble.source, ((0, 0), (0, added_layers), (0, 0))
    history = clean.source.history | {name: np.pad(mass, above) for name, mass in source.history.items()}
    trails = source.trails and {name: np.pad(own, above, constant_values=np.nan) for name, own in source.trails.items()}
    return replace(
        ensemble, source=source._replace(scale=clean.source.scale | source.scale, history=history, trails=trails)
    )


def amended(model: Model, ensemble: Ensemble, time: float) -> Ensemble:
    """An ensemble of this time, which was stored with other phases. Each keeps what was learned of it, and a new one
    starts from its own prior. What was learned of the wind's errors is dropped if they are now off."""
    if not model.wind_errors:
        ensemble = replace(ensemble, wind=ensemble.wind._replace(times=(), learned=()))
    fresh, source = model.clean_air(ensemble.team), ensemble.source
    is_undivided = source.rise.ndim == 1  # version 1 learned one value for all phases: it is kept for those begun
    begun = np.append(model.sources(fresh).start.min(axis=0) < time, False)[:, None]

    def by_phase(held: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        if is_undivided and len(held) == 1:
            return np.where(begun[: len(drawn)] | (len(drawn) == 1), held, drawn)
        return np.vstack([held, drawn[len(held) :]])[: len(drawn)]

    def with_unreported(held: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        if held.ndim == 1:
            return np.where(begun, held, drawn)
        return np.vstack([by_phase(held[:-1], drawn[:-1]), held[-1]])

    draws = {name: by_phase(ensemble.draws.get(name, own).T, own.T).T for name, own in fresh.draws.items()}
    scale = {name: with_unreported(held, fresh.source.scale[name]) for name, held in source.scale.items()}
    source = source._replace(scale=scale, rise=with_unreported(source.rise, fresh.source.rise))
    return replace(ensemble, draws=draws, source=source)


def _with_higher_offsets(ensemble: Ensemble, fresh: Draws) -> Draws:
    """Offsets of the wind that are drawn by height gain the draws for the added heights."""
    draws = dict(ensemble.draws)
    for name in (name for name in draws if name.endswith("_offset")):
        added = ensemble.wind.of_members(fresh[name][:, draws[name].shape[1] :].T).T
        draws[name] = np.hstack([draws[name], added])
    return draws


def _wind_on_mesh(model: Model, wind: WindState, old: CoarseMesh | None) -> WindState:
    errors = model.wind_errors
    if not (errors and old):
        return wind._replace(times=(), learned=())
    if old == errors.mesh:
        return wind
    return wind._replace(learned=tuple(extended(errors, field, old, model.vent_row) for field in wind.learned))
