"""Where a GeoTIFF's pixels lie on the Earth (OGC 19-008r4)."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ashda.core.errors import InputError

Mapper = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_SCALE, _TIE_POINTS, _MATRIX, _KEYS, _NUMBERS, _TEXTS = TAGS = 33550, 33922, 34264, 34735, 34736, 34737
_MODEL, _RASTER, _GEOGRAPHIC, _MERIDIAN, _ANGLES, _MERIDIAN_AT = 1024, 1025, 2048, 2051, 2054, 2061
_PROJECTED, _LENGTHS = 3072, 3076
_OWN = 32767  # in place of an EPSG code
_WARP = "reproject it with `gdalwarp -t_srs EPSG:4326`"


def placing(tags: Mapping[int, Any], height: int, width: int) -> Mapper:
    """From columns and rows, which are whole at pixels' centres, to longitude and latitude."""
    keys = _keys(tags)
    (a, b, x0), (c, d, y0) = _affine(tags)
    to_degrees = _system(keys)
    centre = 0.0 if keys.get(_RASTER) == 2 else 0.5  # PixelIsPoint, or PixelIsArea

    def place(column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i, j = column + centre, row + centre
        x, y = (x0 + a * i + b * j, y0 + c * i + d * j) if b or c else (x0 + a * i, y0 + d * j)
        return to_degrees(*(np.array(v) for v in np.broadcast_arrays(x, y))) if to_degrees else (x, y)

    lon, lat = place(np.linspace(0, width - 1, 33)[None], np.linspace(0, height - 1, 33)[:, None])
    on_earth = (np.abs(lon) <= 720) & (np.abs(lat) <= 90.001)
    if not (on_earth.any() if to_degrees else on_earth.all()):  # a map's corners may lie in space
        raise InputError(
            f"its corner, ({x0:g}, {y0:g}), and its pixels' size put it off the Earth; "
            "state its true system with `gdal_translate -a_srs`"
        )
    return place


def _keys(tags: Mapping[int, Any]) -> dict[int, Any]:
    directory, keys = np.array(tags.get(_KEYS, (1, 1, 0, 0)), int).ravel(), {}
    for key, home, count, value in directory[4 : 4 + 4 * directory[3]].reshape(-1, 4).tolist():
        if home == _TEXTS:
            keys[key] = str(tags.get(home, ""))[value : value + count]
        else:
            keys[key] = np.ravel(tags[home])[value].item() if home else value
    return keys


def _affine(tags: Mapping[int, Any]) -> list[list[float]]:
    """The 2 x 3 matrix from the raster's space to the map's. A tie point with a scale goes first, as in GDAL."""
    scale, ties, matrix = (np.array(tags.get(code, ()), float).ravel().tolist() for code in TAGS[:3])
    if len(scale) >= 2 and scale[0] and scale[1] and len(ties) >= 6:
        if scale[1] < 0:
            raise InputError(
                "its pixels' height is negative, which means south up by the standard but north up to GDAL; "
                "state its corners with `gdal_translate -a_ullr`"
            )
        (dx, dy), (i, j, _, x, y) = scale[:2], ties[:5]
        rows = [[dx, 0.0, x - i * dx], [0.0, -dy, y + j * dy]]
    elif len(matrix) == 16:
        rows = [[matrix[n] for n in row] for row in ((0, 1, 3), (4, 5, 7))]
    elif len(ties) > 6:
        raise InputError(f"it is placed by control points alone; {_WARP}")
    else:
        raise InputError(
            "it is a TIFF image that is not placed on the Earth; export it as a GeoTIFF. "
            "If a world file or .aux.xml places it, `gdal_translate` puts that into the image"
        )
    if not (np.abs(rows) < 1e12).all() or not abs(rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0]) > 1e-18:
        raise InputError("its pixels have no proper size or place; state its corners with `gdal_translate -a_ullr`")
    return rows


def _system(keys: dict[int, Any]) -> Mapper | None:
    """The way from the map to degrees; None if it is in degrees from Greenwich, on whatever datum."""
    is_geographic = keys.get(_MODEL) == 2 or (_MODEL not in keys and _GEOGRAPHIC in keys and _PROJECTED not in keys)
    code = keys.get(_GEOGRAPHIC if is_geographic else _PROJECTED, _OWN)
    if is_geographic:
        if keys.get(_ANGLES, 9102) not in (9102, 9122) or keys.get(_MERIDIAN, _OWN) not in (8901, _OWN):
            raise InputError(f"its coordinates are not degrees from Greenwich; {_WARP}")
        if code in (4326, _OWN) and not keys.get(_MERIDIAN_AT):
            return None
    if code == _OWN:
        return _inverse(_written_out(keys), is_geographic, None)
    return _inverse(f"EPSG:{int(code)}", is_geographic, None if is_geographic else keys.get(_LENGTHS))


@functools.lru_cache(maxsize=64)
def _inverse(system: str, is_geographic: bool, length_unit: int | None) -> Mapper:
    import pyproj

    try:
        crs = pyproj.CRS(system)
        if not (crs.is_geographic if is_geographic else crs.is_projected):
            raise InputError(f"its system, {crs.name}, is not of the kind that it says; {_WARP}")
        if length_unit and str(length_unit) != crs.axis_info[0].unit_code:
            raise InputError(f"its unit of length is not that of {crs.name}; {_WARP}")
        return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        raise InputError(f"its coordinate system, {system:.40}, is unknown; {_WARP}") from None


def _written_out(keys: dict[int, Any]) -> str:
    """GDAL cites in ESRI's words a projection that GeoTIFF lacks, such as a geostationary imager's view."""
    for citation in keys.values():
        found = re.search(r"ESRI PE String = (PROJCS\[.*\])", str(citation))
        if found and not re.search(r"(?i)EXTENSION|PROJ[ -]|\+[a-z]", found[1]):  # PROJ's own words can name files
            return found[1]
    if keys.get(_MODEL, _OWN) == _OWN and _PROJECTED not in keys:
        raise InputError(
            f"it names no coordinate system; state it with `gdal_translate -a_srs`, or if an .aux.xml has it, {_WARP}"
        )
    raise InputError(f"its coordinate system has no EPSG code; {_WARP}")
