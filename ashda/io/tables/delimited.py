"""Text files in any common encoding, and their lines as cells."""

import codecs
import csv
import re
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.numerals import plain
from ashda.io.unpack import unpacked

MAX_TEXT_BYTES = 256 * 2**20
SPACES, WIDE_SPACES = " ", "  "
SEPARATORS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (
    (b"CDF\x01", "NetCDF"),
    (b"CDF\x02", "NetCDF"),
    (b"\x89HDF", "NetCDF or HDF5"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"%PDF", "a PDF"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_BRACKETED = re.compile(r'"([^"]*)"|(\([^)]*\)|\[[^]]*\]|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^]]*\]))?|\S+)')
_TIME_OF_DAY = re.compile(r"(?i)\d{1,2}:\d\d\S*")
_TIME_SUFFIX = re.compile(r"(?i)UTC|GMT|Z|AM|PM|[-+]\d\d:\d\d")


def read_text(path: Path | str) -> str:
    """A file's text, in any encoding or compression, with "\\n" for line ends and no byte-order mark."""
    file = unpacked(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the {MAX_TEXT_BYTES >> 20} MiB limit for text; split it")
    raw = file.read_bytes()
    kind = next((kind for magic, kind in _BINARY if raw.startswith(magic)), None)
    try:
        text = None if kind else _decode(raw).rstrip("\x00\x1a")
    except UnicodeError:
        raise InputError(f"{path}: the text is truncated or damaged; save it again as UTF-8") from None
    if text is None or _CONTROL.search(text):
        raise InputError(f"{path}: is {kind or 'binary data'}, not text; give a plain text or CSV file")
    return re.sub("\r\r\n|\r\n|[\r\x85\u2028\u2029]", "\n", text.replace("\ufeff", ""))


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    start = raw[:4096].rstrip(b"\x00")
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0 and start.count(0) < 0.6 * len(start):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", raw) and raw.decode("utf-8", "replace").count("\ufffd") < 3:
        return raw.decode("utf-8", "replace")  # a stray byte, which is refused if it falls in a value
    # Statistics misjudge short Western texts, and the signs in units (µ ° ²) must come out right.
    if not re.search(rb"[\x80-\xff]{4}|\x83\xca|\x81\x8b", raw):
        for encoding, signs in (("cp850", rb"\xe6[mg]\b|m[\xfd\xfc](?![a-z])|[\d(]\xf8"), ("mac-roman", rb"[\d(]\xa1")):
            if re.search(signs, raw):
                return raw.decode(encoding)
        return raw.decode("cp1252", errors="replace")
    import charset_normalizer

    best = charset_normalizer.from_bytes(raw[: 2**20]).best()
    return raw.decode(best.encoding if best else "cp1252", errors="replace")


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something, numbered from 1. A quoted cell may run over a few lines."""
    lines, found, at = text.split("\n"), [], 0
    while at < len(lines):
        line, first = lines[at], at
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line.replace('""', "")):
            at = next((end for end in range(at + 1, min(at + 20, len(lines))) if lines[end].count('"') % 2), at)
            line = " ".join(lines[first : at + 1])
        if line.strip(' \t,;|"-\xa0\x0c') and not re.fullmatch(r"[-=+|:_ \t]*[-=_]{3}[-=+|:_ \t]*", line):
            found.append((first + 1, line))
        at += 1
    return found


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
        last = cells[-1] if cells else ""
        dated = re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", last) and _TIME_OF_DAY.fullmatch(word)
        if dated or (":" in last and _TIME_SUFFIX.fullmatch(word)):
            cells[-1] += " " + word
        else:
            cells.append(quoted or word)
    return cells


def _unquoted(cell: str) -> str:
    """Without the quotes that keep a spreadsheet from reformatting a cell."""
    if cell[:1] in ("'", "=", "“"):
        return cell.removeprefix("=").strip("'\"“”")
    return cell
