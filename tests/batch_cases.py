"""Scenes of a round cloud on a small grid, and members that have much the same cloud."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from ashda.assimilation.findings import Findings
from ashda.assimilation.settings import AnalysisSettings
from ashda.core.batch import Batch
from ashda.core.grid import Grid
from ashda.observations.operators import OPERATORS
from ashda.observations.operators.base import Context

GRID, LIMIT = Grid(0, 10, -4, 4, 40, 32, 10e3, 5), 2e-4
COLUMN = np.arange(GRID.nx * GRID.ny)
LON, LAT = GRID.centres(COLUMN)
LOADS, OUTLINES = OPERATORS["column"], OPERATORS["outline"]


def cloud(lon=5.0, lat=0.0, peak=0.01, width=0.8):
    """Loads in kg/m2, with a width in degrees."""
    return peak * np.exp(-((LON - lon) ** 2 + (LAT - lat) ** 2) / (2 * width**2))


def members(count=24, astray=0.15, spread=0.1, seed=0):
    east, north, size = np.random.default_rng(seed).standard_normal((3, count))
    return np.column_stack(
        [
            cloud(5 + astray * x, astray * y, 0.01 * np.exp(spread * s))
            for x, y, s in zip(east, north, size, strict=True)
        ]
    )


def batch(value, column=COLUMN, kind="column", **changes):
    value, never, unknown = np.array(value, float), np.zeros(len(column), bool), np.full(len(column), np.nan)
    arrays = column, *GRID.centres(column), 0 * value, unknown, np.full(len(column), np.inf), value, *[unknown] * 3
    return replace(
        Batch("feed", "ash", kind, LIMIT, *arrays, never, never), is_scene=OPERATORS[kind].is_scene, **changes
    )


def model(grid=GRID, diameters=(1e-5,)):
    """As much of one as an operator needs to sample clouds."""
    return SimpleNamespace(grid=grid, species={"ash": None}, diameters=lambda species: np.array(diameters))


def context(radius=None):
    return Context(model(), AnalysisSettings(radius=radius), 0.0, Findings())


def noisy(loads, seed=0):
    return loads * (1 + 0.3 * np.random.default_rng(seed).standard_normal(len(loads)))


def scene(loads):
    return LOADS.with_errors(batch(np.where(loads >= LIMIT, loads, 0)), GRID, 0.3)
