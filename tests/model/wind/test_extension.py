"""The learned wind on a larger mesh."""

import numpy as np
import pytest

from ashda.core.grid import Grid, cartesian
from ashda.core.mesh import CoarseMesh
from ashda.model.wind.errors import CHANNELS, MODES, SHIFT_LENGTH, StatedError, WindErrors, as_cloud
from ashda.model.wind.extension import extended

SMALL, STATED = Grid(172, 184, 46, 54, 24, 16, 10e3, 2), StatedError(1.0, 400e3, 86400.0, 150e3)


def mesh_of(grid):
    return CoarseMesh.through(grid, int(grid.locate(175.2, 50.2)), 100e3)


def bump(mesh):
    """What one observation near the east edge teaches: the errors' own correlation with that point."""
    points = cartesian(*mesh.nodes.centres(np.arange(mesh.nodes.ny * mesh.nodes.nx)))
    distance = np.linalg.norm(points - cartesian(183.0, 50.0), axis=1)[:, None]
    return np.exp(-0.5 * (distance / np.where(np.arange(CHANNELS) < MODES, STATED.length, SHIFT_LENGTH)) ** 2)


@pytest.mark.parametrize(
    "large",
    [Grid(169.5, 195, 43.5, 58, 51, 29, 10e3, 2), Grid(-190.5, -165, 46, 54, 51, 16, 10e3, 2)],
    ids=["all-round", "other-convention"],
)
def test_it_keeps_its_values_and_goes_on_as_its_correlation_does(large):
    old, new = mesh_of(SMALL), mesh_of(large)
    held, node = bump(old)[..., None].astype(np.float32), np.arange(old.nodes.ny * old.nodes.nx)
    errors, row = WindErrors(STATED, new, 1, 0, 0.0), int(large.locate(175.2, 50.2)) // large.nx
    found = extended(errors, as_cloud(node, held), old, row).dense(new.nodes.ny * new.nodes.nx, CHANNELS)
    shared = new.nodes.locate(*old.nodes.centres(node))
    np.testing.assert_array_equal(found[shared], held)
    beyond = np.setdiff1d(np.arange(len(found)), shared)
    assert bump(new)[beyond, 0].max() > 0.5  # so cutting it off would miss by that much
    np.testing.assert_allclose(found[..., 0], bump(new), atol=0.1)
