from dataclasses import replace

import numpy as np
import pytest

from ashda.core.grid import Grid
from ashda.observations import synthetic
from ashda.observations.operators.loads import Loads
from ashda.observations.uncertainty import sharing_weight, withhold, without_repeats

GRID, LIMIT = Grid(170, 190, -10, 10, 80, 80, 10e3, 5), 0.1
with_errors = Loads().with_errors


def scene(load):
    return Loads().batch(replace(synthetic.everywhere(GRID, 0.0), value=load.ravel()), "s", "ash", LIMIT, None, 0.0)


def square(value=9.0):
    load = np.zeros((80, 80))
    load[10:13, 10:13] = value
    return load


def test_the_error_follows_the_mean_of_the_cells_around():
    batch = with_errors(scene(square()), GRID, 0.3)
    error = batch.error.reshape(80, 80)
    np.testing.assert_allclose(error[[11, 10, 10], [11, 11, 10]], np.hypot(0.3 * np.array([9, 6, 4]), LIMIT / 2))
    assert (error[square() == 0] == LIMIT).all() and batch.fringe.sum() == 5 * 5 - 3 * 3


def test_the_products_own_error_counts_if_it_is_larger():
    errors = [with_errors(replace(scene(square()), error=np.full(6400, e)), GRID, 0.3).error for e in (0.01, 5)]
    np.testing.assert_array_equal(errors[0], with_errors(scene(square()), GRID, 0.3).error)
    assert (errors[1] == 5).all()


def test_weighting_by_the_errors_keeps_most_of_a_noisy_mean():
    noisy = synthetic.measured(scene(square(0)), np.full(6400, 10.0), None, 0.4, [1])
    assert (noisy.value.mean(), noisy.value.std()) == pytest.approx((10, 4), rel=0.03)
    hits = with_errors(noisy, GRID, 0.4).where(noisy.detected)
    assert np.average(hits.value, weights=hits.error**-2) == pytest.approx(10, rel=0.05)
    assert np.average(hits.value, weights=hits.value**-2) < 5


def test_whole_degrees_are_withheld_however_longitudes_are_counted():
    batch = scene(square())
    blocks = withhold(batch, 0.3, 1).withheld.reshape(20, 4, 20, 4).mean(axis=(1, 3))
    assert set(blocks.ravel()) == {0, 1} and blocks.mean() == pytest.approx(0.3, abs=0.07)
    western = withhold(replace(batch, lon=batch.lon - 360), 0.3, 1)
    np.testing.assert_array_equal(western.withheld, withhold(batch, 0.3, 1).withheld)
    assert (withhold(batch, 0.3, 2).withheld != western.withheld).any() and withhold(batch, 1, 1).withheld.all()


def test_withheld_values_do_not_leak_into_errors():
    batch = withhold(scene(np.random.default_rng(1).random((80, 80))), 0.3, 1)
    other = replace(batch, value=np.where(batch.withheld, 100, batch.value))
    one, two = (with_errors(b, GRID, 0.3).where(~batch.withheld) for b in (batch, other))
    np.testing.assert_array_equal([one.error, one.fringe], [two.error, two.fringe])


def test_a_second_source_keeps_only_what_is_new():
    first = scene(square())
    assert list(without_repeats(scene(square(8.0)), [first]).value) == [8] * 9
    assert len(without_repeats(replace(first, species="so2"), [first])) == 6400


def test_scenes_that_see_the_same_cell_weigh_as_one_together():
    whole = with_errors(scene(square(5)), GRID, 0.3)
    first, second = sharing_weight([whole, whole.where(whole.column < 3000)])
    np.testing.assert_allclose(first.error[:3000] ** -2 + second.error**-2, whole.error[:3000] ** -2)
    np.testing.assert_array_equal(first.error[3000:], whole.error[3000:])
