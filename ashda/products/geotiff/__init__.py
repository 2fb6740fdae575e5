"""A run's loads, deposits and flight levels as GeoTIFFs, for a GIS."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ashda.core.grid import Grid
from ashda.core.hazards import LEVELS, THRESHOLDS
from ashda.io.times import iso
from ashda.products import wording
from ashda.products.aviation.coverage import extent_of, status_of
from ashda.products.aviation.levels import CEILING, DEPTH, cloud_window, grain_species
from ashda.products.eruption import ashfall_caveat
from ashda.products.files.reading import GridWindow, Stored
from ashda.products.geotiff.rasters import MOST_BANDS, write_raster

Bands = Callable[[int], np.ndarray]
"""From the index of an output time to its (layers, ny, nx) values."""


def write_geotiffs(stored: Stored, folder: Path) -> None:
    every = list(range(len(stored.times)))
    for species in stored.manifest["species"]:
        stem, substance = re.sub(r"\W", "_", species), wording.substance(species)
        if stored.has(name := f"{species}_load"):
            loads, title = partial(_whole, stored, name, 1e3), f"{substance} column load, ensemble mean"
            _write(stored, folder / f"{stem}_load.tif", [species], every, [""], loads, "g m-2", title)
        if stored.has(name := f"{species}_deposit"):
            deposit, title = partial(_whole, stored, name, 1.0), f"{substance} deposit, ensemble mean"
            path, caveat = folder / f"{stem}_deposit.tif", ashfall_caveat(stored.manifest, species)
            _write(stored, path, [species], every[-1:], [""], deposit, "kg m-2", title, caveat)
    if stored.has("ash_level_concentration"):
        _write_levels(stored, folder, every)


def _write_levels(stored: Stored, folder: Path, every: list[int]) -> None:
    grid, windows = stored.grid, [cloud_window(stored, t) for t in every]

    def write(name: str, field: str, at: tuple, above: str, units: str, title: str, scale: Callable) -> None:
        has_above = stored.has(above)

        def bands(t: int) -> np.ndarray:
            values = stored.read(field, (*at, t), windows[t])
            if has_above:
                values = np.concatenate([values, stored.read(above, (t,), windows[t])[None]])
            return _on_grid(grid, windows[t], scale(values))

        layers = [wording.level_name(DEPTH * n, DEPTH * (n + 1)) for n in range(LEVELS)]
        layers += [f"above FL{CEILING}"] * has_above
        caveat = f"The bands end at FL{CEILING}, and the air above is not described" * (not has_above)
        _write(stored, folder / f"{name}.tif", grain_species(stored), every, layers, bands, units, title, caveat)

    title = "ash concentration by flight level, ensemble mean"
    write("ash_concentration", "ash_level_concentration", (), "ash_level_above", "mg m-3", title, lambda c: 1e6 * c)
    for n, threshold in enumerate(f"{1e6 * value:g}" for value in THRESHOLDS):
        above, title = "ash_level_above_probability" * (n == 0), f"chance of {threshold} mg/m3 or more"
        write(f"ash_probability_{threshold}", "ash_level_probability", (n,), above, "percent", title, _percent)


def _percent(share: np.ndarray) -> np.ndarray:
    """Whole numbers, and zero only for no chance at all."""
    return np.maximum(np.round(100 * share), share > 0)


def _whole(stored: Stored, name: str, factor: float, t: int) -> np.ndarray:
    return factor * stored.read(name, (t,))[None]


def _on_grid(grid: Grid, window: GridWindow, values: np.ndarray) -> np.ndarray:
    whole = np.zeros((len(values), grid.ny, grid.nx), np.float32)
    whole[:, window.south : window.north, np.arange(window.west, window.east) % grid.nx] = values
    return whole


def _write(
    stored: Stored,
    path: Path,
    species: list[str],
    times: list[int],
    layers: list[str],
    read: Bands,
    units: str,
    title: str,
    caveat: str = "",
) -> None:
    """A band for each of these output times and layers. Too many for one file go on in a second."""
    manifest, at_once = stored.manifest, MOST_BANDS // len(layers)
    metadata = {
        "title": f"{manifest['name']}: {title}",
        "volcano": manifest["volcano"]["name"],
        "units": units,
        "caveat": caveat,
        "remarks": ". ".join(filter(None, [*status_of(stored), caveat, *extent_of(stored)])) + ".",
    }

    def bands(own: list[int]) -> Iterator[np.ndarray]:
        for t in own:
            values = read(t)
            if (unknown := stored.unmodelled(species, stored.times[t])) is not None:
                values[:, unknown] = np.nan
            yield from values

    for part, first in enumerate(range(0, len(times), at_once), 1):
        own = times[first : first + at_once]
        names = [f"{iso(stored.times[t])} {layer}".strip() for t in own for layer in layers]
        file = path if part == 1 else path.with_stem(f"{path.stem}_part{part}")
        write_raster(file, stored.grid, bands(own), names, units, metadata)
