"""The concentration under which each bin's ash is trimmed. A fixed one would waste rows on a large eruption, and eat a
small one."""

from dataclasses import replace

import numpy as np

from ashda.model.source.eruption import Eruption, Sources
from ashda.model.source.state import SourceState
from ashda.model.transport.physics import Bin

FLOOR_SHARE = 2e-9  # of the first two hours' mass, spread over one cell
FLOOR_RANGE = (1e-24, 2e-11)  # kg m-3


def with_floors(bins: list[Bin], eruption: Eruption, vent: int) -> list[Bin]:
    """Each bin's floor follows the first phase that erupts it, so that a phase added later changes nothing."""
    names = [species.name for species in eruption.species]
    sources = Sources(eruption, {}, {}, SourceState.as_drawn(names, len(eruption.phases), eruption.grid.nz, 1))
    rates = np.array([sources.parts(p)[0][:, 0] for p in range(len(eruption.phases))]).reshape(-1, len(bins))
    seconds = np.minimum(sources.end - sources.start, 7200.0)[0]
    volume = eruption.grid.area(np.array(vent)) * eruption.grid.dz
    floored = []
    for b, grain in enumerate(bins):
        masses = (rates[:, b] * seconds)[np.argsort(sources.start[0], kind="stable")]
        floor = next((FLOOR_SHARE * mass / volume for mass in masses if mass), grain.floor)
        floored.append(replace(grain, floor=float(np.clip(floor, *FLOOR_RANGE))))
    return floored
