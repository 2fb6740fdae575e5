"""Dobson units and moles count molecules, and ashda turns them into a mass of SO2. So they fit no other species."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from ashda.core.errors import InputError, log
from ashda.io.units import counts_molecules
from ashda.recipe.schema import Recipe


def check_amounts(recipe: Recipe) -> None:
    """Refuse a key that gives an amount of grains in the units of a gas."""
    for key, given, species in _amounts(recipe):
        for text in _texts(given):
            try:
                check_amount(recipe, text, species)
            except InputError as error:
                raise recipe.refuse(key, f"{error}.") from None


def check_amount(recipe: Recipe, text: str, species: Sequence[str]) -> None:
    """`text` is a quantity or its units, which holds for all of `species`."""
    known = {name: keys for name in species if (keys := recipe.keys.species.get(name))}
    others = [name for name in known if known[name].bins or not re.search("so2|sul(?:f|ph)ur_?dioxide", name)]
    if others and counts_molecules(text):
        if all(keys.bins for keys in known.values()):
            raise InputError(f"{text!r} measures SO2, not {' or '.join(others)}; give a mass, with g, kg or t")
        log.warning("%r is converted to a mass of SO2, which holds for %s too.", text, " and ".join(others))


def _amounts(recipe: Recipe) -> Iterator[tuple[str, Any, list[str]]]:
    """Each key that may hold an amount, its value as typed, and the species that it holds for."""
    every = list(recipe.keys.species)
    for key in ("verification.threshold", "output.arrival", "ensemble.perturb.rate"):
        yield key, recipe.typed(key), every
    feeds = {f"observations.{n}": feed for n, feed in enumerate(recipe.keys.observations)}
    for where, keys in (*feeds.items(), ("initial", recipe.keys.initial)):
        for name in ("detection_limit", "saturation", "synthetic.saturation", "load") if keys else ():
            yield f"{where}.{name}", recipe.typed(f"{where}.{name}"), [keys.species] if keys and keys.species else every
    for where in ("eruption", "twin.eruption"):
        given = recipe.typed(where)
        phases = {f"{where}.{n}": one for n, one in enumerate(given)} if isinstance(given, list) else {where: given}
        for at, phase in phases.items():
            for what in ("rate", "mass") if isinstance(phase, dict) else ():
                yield from ((f"{at}.{what}.{name}", text, [name]) for name, text in (phase.get(what) or {}).items())


def _texts(given: Any) -> Iterator[str]:
    if isinstance(given, dict | list):
        for item in given.values() if isinstance(given, dict) else given:
            yield from _texts(item)
    elif isinstance(given, str):
        yield given
