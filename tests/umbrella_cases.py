"""An eruption with an umbrella in a uniform wind, and the published formulas written out again."""

import numpy as np
from transport_cases import NO_PHYSICS, Made

from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.model.model import Model
from ashda.model.source.eruption import Eruption, Phase, Species
from ashda.model.transport.physics import Bin
from ashda.model.transport.stepping import Transport
from ashda.model.transport.strips import Strip

RATE = 8.7e7  # kg/s, of Ash3d's Kelud example
SO2 = (Species("so2", slice(0, 1)),)


def published_radius(rate, seconds, c=430.0):
    flux = c * np.sqrt(0.1) * rate ** (3 / 4) / 0.02 ** (5 / 4)
    return (3 * 0.2 * 0.02 * flux / (2 * np.pi)) ** (1 / 3) * seconds ** (2 / 3)


def phase(start=0.0, duration=7200.0, rate=RATE, height=18e3, shape="point", umbrella=True):
    return Phase(start, duration, height, rate if isinstance(rate, dict) else {"so2": rate}, shape, umbrella=umbrella)


def square(step=0.1, lon=112.0, lat=-8.0, reach=3.0):
    """A grid with this point in the middle of its central cell."""
    n = 2 * round(reach / step) + 1
    half = n * step / 2
    return Grid(lon - half, lon + half, lat - half, lat + half, n, n, 20e3, 5)


def model_of(phases, grid=None, wind=0.0, vent=None, species=SO2, bins=None, physics=NO_PHYSICS, **ensemble):
    grid, weather = grid or square(), Made(u=wind)
    vent = grid.ny // 2 * grid.nx + grid.nx // 2 if vent is None else vent

    def air(time):
        return weather.sample(time, *grid.centres(np.array([vent])), grid.heights)

    transport = Transport(grid, weather, physics, bins or [Bin(floor=1e-20)] * species[-1].bins.stop, vent)
    return Model(transport, Eruption(grid, 0.0, tuple(phases), species, air), 0.0, **{"spreads": {}} | ensemble)


def forecast(model, *times):
    """The ensemble at the last of these times, with a stop at each."""
    ensemble = model.clean_air(Team())
    for start, end in zip((0.0, *times), times, strict=False):
        column, _, top = ensemble.team.occupied(ensemble.clouds)
        moved = model.stepping(ensemble, column, top, start, end)(ensemble.clouds, slice(None), Strip(0, model.grid.ny))
        ensemble = model.advanced(ensemble, moved, ensemble.edges, start, end)
    return ensemble
