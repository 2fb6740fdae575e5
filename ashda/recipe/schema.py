"""The whole recipe: its top-level keys, where its files are, and what is said when a key is wrong."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError

from ashda.core.errors import InputError
from ashda.recipe import text
from ashda.recipe.keys import analysis as analysis
from ashda.recipe.keys import forecast as forecast
from ashda.recipe.keys.ensemble import EnsembleKeys, WindErrorKeys
from ashda.recipe.keys.values import Section, UnknownKey, nearest
from ashda.recipe.plugins import plugin_named, wanted_by


class Keys(Section):
    name: str | None = Field(None, description="Names the run; else the recipe's file does.")
    time: forecast.Period = Field(description="The period of the run.")
    grid: forecast.Domain = Field(description="The model's grid.")
    volcano: forecast.Volcano = Field(description="The vent.")
    weather: forecast.WeatherKeys = Field(description="Files, a synthetic flow, or a typed profile.")
    species: dict[str, forecast.SpeciesKeys] = Field(
        min_length=1, max_length=20, description="What is carried, by name: `ash`, `so2`, or others."
    )
    eruption: forecast.EruptionKeys = Field([], description="A list of phases, a table file, or a table's keys.")
    initial: analysis.Initial | None = Field(None, description="Start from a retrieved cloud (data insertion).")
    physics: forecast.PhysicsKeys = Field({}, validate_default=True, description="Mixing and removal.")
    ensemble: EnsembleKeys = Field({}, validate_default=True, description="The members.")
    twin: forecast.Twin | None = Field(None, description="The truth of a twin experiment.")
    observations: list[analysis.ObservationKeys] = Field([], max_length=100, description="A list of sources.")
    assimilation: analysis.AssimilationKeys | None = Field(
        None, description="The filter. Without it, observations only verify."
    )
    notices: analysis.NoticeKeys = Field({}, validate_default=True, description="How the run follows its notices.")
    verification: analysis.VerificationKeys = Field({}, validate_default=True, description="What is scored.")
    output: analysis.OutputKeys = Field({}, validate_default=True, description="What is written.")
    operations: analysis.OperationsKeys = Field({}, validate_default=True, description="For `ashda cycle`.")
    parallel: analysis.ParallelKeys = Field({}, validate_default=True, description="The layout of ranks or workers.")
    downloads: list[analysis.Download] = Field([], description="Public files that `ashda fetch` gets.")

    @property
    def wind_error(self) -> WindErrorKeys | None:
        """As given; or else on with a filter, unless its `wind_noise`, or that of its preset, is zero."""
        filtered = self.assimilation
        if "wind_error" in self.ensemble.model_fields_set:
            return self.ensemble.wind_error
        return WindErrorKeys.model_validate({}) if filtered and filtered.wind_noise != 0 else None

    @property
    def has_downloads(self) -> bool:
        return bool(self.downloads or self.weather.download or any(feed.download for feed in self.observations))

    @property
    def wander(self) -> bool:
        """As given; or else on with a filter that follows the rate."""
        filtered = self.assimilation
        if self.ensemble.wander is not None:
            return self.ensemble.wander
        return bool(filtered and "rate" in filtered.estimate and filtered.method not in ("gnc", "insertion"))


@dataclass(frozen=True)
class Recipe:
    """A checked recipe. Make one with `Recipe.load`."""

    keys: Keys
    written: dict[str, Any]  # as typed, after overrides
    origin: str  # for messages
    name: str
    folders: tuple[Path, ...]  # where relative paths are tried: beside the recipe, then the data folder

    @classmethod
    def load(
        cls,
        recipe: "str | os.PathLike | Mapping[str, Any] | Recipe",
        *,
        data: str | os.PathLike | None = None,
        overrides: Mapping[str, Any] | Iterable[tuple[str, Any]] = (),
    ) -> Self:
        """From a file, a mapping or another recipe. `overrides` has dotted keys; None removes one."""
        data = data or os.environ.get("ASHDA_DATA")
        folders: tuple[Path, ...] = (Path(data).expanduser().resolve(),) if data else ()
        if isinstance(recipe, Recipe):
            written, origin, name = text.plain(recipe.written), recipe.origin, recipe.name
            folders = tuple(dict.fromkeys(recipe.folders + folders))
        elif isinstance(recipe, Mapping):
            written, origin, name, folders = text.plain(recipe), "recipe", "run", (Path.cwd(), *folders)
        else:
            path = Path(recipe).expanduser()
            written, origin, name, folders = (text.read(path), str(path), path.stem, (path.resolve().parent, *folders))
        text.override(written, overrides.items() if isinstance(overrides, Mapping) else overrides)
        keys = validated(Keys, written, origin)
        checked = cls(keys, written, origin, keys.name or name, folders)
        for key, kind, wanted in wanted_by(keys):
            try:
                plugin_named(kind, wanted)
            except InputError as error:
                raise checked.refuse(key, str(error)) from error.__cause__
        return checked

    def refuse(self, key: str, problem: str) -> InputError:
        """The error for a key whose value does not fit the rest."""
        return InputError(f"{self.origin}: {key}{_shown(self.typed(key))}: {problem}")

    def typed(self, key: str) -> Any:
        """The value of a dotted key as it was written, or None."""
        return _value_at(self.written, key.split("."))

    def find(self, key: str, patterns: Iterable[str], may_be_absent: bool = False) -> list[Path]:
        """The files that paths or globs name, each from the first folder that has any."""
        found: list[Path] = []
        for pattern in patterns:
            for folder in self.folders:
                exact = folder / os.path.expanduser(pattern)
                hits = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)
                paths = [exact] if exact.is_file() else sorted(p for hit in hits if (p := folder / hit).is_file())
                if paths:
                    found += paths
                    break
            else:
                if not may_be_absent:
                    fetch = ", run `ashda fetch`," if self.keys.has_downloads else ""
                    raise InputError(
                        f"{self.origin}: {key}: no file matches {pattern!r} in {' or '.join(map(str, self.folders))}. "
                        f"Correct the path{fetch} or name the data folder with --data."
                    )
        return list(dict.fromkeys(found))

    def species(self, key: str, name: str | None) -> str:
        """The species that a key names, or the only one."""
        known = list(self.keys.species)
        if name is None and len(known) > 1:
            raise self.refuse(key, f"say which species: {' or '.join(known)}.")
        if name is not None and name not in known:
            raise self.refuse(key, f"{name!r} is not under `species`. Add it there, or: {nearest(name, known)}")
        return name or known[0]


def validated(section: Any, given: Any, origin: str) -> Any:
    """The section, or an InputError with a line for each key that is wrong."""
    try:
        return section.model_validate(given)
    except ValidationError as failure:
        problems = list(dict.fromkeys(_explain(given, error) for error in failure.errors()[:50]))
        raise InputError("\n".join(f"{origin}: {problem}" for problem in problems[:8])) from None


def _explain(given: Any, error: Any) -> str:
    path = [str(part) for part in error["loc"] if not str(part).startswith("<")]
    cause, problem = error.get("ctx", {}).get("error"), error["msg"].removeprefix("Value error, ")
    if isinstance(cause, UnknownKey):
        path.append(cause.key)
    elif error["type"] == "missing":
        problem = "this is missing; add it"
    elif error["type"] in ("model_type", "dict_type"):
        problem = "write keys and values here, as in {key: value}"
    elif error["type"] in ("list_type", "tuple_type"):
        problem = "write a list here, in [brackets] or with a dash before each item"
    else:
        problem = re.sub(r"^(Input|List|Tuple|Dictionary|String) should", "it must", problem)
        value = str(_value_at(given, path))
        problem += " (in SI units)" if "than" in error["type"] and re.search(r"\d ?[a-df-zµ]", value) else ""
    return f"{'.'.join(path)}{_shown(_value_at(given, path))}: {problem}" if path else problem


def _value_at(given: Any, path: list[str]) -> Any:
    for part in path:
        if isinstance(given, dict):
            given = given.get(part)
        elif isinstance(given, list):
            given = given[int(part)] if part.isdecimal() and int(part) < len(given) else None
    return given


def _shown(value: Any) -> str:
    return f" = {value!r}" if value is not None and len(repr(value)) < 90 else ""
