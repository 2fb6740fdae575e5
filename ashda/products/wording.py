"""How figures and the report write times, amounts and names."""

import datetime as dt
import math
import re
from typing import Any

from ashda.core.grid import Grid
from ashda.io.times import instant

SHOWN_UNITS = {"kg m-2": (1e3, "g/m²"), "kg m-3": (1e9, "µg/m³"), "1": (1.0, "")}
"""The factor from SI, and the unit that it gives."""

TONNES_A_DAY = 86.4  # in one kg s-1

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def moment(time: float) -> dt.datetime:
    return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=round(time))


def day(time: float) -> str:
    """22 Jun, whatever the locale."""
    return f"{moment(time).day} {_MONTHS[moment(time).month - 1]}"


def utc(time: float) -> str:
    return f"{day(time)} {moment(time).year}{' AD' * (moment(time).year < 1000)} {moment(time):%H:%M} UTC"


def clock(time: float) -> str:
    """22 Jun 12:00, where the year and the zone are said elsewhere."""
    return f"{day(time)} {moment(time):%H:%M}"


def valid(manifest: dict[str, Any], time: float, first: float) -> str:
    """The time of a map, and in a forecast its lead."""
    return utc(time) + (f" (T+{(time - first) / 3600:.3g} h)" if manifest["kind"] == "forecast" else "")


def issue(manifest: dict[str, Any]) -> str:
    """When a forecast was issued, and how fresh its observations are. Empty for other runs."""
    if manifest["kind"] != "forecast":
        return ""
    analysed = manifest.get("analysed")
    basis = f"last analysis {utc(instant(analysed))}" if analysed else "no observations assimilated"
    return f"Forecast {manifest['number']}, issued {utc(instant(manifest['issued']))}; {basis}"


def caveat(manifest: dict[str, Any]) -> str:
    return f"Made with synthetic {' and '.join(manifest['synthetic'])}" if manifest["synthetic"] else ""


def short_paths(text: str) -> str:
    """With only the last folder and the name of each absolute path."""
    return re.sub(r"(?<![^\s(])(?:/[^/\s]+)+/([^/\s]+/[^/\s]+)", r"\1", text)


def substance(species: str) -> str:
    return {"so2": "SO₂"}.get(species, species)


def compared_with(against: str, source: str) -> str:
    return "the synthetic truth" if against == "truth" else f"{source}, {against}"


def shown_unit(scores: list[dict[str, Any]]) -> tuple[float, str]:
    """Of the amounts and thresholds in some scores of one variable. Those of a yes or a no have no amounts."""
    bounded = {"outline": "kg m-2", "sighting": "kg m-3"}.get(scores[0]["variable"], "1")
    return SHOWN_UNITS[next((row["units"] for row in scores if row["units"] != "1"), bounded)]


def number(value: float | None) -> str:
    """Three significant digits, with an exponent only where it is shorter."""
    if value is None or value != value:
        return "–"
    rounded = float(f"{value:.3g}") + 0.0
    if rounded == 0 or 1e-3 <= abs(rounded) < 1e5:
        return f"{rounded:g}"
    digits, _, exponent = f"{rounded:.2e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}" if exponent else digits


def mass_unit(largest: float) -> tuple[float, str]:
    """The kg in a unit that suits this many kg, and its name."""
    units = ((1e9, "Tg"), (1e6, "kt"), (1e3, "t"))
    return next((unit for unit in units if largest >= unit[0]), (1.0, "kg"))


def grid_keys(grid: Grid, near: float | None = None) -> dict[str, str]:
    """A grid as a recipe's keys, with its west edge in the convention of the longitude `near`."""

    def listed(*degrees: float) -> str:
        return f"[{', '.join(f'{round(value, 9) + 0.0:.12g}' for value in degrees)}]"

    west = grid.west if near is None else grid.west + 360 * round((near - grid.west) / 360)
    west += 360 * ((west < -360) - (west > 360))
    return {
        "lon": listed(west, west + grid.east - grid.west),
        "lat": listed(grid.south, grid.north),
        "step": listed(grid.dlon)[1:-1] if listed(grid.dlon) == listed(grid.dlat) else listed(grid.dlon, grid.dlat),
        "top": f"{grid.top / 1e3:.9g} km",
        "layers": str(grid.nz),
    }


def mass(kg: float) -> str:
    unit_mass, unit = mass_unit(abs(kg))
    return f"{number(round(kg / unit_mass, 3))} {unit}"


def rate_unit(species: str, largest: float) -> tuple[float, str]:
    """The kg s-1 in a unit that suits a species at this rate, and its name. Observatories give SO2 in tonnes a day."""
    if species == "so2":
        return (1e3 / TONNES_A_DAY, "kt/d") if largest * TONNES_A_DAY >= 1e5 else (1 / TONNES_A_DAY, "t/d")
    return (1e3, "t/s") if largest >= 1e4 else (1.0, "kg/s")


def rate(species: str, kg_per_second: float) -> str:
    unit_rate, unit = rate_unit(species, kg_per_second)
    return f"{number(kg_per_second / unit_rate)} {unit}"


def position(lon: float, lat: float, digits: int) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.{digits}f}°{'S' if lat < 0 else 'N'} {abs(lon):.{digits}f}°{'W' if lon < 0 else 'E'}"


def level_name(bottom: float, top: float) -> str:
    """SFC/FL200 or FL250/300, as in an advisory."""
    return f"FL{bottom:03.0f}/{top:03.0f}" if bottom else f"SFC/FL{top:03.0f}"


def span(seconds: float) -> str:
    """20 s, 40 min, 2.5 h or 30 h."""
    if 0 < seconds < 59.5:
        return f"{math.ceil(seconds)} s"
    return f"{number(round(seconds / 60, 1))} min" if seconds < 5400 else f"{round(seconds / 3600, 1):g} h"
