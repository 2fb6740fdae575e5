"""Getting the files that a recipe names: its public data, and its GFS weather."""

import glob
import os
import re
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from ashda.core.errors import InputError, located
from ashda.download import gfs, pinned
from ashda.download.client import Client, DownloadError
from ashda.download.gfs_files import Area
from ashda.download.services import Subset
from ashda.io.times import iso
from ashda.recipe.conversion.domain import grid_of
from ashda.recipe.schema import Recipe

PINNED_SPACING = 0.2  # s between requests

Say = Callable[[str], None]


def fetch(recipe: Recipe, say: Say = lambda _: None, now: float | None = None) -> list[Path]:
    """Download what is not there yet, and return all the files. Nothing is asked for until all is checked."""
    now, files = time.time() if now is None else now, _pinned(recipe)
    if not files and not recipe.keys.weather.download:
        say("Nothing to fetch: the recipe has neither `downloads` nor `weather.download`.")
        return []
    wanted = _weather_wanted(recipe, now) if recipe.keys.weather.download else None
    try:
        paths = _get_pinned(files, say) if files else []
        return paths + (_get_weather(*wanted, now, say) if wanted else [])
    except DownloadError as error:
        raise DownloadError(
            f"{error}. Check the network and the address, then run `ashda fetch` again: it keeps the files "
            "that are whole."
        ) from None


def _pinned(recipe: Recipe) -> list[pinned.Pinned]:
    """Under the last of the recipe's folders: the data folder if there is one, else the recipe's own."""
    files: dict[Path, pinned.Pinned] = {}
    for n, keys in enumerate(recipe.keys.downloads):
        with located(f"{recipe.origin}: downloads.{n}"):
            file = pinned.pinned(keys.url, keys.file, keys.sha256, recipe.folders[-1])
            if files.setdefault(file.path, file).sha256 != file.sha256:
                raise InputError(f"{keys.file!r} is listed twice, with two checksums. Keep one.")
            if file.path == Path(recipe.origin).resolve():
                raise InputError(f"{keys.file!r} is the recipe itself. Give another name.")
    return list(files.values())


def _get_pinned(files: list[pinned.Pinned], say: Say) -> list[Path]:
    lacking = [file for file in files if not pinned.is_here(file)]
    with closing(Client(PINNED_SPACING)) as client:
        for n, file in enumerate(lacking, 1):
            pinned.download(file, client)
            say(_arrived(n, len(lacking), file.path))
    say(f"Data files: {len(lacking)} fetched, {len(files) - len(lacking)} already here.")
    return [file.path for file in files]


def _weather_wanted(recipe: Recipe, now: float) -> tuple[list[float], Subset, Callable[[str], Path]]:
    """The period and one forecast beyond it, which is as far as `ashda cycle` can reach."""
    keys, grid = recipe.keys, grid_of(recipe)
    end = keys.time.start if keys.weather.steady else keys.time.last + keys.operations.forecast
    try:
        times = gfs.times_for(keys.time.start, end, now)
    except InputError as error:
        raise recipe.refuse("time.start", str(error)) from None
    subset = Subset(Area(grid.west, grid.east, grid.south, grid.north), gfs.levels_to(grid.top))
    return times[:1] if keys.weather.steady else times, subset, _placer(recipe)


def _placer(recipe: Recipe) -> Callable[[str], Path]:
    """Names go in place of the * of weather.files, beside the recipe, where files are looked for first."""
    for pattern in recipe.keys.weather.files or []:
        folder, name = os.path.split(re.sub(r"(?<![^/])\*\*/", "", os.path.expanduser(pattern)))
        before, star, after = name.partition("*")
        if star and not glob.has_magic(folder + before + (after := after.replace("*", ""))):
            break
    else:
        raise recipe.refuse("weather.files", "GFS comes as a file for each time. Give a pattern such as gfs/*.grib2.")
    return lambda name: recipe.folders[0] / folder / f"{before}{name}{after}"


def _get_weather(times: list[float], subset: Subset, place: Callable[[str], Path], now: float, say: Say) -> list[Path]:
    say(f"GFS from {iso(times[0])} to {iso(times[-1])}: {len(times)} times, {len(subset.levels)} levels.")
    paths, fetched = [], 0
    for path, is_new in gfs.download(times, subset, place, now):
        paths.append(path)
        if is_new:
            fetched += 1
            say(_arrived(len(paths), len(times), path))
    say(f"GFS files: {fetched} fetched, {len(paths) - fetched} already here.")
    return sorted(paths)


def _arrived(n: int, count: int, path: Path) -> str:
    return f"{n:{len(str(count))}}/{count} {path} ({path.stat().st_size / 1e6:.2f} MB)"
