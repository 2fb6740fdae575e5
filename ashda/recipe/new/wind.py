"""The wind of a first look: typed, or as the advisories show it."""

import re
from collections.abc import Sequence

from ashda.core.errors import InputError
from ashda.io.notices.layers import COMPASS
from ashda.io.notices.records import AdvisedWind, Advisory
from ashda.io.times import iso
from ashda.recipe.new.request import typed_quantity
from ashda.recipe.reports import clouds

EXAMPLE = '--wind "15 kt from 270 deg"'
ERROR = 0.35  # of its speed
TRANSITION = 1000.0  # m above a layer's top, from where the wind is that of the next


def wind_of(text: str, advisories: Sequence[Advisory], told: list[str]) -> list[AdvisedWind]:
    """By height. A line in `told` says where it is from."""
    sketch = "It is held everywhere and always, so the cloud's path is only a sketch."
    if text.strip().lower() != "reported":
        told.append(f"The wind is as typed, at all heights. {sketch}")
        return [_typed(text)]
    if not (advisory := next((one for one in reversed(advisories) if clouds.winds(one)), None)):
        raise InputError(f"--wind reported: no report gives a movement with its speed, or a wind. Type one: {EXAMPLE}.")
    told.append(f"The wind is that which the advisory of {iso(advisory.issued)} shows. {sketch}")
    levels: list[AdvisedWind] = []
    for wind in sorted(clouds.winds(advisory), key=lambda wind: wind.height):
        if levels and (base := levels[-1].height + TRANSITION) < wind.height:
            levels.append(AdvisedWind(base, wind.speed, wind.blowing_from))
        levels.append(wind)
    return levels


def error_of(levels: Sequence[AdvisedWind]) -> float:
    """In m/s, of the eddies by which the real wind departs from one that is held steady."""
    return min(max(ERROR * max((level.speed for level in levels), default=0.0), 1.0), 30.0)


def _typed(text: str) -> AdvisedWind:
    if not (found := re.fullmatch(r"(?i)\s*(\S.{0,30}?),?\s+from\s+(\S.{0,30}?)\s*", text)):
        raise InputError(f"--wind {text!r} is no wind. Give its speed and where it blows from, as in {EXAMPLE}.")
    speed, origin = typed_quantity("--wind", found[1], "m/s", 0, 200, "0 to 200 m/s"), found[2].upper()
    if origin in COMPASS:
        return AdvisedWind(0.0, speed, COMPASS[origin])
    angle = found[2] + " deg" * found[2].isdecimal()
    return AdvisedWind(0.0, speed, typed_quantity("--wind", angle, "deg", 0, 360, "0 to 360 deg"))
