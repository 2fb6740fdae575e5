"""A scene's time: from the recipe, a variable, an attribute or the file's name, in that order."""

import datetime as dt
import re
from contextlib import suppress
from pathlib import Path

from ashda.core.errors import InputError, log
from ashda.io import netcdf
from ashda.io.netcdf import Dataset, Variable
from ashda.io.times import instant
from ashda.observations.images.layout import Rule, axes_of, constant
from ashda.observations.options import ReadOptions

_VARIABLE = re.compile(r"(?:valid_|scan_|scanline_|obs_|observation_|acq_|utc_|date)?time(?:_?utc)?")
_KINDS = ("event_observation", "observation", "measurement", "nominal_product", "nominal", "scene", "valid")
_ATTRIBUTES = (*(f"{kind}_time" for kind in _KINDS), "time", "datetime", "time_coverage_start", "start_time")
_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[-_T.]?(\d\d)[-:h]?(\d\d)(?:\d\d)?(?!\d)")
_DAY_OF_YEAR = re.compile(r"(?<![A-Za-z\d])[As]((?:19|20)\d\d)(\d{3})[._]?(\d\d)(\d\d)")  # MODIS and GOES


def scene_time(dataset: Dataset, load: Variable, options: ReadOptions) -> Rule:
    if options.time is not None:
        return constant(options.time)
    variable = _time_variable(dataset, load)
    unreadable = None
    if variable is not None:
        try:
            origin, step = netcdf.time_axis(variable)
            return lambda read: origin + step * read(variable)
        except InputError as error:
            unreadable = error
    time = _from_attributes(load, dataset)
    if time is None and unreadable:
        raise unreadable
    return constant(_from_name(Path(dataset.filepath()).name) if time is None else time)


def _time_variable(dataset: Dataset, load: Variable) -> Variable | None:
    found = []
    for variable in netcdf.variables(dataset):
        name = variable.name.lower()
        sizes = variable.shape[:-1] if variable.dtype == "S1" else variable.shape
        fits = all(k is not None or n == 1 for k, n in zip(axes_of(variable, load), sizes, strict=False))
        dated = " since " in netcdf.text(variable, "units") and not re.search("ref|creat|proc|bnds|bounds", name)
        named = bool(_VARIABLE.fullmatch(name)) or netcdf.text(variable, "standard_name") == "time"
        if fits and (named or dated):
            found.append((dated or netcdf.is_text(variable), variable.size, named, variable))
    return max(found, key=lambda entry: entry[:3])[3] if found else None


def _from_attributes(load: Variable, dataset: Dataset) -> float | None:
    for holder in (load, dataset):
        for name in _ATTRIBUTES:
            value = netcdf.attribute(holder, name)
            if isinstance(value, str) and re.search(r"\d:\d\d|\d{8}[T_ ]?\d{4}", value):  # a date alone will not do
                with suppress(InputError):
                    return instant(value)
    hours = netcdf.numbers(dataset, "Scene_Time")  # the Ash3d convention: hours since 1900
    if len(hours) == 1 and 6e5 < hours[0] < 2e6:
        return instant("1900-01-01") + 3600.0 * float(hours[0])
    return None


def _from_name(name: str) -> float:
    times = set()
    for year, month, day, hour, minute in _IN_NAME.findall(name):
        with suppress(InputError):
            times.add(instant(f"{year}-{month}-{day}T{hour}:{minute}"))
    for year, day, hour, minute in _DAY_OF_YEAR.findall(name):
        with suppress(InputError):
            times.add(instant(f"{year}-01-01T{hour}:{minute}") + dt.timedelta(int(day) - 1).total_seconds())
    if len(times) != 1:
        in_name = "several" if times else "none"
        raise InputError(f"no time in its variables or attributes, and {in_name} in its name; state it with `time:`")
    log.warning("Some scenes state no time, so it is read from the file's name, as UTC; `time:` overrides it")
    return times.pop()
