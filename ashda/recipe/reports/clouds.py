"""Where an advisory's layers lie from the vent, and what that says of their age and of the wind."""

from collections.abc import Sequence

import numpy as np

from ashda.core.hazards import TOUCHING
from ashda.io.notices.codes import Point
from ashda.io.notices.records import AdvisedLayer, AdvisedWind, Advisory
from ashda.model.source.umbrella import growth

DEGREE = 111.2e3  # m of latitude
USUAL_SPEED = 10.0  # m/s, for a layer whose movement is not given
ALONG = 45.0  # degrees: a plume that points so near to its stated movement lies along the wind


def offsets(lon: float, lat: float, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
    """Degrees east and north from a place to some points, the short way round."""
    lons, lats = np.reshape(points, (-1, 2)).T
    return (lons - lon + 180) % 360 - 180, lats - lat


def outlined(advisory: Advisory) -> list[AdvisedLayer]:
    """The observed layers that enclose an area."""
    return [layer for layer in advisory.observed.layers if len(layer.vertices) >= (2 if layer.width else 3)]


def detached(advisory: Advisory) -> list[AdvisedLayer]:
    """The observed layers that have left the vent behind."""
    return [layer for layer in outlined(advisory) if gap(advisory, layer) > TOUCHING]


def attached(advisory: Advisory) -> list[AdvisedLayer]:
    """The others, with those whose place is not given."""
    far = detached(advisory)
    return [layer for layer in advisory.observed.layers if layer not in far]


def gap(advisory: Advisory, layer: AdvisedLayer) -> float:
    """The metres from the vent to the nearest ash of a layer; 0 if the vent lies under it."""
    corners = _corners(advisory, layer)
    starts, ends = (corners[:-1], corners[1:]) if layer.width else (corners, np.roll(corners, -1))
    sides = ends - starts
    along = np.clip(-(starts * sides.conj()).real / np.maximum(abs(sides) ** 2, 1.0), 0, 1)
    # Seen from inside a ring, its sides add up to a whole turn; from outside, to none.
    if not layer.width and abs(np.angle(ends * starts.conj()).sum()) > np.pi:
        return 0.0
    return max(float(abs(starts + along * sides).min()) - (layer.width or 0.0) / 2, 0.0)


def reach(advisory: Advisory, layer: AdvisedLayer) -> float:
    """The metres from the vent to its farthest ash."""
    return float(abs(_corners(advisory, layer)).max(initial=0))


def speed(layer: AdvisedLayer) -> float:
    return layer.speed or USUAL_SPEED


def age(advisory: Advisory, layer: AdvisedLayer, umbrella_rate: float | None = None) -> float:
    """The seconds that a layer took to get so far. The umbrella of a rate in kg/s may have covered its area sooner."""
    drift, corners = reach(advisory, layer) / speed(layer), _corners(advisory, layer)
    if not (umbrella_rate and (area := abs((corners.conj() * np.roll(corners, -1)).imag.sum()) / 2)):
        return drift
    return min(drift, float((area / np.pi) ** 0.75 / growth(np.array(umbrella_rate), advisory.lat)))


def winds(advisory: Advisory) -> list[AdvisedWind]:
    """One for each top of a layer that moves; or else those that the advisory gives in place of a cloud.

    A movement has only eight directions. The axis of a plume at the vent tells the wind's more closely.
    """
    found, at_vent = {}, attached(advisory)
    for layer in sorted(outlined(advisory), key=lambda layer: -gap(advisory, layer)):  # the nearest goes first
        if layer.speed is not None and (towards := layer.towards) is not None:
            corners = _corners(advisory, layer)
            axis = 90 - np.degrees(np.angle((corners * abs(corners)).sum()))
            if layer in at_vent and abs((axis - towards + 180) % 360 - 180) <= ALONG:
                towards = axis
            found[layer.top] = AdvisedWind(layer.top, layer.speed, round(towards + 180) % 360)
    return list((found or {wind.height: wind for wind in advisory.observed.winds}).values())


def _corners(advisory: Advisory, layer: AdvisedLayer) -> np.ndarray:
    """Metres east of the vent as the real part, and north of it as the imaginary part."""
    east, north = offsets(advisory.lon, advisory.lat, layer.vertices)
    east = np.unwrap(east, period=360)  # so that a cloud on the far side of the Earth is not torn in two
    return DEGREE * (east * np.cos(np.radians(advisory.lat + north / 2)) + 1j * north)
