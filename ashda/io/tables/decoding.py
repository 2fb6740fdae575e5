"""A text file in any common encoding, a block at a time, so that one past a limit is never held whole."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io.unpack import head, unpacked

MAX_TEXT_BYTES = 256 * 2**20

_BLOCK = 2**20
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
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A), *range(0x1B, 0x20))]
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")


def text_blocks(path: Path | str) -> Iterator[str]:
    """A file's text, in any encoding or compression, with "\\n" for line ends and no byte-order mark."""
    file = unpacked(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the {MAX_TEXT_BYTES >> 20} MiB limit for text; split it")
    start, padded = head(file, 4096), False
    kind = next((kind for magic, kind in _BINARY if start.startswith(magic)), None)
    for block in _decoded(path, file, start) if kind is None else ["\x01"]:
        text = block.rstrip("\x00\x1a")  # the padding at the end of a file
        if (padded and text) or any(control in text for control in _CONTROLS):
            raise InputError(f"{path}: is {kind or 'binary data'}, not text; give a plain text or CSV file")
        padded = padded or "\x00" in block
        for end in _LINE_ENDS:
            text = text.replace(end, "\n") if end[0] in text else text
        yield text.replace("\ufeff", "")


def _decoded(path: Path | str, file: Path, start: bytes) -> Iterator[str]:
    encoding, errors = _encoding(file, start)
    try:
        with file.open(encoding=encoding, errors=errors, newline="") as stream:
            while block := stream.read(_BLOCK):
                for _ in range(2):  # so that no block ends within a line's end
                    block += stream.read(1) if block.endswith("\r") else ""
                yield block
    except UnicodeError:
        raise InputError(f"{path}: the text is truncated or damaged; save it again as UTF-8") from None


def _encoding(file: Path, start: bytes) -> tuple[str, str]:
    """With what to do about a byte that does not fit it. A replaced one is refused if it falls in a value."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, "strict"
    start = start.rstrip(b"\x00")
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0 and start.count(0) < 0.6 * len(start):
            return encoding, "strict"
    decoder = codecs.getincrementaldecoder("utf-8")()
    with file.open("rb") as stream:
        for number, block in enumerate(iter(lambda: stream.read(_BLOCK), b"")):
            try:
                decoder.decode(block, final=len(block) < _BLOCK)
            except UnicodeDecodeError:
                return _guessed(start + block if number else block), "replace"
    return "utf-8", "strict"


def _guessed(sample: bytes) -> str:
    """The encoding of a text that is not sound UTF-8."""
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", sample) and sample.decode("utf-8", "replace").count("\ufffd") < 3:
        return "utf-8"  # with a stray byte
    # Statistics misjudge short Western texts, and the signs in units (µ ° ²) must come out right.
    if not re.search(rb"[\x80-\xff]{4}|\x83\xca|\x81\x8b", sample):
        for encoding, signs in (("cp850", rb"\xe6[mg]\b|m[\xfd\xfc](?![a-z])|[\d(]\xf8"), ("mac-roman", rb"[\d(]\xa1")):
            if re.search(signs, sample):
                return encoding
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "cp1252"
