"""The readers and filters from other packages that a recipe names."""

from collections.abc import Iterator
from typing import Any

from ashda.assimilation.filters.foreign import adopted
from ashda.assimilation.filters.methods import METHODS, Method
from ashda.io.plugins import Plugin, find

BUILT_IN = {"filter": (*METHODS, "gnc", "insertion"), "reader": ()}


def reader_named(name: str | None) -> Plugin | None:
    return None if name is None else plugin_named("reader", name)


def method_named(name: str) -> str | Method:
    """A built-in method stays a name."""
    if name in BUILT_IN["filter"]:
        return name
    plugin = plugin_named("filter", name)
    return adopted(plugin.function(), str(plugin))


def plugin_named(kind: str, name: str) -> Plugin:
    return find(kind, name, BUILT_IN[kind])


def wanted_by(keys: Any) -> Iterator[tuple[str, str, str]]:
    """For each of a recipe's keys that names a plug-in: the key, the kind and the name."""
    sections = {"weather": keys.weather, "twin.weather": keys.twin and keys.twin.weather, "initial": keys.initial}
    sections |= {f"observations.{n}": feed for n, feed in enumerate(keys.observations)}
    for key, section in sections.items():
        if section and section.reader is not None:
            yield f"{key}.reader", "reader", section.reader
    if keys.assimilation and keys.assimilation.method not in BUILT_IN["filter"]:
        yield "assimilation.method", "filter", keys.assimilation.method


def used_by(keys: Any) -> list[Plugin]:
    return list(dict.fromkeys(plugin_named(kind, name) for _, kind, name in wanted_by(keys)))
