from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from source_cases import DEGREE, GRID, HOUR, STEADY, VEERING, VENT, after, model

from ashda.core.batch import Batch
from ashda.model.source import trail
from ashda.model.source.origins import Origins
from ashda.model.transport.physics import Bin


def test_a_marker_leaves_each_hour_and_goes_with_the_wind_until_the_grid_ends():
    markers = after(model(phases=(), members=1, spreads={}), 0, 0.7, 3, 30.5).source.trails["so2"]
    age = 30.5 - np.arange(31)
    expected = 0.55 + 10 * HOUR * age / DEGREE
    assert_allclose(markers[:, 4, 0], np.where(expected < 10, expected, np.nan), rtol=1e-4)
    assert_allclose(markers[-1, :, 2], GRID.heights)


def test_a_grain_lands_where_the_model_deposits_it():
    grain = Bin(200e-6)
    one = model((replace(STEADY, duration=60.0, height=8000.0),), 1, spreads={}, grain=grain)
    one = replace(
        one, transport=type(one.transport)(GRID, one.transport.weather, one.transport.settings, [grain], VENT)
    )
    ensemble = after(one, 0, 4)
    deposit, (lon, _, height) = ensemble.deposits["so2"], ensemble.source.trails["so2"][0, 7]
    centre = np.average(GRID.centres(deposit.column)[0], weights=deposit.values[:, 0])
    assert height == trail.LANDED and lon - 0.55 == pytest.approx(centre - 0.55, rel=0.15)


def test_in_a_veering_wind_a_cloud_tells_its_hour_and_height():
    pulse = replace(STEADY, start=2 * HOUR, duration=HOUR, height=8000.0)
    load = after(model((pulse,), 1, VEERING, {}), 0, 8).clouds[0].column_sums()
    seen = load.values[:, 0] > 0.1 * load.values.max()
    column, value, unknown = load.column[seen], load.values[seen, 0] * GRID.dz, np.full(seen.sum(), np.nan)
    never = unknown > 0
    cloud = Batch("", "so2", "column", 0, column, *[unknown] * 5, value, unknown, unknown, unknown, never, never)

    quiet = model((), 1, VEERING, {})
    markers = after(quiet, 0, 8).source.trails["so2"]
    origins = Origins(quiet.eruption, VENT, markers, np.zeros((0, GRID.nz)), cloud, np.full(len(cloud), 1000.0))
    tops = origins.tops(np.array([0.1, 0.5, 0.9]))
    low, middle, high = np.average(tops, axis=0, weights=value)
    emission = origins.emission(tops)[..., 1].sum(axis=1)
    assert low < 8000 < high < low + 5000 and middle == pytest.approx(8000, abs=700)
    assert emission.argmax() == 2 and emission.sum() == pytest.approx(GRID.area(column) @ value)
    assert np.median(origins.nearest()) > 0.9
    assert replace(origins, cloud=replace(cloud, column=column + 50)).nearest().max() < 0.01
