"""Ash by flight level: layers of pressure altitude, with the mass kept."""

from itertools import pairwise

import numpy as np

from ashda.core import threads
from ashda.core.atmosphere import FLIGHT_LEVEL, pressure_altitude
from ashda.core.cloud import Cloud, add
from ashda.core.hazards import DISCERNIBLE, LEVEL_EDGES, LEVELS, NOTABLE_SHARE, THRESHOLDS
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.products.files.fields import Sparse
from ashda.verification.levels import chances, discernible_tops, heights_at, matched, statistics

COLUMNS_AT_ONCE = 2048
SLACK = 2500.0  # m by which a pressure altitude may differ from the height
WIND_STEP = 0.25  # m s-1 to which the stored wind is rounded, so that it compresses


def by_flight_level(model: Model, ensemble: Ensemble, time: float) -> dict[str, Sparse]:
    """For all species of grains together, in each column: the (levels,) mean and matched concentration in kg m-3,
    the (thresholds, levels) chance of each threshold, the (levels,) thickness in m and wind in m s-1; and what
    is above those levels."""
    ensemble = ensemble.as_analysed()
    cloud = add([c for species in model.species.values() if species.grains for c in ensemble.clouds[species.bins]])
    edges = [0, *cloud.column[COLUMNS_AT_ONCE::COLUMNS_AT_ONCE], model.grid.ny * model.grid.nx]
    parts = threads.each(lambda ends: _of_columns(model, cloud.between(*ends), time), pairwise(edges))
    parts = [part for parts in ensemble.team.gather(parts) for part in parts]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    column, classes, mean = found.pop("column"), found.pop("classes").sum(axis=0), found["level_concentration"]
    found["level_matched"] = matched(mean, classes, cloud.members) if cloud.members > 1 else mean
    return {name: (column, values) for name, values in found.items()}


def _of_columns(model: Model, cloud: Cloud, time: float) -> dict[str, np.ndarray]:
    edges = _level_edges(model, cloud.column, time)
    thickness, thresholds = np.diff(edges, axis=1), np.array(THRESHOLDS, np.float32)
    thinning = (model.grid.dz / thickness.clip(1)).astype(np.float32)
    values, in_layers = np.ascontiguousarray(cloud.values), edges / model.grid.dz
    mean, most, over, above, classes = statistics(values, cloud.start, cloud.low, in_layers, thinning, thresholds)
    highest = ((over[:, 0, LEVELS:] > 0) * np.arange(1, mean.shape[1] - LEVELS + 1)).max(axis=1)
    tops = np.sort(
        discernible_tops(values, cloud.start, cloud.low, in_layers, DISCERNIBLE / model.grid.dz, thresholds[0])
    )
    count = (tops > 0).sum(axis=1)
    notable = tops[np.arange(len(tops)), -count.clip(1, np.ceil(NOTABLE_SHARE * cloud.members - 1e-9).astype(int))]
    return {
        "column": cloud.column,
        "classes": classes[None, :LEVELS],
        "discernible_probability": count / cloud.members,
        "discernible_top": np.where(count, np.round(LEVEL_EDGES[1] * notable), np.nan),
        "level_concentration": mean[:, :LEVELS],
        "level_probability": chances(over / cloud.members, most, thresholds, cloud.members)[..., :LEVELS],
        "level_thickness": thickness[:, :LEVELS],
        "level_above": mean[:, LEVELS:].max(axis=1),
        "level_above_probability": above / cloud.members,
        "level_above_top": np.where(highest, LEVEL_EDGES[-1] + LEVEL_EDGES[1] * highest, np.nan),
    } | _winds(model, time, cloud.column, mean, thickness)


def _winds(
    model: Model, time: float, column: np.ndarray, mean: np.ndarray, thickness: np.ndarray
) -> dict[str, np.ndarray]:
    """The weather's wind in the middle of each level that holds ash, and its mean by mass above FL600."""
    grid, found = model.grid, {}
    air = model.transport.weather.sample(time, *grid.centres(column), grid.heights) if len(column) else None
    layer = ((thickness.cumsum(axis=1) - thickness / 2) / grid.dz - 0.5).clip(0, grid.nz - 1)
    under, over, mass = np.floor(layer).astype(int), np.ceil(layer).astype(int), (mean * thickness)[:, LEVELS:]
    for part in "uv":
        by_layer = getattr(air, part) if air else np.zeros((0, grid.nz))
        lower, upper = (np.take_along_axis(by_layer, index, axis=1) for index in (under, over))
        wind = lower + (layer - under) * (upper - lower)
        found[f"level_wind_{part}"] = np.where(mean > 0, wind, np.nan)[:, :LEVELS]
        with np.errstate(invalid="ignore"):
            found[f"level_above_wind_{part}"] = (mass * wind[:, LEVELS:]).sum(axis=1) / mass.sum(axis=1)
    return {name: WIND_STEP * np.round(wind / WIND_STEP) for name, wind in found.items()}


def _level_edges(model: Model, column: np.ndarray, time: float) -> np.ndarray:
    """(columns, levels + 1) m above sea level. The levels go on above FL600, to beyond the grid's top."""
    grid, step = model.grid, LEVEL_EDGES[1] * FLIGHT_LEVEL
    wanted = step * np.arange(max(np.ceil((grid.top + SLACK) / step), len(LEVEL_EDGES)) + 1)
    heights = grid.dz * np.arange(np.ceil((wanted[-1] + SLACK) / grid.dz) + 1)
    if not len(column):
        return np.zeros((0, len(wanted)))
    altitude = pressure_altitude(model.transport.weather.sample(time, *grid.centres(column), heights).pressure)
    edges = heights_at(wanted, altitude, heights)
    edges[:, 0] = 0  # under high pressure there is air, and ash, below FL000
    return edges
