from dataclasses import replace

import numpy as np
import pytest
from batch_cases import COLUMN, GRID, LAT, LIMIT, LON, OUTLINES, batch, cloud

from ashda.core.atmosphere import GAS_CONSTANT, GRAVITY, standard_air, standard_pressure
from ashda.core.grid import Grid
from ashda.observations import synthetic
from ashda.observations.cells import batch_of, with_true_heights


def test_a_cell_is_inside_by_half_and_a_narrow_outline_does_not_vanish():
    share = np.zeros(len(COLUMN))
    share[[100, 101, 102, 700, 701]] = 1, 0.6, 0.3, 0.1, 0.2
    found = OUTLINES.bounded(batch(share), GRID, LIMIT, LIMIT)
    assert found.is_binary and np.flatnonzero(found.at_least).tolist() == [100, 101, 700, 701]
    assert found.value[found.detected] / LIMIT == pytest.approx([1, 1, 0.2, 0.4])


def test_flight_levels_become_heights_by_the_weathers_pressure():
    scale = GAS_CONSTANT * 260 / GRAVITY

    class Isothermal:
        def sample(self, time, lon, lat, heights):
            air = standard_air(*np.zeros((2, len(lon), len(heights))), heights)
            return replace(air, pressure=np.tile(101325 * np.exp(-heights / scale), (len(lon), 1)))

    def true(altitude):
        return scale * np.log(101325 / standard_pressure(altitude))

    cells = synthetic.on_track(GRID, np.array([[1, 0, 5e3], [2, 0, 5e3]]), [0, 2], [0, 1, 2], False)
    given = {"top": [12e3, 12e3, np.nan], "height": [np.nan, np.nan, 9e3], "thickness": [4e3, 4e3, 2e3]}
    cells = replace(cells, barometric=np.array([True, False, True]), **{k: np.array(v) for k, v in given.items()})
    found = with_true_heights(cells, Isothermal(), 0.0)
    assert found.top[:2] == pytest.approx([true(12e3), 12e3], abs=15)
    assert found.height[2] == pytest.approx(true(9e3), abs=15)
    assert found.thickness == pytest.approx([true(12e3) - true(8e3), 4e3, true(10e3) - true(8e3)], abs=25)


def test_synthetic_gaps_and_misses_cover_their_shares_in_patches():
    grid = Grid(0, 60, -20, 20, 240, 160, 10e3, 1)
    whole = batch_of(synthetic.everywhere(grid, 0.0), "feed", "ash", "column", LIMIT, None, 0.0)
    found = synthetic.spoiled(replace(whole, value=np.ones(len(whole))), 0.2, 0.3, [1])
    assert len(found) / len(whole) == pytest.approx(0.8, abs=0.02)
    assert found.detected.mean() == pytest.approx(0.7, abs=0.02)
    assert np.mean(found.detected[1:] != found.detected[:-1]) < 0.12  # 0.42 if each cell were drawn alone


def test_a_synthetic_outline_has_one_top():
    found = synthetic.as_outlined(batch(cloud() * (cloud() > LIMIT), top=1e4 + 100 * LAT + 0 * LON))
    assert set(found.value) == {0, 1} and np.ptp(found.top[found.detected]) == 0
