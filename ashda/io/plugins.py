"""Readers and filters that other packages install, in the entry-point groups `ashda.readers` and `ashda.filters`.

Listing them reads every installed package's metadata, so nothing here is called while built-ins serve. A plug-in is
imported only when it is asked for by name: a broken one cannot harm a run that does without it.
"""

import functools
import inspect
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from ashda.core.errors import InputError

ARGUMENTS = {"reader": ("path",), "filter": ("Y", "d", "rho", "random")}


@dataclass(frozen=True)
class Plugin:
    kind: str  # "reader" or "filter"
    name: str
    package: str
    version: str
    target: str  # module:function

    def __str__(self) -> str:
        return f"the {self.kind} {self.name} of the package {self.package} {self.version}"

    def function(self) -> Callable[..., Any]:
        from importlib.metadata import EntryPoint

        try:
            return EntryPoint(self.name, self.target, f"ashda.{self.kind}s").load()
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self} cannot be imported ({failure(error)}). Install it again with what it needs, or do without it."
            ) from error


def spelt(name: object) -> str:
    """As a recipe's choices are compared: in lower case, with hyphens."""
    return str(name).strip().lower().replace("_", "-").replace(" ", "-")


def failure(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def installed(kind: str) -> list[Plugin]:
    """None of them is imported."""
    from importlib.metadata import entry_points

    entries = [(entry, entry.dist) for entry in entry_points(group=f"ashda.{kind}s")]
    plugins = {Plugin(kind, spelt(entry.name), of.name, of.version, entry.value) for entry, of in entries if of}
    return sorted(plugins, key=str)


def obstacle(plugin: Plugin, among: Collection[Plugin], built_in: Collection[str]) -> str | None:
    """Why its name cannot be used, if so."""
    if plugin.name in built_in:
        return f"{plugin} has the name of a built-in one, and is never used. Its author must rename it."
    if rivals := [other for other in among if other.name == plugin.name and other != plugin]:
        return f"{plugin} has the same name as that of {rivals[0].package} {rivals[0].version}. Uninstall one of them."
    return None


@functools.cache
def find(kind: str, name: str, built_in: tuple[str, ...] = ()) -> Plugin:
    """The plug-in, imported and checked. It is kept, so that its version stays that of the code that was imported."""
    plugins = installed(kind)
    plugin = next((one for one in plugins if one.name == name), None)
    if plugin is None:
        raise InputError(_unknown(kind, name, plugins, built_in))
    if problem := obstacle(plugin, plugins, built_in):
        raise InputError(problem)
    function = plugin.function()
    try:
        inspect.signature(function).bind(*ARGUMENTS[kind])
    except ValueError:  # a compiled function need not tell its arguments
        pass
    except TypeError:
        raise InputError(
            f"{plugin} is {plugin.target}, which is no function of ({', '.join(ARGUMENTS[kind])}). Tell its author."
        ) from None
    return plugin


@contextmanager
def naming(reader: Plugin | None) -> Iterator[None]:
    """Say of an InputError from the block that it may be the reader's doing rather than the file's."""
    try:
        yield
    except InputError as error:
        if reader is None or str(reader) in str(error):
            raise
        raise InputError(f"{error} (This is as {reader} gives it.)") from None


def _unknown(kind: str, name: str, plugins: list[Plugin], built_in: tuple[str, ...]) -> str:
    usable = [one for one in plugins if one.name not in built_in]
    choices = [*built_in, *(f"{one.name} (of {one.package} {one.version})" for one in usable)]
    close = get_close_matches(name, [*built_in, *(one.name for one in usable)], 1, 0.5)
    listed = f"The {'methods' if kind == 'filter' else 'installed readers'} are {', '.join(choices)}"
    said = f"there is no such {kind}" + (f"; did you mean {close[0]!r}?" if close else ".")
    remedy = "Any other needs its package installed." if choices else "None is installed: install its package."
    shadowed = [f"Note that {obstacle(one, plugins, built_in)}" for one in plugins if one not in usable]
    return " ".join([said, *[f"{listed}."] * bool(choices), remedy, *shadowed])
