"""Scores of one drawn area against another. Both are shapes in degrees, with edges straight on such a map."""

import numpy as np
import shapely

from ashda.core.grid import EARTH_RADIUS
from ashda.verification.scores import contingency


def area(shape: shapely.Geometry) -> float:
    """In m² on the sphere, by a cylindrical projection that keeps areas."""
    flat = shapely.transform(
        shape.segmentize(0.1), lambda xy: np.column_stack([np.radians(xy[:, 0]), np.sin(np.radians(xy[:, 1]))])
    )
    return EARTH_RADIUS**2 * flat.area


def overlap(forecast: shapely.Geometry, observed: shapely.Geometry) -> dict[str, float]:
    """POD, FAR and FMS, and the forecast's area."""
    drawn, seen = area(forecast), area(observed)
    hits = min(area(forecast.intersection(observed)), drawn, seen)
    return contingency(hits, drawn - hits, seen - hits) | {"area": drawn}
