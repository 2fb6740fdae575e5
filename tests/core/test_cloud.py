"""Every operation on packed clouds against the same on dense arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from ashda.core.cloud import Cloud, add, end_to_end, runs, side_by_side

COLUMNS, LAYERS = 6, 5
fields = arrays(np.float32, (COLUMNS, LAYERS, 2), elements=st.integers(-3, 9), fill=st.just(0))


def dense(cloud):
    return cloud.dense(COLUMNS, LAYERS)


@given(fields)
def test_packing_keeps_all_and_stores_no_empty_ends(field):
    cloud = Cloud.from_dense(field)
    assert_array_equal(dense(cloud), field)
    assert cloud.values[cloud.start[:-1]].any(axis=1).all()
    assert cloud.values[cloud.start[1:] - 1].any(axis=1).all()


@given(fields)
def test_looking_up_and_summing(field):
    cloud, (column, layer) = Cloud.from_dense(field), np.indices((COLUMNS + 2, LAYERS + 2)).reshape(2, -1) - 1
    assert_array_equal(cloud.at(column, layer), np.pad(field, [(1, 1), (1, 1), (0, 0)]).reshape(-1, 2))
    assert_array_equal(cloud.column_sums().at(np.arange(COLUMNS)), field.sum(axis=1))


@given(st.lists(fields, min_size=1, max_size=3))
def test_adding_and_joining_members(some):
    clouds = [Cloud.from_dense(field) for field in some]
    assert_array_equal(dense(add([*clouds, Cloud.empty(2)])), sum(some))
    assert_array_equal(dense(side_by_side(clouds)), np.concatenate(some, axis=2))
    assert_array_equal([dense(cloud) for cloud in clouds], some)


@given(fields, st.integers(0, COLUMNS))
def test_cutting_and_joining_columns(field, cut):
    cloud = Cloud.from_dense(field)
    first, second = cloud.between(0, cut), cloud.between(cut, COLUMNS)
    assert_array_equal(dense(first), field * (np.arange(COLUMNS) < cut)[:, None, None])
    assert_array_equal(dense(end_to_end([first, second])), field)


def test_column_sums_keep_what_single_precision_would_lose():
    assert Cloud.from_dense(np.array([[[2**24], [1]]], np.float32)).column_sums().values.item() == 2**24 + 1


def test_runs():
    assert runs(np.array([5, 9, 0]), np.array([2, 0, 3])).tolist() == [5, 6, 0, 1, 2]
