"""A finished run, opened from its folder."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from ashda.core.errors import InputError
from ashda.products.files.csv_tables import read_csv
from ashda.products.files.metadata import read_manifest

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def _table(name: str, meaning: str) -> cached_property:
    def read(run: "Run") -> "pd.DataFrame":
        return read_csv(run.folder, name, run._resolution)

    read.__doc__ = meaning
    return cached_property(read)


class Run:
    """Each attribute is read on first use. All values are SI, and all times UTC."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest

    def __repr__(self) -> str:
        return f"<ashda run {self.manifest['name']!r} in {self.folder}>"

    @cached_property
    def fields(self) -> "xr.Dataset":
        """Loads, deposits and cloud tops on time, lat and lon."""
        return self._dataset("fields.nc")

    @cached_property
    def source(self) -> "xr.Dataset":
        """The emission by time and height, and each member's total."""
        return self._dataset("source.nc")

    scores = _table("scores", "Scores by time, species, stage and what they are against.")
    budget = _table("budget", "Cumulative kg of the ensemble mean.")
    members = _table("members", "Each member's parameters as drawn.")
    estimates = _table("estimates", "Each member's parameters after each analysis.")
    counts = _table("counts", "What became of the pixels and cells of each time.")
    ranks = _table("ranks", "Rank histograms of the detections.")
    points = _table("points", "Deposit and concentration measurements beside the model's values.")
    doubts = _table("doubts", "What the analyses doubted of the observations, or could not explain.")
    surprises = _table("surprises", "Observed clouds that the members lacked, and what became of them.")
    places = _table("places", "Series at the recipe's places.")
    impacts = _table("impacts", "Whether, when and at which levels each hazard reaches each of those places.")
    verification = _table("verification", "Scores of the forecasts, beside persistence, no ash and the centre.")

    def close(self) -> None:
        for name in ("fields", "source"):
            if name in self.__dict__:
                self.__dict__.pop(name).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _resolution(self) -> Literal["ns", "s"]:
        """Of times. Nanoseconds, which most programs expect, reach only from 1678 to 2262."""
        return "ns" if "1680" < self.manifest["start"] < "2260" else "s"

    def _dataset(self, name: str) -> "xr.Dataset":
        import xarray as xr

        times = xr.coders.CFDatetimeCoder(time_unit=self._resolution)
        try:
            stored = xr.open_dataset(self.folder / name, engine="netcdf4", decode_times=times, decode_timedelta=False)
        except OSError as error:
            raise InputError(f"{self.folder / name} cannot be read ({error}). Restore it, or run again.") from None
        named = stored.rename({"altitude": "height"} if "altitude" in stored.dims else {})
        named.set_close(stored.close)
        return named


def open_run(folder: str | os.PathLike) -> Run:
    """Open the folder of a finished run, of an operational run, or of one of its forecasts."""
    path = Path(folder).expanduser().resolve()
    manifest = read_manifest(path)
    if not manifest["finished"]:
        raise InputError(f"The run in {path} has not finished. Wait for it, or go on with `ashda run --resume`.")
    return Run(path, manifest)
