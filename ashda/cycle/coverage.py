"""What a model's weather covers. Only files have limits: a flow or a profile holds everywhere and always."""

import numpy as np

from ashda.core.atmosphere import Weather
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.model.model import Model


def check_weather(weather: Weather, grid: Grid, start: float, end: float) -> None:
    """Refuse files that do not cover the grid and the period, and say what they lack."""
    for note in _checked(weather, grid, start, end):
        log.warning("%s", note)


def weather_end(weather: Weather) -> float:
    return np.inf if getattr(weather, "steady", True) else float(getattr(weather, "times", [np.inf])[-1])


def has_weather(model: Model, start: float, end: float) -> bool:
    """Whether the model can run through a period. In operations, older files may have been cleared away."""
    try:
        _checked(model.transport.weather, model.grid, start, end)
    except InputError:
        return False
    return True


def _checked(weather: Weather, grid: Grid, start: float, end: float) -> list[str]:
    return getattr(weather, "check", lambda *_: [])(grid, start, end)
