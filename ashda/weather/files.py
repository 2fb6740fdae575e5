"""Weather from the user's files, whatever their format, number and order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from ashda.core.atmosphere import Air
from ashda.core.errors import InputError, log
from ashda.core.grid import Grid
from ashda.io import unpack
from ashda.io.plugins import Plugin
from ashda.io.provenance import says_synthetic
from ashda.io.times import iso
from ashda.weather.coverage import bracket, check_gaps
from ashda.weather.gridded.catalogue import Catalogue
from ashda.weather.gridded.departures import DepartureSeries
from ashda.weather.gridded.entries import SURFACE, UPPER_AIR, Entry, WeatherFile, name_files
from ashda.weather.gridded.members import Roster, of_member
from ashda.weather.gridded.series import READING, GriddedSeries
from ashda.weather.readers import arl, cf, grib, soundings, wrf
from ashda.weather.readers.soundings import BadSoundingError, Sounding
from ashda.weather.stations import StationSeries

Indexed = Entry | Sounding | BadSoundingError
READERS = {"WRF": wrf, "NetCDF": cf, "ARL": arl, "GRIB": grib, "Wyoming soundings": soundings}
"""Each has `recognises(file, head)` and `index(file, variables)`. The first that recognises a file reads it."""


class Series(Protocol):
    """Weather at a row of times, which `sample` and `check` take by their index."""

    times: np.ndarray

    def sample(self, index: int, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray) -> Air: ...

    def check(self, grid: Grid, indices: Sequence[int]) -> list[str]: ...

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class FileWeather:
    """A `Weather` that is linear between the times of its files.

    With all members of an ensemble, it is the weather of the first, which the others share but for their winds.
    """

    series: Series
    formats: str
    files: str  # for messages
    steady: bool = False
    max_gap: float | None = None  # s
    others: DepartureSeries | None = None
    is_synthetic: bool = False  # by its files' own account

    @property
    def members(self) -> tuple[int, ...]:
        """The ascending numbers of the weather's members, if it was opened with all of them."""
        return self.others.roster.members if self.others else ()

    @property
    def basis(self) -> str:
        if self.steady:
            return "profile"
        return (
            "ensemble"
            if len(self.members) > 1
            else "soundings"
            if isinstance(self.series, StationSeries)
            else "forecast"
        )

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

    def departures(self, time: float, lon: np.ndarray, lat: np.ndarray, heights: np.ndarray, count: int) -> np.ndarray:
        """u and v of the first `count` members less those of `sample`: (2, columns, heights, count), m/s, float32."""
        if self.others is None or not 1 <= count <= len(self.members):
            raise ValueError(f"{count} members are asked of weather that has {len(self.members)}")
        lon, lat, heights = (np.ascontiguousarray(values, float) for values in (lon, lat, heights))
        needed, shares = self._needed(time, time), [1.0]
        if len(needed) == 2:
            before, after = self.times[needed]
            shares = [(after - time) / (after - before), (time - before) / (after - before)]
        out = np.zeros((2, len(lon), len(heights), count), np.float32)
        if count > 1:
            with READING:
                for index, share in zip(needed, shares, strict=True):
                    self.others.add(index, share, lon, lat, heights, out)
        return out

    def check(self, grid: Grid, start: float, end: float) -> list[str]:
        """Refuse weather that does not cover a run, and list the fallbacks that the run would use.

        From here on only the weather around this grid is kept in memory. No value changes by that.
        """
        needed = self._needed(start, end)
        gaps = self.check_steps(needed)
        notes = self.series.check(grid, needed) + (self.others.check(grid, needed) if self.others else [])
        return list(dict.fromkeys(notes + gaps))

    def check_steps(self, needed: range) -> list[str]:
        """Refuse a gap among the times with these indices, and note a long step."""
        runs = self.series.runs if isinstance(self.series, GriddedSeries) else None
        return check_gaps(self.times, needed, self.max_gap, self.files, runs)

    def describe(self) -> str:
        period = iso(self.times[0])
        if self.steady:
            period += ", held steady"
        elif len(self.times) > 1:
            period = f"{len(self.times)} times from {period} to {iso(self.times[-1])}"
        members = f"; {len(self.members)} member{'s' * (len(self.members) > 1)}" if self.members else ""
        return f"{self.formats}: {self.series.describe()}{members}\n{period}"

    def runs(self, start: float, end: float) -> list[float]:
        """The reference times of the model runs that give a period its winds, as far as the files say."""
        if not isinstance(self.series, GriddedSeries):
            return []
        first, last = max(int(self.times.searchsorted(start, "right")) - 1, 0), int(self.times.searchsorted(end)) + 1
        used = self.series.catalogue.contents[slice(1) if self.steady else slice(first, last)]
        return sorted({entry.run for contents in used for entry in contents.entries["u"]} - {-np.inf})

    def _needed(self, start: float, end: float) -> range:
        return range(1) if self.steady else bracket(self.times, start, end, self.files)


