"""The one way into GRIB files: find their fields without reading their values.

ecCodes reaches the later fields of a GRIB 2 message only through a process-wide switch, and only in sequence.
Walking the sections here gives every field an address of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import IO, Any

_NO_VALUES = b"\0\0\0\x06\x06\xff" + b"\0\0\0\x05\x07"  # empty sections 6 and 7


class DamagedGribError(ValueError):
    """A message is cut off, or its sections do not add up."""


@dataclass(frozen=True, slots=True)
class GribField:
    """Where one field lies: offset and length of a GRIB 1 message, or of each GRIB 2 section from 0 to 7."""

    pieces: tuple[int, ...]
    parameter: tuple[int, int, int] | None = None  # GRIB 2: discipline, category, number

    def section(self, stream: IO[bytes], number: int) -> bytes:
        """Section 1 (the run), 2 (the centre's own, or nothing), 3 (the grid) or 4 (the product) of a GRIB 2 field."""
        if number == 2 and len(self.pieces) < 16:
            return b""
        at = 2 if number == 1 else 2 * (number - 8)  # from the end, since section 2 may be absent
        stream.seek(self.pieces[at])
        return stream.read(self.pieces[at + 1])

    def message(self, stream: IO[bytes], values: bool = True) -> bytes:
        """The field as a message of its own."""
        pieces = self.pieces if values or self.parameter is None else self.pieces[:-4]
        parts = []
        for offset, length in zip(pieces[::2], pieces[1::2], strict=True):
            stream.seek(offset)
            parts.append(stream.read(length))
        if self.parameter is None:
            return parts[0]
        body = b"".join([*parts[1:], b"" if values else _NO_VALUES, b"7777"])
        return parts[0][:8] + (16 + len(body)).to_bytes(8) + body


@cache
def library() -> Any:
    """ecCodes. Its wheel bundles a second PROJ, which in some versions crashes a pyproj loaded after it."""
    import pyproj  # noqa: F401

    import eccodes  # isort: skip

    return eccodes


def find_fields(stream: IO[bytes], padded: bool = True) -> list[GribField]:
    """Unless `padded`, nothing may stand before, between or after the messages."""
    size, fields, start = stream.seek(0, 2), list[GribField](), 0
    while (start := _next_message(stream, start) if padded else start) < size:
        stream.seek(start)
        head = stream.read(16).ljust(16, b"\xff")
        length = int.from_bytes(head[8:]) if head[7] == 2 else _edition_1_length(stream, start, head)
        stream.seek(min(start + max(length, 4) - 4, size))
        try:
            if head[:4] != b"GRIB" or stream.read(4) != b"7777":
                raise ValueError
            if head[7] == 2:
                fields += _edition_2_fields(stream, start, length, head[6])
            else:
                fields.append(GribField((start, length)))
        except (ValueError, KeyError, IndexError):
            raise DamagedGribError(f"the GRIB message at byte {start} of {size} is incomplete") from None
        start += length
    return fields


def _next_message(stream: IO[bytes], offset: int) -> int:
    """Or the file's end. Messages may be padded, or carry a bulletin's header."""
    while True:
        stream.seek(offset)
        block = stream.read(4096)
        if (found := block.find(b"GRIB")) >= 0:
            return offset + found
        if len(block) < 4096:
            return offset + len(block)
        offset += len(block) - 3


def _edition_1_length(stream: IO[bytes], start: int, head: bytes) -> int:
    length = int.from_bytes(head[4:7])
    if length & 0x800000:  # ECMWF counts large messages in units of 120 bytes, corrected in section 4
        offset = start + 8 + int.from_bytes(head[8:11])
        for present in (head[15] & 0x80, head[15] & 0x40):
            stream.seek(offset)
            offset += int.from_bytes(stream.read(3)) if present else 0
        stream.seek(offset)
        if (correction := int.from_bytes(stream.read(3))) < 120:
            return (length & 0x7FFFFF) * 120 - correction + 4
    return length


def _edition_2_fields(stream: IO[bytes], start: int, length: int, discipline: int) -> Iterator[GribField]:
    sections = {0: (start, 16)}
    offset, parameter = start + 16, None
    while offset < start + length - 4:
        stream.seek(offset)
        head = stream.read(11)
        size, number = int.from_bytes(head[:4]), head[4]
        if size < 5 or not 1 <= number <= 7 or offset + size > start + length - 4:
            raise ValueError
        if not (number == 6 and head[5] == 254):  # 254: the bitmap of the field before
            sections[number] = (offset, size)
        if number == 4:
            parameter = (discipline, head[9], head[10])
        if number == 7:
            order = [k for k in range(8) if k != 2 or k in sections]
            yield GribField(tuple(value for k in order for value in sections[k]), parameter)
        offset += size
