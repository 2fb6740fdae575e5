"""The order of members in the lanes."""

import numpy as np
from numpy.testing import assert_array_equal

from ashda.core.cloud import Cloud
from ashda.core.grid import Grid
from ashda.model.transport.lanes import WIDTH
from ashda.model.transport.packing import Packing, lane_order


def test_members_in_the_same_place_share_a_vector():
    place = np.random.default_rng(0).permutation(np.arange(3 * WIDTH) % 3)
    order = lane_order([Cloud.flat(np.arange(3), np.float32(np.arange(3)[:, None] == place))])
    assert sorted(order) == list(range(3 * WIDTH))
    assert not np.ptp(place[order].reshape(3, WIDTH), axis=1).any()


def test_members_come_out_as_they_went_in():
    random, grid = np.random.default_rng(0), Grid(0, 3, 0, 2, 3, 2, 5000.0, 5)
    dense, poured = np.zeros((6, 5, 21), np.float32), random.random((3, 21), np.float32)
    dense[1:5, 1:3] = random.random((4, 2, 21))
    packing = Packing(grid, random.permutation(21))
    packing.put(Cloud.from_dense(dense))
    packing.pour(4, 2, poured)
    dense[4, 2:] += poured
    assert_array_equal(packing.cloud(0, 2).dense(6, 5), dense)
