"""Members into bundles and packings, and out again."""

import numpy as np
from numpy.testing import assert_array_equal

from ashda.core.cloud import Cloud, side_by_side
from ashda.core.grid import Grid
from ashda.model.transport import bundles
from ashda.model.transport.lanes import WIDTH


def test_members_in_the_same_place_share_a_bundle():
    place = np.random.default_rng(0).permutation(np.arange(3 * WIDTH) % 3)
    chosen = np.array(bundles.alike([Cloud.flat(np.arange(3), np.float32(np.arange(3)[:, None] == place))]))
    assert sorted(chosen.ravel()) == list(range(3 * WIDTH))
    assert not np.ptp(place[chosen], axis=1).any()


def test_members_come_out_as_they_went_in_and_a_bundle_holds_only_its_own_cells():
    random, grid = np.random.default_rng(0), Grid(0, 3, 0, 2, 3, 2, 5000.0, 5)
    dense, poured = np.zeros((6, 5, 21), np.float32), random.random((3, 21), np.float32)
    dense[1:5, 1:3], dense[0, 4, 20] = random.random((4, 2, 21)), 1
    cloud, parts = Cloud.from_dense(dense), []
    chosen = [*np.split(random.permutation(20), [16]), np.array([20])]
    for members, packing in zip(chosen, bundles.packed(grid, cloud, chosen), strict=True):
        packing.pour(4, 2, poured[:, members])
        parts.append(packing.cloud(0, 2))
    dense[4, 2:] += poured
    assert [len(part.values) for part in parts] == [10, 10, 11]
    assert_array_equal(side_by_side(parts, chosen).dense(6, 5), dense)
