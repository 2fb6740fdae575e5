"""Weather from the user's files, whatever their format, number and order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Protocol

import numpy as np

from ashda.core.atmosphere import Air
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io import unpack
from ashda.io.times import iso
from ashda.weather.coverage import bracket, check_gaps
from ashda.weather.gridded.catalogue import Catalogue
from ashda.weather.gridded.entries import SURFACE, UPPER_AIR, Entry, WeatherFile, name_files
from ashda.weather.gridded.series import GriddedSeries
from ashda.weather.readers import cf, grib, soundings, wrf
from ashda.weather.readers.soundings import BadSoundingError, Sounding
from ashda.weather.stations import StationSeries

Indexed = Entry | Sounding | BadSoundingError
READERS = {"WRF": wrf, "NetCDF": cf, "GRIB": grib, "Wyoming soundings": soundings}
"""Each has `recognises(file, head)` and `index(file, variables)`. The first that recognises a file reads it."""


class Series(Protocol):
    """Weather at a row of times, which `sample` and `check` take by their index."""

    times: np.ndarray

    def sample(self, index: int, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air: ...

    def check(self, grid: Grid, indices: Sequence[int]) -> list[str]: ...

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class FileWeather:
    """A `Weather` that is linear between the times of its files."""

    series: Series
    formats: str
    files: str  # for messages
    steady: bool = False
    max_gap: float | None = None  # s

    @property
    def times(self) -> np.ndarray:
        return self.series.times

    def knots(self, start: float, end: float) -> np.ndarray:
        return np.array([float(start)]) if self.steady else self.times[self._needed(start, end)]

    def sample(self, time: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air:
        lon, lat, heights = (np.ascontiguousarray(values, float) for values in (lon, lat, heights))
        needed = self._needed(time, time)
        airs = [self.series.sample(index, lon, lat, heights) for index in needed]
        if len(airs) == 1:
            return airs[0]
        before, after = self.times[needed]
        share = np.float32((time - before) / (after - before))
        for field in fields(Air):
            first, change = (getattr(air, field.name) for air in airs)
            change -= first
            change *= share
            first += change
        return airs[0]

    def check(self, grid: Grid, start: float, end: float) -> list[str]:
        """Refuse weather that does not cover a run, and list the fallbacks that the run would use.

        From here on only the weather around this grid is kept in memory. No value changes by that.
        """
        needed = self._needed(start, end)
        gaps = check_gaps(self.times, needed, self.max_gap, self.files)
        return list(dict.fromkeys(self.series.check(grid, needed) + gaps))

    def describe(self) -> str:
        period = iso(self.times[0])
        if self.steady:
            period += ", held steady"
        elif len(self.times) > 1:
            period = f"{len(self.times)} times from {period} to {iso(self.times[-1])}"
        return f"{self.formats}: {self.series.describe()}\n{period}"

    def _needed(self, start: float, end: float) -> range:
        return range(1) if self.steady else bracket(self.times, start, end, self.files)


def open_files(
    paths: Sequence[Path],
    *,
    steady: bool = False,
    member: int | None = None,
    variables: Mapping[str, str] | None = None,
    max_gap: float | None = None,
) -> FileWeather:
    """Index weather files. Gridded values are decoded only when they are needed.

    The keywords are the recipe's keys under `weather`, with `max_gap` in seconds.
    """
    variables = dict(variables or {})
    if unknown := sorted(set(variables) - {*UPPER_AIR, *SURFACE}):
        known = ", ".join(UPPER_AIR + SURFACE)
        raise InputError(f"weather.variables.{unknown[0]} is not a quantity that ashda reads. Use: {known}.")
    if not paths:
        raise InputError("weather.files names no file. Give a path, a glob or a list of them.")
    files = name_files([str(path) for path in paths])

    indexed: list[Indexed] = []
    formats, strangers = set(), []
    for file in _members(paths):
        head = unpack.head(file.path, 8192)
        if form := next((form for form, reader in READERS.items() if reader.recognises(file, head)), None):
            formats.add(form)
            indexed += READERS[form].index(file, variables)
        else:
            strangers.append((file.name, head))

    entries = [item for item in indexed if isinstance(item, Entry)]
    ascents = [item for item in indexed if isinstance(item, Sounding)]
    problems: list[InputError] = [item for item in indexed if isinstance(item, BadSoundingError)]
    problems += [_not_weather(name, head) for name, head in strangers]
    if problems and not ascents:
        raise problems[0]
    if ascents and entries:
        raise InputError(
            f"{ascents[0].file} is a sounding and {entries[0].file} is gridded weather. They cannot be "
            "combined: list one kind in weather.files."
        )
    if variables and not formats & {"NetCDF", "GRIB"}:
        raise InputError(f"{files}: the names in this format are fixed. Remove weather.variables.")
    series: Series
    if ascents:
        if member is not None:
            raise InputError(f"{files}: soundings have no members. Remove weather.member.")
        for problem in problems:
            log.warning(f"{problem} Going on without it.")
        series = StationSeries(ascents)
    else:
        _check_named(variables, entries, files)
        series = GriddedSeries(Catalogue(entries, member, files))
    return FileWeather(series, ", ".join(sorted(formats)), files, steady, max_gap)


def _members(paths: Sequence[Path]) -> Iterator[WeatherFile]:
    for path in sorted({Path(path) for path in paths}):
        members = unpack.members(path)
        for number, plain in enumerate(members):
            name = str(path) if len(members) == 1 else f"{path} ({plain.name})"
            yield WeatherFile(path.absolute(), number, name)


def _not_weather(name: str, head: bytes) -> InputError:
    if not head.strip():
        return InputError(f"{name}: the file is empty. Download it again.")
    if b"<html" in head.lower():
        return InputError(f"{name}: a web page, not weather: the download failed. Download it again.")
    formats = ", ".join(READERS)
    return InputError(f"{name}: not a weather file that ashda reads ({formats}). Take it out of weather.files.")


def _check_named(variables: Mapping[str, str], entries: Sequence[Entry], files: str) -> None:
    found = {"w" if entry.quantity == "omega" else entry.quantity for entry in entries}
    for quantity, name in variables.items():
        if quantity not in found:
            level = "at the surface" if quantity in SURFACE else "on pressure or model levels"
            raise InputError(
                f"{files}: no variable {name!r} {level} can serve as weather.variables.{quantity}. Give its "
                "NetCDF name or its GRIB shortName, or remove the key."
            )
