"""A table's text as lines, within its limits, and its lines as cells."""

import csv
import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.numerals import plain
from ashda.io.tables.decoding import text_blocks

MOST_LINES = 2_000_000  # twice what a spreadsheet holds
LONGEST_LINE = 100_000  # characters
MOST_COLUMNS = 2000
CELL_LINES = 100  # that a quoted cell may run over
HEADER_LINES = 100  # in which the header must be
SPACES, WIDE_SPACES = " ", "  "
SEPARATORS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)
COMMENT = re.compile(r'\s*"?(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{4,}[,;\t])|//|!|```)+\s*')

Lines = list[tuple[int, str]]  # those that hold something, each with its number, from 1

_MOST_MEMORY = 2**29  # bytes. One rare character makes Python keep four bytes for each of its line's.
_BRACKETED = re.compile(r'"([^"]*)"|(\([^()]*\)|\[[^][]*\]|[^\s(\[]+(?:\s*(?:\([^()]*\)|\[[^][]*\]))?|\S+)')
_OPENS = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_CLOSES = re.compile(r'[^"]*" *(?:[,;\t|]|$)')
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
    lines: Lines = []
    for number, line, is_closed in _rejoined(itertools.chain.from_iterable(_within_limits(path))):
        if not is_closed and not COMMENT.match(line):
            raise InputError(
                f"{path}, line {number}: a quote opens a cell, and none closes it within {CELL_LINES} lines; "
                "add the closing quote, or remove this one"
            )
        lines.append((number, line))
    lines[:HEADER_LINES] = [one for one in lines[:HEADER_LINES] if not re.match(r'(?i)"?sep=.', one[1])]
    return TableText(path, lines)


def numbered_lines(text: str) -> Lines:
    """The lines of any text, for a first look at what it is."""
    return [(number, line) for number, line, _ in _rejoined(text.split("\n")) if len(line) <= LONGEST_LINE]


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


def _rejoined(lines: Iterable[str]) -> Iterator[tuple[int, str, bool]]:
    """The lines that hold something, with those of a quoted cell as one; and whether their quotes are closed."""
    numbered, ahead = enumerate(lines, 1), list[tuple[int, str]]()  # what was read in search of a quote, last first
    while numbered_line := ahead.pop() if ahead else next(numbered, None):
        number, line = numbered_line
        is_closed = '"' not in line or not _leaves_open(line)
        if not is_closed and not line.lstrip().startswith(("#", "//", "!")):
            ahead[:0] = reversed(list(itertools.islice(numbered, CELL_LINES - len(ahead))))
            whole = line
            for count, (_, more) in enumerate(reversed(ahead), 1):
                whole += " " + more
                if len(whole) > LONGEST_LINE or ('"' in (bare := more.replace('""', "")) and not _CLOSES.match(bare)):
                    break
                if '"' in bare and not _leaves_open(whole):
                    line, is_closed, ahead = whole, True, ahead[:-count]
                    break
        if line.strip(' \t,;|"-\xa0\x0c') and (line.strip("-=+|:_ \t") or not _RULE.search(line)):
            yield number, line, is_closed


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
