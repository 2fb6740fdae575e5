"""Tables of the wind by height, Tephra2's among them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.tables.delimited import COMMENT, TableText, table_text
from ashda.io.tables.header import by_position, find_header
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import Table, read_table
from ashda.recipe.keys.forecast import WindLevel
from ashda.recipe.schema import validated

MOST_LEVELS = 50_000  # a sounding at 1 s has 7,000
LOWEST_PROFILE = 100.0  # m. Bare heights that all lie under this are kilometres.

_DIRECTIONS = ("direction", "wind direction", "dir", "wind dir")


def _direction(name: str, words: tuple[str, ...], *codes: str) -> TableColumn:
    phrases = [f"{what} {word}" for what in ("", "blowing", "wind", *_DIRECTIONS) for word in words]
    reversed_phrases = [f"{wind} {word} direction" for wind in ("", "wind") for word in words]
    return TableColumn(name, "deg", (*phrases, *reversed_phrases, *codes), required=False, assume="deg")


_HEIGHT = TableColumn("height", "m", ("altitude", "alt", "z", "hght", "level", "geopotential height"))
_LEVEL = TableColumn("flight level", "m", ("fl",), assume="FL")
_SPEED = TableColumn("speed", "m/s", ("wind speed", "wspd", "spd"))
_SENSES = (
    _direction("from", ("from",), "wdir", "drct"),  # meteorology's own codes leave no doubt
    _direction("to", ("to", "toward", "towards")),
    TableColumn("direction", "deg", _DIRECTIONS, required=False, assume="deg"),
)
_TEPHRA2_HEADER = re.compile(r"(?i)\s*#\s*height\s+speed\s+direction\s*")
_BARE_NUMBERS = re.compile(r"(?i)[\s\d.,;|e+-]+")


def read_winds(path: Path, sense: str | None, key: str) -> list[WindLevel]:
    """`sense` is "from" or "to", if the recipe's `key` says which."""
    text = table_text(path)
    header = find_header(text, (_HEIGHT, _LEVEL, _SPEED, *_SENSES))
    is_tephra2 = any(_TEPHRA2_HEADER.fullmatch(line) for _, line in text.opening)
    if (is_tephra2 or header is None) and _is_bare(text):
        table, name, sense = _in_si(text, sense, key, is_tephra2), "direction", sense or "to"
    else:
        named = header.names if header else set()
        direction = next((column for column in _SENSES if column.name in named), _SENSES[0])
        height = _LEVEL if _LEVEL.name in named and _HEIGHT.name not in named else _HEIGHT
        table = read_table(text, (height, _SPEED, replace(direction, required=True)), most_rows=MOST_LEVELS)
        name, sense = direction.name, _sense(path, direction.name, sense, key)
    degrees = table.values[name]
    if sense == "to":  # an azimuth may run from -180
        degrees = np.where(np.abs(degrees) <= 360, (degrees + 180) % 360, degrees)
    rows = zip(
        table.values.get("height", table.values.get(_LEVEL.name, ())), table.values["speed"], degrees, strict=True
    )
    return [
        validated(WindLevel, {"height": f"{z} m", "speed": f"{s} m/s", "from": f"{d} deg"}, f"{path}, row {n}")
        for n, (z, s, d) in enumerate(rows, 1)
    ]


def _is_bare(text: TableText) -> bool:
    """Whether the rows are numbers with no units, and nothing else is there but comments and a title."""
    is_row = [bool(_BARE_NUMBERS.fullmatch(line)) for _, line in text.opening if not COMMENT.match(line)]
    rest = [line for _, line in text.opening if not COMMENT.match(line) and not _BARE_NUMBERS.fullmatch(line)]
    return any(is_row) and is_row[-1] and not any(re.search(r"(?i)\b(?:k?m|ft|kts?|knots)\b", line) for line in rest)


def _in_si(text: TableText, sense: str | None, key: str, is_tephra2: bool) -> Table:
    """Height, speed and direction as bare numbers. Models differ on the direction, so only Tephra2's header tells."""
    if sense is None and not is_tephra2:
        raise InputError(
            f"{text.path}: no header says what the columns are. If they are height in m, speed in m/s and direction, "
            f"set `{key}: to` for where the wind blows to, as Tephra2 and TephraProb have it, or `{key}: from`. "
            "Or add a header like 'height (m), speed (m/s), from (deg)'."
        )
    columns = (replace(_HEIGHT, assume="m"), replace(_SPEED, assume="m/s"), replace(_SENSES[-1], required=True))
    header = by_position(text, columns, [column.name for column in columns])
    table = read_table(text, columns, header=header, most_rows=MOST_LEVELS)
    if len(table.lines) > 1 and (highest := table.values["height"].max()) < LOWEST_PROFILE:
        raise InputError(
            f"{text.path}: its heights reach only {highest:g}, so they are not the metres of Tephra2's layout; "
            "add a header like 'height (km), speed (m/s), to (deg)', with `from` if that is meant"
        )
    log.warning(
        "%s is read%s as height in m, speed in m/s, and where the wind blows %s. If that is wrong, head the columns "
        "like 'height (km), speed (kt), from (deg)'.",
        *(text.path, ", like Tephra2's winds," * (sense != "from"), sense or "to"),
    )
    return table


def _sense(path: Path, heading: str, sense: str | None, key: str) -> str:
    if heading == "direction":
        if sense is None:
            log.warning(
                "%s: its direction is taken as where the wind blows from. If it is where the wind blows to, as in "
                "Tephra2, head the column 'to' or set `%s: to`. The heading 'from' ends this note.",
                *(path, key),
            )
        return sense or "from"
    if sense not in (None, heading):
        raise InputError(f"{path}: its heading says where the wind blows {heading}, but {key} is {sense!r}; remove one")
    return heading
