"""Over what time a NetCDF file's rain or heat flux was summed or averaged. Few files say."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ashda.io import netcdf
from ashda.weather.readers.cf_axes import Axes, Coordinate
from ashda.weather.readers.conversions import last_reset

HOUR = 3600.0
_ERA5_RUNS = {6 * HOUR, 18 * HOUR}  # the times of day at which the forecasts behind ERA5's totals begin
_ERA5_LONGEST = 18 * HOUR
_NCEP_BUCKET = 6 * HOUR


@dataclass(frozen=True)
class PeriodRule:
    """Unless it has a `length` or a `bucket`, a sum runs from the start of its forecast."""

    words: str  # for the note
    length: float | None = None  # s
    bucket: float | None = None  # s: the sum starts afresh whenever this much of the forecast has passed

    def start(self, time: float, run: float) -> float:
        if self.length:
            return time - self.length
        return run + last_reset(time - run, self.bucket) if self.bucket and time > run else run


def period_rule(variable: Any, is_total: bool, axes: Axes) -> PeriodRule | None:
    """The custom of the variable's source. None for a rate that is used as it stands."""
    time, run, _ = axes.times(variable)
    centre = netcdf.text(variable, "GRIB_centre") or netcdf.text(axes.dataset, "GRIB_centre")
    if run and centre == "kwbc" and (is_total or netcdf.text(variable, "GRIB_stepType") == "avg"):
        return PeriodRule("the time since the last multiple of 6 h, as in GFS", bucket=_NCEP_BUCKET)
    if not is_total:
        return None
    if time and run and not (centre in ("", "ecmf") and _is_era5(time, run, axes)):
        return PeriodRule("the time since the forecast began")
    hours = 3 if _of_ensemble(variable, axes) else 1
    return PeriodRule(f"the {hours} h before each time, as in ERA5", length=hours * HOUR)


def _is_era5(time: Coordinate, run: Coordinate, axes: Axes) -> bool:
    """The IFS also starts at 06 and 18 UTC, but one file of it holds one run, from step 0 or in GRIB 2."""
    first, last = float(run.values.min()), float(run.values.max())
    if not set(np.ravel(run.values % (24 * HOUR)).tolist()) <= _ERA5_RUNS:
        return False
    if time.values.max() - last > _ERA5_LONGEST or netcdf.text(axes.dataset, "GRIB_edition") == "2":
        return False
    return last > first or time.values.min() > first


def _of_ensemble(variable: Any, axes: Axes) -> bool:
    """ERA5 itself has the scalar number 0, like the control of its ensemble."""
    member = axes.members(variable)
    numbered = member is not None and bool(member.dimensions or int(member.at({})))
    return numbered or bool(netcdf.numbers(variable, "GRIB_totalNumber").any())
