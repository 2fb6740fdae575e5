"""The stored values of a TIFF image, a few rows at a time (TIFF 6.0, and Adobe's Technical Note 3).

tifffile finds the strips or tiles. It does not decode them here, since without the 26 MB of imagecodecs it lacks LZW
and the predictor for floats, and lets a tile swell without bound.
"""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.errors import InputError
from ashda.io.unpack import MAX_RATIO, RATIO_FROM

MAX_COLUMNS = 100_000
MAX_SEGMENT = 160 * 2**20  # bytes in one strip or tile, once decompressed
MAX_ROW = 2**29  # bytes of one band in a row of tiles, which is held in memory
REWRITE = "write it anew with `gdal_translate -co TILED=YES -co COMPRESS=DEFLATE`"

_NONE, _PACKBITS, _DEFLATE = 1, 32773, (8, 32946)
_BY_PILLOW = (5, _PACKBITS, 34925, 50000)  # LZW, PackBits, LZMA and Zstandard
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}  # by SampleFormat


class StoredImage:
    """One image of a file. `blank` is the value in a strip or tile that was never written, as GDAL allows."""

    def __init__(self, path: Path, page: Any, blank: float = 0.0) -> None:
        self.path, self.order = path, page.parent.byteorder
        self.height, self.width, self.samples = int(page.imagelength), int(page.imagewidth), int(page.samplesperpixel)
        self.compression, self.predictor = int(page.compression), int(page.predictor)
        self.bits, self.dtype = _sample_type(page)
        if self.compression in (_NONE, _PACKBITS):  # libtiff ignores the tag with these
            self.predictor = 1
        if self.compression not in (_NONE, *_DEFLATE, *_BY_PILLOW):
            raise InputError(f"its compression, {getattr(page.compression, 'name', '?')}, is not read; {REWRITE}")
        if self.predictor not in ((1,) if self.bits < 8 else (1, 2, 3) if self.dtype.kind == "f" else (1, 2)):
            raise InputError(f"its predictor, {self.predictor}, is not read for these values; {REWRITE}")
        self.together = self.samples if page.planarconfig == 1 else 1  # samples of a pixel in one segment
        self.is_tiled = 322 in page.tags
        self.rows = int(page.tilelength if self.is_tiled else page.rowsperstrip)  # of a segment
        self.columns = int(page.tilewidth) if self.is_tiled else self.width
        if min(self.height, self.width, self.samples, self.rows, self.columns) < 1 or page.planarconfig not in (1, 2):
            raise ValueError("its sizes make no sense")
        self.row_bytes = -(-self.columns * self.together * self.bits // 8)
        self._check_size()
        shape = (self.samples // self.together, -(-self.height // self.rows), -(-self.width // self.columns))
        self.offsets, self.counts = (
            np.array(v, np.int64).reshape(shape) for v in (page.dataoffsets, page.databytecounts)
        )
        room = np.maximum(path.stat().st_size - self.offsets, 0)
        if min(self.offsets.min(), self.counts.min()) < 0 or (self.counts > room).any():
            raise ValueError("it is shorter than its header says")
        if self.compression == _NONE and shape[1] == 1 and not self.is_tiled and self.counts.all():
            self._cut_strip()
        if max(self.rows * self.row_bytes / MAX_SEGMENT, self.rows * self.width * self.dtype.itemsize / MAX_ROW) > 1:
            raise InputError(
                f"its strips or tiles of {self.columns:,} x {self.rows:,} pixels are past the limit of "
                f"{MAX_SEGMENT >> 20} MiB for one and {MAX_ROW >> 20} MiB for a row of them; {REWRITE}"
            )
        with np.errstate(invalid="ignore", over="ignore"):
            self.blank = np.array(blank).astype(self.dtype)
        self._held: dict[int, tuple[int, np.ndarray]] = {}  # for each band, the latest row of segments
        self._latest: tuple[bytes, np.ndarray] = (b"", np.empty(0))  # empty sky is the same tile over and over

    def read(self, band: int, start: int, stop: int) -> np.ndarray:
        """These rows of a band, (rows, width), as they are stored."""
        parts = []
        with self.path.open("rb") as file:
            for row in range(start // self.rows, -(-stop // self.rows)):
                if band not in self._held or self._held[band][0] != row:
                    self._held[band] = row, self._row(file, band, row)
                parts.append(self._held[band][1][max(start - row * self.rows, 0) : stop - row * self.rows])
        return np.concatenate(parts)

    def _check_size(self) -> None:
        if self.width > MAX_COLUMNS:
            raise InputError(f"its {self.width:,} columns are past the limit of {MAX_COLUMNS:,}; crop or coarsen it")
        swollen = max(self.height, self.rows) * -(-self.width // self.columns) * self.row_bytes
        if swollen > max(RATIO_FROM, MAX_RATIO * self.path.stat().st_size):
            raise InputError(
                f"its {self.width:,} x {self.height:,} pixels, in strips or tiles of {self.columns:,} x {self.rows:,}, "
                f"are past the limit of {MAX_RATIO} times the file's size; crop it to the part that holds values"
            )

    def _cut_strip(self) -> None:
        """An image that is one plain strip can be read in parts, whatever its size."""
        self.rows = min(max(2**22 // self.row_bytes, 1), self.height)
        starts = np.arange(0, self.height, self.rows)[:, None] * self.row_bytes
        self.offsets, self.counts = self.offsets + starts, np.maximum(self.counts - starts, 1)

    def _row(self, file: io.BufferedReader, band: int, row: int) -> np.ndarray:
        plane, sample = divmod(band, self.together)
        values = np.full((min(self.rows, self.height - row * self.rows), self.width), self.blank)
        rows = self.rows if self.is_tiled else len(values)  # the last strip is short, but tiles are padded
        for n in np.flatnonzero(self.counts[plane, row]).tolist():
            file.seek(self.offsets[plane, row, n])
            most = rows * self.row_bytes if self.compression == _NONE else 2 * self.rows * self.row_bytes + 1024
            data = file.read(min(self.counts[plane, row, n], most))
            if data != self._latest[0] or rows != len(self._latest[1]):
                self._latest = data, self._values(self._decompressed(data, rows))
            part = values[:, n * self.columns : (n + 1) * self.columns]
            part[:] = self._latest[1][: len(part), : part.shape[1], sample]
        return values

    def _decompressed(self, data: bytes, rows: int) -> np.ndarray:
        """(rows, bytes)."""
        try:
            if self.compression in _DEFLATE:
                stream = zlib.decompressobj()
                data = stream.decompress(data, self.rows * self.row_bytes + 1)
                if not stream.eof:  # the checksum comes last
                    raise ValueError("it has the wrong length")
            elif self.compression != _NONE:
                data = _by_pillow(data, self.compression, self.row_bytes, rows)
            return np.frombuffer(data, np.uint8, rows * self.row_bytes).reshape(rows, -1)
        except (OSError, ValueError, zlib.error) as error:
            raise InputError(f"a strip or tile cannot be decoded ({error}); get the file again, or {REWRITE}") from None

    def _values(self, stored: np.ndarray) -> np.ndarray:
        """(rows, columns, samples)."""
        shape, size = (len(stored), self.columns, self.together), self.dtype.itemsize
        if self.bits < 8:
            bits = np.unpackbits(stored, axis=1, count=self.columns * self.together * self.bits)
            return np.packbits(bits.reshape(*shape, self.bits), axis=-1)[..., 0] >> (8 - self.bits)
        if self.predictor == 3:  # a row holds differences of bytes: first every value's highest, then the next
            summed = stored.reshape(len(stored), -1, self.together).cumsum(axis=1, dtype=np.uint8)
            return summed.reshape(len(stored), size, -1).transpose(0, 2, 1).copy().view(f">f{size}").reshape(shape)
        if self.predictor == 2:  # differences of whole numbers, even for floats
            return stored.view(f"{self.order}u{size}").reshape(shape).cumsum(axis=1, dtype=f"u{size}").view(self.dtype)
        return stored.view(self.dtype.newbyteorder(self.order)).reshape(shape)


def _sample_type(page: Any) -> tuple[int, np.dtype]:
    bits, kind = page.bitspersample, _KINDS.get(page.sampleformat)
    usual = {"u": (*range(1, 9), 16, 32, 64), "i": (8, 16, 32, 64), "f": (16, 32, 64)}
    if kind is None or bits not in usual[kind]:
        raise InputError(f"its values, complex or of {bits!s:.20} bits, are not read; {REWRITE} and `-ot Float32`")
    if page.imagedepth != 1 or page.fillorder != 1 or page.tags.valueof(274, 1) != 1:
        raise InputError("its Orientation, FillOrder or ImageDepth is not the usual one; export it anew from a GIS")
    return bits, np.dtype(f"{kind}{max(bits // 8, 1)}")


def _by_pillow(data: bytes, compression: int, width: int, height: int) -> bytes:
    """Pillow's libtiff knows the compressions, but few kinds of image. So it gets a segment as one of grey bytes."""
    from PIL import Image

    tags = {256: width, 257: height, 258: 8, 259: compression, 262: 1, 273: 110, 278: height, 279: len(data)}
    entries = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    file = io.BytesIO(b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4) + data)
    with (
        warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),  # MAX_SEGMENT bounds it
        Image.open(file, formats=["TIFF"]) as image,
    ):
        return image.tobytes()
