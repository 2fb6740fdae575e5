"""The sparse fields of a record, by the names that they have in `fields.nc`."""

import numpy as np

from ashda.core.batch import Batch
from ashda.core.grid import Grid
from ashda.products.files.fields import Sparse
from ashda.products.files.metadata import CLOUD_TOP_CONCENTRATION
from ashda.recipe.keys.analysis import OutputKeys
from ashda.verification.summary import MEAN, Summary, moments


def of_members(grid: Grid, summary: Summary, species: str, output: OutputKeys) -> dict[str, Sparse]:
    load, deposit, cloud = summary.loads[species], summary.deposits[species], summary.concentrations[species]
    mean, variance = moments(load.values)
    found = {
        "load": (load.column, mean),
        "load_spread": (load.column, np.sqrt(variance)),
        "deposit": (deposit.column, moments(deposit.values)[0]),
        "arrived": (load.column, np.packbits(load.values >= output.arrival, axis=1)),  # a bit for each member
    }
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


def of_scenes(batches: list[Batch], species: str) -> Sparse:
    """The observed load in each cell that was seen: the mean, where several scenes saw it."""
    scenes = [batch for batch in batches if (batch.species, batch.kind) == (species, "column")]
    column, cell = np.unique(np.concatenate([np.zeros(0, int), *(b.column for b in scenes)]), return_inverse=True)
    return column, np.bincount(cell, np.concatenate([[], *(batch.value for batch in scenes)])) / np.bincount(cell)
