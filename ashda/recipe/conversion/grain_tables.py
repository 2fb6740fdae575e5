"""Tables of grain sizes: one distribution, or one for each of several samples."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError, log
from ashda.io.numerals import plain, split_number
from ashda.io.tables.delimited import TableText, split, table_text
from ashda.io.tables.header import by_position, find_header
from ashda.io.tables.headings import Heading, TableColumn, converts, key, title_parts
from ashda.io.tables.reading import read_table
from ashda.io.tables.rows import TableHeader, rows_of
from ashda.io.units import scale_if_any
from ashda.model.source.grains import diameter_of
from ashda.recipe.keys.forecast import BinKeys
from ashda.recipe.schema import validated

ROUNDING = 1.02  # published fractions rarely sum to exactly one
MOST_CLASSES = 1000

_FRACTION = TableColumn("fraction", "1", ("percent", "%", "wt%", "mass fraction", "weight", "share", "mass"))
_COLUMNS = (
    TableColumn("phi", "number", ("φ", "ϕ"), required=False),
    TableColumn("diameter", "m", ("size", "grain size", "d"), required=False),
    _FRACTION,
    TableColumn("density", "kg/m3", ("rho",), required=False),
    TableColumn("sphericity", "number", ("psi",), required=False),
)


def read_bins(path: Path, column: str | None, column_key: str) -> list[BinKeys]:
    """A table of φ or diameter, and fraction. One with no header is φ and percent. Empty classes are left out.

    `column` is the heading or the number of the fractions' column, as the recipe's `column_key` gives it.
    """
    text = table_text(path)
    header = _header(text)
    is_sample = column is not None or sum(h is not None and h.column == _FRACTION for h in header.headings) != 1
    if is_sample:
        header = _with_sample(text, header, column, column_key)
    table = read_table(text, _COLUMNS, header=header, most_rows=MOST_CLASSES)
    values, fraction = table.values, table.values["fraction"]
    if "phi" not in values and "diameter" not in values:
        raise InputError(f"{path}: no column gives the sizes. Head one `phi` or `diameter (um)`.")
    if is_sample and table.used["fraction"] == {"1"}:  # a sample's name does not say that it is in percent
        if 0 < (total := np.abs(fraction).clip(max=1e9).sum()) <= ROUNDING:
            log.warning(
                "%s: the amounts sum to %.3g, and are taken as percent. If not, head them `fraction`.", path, total
            )
        fraction = np.array([float(f"{percent / 100:.15g}") for percent in fraction])
    diameter = values["diameter"] if "diameter" in values else diameter_of(values["phi"].clip(-100, 100))
    bins = []
    for row in np.flatnonzero(fraction):
        if np.isnan(diameter[row]):
            raise InputError(f"{path}, line {table.lines[row]}: the row has a share but no size; give one")
        keys = {"diameter": f"{diameter[row]} m", "fraction": float(fraction[row])}
        for name, unit in (("density", " kg/m3"), ("sphericity", "")):
            if name in values and np.isfinite(values[name][row]):
                keys[name] = f"{values[name][row]}{unit}"
        bins.append(validated(BinKeys, keys, f"{path}, row {row + 1}"))
    return bins


def _header(text: TableText) -> TableHeader:
    """The file's own; or else φ in the first column, and samples in the others."""
    if not text.lines:
        raise InputError(f"{text.path}: the file is empty; it needs the columns phi or diameter, and percent")
    header = find_header(text, _COLUMNS)
    if header and len(header.titles) > 1 and (header.names & {"phi", "diameter", "fraction"}):
        return header
    header = by_position(text, _COLUMNS, ("phi", "percent"))
    above = " ".join(plain(line) for _, line in text.lines[max(header.body - 1, 0) : header.body])
    if re.search(r"(?i)[(\[_](?:mm|um|microns?)\b", above) and not re.search("(?i)phi|φ", above):
        raise InputError(f"{text.path}: no column gives the sizes. Head one `phi` or `diameter (um)`.")
    cells = split(text.lines[header.body][1], header.separator)
    width = max(n for n, cell in enumerate(cells, 1) if cell or n == 2)
    titles = ["phi", *(f"column {n}" for n in range(2, width + 1))]
    return replace(header, titles=titles, headings=[header.headings[0], *[None] * (width - 1)])


def _with_sample(text: TableText, header: TableHeader, wanted: str | None, column_key: str) -> TableHeader:
    """The header with one of the columns that are not sizes or properties as the fractions."""
    others = [at for at, heading in enumerate(header.headings) if heading is None or heading.column == _FRACTION]
    rows = [cells for _, cells in rows_of(text.excerpt(header.body, 5000), header)]
    samples = [at for at in others if any(split_number(cell)[0] for cells in rows for cell in cells[at : at + 1])]
    chosen = samples if wanted is None else _meant(wanted, header.titles, others)
    if not samples:
        raise InputError(f"{text.path}: no column has numbers for the grains' shares; add one, headed `percent`")
    if len(chosen) != 1:
        listed = ", ".join(f"{at + 1} ({header.titles[at]})".replace(f" (column {at + 1})", "") for at in samples[:30])
        problem = f"{len(samples)} columns may give" if wanted is None else f"{wanted!r} is not one column of"
        raise InputError(
            f"{text.path}: {problem} the grains' shares: {listed}. Choose one by its heading or its number, as in "
            f"`{column_key}: {samples[-1] + 1}`." + " The first is taken as φ." * (header.titles[1] == "column 2")
        )
    (at,) = chosen
    title, units = header.titles[at], title_parts(header.titles[at])[1]
    if not (units and (converts(units, _FRACTION) or scale_if_any(units, "kg"))):  # grams are refused, not percent
        units = "%" if re.search(r"(?i)%|per ?cent|pct", title) else None
    headings = [None if n in others else heading for n, heading in enumerate(header.headings)]
    headings[at] = Heading(_FRACTION, units, title)
    titles = [title if n == at or n not in others else "" for n, title in enumerate(header.titles)]
    return replace(header, titles=titles, headings=headings)


def _meant(wanted: str, titles: list[str], among: list[int]) -> list[int]:
    """By the whole heading, the heading without its units, or the number; a sample may well be called 12."""
    for names in (titles, [title_parts(title)[0] for title in titles], range(1, len(titles) + 1)):
        if found := [at for at in among if key(str(names[at])) == key(wanted)]:
            return found
    return []
