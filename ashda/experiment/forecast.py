"""The forecast step in memory, on however many ranks there are."""

import numpy as np

from ashda.experiment.ensemble import Ensemble
from ashda.experiment.setup import Setup
from ashda.parallel.layout import outline, shared_advance
from ashda.transport.model import Moved


def in_memory(setup: Setup, name: str, ensemble: Ensemble, start: float, end: float) -> tuple[Moved, np.ndarray]:
    """The moved clouds, and each rank's first column. The ensemble's own clouds are used up."""
    world, team = setup.world_of(name), setup.team_of(name)
    column, _, top = outline(team, ensemble.clouds)
    advance = world.stepping(ensemble, column, top, start, end)
    return shared_advance(team, setup.layout, setup.grid, world.model.vent, ensemble.clouds, advance)
