"""Writing the estimate of the eruption: source.nc by hour, layer and member, and source.csv with its bands."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.grid import Grid
from ashda.products.files.csv_tables import write_csv
from ashda.products.files.fields import coordinate, dataset
from ashda.products.wording import TONNES_A_DAY

VERSIONS = {"": "as estimated", "_prior": "before assimilation", "_truth": "of the synthetic truth"}

Versions = Mapping[str, tuple[np.ndarray, np.ndarray]]
"""By their suffix in VERSIONS: (hours, layers, members) kg, and the (hours, members) top in m."""


def write_source(
    folder: Path, manifest: dict[str, Any], grid: Grid, edges: np.ndarray, emissions: Mapping[str, Versions]
) -> None:
    """`edges` are those of the hours, and `emissions` is by species."""
    seconds = np.diff(edges)[:, None, None]
    with dataset(folder / "source.nc", manifest, "emission by time and height") as file:
        coordinate(file, "time", (edges[1:] + edges[:-1]) / 2).bounds = "time_bounds"
        coordinate(file, "altitude", grid.heights)
        coordinate(file, "member", np.arange(manifest["members"], dtype=np.int32))
        file.createDimension("bnds", 2)
        file.createVariable("time_bounds", "f8", ("time", "bnds"))[:] = np.column_stack([edges[:-1], edges[1:]])
        for species, versions in emissions.items():
            for suffix, (mass, top) in versions.items():
                rate, by_layer, own = mass / seconds, ("time", "altitude"), () if suffix == "_truth" else ("member",)
                for name, dimensions, units, meaning, values in (
                    ("emission", by_layer, "kg s-1", "rate into each layer, ensemble mean", rate.mean(axis=2)),
                    ("emission_spread", by_layer, "kg s-1", "spread of that rate", rate.std(axis=2)),
                    ("rate", (*own, "time"), "kg s-1", "eruption rate", rate.sum(axis=1).T),
                    ("top", (*own, "time"), "m", "top of the column, above sea level", top.T),
                    ("erupted", own, "kg", "erupted mass", mass.sum(axis=(0, 1))),
                ):
                    if own or name != "emission_spread":
                        stored = file.createVariable(f"{species}_{name}{suffix}", "f8", dimensions)
                        stored.setncatts({"units": units, "long_name": f"{species} {meaning}, {VERSIONS[suffix]}"})
                        stored[...] = np.broadcast_to(
                            values if own or dimensions == by_layer else values[0], stored.shape
                        )
    write_csv(folder, "source", [row for name, versions in emissions.items() for row in _rows(name, edges, versions)])


def top_band(top: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """(3, hours) the mean, 10th and 90th percentile of (members, hours) tops. Members count by their rates."""
    band = np.full((3, top.shape[1]), np.nan)
    for hour, (own, weight) in enumerate(zip(top.T, rate.T, strict=True)):
        if (erupts := np.isfinite(own) & (weight > 0)).any():
            own, weight = own[erupts], weight[erupts]
            band[0, hour] = np.average(own, weights=weight)
            band[1:, hour] = np.percentile(own, [10, 90], weights=weight, method="inverted_cdf")
    return band


def _rows(species: str, edges: np.ndarray, versions: Versions) -> Iterator[dict[str, Any]]:
    def band(values: np.ndarray) -> np.ndarray:
        return np.vstack([values.mean(axis=1), np.percentile(values, [10, 90], axis=1)])

    masses, seconds = {suffix: mass.sum(axis=1) for suffix, (mass, _) in versions.items()}, np.diff(edges)[:, None]
    rate = masses[""] / seconds
    bands = {"rate": band(rate), "t_per_day": band(rate) * TONNES_A_DAY, "top": top_band(versions[""][1].T, rate.T)}
    bands["erupted"] = band(masses[""].cumsum(axis=0))
    columns = {
        name + end: own for name, rows in bands.items() for end, own in zip(("", "_p10", "_p90"), rows, strict=True)
    }
    columns["rate_prior"] = (masses["_prior"] / seconds).mean(axis=1)
    if "_truth" in versions:
        true = masses["_truth"][:, 0]
        columns |= {"rate_truth": true / seconds[:, 0], "top_truth": versions["_truth"][1][:, 0]}
        columns["erupted_truth"] = true.cumsum()
    for hour in range(len(seconds)):
        yield {"start": edges[hour], "end": edges[hour + 1], "species": species} | {
            name: float(values[hour]) for name, values in columns.items()
        }
