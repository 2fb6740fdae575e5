"""The records of HYSPLIT's ARL format (HYSPLIT User's Guide, "ARL Data Format").

All records of a file have one length: a label of 50 characters, then a byte for each node. Each time begins with an
index, in as many records as its text needs, which lists the fields that follow.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO

import numpy as np

from ashda.weather.gridded.limits import check_nodes

LABEL = 50  # characters
_FIXED = 108  # characters of an index before its list of levels
_FIRST_YEAR = 1940  # years have two digits


@dataclass(frozen=True, slots=True)
class PackedField:
    offset: int  # of its label
    checksum: int


@dataclass(frozen=True)
class TimeIndex:
    source: str  # the model, such as GDAS
    time: float
    lead: float  # s since the forecast began
    grid: tuple[float, ...]  # twelve numbers, whose meaning depends on the projection
    shape: tuple[int, int]
    vertical: int  # 1 sigma, 2 pressure, 3 terrain-following height, 4 hybrid
    levels: list[tuple[float, dict[str, PackedField]]]  # from the surface upwards, each with its fields by name


def time_indices(stream: IO[bytes], name: str) -> Iterator[TimeIndex]:
    """ValueError says what is damaged."""
    size, start = stream.seek(0, 2), 0
    while start < size:
        stream.seek(start)
        head = stream.read(LABEL + _FIXED).decode("latin-1")
        if head[14:18] != "INDX" or len(head) < LABEL + _FIXED:
            raise ValueError(f"no index is at byte {start} of {size}")
        label, fixed = head[:LABEL], head[LABEL:]
        columns, rows, count = (int(fixed[at : at + 3]) for at in (93, 96, 99))
        if re.fullmatch("[@-~]{2}", label[12:14]):  # the thousands: @ is none, and A is one
            columns, rows = columns + 1000 * (ord(label[12]) - 64), rows + 1000 * (ord(label[13]) - 64)
        check_nodes(rows, columns, name)
        nodes, length = rows * columns, int(fixed[104:108])
        if min(rows, columns) < 2 or nodes < _FIXED:
            raise ValueError(f"its grid has {columns} by {rows} nodes")
        text = ""
        for _ in range(length // nodes + 1):
            stream.seek(start + LABEL)
            text += stream.read(min(nodes, length - len(text))).decode("latin-1")
            start += LABEL + nodes
        levels, at = [], _FIXED
        for _ in range(count):
            height, listed, fields = float(text[at : at + 6]), int(text[at + 6 : at + 8]), {}
            for k in range(at + 8, at + 8 + 8 * listed, 8):
                fields[text[k : k + 4]] = PackedField(start, int(text[k + 4 : k + 7]))
                start += LABEL + nodes
            levels.append((height, fields))
            at += 8 + 8 * max(listed, 0)
        if start > size or not levels:
            raise ValueError(f"it ends at byte {size}, and its index runs to {start}")
        year, month, day, hour = (int(label[at : at + 2]) for at in (0, 2, 4, 6))
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        time = datetime(year, month, day, hour, int(fixed[7:9]), tzinfo=UTC).timestamp()
        grid = tuple(float(fixed[at : at + 7]) for at in range(9, 93, 7))
        lead = 3600.0 * max(int(fixed[4:7]), 0)
        yield TimeIndex(fixed[:4], time, lead, grid, (rows, columns), int(fixed[102:104]), levels)


def is_present(stream: IO[bytes], field: PackedField, name: str) -> bool:
    """A missing field keeps its record, with the name NULL or the forecast hour -1."""
    stream.seek(field.offset)
    label = stream.read(LABEL).decode("latin-1")
    if label[14:18] not in (name, "NULL"):
        raise ValueError(f"the record at byte {field.offset} is not the {name} that its index lists")
    return label[14:18] == name and not label[8:10].startswith("-")


def unpacked(stream: IO[bytes], field: PackedField, shape: tuple[int, int], rows: slice, snapped: bool) -> np.ndarray:
    """Some rows of a field. Each byte is the step from the node before, or in the first column from the row below.

    If `snapped`, values within the packing's precision of zero are zero, as in HYSPLIT.
    """
    stream.seek(field.offset)
    label = stream.read(LABEL)
    exponent, precision, first = int(label[18:22]), float(label[22:36]), float(label[36:50])
    packed = np.frombuffer(stream.read(shape[0] * shape[1]), np.uint8).reshape(shape)
    # The checksum carries round, so it is never 0 for real values. Some writers leave it so.
    if field.checksum and (int(packed.sum(dtype=np.int64)) - field.checksum) % 255:
        raise ValueError(f"the record at byte {field.offset} fails its checksum")
    if not (exponent < 80 and abs(first) < 1e30):
        raise ValueError(f"the record at byte {field.offset} has an impossible scale")
    steps = packed[rows] - 127.0
    steps[:, 0] = np.cumsum(packed[:, 0] - 127.0)[rows]
    values = first + np.cumsum(steps, axis=1) * 2.0 ** (exponent - 7)
    if snapped and (packed != 127).any():  # a constant is exact
        values[np.abs(values) < precision] = 0.0
    return values