def open_files(
    paths: Sequence[Path],
    *,
    steady: bool = False,
    member: int | Literal["all"] | None = None,
    variables: Mapping[str, str] | None = None,
    max_gap: float | None = None,
    most_members: int | None = None,
    reader: Plugin | None = None,
) -> FileWeather:
    """Index weather files. Gridded values are decoded only when they are needed.

    The keywords are the recipe's keys under `weather`, with `max_gap` in seconds. With `member="all"`,
    members beyond the first `most_members` are left out, so that what they lack does not stop a run.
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
    for file in _unpacked(paths, reader):
        head = unpack.head(file.path, 8192)
        if form := next((form for form, own in READERS.items() if own.recognises(file, head)), None):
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
    others = None
    if ascents:
        if member is not None:
            raise InputError(f"{files}: soundings have no members. Remove weather.member.")
        for problem in problems:
            log.warning(f"{problem} Going on without it.")
        series = StationSeries(ascents)
    else:
        _check_named(variables, entries, files)
        if member == "all":
            roster = Roster(entries, most_members, files)
            series = GriddedSeries(Catalogue(of_member(entries, roster.members[0], files), files), of_ensemble=True)
            others = DepartureSeries(series, roster)
        else:
            series = GriddedSeries(Catalogue(of_member(entries, member, files), files))
    is_synthetic = formats == {"NetCDF"} and says_synthetic(min(map(Path, paths)), reader)
    formats = {f"Read by {reader.name}"} if reader else formats
    return FileWeather(series, ", ".join(sorted(formats)), files, steady, max_gap, others, is_synthetic)


def _unpacked(paths: Sequence[Path], reader: Plugin | None) -> Iterator[WeatherFile]:
    for path in sorted({Path(path) for path in paths}):
        members = unpack.members(path, reader)
        for number, plain in enumerate(members):
            name = str(path) if len(members) == 1 else f"{path} ({plain.name})"
            yield WeatherFile(path.absolute(), number, name, reader)


def _not_weather(name: str, head: bytes) -> InputError:
    if not head.strip():
        return InputError(f"{name}: the file is empty. Download it again.")
    if b"<html" in head.lower():
        return InputError(f"{name}: a web page, not weather: the download failed. Download it again.")
    formats = ", ".join(READERS)
    return InputError(
        f"{name}: not a weather file that ashda reads ({formats}). Take it out of weather.files, or name a reader "
        "from another package in weather.reader."
    )


def _check_named(variables: Mapping[str, str], entries: Sequence[Entry], files: str) -> None:
    found = {"w" if entry.quantity == "omega" else entry.quantity for entry in entries}
    for quantity, name in variables.items():
        if quantity not in found:
            level = "at the surface" if quantity in SURFACE else "on pressure or model levels"
            raise InputError(
                f"{files}: no variable {name!r} {level} can serve as weather.variables.{quantity}. Give its "
                "NetCDF name or its GRIB shortName, or remove the key."
            )
