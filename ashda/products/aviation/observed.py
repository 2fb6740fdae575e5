"""The newest outline that a run took in, as the polygons of an advisory's observed cloud."""

from typing import Any

import numpy as np
import shapely

from ashda.core.atmosphere import FLIGHT_LEVEL
from ashda.io.times import instant
from ashda.products.aviation.envelopes import MOST_PRISMS, Prism, around, in_minutes
from ashda.products.aviation.levels import HIGHEST, STEP
from ashda.products.eruption import flight_level
from ashda.products.files.reading import Stored


def outline_of(stored: Stored) -> dict[str, Any] | None:
    return stored.manifest.get("notices", {}).get("cloud")


def has_bases(stored: Stored) -> bool:
    """Whether anybody has seen where the ash ends below. The centres draw it from the surface otherwise."""
    return bool((cloud := outline_of(stored)) and all(layer["base"] for layer in cloud["layers"]))


def observed_prisms(stored: Stored, time: float, modelled_top: int) -> list[Prism]:
    """None unless the outline is of this time, and fits the form. One without a top gets the model's."""
    if not (cloud := outline_of(stored)) or instant(cloud["time"]) != time:
        return []
    layers = cloud["layers"]
    if len(layers) > MOST_PRISMS and not all(layer["is_advised"] for layer in layers):
        return []
    prisms = [_prism(stored, layer, modelled_top) for layer in layers]
    return prisms if all(prism.levels[1] for prism in prisms) else []


def _prism(stored: Stored, layer: dict[str, Any], modelled_top: int) -> Prism:
    def level(metres: float) -> int:
        exact = metres / FLIGHT_LEVEL if layer["barometric"] else flight_level(stored.manifest, metres)
        return min(round(exact) if layer["barometric"] else STEP * round(exact / STEP), HIGHEST)

    lon, lat = np.transpose(layer["ring"])
    lon, middle = np.unwrap(lon, period=360), (stored.grid.west + stored.grid.east) / 2
    ring = shapely.LinearRing(np.column_stack([lon + 360 * round((middle - lon.mean()) / 360), lat]))
    vertices = (
        in_minutes(np.array(ring.coords)[:-1][:: -1 if ring.is_ccw else 1]) if layer["is_advised"] else around(ring)
    )
    top, movement = modelled_top if layer["top"] is None else max(level(layer["top"]), STEP), None
    if layer["speed"] is not None and layer["towards"] is not None:
        angle = np.radians(layer["towards"])
        movement = layer["speed"] * np.sin(angle), layer["speed"] * np.cos(angle)
    return Prism((max(min(level(layer["base"]), top - STEP), 0) if layer["base"] else 0, top), vertices, movement)
