"""A table's text as lines, within its limits, and its lines as cells."""

import csv
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ashda.core.errors import InputError
from ashda.io.numerals import plain
from ashda.io.tables.decoding import text_blocks

MOST_LINES = 1_200_000  # more than a spreadsheet holds
LONGEST_LINE = 100_000  # characters
MOST_COLUMNS = 2000
CELL_LINES = 100  # that a quoted cell may run over
MOST_BROKEN_ROWS = 100_000  # that have such a cell
HEADER_LINES = 100  # in which the header must be
SPACES, WIDE_SPACES = " ", "  "
SEPARATORS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)
COMMENT = re.compile(r'\s*"?(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{4,}[,;\t])|//|!|```)+\s*')

Lines = list[tuple[int, str]]  # those that hold something, each with its number, from 1

_MOST_MEMORY = 384 * 2**20  # bytes. One rare character makes Python keep four bytes for each of its line's.
_BRACKETED = re.compile(r'"([^"]*)"|(\([^()]*\)|\[[^][]*\]|[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^][]*\]))?|\S+)')
_OPENS = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_CLOSES = re.compile(r'[^"]*" *(?:[,;\t|]|$)')
_EMPTY, _RULE_SIGNS = ' \t,;|"-\xa0\x0c', "-=+|:_ \t"
_RULE = re.compile(r"[-=_]{3}")
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_TIME_OF_DAY = re.compile(r"(?i)\d{1,2}:\d\d\S*")
_TIME_SUFFIX = re.compile(r"(?i)UTC|GMT|Z|AM|PM|[-+]\d\d:\d\d")


@dataclass(frozen=True)
class TableText:
    path: Path | str
    lines: Lines

    @property
    def opening(self) -> Lines:
        """The lines among which the header must be."""
        return self.excerpt(0, LONGEST_LINE)

    def excerpt(self, start: int, characters: int) -> Lines:
        """At most HEADER_LINES from an index on: those that begin within so many characters."""
        lines = self.lines[start : start + HEADER_LINES]
        before = itertools.accumulate((len(line) for _, line in lines), initial=0)
        return [line for line, length in zip(lines, before, strict=False) if length < characters]


def read_text(path: Path | str) -> str:
    """A file's text, in any encoding or compression, with "\\n" for line ends and no byte-order mark."""
    return "".join(text_blocks(path))


def table_text(path: Path | str) -> TableText:
    """The lines of a table. One that is past a limit is refused as soon as that shows."""
    typed = list(itertools.chain.from_iterable(_within_limits(path)))
    for count, (at, is_closed) in enumerate(_rejoin(typed)):
        if not is_closed and typed[at].strip(_EMPTY):
            raise InputError(
                f"{path}, line {at + 1}: a quote opens a cell, and none closes it within {CELL_LINES} lines; "
                "add the closing quote, or remove this one"
            )
        if count == MOST_BROKEN_ROWS:
            raise InputError(f"{path}: more than the limit of {count:,} rows have a line break in a cell; remove those")
    lines = _filled(typed)
    lines[:HEADER_LINES] = [one for one in lines[:HEADER_LINES] if not re.match(r'(?i)"?sep=.', one[1])]
    return TableText(path, lines)


def numbered_lines(text: str) -> Lines:
    """The lines of any text, for a first look at what it is."""
    typed = [line[:LONGEST_LINE] for line in text.split("\n")]
    list(_rejoin(typed))
    return _filled(typed)


def _within_limits(path: Path | str) -> Iterator[list[str]]:
    rest, count, memory = "", 0, 0
    for block in text_blocks(path):
        lines = (rest + block).split("\n")
        if len(longest := max(lines, key=len)) > LONGEST_LINE:
            raise InputError(
                f"{path}, line {count + lines.index(longest) + 1}: longer than the limit of {LONGEST_LINE:,} "
                "characters; check that the file is a table, with a line for each row"
            )
        rest = lines.pop()
        count, memory = count + len(lines), memory + (0 if block.isascii() else sum(map(sys.getsizeof, lines)))
        if count > MOST_LINES or memory > _MOST_MEMORY:
            limit = f"{MOST_LINES:,} lines" if count > MOST_LINES else f"{_MOST_MEMORY >> 20} MiB once decoded"
            raise InputError(f"{path}: longer than the limit of {limit} for a table; split it into several files")
        yield lines
    yield [rest]


def _rejoin(lines: list[str]) -> Iterator[tuple[int, bool]]:
    """Move the lines of each quoted cell onto its first. It gives that line's index, and whether the cell ends."""
    quotes = np.fromiter(map(str.count, lines, itertools.repeat('"')), int, len(lines))
    for first in np.flatnonzero(quotes % 2).tolist():
        if not _leaves_open(lines[first]) or lines[first].lstrip().startswith(("#", "//", "!")):
            continue
        if last := _closing(lines, first):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
        yield first, last is not None


def _closing(lines: list[str], first: int) -> int | None:
    """The line that ends a row with an open cell. A quote that opens another row's cell is no end of this one."""
    length = len(lines[first])
    for at in range(first + 1, min(first + CELL_LINES + 1, len(lines))):
        bare, length = lines[at].replace('""', ""), length + len(lines[at])
        if length > LONGEST_LINE or ('"' in bare and not _CLOSES.match(bare)):
            break
        if bare.count('"') % 2:
            return at
    return None


def _filled(lines: list[str]) -> Lines:
    """Without empty rows and rules. Maps keep the loop over millions of lines out of Python."""
    keep = list(map(bool, map(str.lstrip, lines, itertools.repeat(_EMPTY + _RULE_SIGNS))))
    for at in np.flatnonzero(np.logical_not(keep)).tolist():
        line = lines[at]
        keep[at] = bool(line.strip(_EMPTY) and (line.strip(_RULE_SIGNS) or not _RULE.search(line)))
    return list(itertools.compress(enumerate(lines, 1), keep))


def _leaves_open(line: str) -> bool:
    return bool(line.count('"') % 2 and _OPENS.search(line.replace('""', "")))


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed and in plain characters. Between spaces, a date keeps its time of day."""
    if separator == WIDE_SPACES:
        return [plain(cell) for cell in re.split(r"\s{2,}|\t", line.strip())]
    if separator != SPACES:
        cells = line.split(separator)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [_unquoted(plain(cell)) for cell in cells]
    cells = []
    for quoted, word in _BRACKETED.findall(plain(line)):
        last = cells[-1][:100] if cells else ""
        dated = ":" in word and _DATE.fullmatch(last) and _TIME_OF_DAY.fullmatch(word)
        if dated or (":" in last and len(last) < 100 and _TIME_SUFFIX.fullmatch(word)):
            cells[-1] += " " + word
        else:
            cells.append(quoted or word)
    return cells


def _unquoted(cell: str) -> str:
    """Without the quotes that keep a spreadsheet from reformatting a cell."""
    if cell[:1] in ("'", "=", "“"):
        return cell.removeprefix("=").strip("'\"“”")
    return cell
