"""The values of a GRIB field: by ecCodes, or directly where they are simply packed.

ecCodes takes far longer to parse a message than to unpack a cropped field, and an ensemble has tens of thousands.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO, Any

import numpy as np

from ashda.core.errors import InputError
from ashda.io.grib import GribField, library
from ashda.weather.gridded.entries import WeatherFile
from ashda.weather.gridded.handles import handle_of, opened_plain
from ashda.weather.gridded.mesh import LonLatMesh, ProjectedMesh
from ashda.weather.readers.conversions import Conversion

_NO_BITMAP = 255


@dataclass(frozen=True, slots=True)
class GribGrid:
    """How the list of a field's values fills a mesh."""

    mesh: LonLatMesh | ProjectedMesh
    by_rows: bool = True  # or else one column follows another
    reduced: tuple[tuple[float, float, int], ...] = ()  # each row's first longitude, spacing and number of values

    @property
    def size(self) -> int:
        return sum(count for _, _, count in self.reduced) if self.reduced else self.mesh.shape[0] * self.mesh.shape[1]

    def band(self, values: np.ndarray, rows: slice) -> np.ndarray:
        """(rows, columns) of the mesh, from all the values."""
        if not (self.reduced and isinstance(self.mesh, LonLatMesh)):
            return values.reshape(self.mesh.shape, order="C" if self.by_rows else "F")[rows]
        lon, ends = np.array(self.mesh.lon), np.cumsum([count for _, _, count in self.reduced])
        band = np.full((len(ends[rows]), len(lon)), np.nan)
        for out, end, (first, step, count) in zip(band, ends[rows], self.reduced[rows], strict=True):
            if count:
                period = 360.0 if self.mesh.periodic else None
                out[:] = np.interp(lon, first + step * np.arange(count), values[end - count : end], period=period)
        return band


class ParsedMessage:
    def __init__(self, handle: int) -> None:
        self.handle = handle

    def get(self, key: str, kind: type | None = None) -> Any:
        """The value of a key, or None."""
        codes = library()
        return codes.codes_get(self.handle, key, kind) if codes.codes_is_defined(self.handle, key) else None

    def array(self, key: str) -> np.ndarray:
        return library().codes_get_array(self.handle, key)

    def time(self, date_key: str, time_key: str) -> float:
        text = f"{self.get(date_key, int):08d}{self.get(time_key, int):04d}"
        return datetime.strptime(text, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()


@contextmanager
def parsed(message: bytes, name: str) -> Iterator[ParsedMessage]:
    codes, handle = library(), None
    try:
        handle = codes.codes_new_from_message(message)
        yield ParsedMessage(handle)
    except codes.CodesInternalError as error:
        raise InputError(f"{name}: a GRIB message is damaged ({error}). Download the file again.") from None
    finally:
        if handle is not None:
            codes.codes_release(handle)


def read(file: WeatherFile, field: GribField, change: Conversion, grid: GribGrid, rows: slice) -> np.ndarray:
    """(1, rows, columns) in SI."""
    with handle_of(file, opened_plain) as stream:
        plain = field.parameter and grid.by_rows and not grid.reduced
        if plain and (band := _simply_packed(stream, field, grid.mesh.shape, rows)) is not None:
            return change.apply(band)[None]
        content = field.message(stream)
    with parsed(content, file.name) as message:
        library().codes_set(message.handle, "missingValue", 1e30)
        if _claims_too_much(message, grid, len(content)) or (values := message.array("values")).size != grid.size:
            raise InputError(f"{file.name}: a GRIB message does not fit its grid. Download the file again.")
    values[values == 1e30] = np.nan
    return change.apply(grid.band(values, rows))[None]


def _claims_too_much(message: ParsedMessage, grid: GribGrid, octets: int) -> bool:
    """ecCodes allocates whatever a message claims, and reads simply packed values past the message's end."""
    points, coded = (message.get(key, int) or 0 for key in ("numberOfDataPoints", "numberOfCodedValues"))
    bits = message.get("bitsPerValue", int) if message.get("packingType") == "grid_simple" else 0
    return max(points, coded) > grid.size or coded * bits > 8 * octets


def _simply_packed(stream: IO[bytes], field: GribField, shape: tuple[int, int], rows: slice) -> np.ndarray | None:
    """Some rows of a GRIB 2 field, or None unless it has simple packing and no bitmap.

    A value is (R + X 2^E) / 10^D, with X an integer of some bits (WMO Manual on Codes, FM 92, template 5.0).
    """
    packing, packing_size, bitmap, _, data, data_size = field.pieces[-6:]
    if packing_size != 21:
        return None
    stream.seek(packing + 5)
    count, template, reference, binary, decimal, bits = struct.unpack(">IHfHHB", stream.read(15).ljust(15, b"\xff"))
    stream.seek(bitmap + 5)
    if template != 0 or stream.read(1) != bytes([_NO_BITMAP]) or not 0 < bits <= 32:
        return None
    binary, decimal = _signed(binary), _signed(decimal)
    if count != shape[0] * shape[1] or count * bits > 8 * (data_size - 5) or max(abs(binary), abs(decimal)) > 99:
        return None  # damaged, as `read` will say

    first, last = (row * shape[1] * bits for row in rows.indices(shape[0])[:2])  # in bits
    stream.seek(data + 5 + first // 8)
    size = (last + 7) // 8 - first // 8
    if len(octets := stream.read(size)) < size:
        return None
    if bits in (8, 16, 32):
        packed = np.frombuffer(octets, f">u{bits // 8}")
    else:  # take the eight octets from each value's first, and shift out what belongs to its neighbours
        starts = np.arange(first % 8, first % 8 + last - first, bits, dtype=np.uint64)
        words = np.ndarray(size, ">u8", octets + bytes(7), strides=(1,))
        packed = (words[starts // 8] << starts % 8) >> np.uint64(64 - bits)
    values = packed * 2.0**binary
    values += reference
    if decimal:
        values *= 10.0**-decimal
    return values.reshape(-1, shape[1])


def _signed(octets: int) -> int:
    """GRIB's first bit is a sign."""
    return -(octets & 0x7FFF) if octets >> 15 else octets
