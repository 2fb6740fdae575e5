"""The sparse fields of a record, by the names that they have in `fields.nc`."""

import numpy as np

from ashda.core.batch import Batch
from ashda.core.cloud import Cloud
from ashda.core.grid import Extent, Grid
from ashda.core.hazards import ASHFALL, BULK_DENSITY, CLOUD_TOP_CONCENTRATION
from ashda.core.mesh import CoarseMesh
from ashda.model.ensemble import Ensemble
from ashda.model.model import Model
from ashda.model.wind.correction import mean_correction
from ashda.products.files.fields import Sparse
from ashda.recipe.keys.analysis import OutputKeys
from ashda.verification.summary import MEAN, Summary, moments

AROUND = 1500e3  # m beyond the cloud to which the correction of the wind is kept


def of_members(grid: Grid, summary: Summary, species: str, output: OutputKeys, members: int) -> dict[str, Sparse]:
    load, deposit, cloud = summary.loads[species], summary.deposits[species], summary.concentrations[species]
    mean, variance = moments(load.values)
    found = {
        "load": (load.column, mean),
        "load_spread": (load.column, np.sqrt(variance)),
        "deposit": (deposit.column, moments(deposit.values)[0]),
        "arrived": (load.column, _bits(load.values >= output.arrival, members)),
    }
    if output.members:  # where the analysis is one combination of the members, each of them is that
        for name, own in {"load_member": load, "deposit_member": deposit}.items():
            found[name] = own.column, np.broadcast_to(own.values, (len(own.column), members))
    if output.percentiles:
        found["load_percentile"] = load.column, np.percentile(load.values, sorted({*output.percentiles}), 1).T

    profiles = np.zeros((len(cloud.column), grid.nz), np.float32)
    profiles[np.repeat(np.arange(len(profiles)), cloud.depth), cloud.row_layer] = cloud.values[:, MEAN]
    dense = profiles >= CLOUD_TOP_CONCENTRATION
    cloudy = dense.any(axis=1)
    found["cloud_top"] = cloud.column[cloudy], grid.heights[::-1][dense[cloudy, ::-1].argmax(axis=1)]
    section, cell = np.zeros(grid.nx * grid.nz, np.float32), cloud.row_column % grid.nx * grid.nz + cloud.row_layer
    np.maximum.at(section, cell, np.float32(cloud.values[:, MEAN]))
    found["section"] = cloud.column[:0], section.reshape(grid.nx, grid.nz).T
    return found | ({"concentration": (cloud.column, profiles)} if output.concentration else {})


def of_ashfall(deposit: Cloud, members: int) -> dict[str, Sparse]:
    over = deposit.values[:, None] >= (BULK_DENSITY * np.array(ASHFALL)).astype(np.float32)[:, None]
    some = over[:, 0].any(axis=1)
    column, over = deposit.column[some], over[some]
    return {"ashfall_probability": (column, over.mean(axis=2)), "fallen": (column, _bits(over[:, 0], members))}


def _bits(flags: np.ndarray, members: int) -> np.ndarray:
    """One for each member, from (columns, members) flags, or from those of their combination."""
    return np.packbits(np.broadcast_to(flags, (len(flags), members)), axis=1)


def of_scenes(batches: list[Batch], species: str) -> Sparse:
    """The observed load in each cell that was seen: from the scene nearest in time, or the mean of several."""
    column, value, _ = _nearest(batches, species)
    column, cell = np.unique(column, return_inverse=True)
    return column, np.bincount(cell, value) / np.bincount(cell)


def scene_offset(batches: list[Batch], species: str) -> float:
    """The mean time of those loads, in whole seconds after the analysis."""
    offset = _nearest(batches, species)[2]
    return float(round(offset.mean())) if len(offset) else 0.0


def _nearest(batches: list[Batch], species: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns, values and offsets of the loads that no other scene has seen nearer in time."""
    scenes = [batch for batch in batches if batch.is_scene and batch.species == species]
    column, value, offset = (
        np.concatenate([np.zeros(0, int), *(getattr(scene, name) for scene in scenes)])
        for name in ("column", "value", "offset")
    )
    apart, least = np.abs(offset + 0.25), np.full(column.max(initial=0) + 1, np.inf)  # between equals, the earlier
    np.minimum.at(least, column, apart)
    kept = apart == least[column]
    return column[kept], value[kept], offset[kept]


def of_wind(model: Model, mesh: CoarseMesh, ensemble: Ensemble, time: float, summary: Summary) -> dict[str, Sparse]:
    """The members' mean correction of the wind around the cloud, averaged over the heights of its mass."""
    from scipy.ndimage import map_coordinates

    grid, clouds = model.grid, list(summary.concentrations.values())
    by_layer = sum(np.bincount(c.row_layer, c.values[:, MEAN] * grid.area(c.row_column), grid.nz) for c in clouds)
    if not (ensemble.wind.learned and np.any(by_layer)):
        return dict.fromkeys(("correction_u", "correction_v"), (np.zeros(0, np.int64), np.zeros(0)))
    near = Extent.around(grid, np.concatenate([cloud.column for cloud in clouds]), grid.nz)
    north, east = (int(AROUND / width) for width in (grid.dy, grid.dx[(near.south + near.north - 1) // 2]))
    around = Extent(near.south - north, near.north + north, near.west - east, near.east + east, grid.nz)
    patch, (rows, columns) = mesh.patch(around), around.cells(grid)
    columns = np.sort(columns % grid.nx)
    at = np.meshgrid(patch.position(0, rows), patch.position(1, columns), indexing="ij")
    by_node = mean_correction(model, ensemble, time, patch) @ (by_layer / np.sum(by_layer))
    u, v = (map_coordinates(component, at, order=1).ravel() for component in by_node)
    column = (rows[:, None] * grid.nx + columns).ravel()
    return {"correction_u": (column, u), "correction_v": (column, v)}
