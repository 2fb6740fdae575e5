"""A small model with a vent on the equator, to try the source on."""

import numpy as np

from ashda.core.grid import Grid
from ashda.core.team import Team
from ashda.model.model import Model
from ashda.model.source.eruption import Eruption, Phase, Species
from ashda.model.source.sampling import Spread
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.stepping import Transport
from ashda.model.transport.strips import Strip
from ashda.weather.profile import Profile

HOUR, DEGREE = 3600.0, 111_195.0
GRID, GAS = Grid(0, 10, -5.05, 4.95, 100, 100, 10e3, 10), Species("so2", slice(0, 1))
VENT = int(GRID.locate(0.55, 0.0))
WESTERLY = Profile(np.zeros(1), np.full(1, 10.0), np.full(1, 270.0))
VEERING = Profile(np.array([0, 10e3]), np.full(2, 10.0), np.array([225.0, 315.0]))
STEADY = Phase(0.0, 48 * HOUR, 5000.0, {"so2": 100.0}, "top-hat", 1000.0, ongoing=True)
SPREADS = {"rate": Spread("log_uniform", "multiply", 0.5, 2), "top": Spread("uniform", "add", -1000, 1000)}


def model(phases=(STEADY,), members=16, wind=WESTERLY, spreads=SPREADS, grain=None, **others):
    transport = Transport(GRID, wind, Physics(), [Bin()], VENT)
    eruption = Eruption(GRID, 0.0, phases, (GAS,), None)
    return Model(transport, eruption, 0.0, spreads, members, 1, **{"followed": {"so2": grain or Bin()}} | others)


def after(model, *hours, ensemble=None):
    """The ensemble at the last of these hours, with a stop at each."""
    ensemble = ensemble or model.clean_air(Team())
    for start, end in zip(np.multiply(hours, HOUR), np.multiply(hours[1:], HOUR), strict=False):
        column, _, top = ensemble.team.occupied(ensemble.clouds)
        moved = model.stepping(ensemble, column, top, start, end)(ensemble.clouds, slice(None), Strip(0, GRID.ny))
        ensemble = model.advanced(ensemble, moved, ensemble.edges, start, end)
    return ensemble
