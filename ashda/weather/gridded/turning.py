"""Turn winds that lie along a projected mesh to east and north."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ashda.core.errors import InputError
from ashda.weather.gridded.entries import Entry, name_files
from ashda.weather.gridded.mesh import MeshWindow, ProjectedMesh


def turn_to_north(u: np.ndarray, v: np.ndarray, winds: Sequence[Entry], window: MeshWindow) -> None:
    """Turn (nodes, levels) `u` and `v` in place, if the entries that they were read from ask for it."""
    if not isinstance(window.mesh, ProjectedMesh) or not any(entry.along_grid for entry in winds):
        return
    if not all(entry.along_grid for entry in winds):
        raise InputError(
            f"{name_files([entry.file for entry in winds])}: some winds of one time lie along the grid, and others "
            "point east and north. Get them all from one product."
        )
    rows, columns = range(window.rows.start, window.rows.stop), range(window.columns[0], window.columns[-1] + 1)
    cos, sin = _cos_and_sin(window.mesh, rows, columns)
    u[:], v[:] = u * cos + v * sin, v * cos - u * sin


@lru_cache(maxsize=2)
def _cos_and_sin(mesh: ProjectedMesh, rows: range, columns: range) -> tuple[np.ndarray, np.ndarray]:
    angle = mesh.bearing(np.array(rows), np.array(columns)).reshape(-1, 1)
    return np.cos(angle).astype(np.float32), np.sin(angle).astype(np.float32)
