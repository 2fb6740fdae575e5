"""A recipe as it was run: with its defaults spelt out and its paths absolute, so that it runs from anywhere."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ashda.recipe import text
from ashda.recipe.keys.analysis import LISTED_PLACES, PRESETS
from ashda.recipe.schema import Recipe

SPELT_OUT = ("physics", "assimilation", "verification", "output")
# The defaults that some releases spell out, and others do not.
FORMER_DEFAULTS: dict[str, dict] = {
    "assimilation": {"wind_noise": "5 m/s", "insert": False, "relaxation": 0.4},
    "output": {"members": False},
}


def resolved(recipe: Recipe) -> dict[str, Any]:
    keys = {"name": recipe.name} | text.plain(recipe.written)
    for name in SPELT_OUT:
        if (section := getattr(recipe.keys, name)) is not None:
            defaults = {key: field.default for key, field in type(section).model_fields.items()}
            merged = defaults | PRESETS.get(getattr(section, "preset", None) or "", {}) | (keys.get(name) or {})
            keys[name] = text.plain({key: value for key, value in merged.items() if value is not None})
    for holder, key in _paths(keys):
        given = holder[key]
        holder[key] = (
            [_absolute(recipe, path) for path in given] if isinstance(given, list) else _absolute(recipe, given)
        )
    return keys


def differences(stored: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The sections in which two resolved recipes differ, whichever releases resolved them. `parallel` is left out."""

    stored, now = without_former_defaults(stored), without_former_defaults(now)
    names = sorted((stored.keys() | now.keys()) - {"parallel"})
    return [name for name in names if stored.get(name) != now.get(name)]


def without_former_defaults(keys: dict[str, Any]) -> dict[str, Any]:
    return keys | {
        name: dict(item for item in keys[name].items() if item not in former.items())
        for name, former in FORMER_DEFAULTS.items()
        if keys.get(name)
    }


def input_paths(recipe: Recipe) -> list[Path]:
    """Every path and glob that the recipe reads."""
    given = [holder[key] for holder, key in _paths(resolved(recipe))]
    return [Path(path) for paths in given for path in (paths if isinstance(paths, list) else [paths])]


def _paths(keys: dict[str, Any]) -> Iterator[tuple[Any, str | int]]:
    """The mappings and lists that hold a path, each with the path's key."""
    twin = keys.get("twin") or {}
    weathers = [keys["weather"], twin.get("weather") or {}]
    for holder in (*weathers, keys.get("initial") or {}, *(keys.get("observations") or [])):
        if holder.get("files"):
            yield holder, "files"
    maybe = [(keys, "eruption"), (twin, "eruption"), *((weather, "profile") for weather in weathers)]
    maybe += [(holder["eruption"], "file") for holder in (keys, twin) if isinstance(holder.get("eruption"), dict)]
    maybe += [(species or {}, "bins") for species in keys["species"].values()]
    yield from ((holder, key) for holder, key in maybe if isinstance(holder.get(key), str))
    places = keys["output"]["places"]
    named: list[tuple[Any, Any]] = [(keys["output"], "places")]
    for holder, key in [(places, n) for n in range(len(places))] if isinstance(places, list) else named:
        if isinstance(holder[key], str) and holder[key].strip().lower() not in LISTED_PLACES:
            yield holder, key


def _absolute(recipe: Recipe, given: object) -> str:
    pattern = os.path.expanduser(str(given))
    for folder in recipe.folders:
        if (folder / pattern).is_file():
            return str(folder / pattern)
        if glob.glob(pattern, root_dir=folder, recursive=True):
            return os.path.join(glob.escape(str(folder)), pattern)
    return os.path.join(glob.escape(str(recipe.folders[0])), pattern)
