"""Keeping the mass budget through an analysis."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ashda.errors import NumericalError
from ashda.experiment.ensemble import Ensemble
from ashda.experiment.setup import Setup
from ashda.source.eruption import Species


def masses(setup: Setup, ensemble: Ensemble, species: Species) -> np.ndarray:
    """(2, members) kg airborne and deposited."""
    grid, deposit = setup.grid, ensemble.deposits[species.name]
    loads = [cloud.column_sums() for cloud in ensemble.clouds[species.bins]]
    airborne = setup.team.sum(sum(grid.area(load.column) @ load.values for load in loads)) * grid.dz
    return np.stack([airborne, grid.area(deposit.column) @ deposit.values])


@contextmanager
def booked(setup: Setup, ensemble: Ensemble, species: Species) -> Iterator[np.ndarray]:
    """Book what a block does to a species' mass. Yields the masses before it, and leaves the change in them."""
    mass = masses(setup, ensemble, species)
    yield mass
    mass[:] = masses(setup, ensemble, species) - mass
    if not np.isfinite(mass).all():
        raise NumericalError(f"The analysis of {species.name} is not finite. Check the observations and their errors.")
    ensemble.books[species.name]["assimilated"] += float(mass.sum(axis=0).mean())
    ensemble.books[species.name]["deposited"] += float(mass[1].mean())
