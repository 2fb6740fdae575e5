"""What is refused from a file's header, because reading it would take hours or gigabytes."""

import math
from pathlib import Path

from ashda.core.errors import InputError
from ashda.io import netcdf
from ashda.io.netcdf import Variable
from ashda.io.unpack import MAX_RATIO

MAX_PIXELS = 500_000_000  # in one image: a full disc at 0.5 km
MAX_IMAGES = 100_000  # in one file
MAX_CHUNK = 2**28  # bytes, once decompressed: a full disc at 2 km in double precision
MAX_HELD = 2**29  # bytes of one variable's chunks that are kept in memory
MAX_TEXTS = 1_000_000  # times that are written out, in one variable
# What was never written takes no room, so a tiny file can claim any size. Past these, it must be large enough to hold
# its field at MAX_RATIO, which is twice what deflate can do for the emptiest sky.
FREE_PIXELS = 130_000_000  # in all images: a full disc at 1 km
FREE_CHUNKS = 50_000
_IMAGE_PIXELS = 25_000  # take as long to read as one more image does
_CHUNK_BYTES = 16  # in the file, at least, for a chunk that was written
_MOST_REREADS = 20


def check_field(load: Variable, pixels: int, images: int) -> None:
    if pixels > MAX_PIXELS or images > MAX_IMAGES:
        raise InputError(
            f"{load.name!r} of shape {load.shape} is past the limit of {MAX_PIXELS:,} pixels per image "
            f"and {MAX_IMAGES:,} images per file; crop or split it"
        )
    counted, size = images * max(pixels, _IMAGE_PIXELS), _file_size(load)
    if counted > max(FREE_PIXELS, MAX_RATIO * size / load.dtype.itemsize):
        raise InputError(
            f"{load.name!r} of shape {load.shape} is past the limit for a file of {size:,} bytes, and must be nearly "
            "all unwritten; crop it to the places and times that hold values"
        )


def prepare(variable: Variable, across: list[bool], down: int | None, rows: int) -> None:
    """Check a variable that is read whole along the axes `across`, and `rows` at a time along the axis `down`.

    A row of its compressed chunks is kept in memory, or each block would decompress it again.
    """
    if netcdf.is_text(variable):
        letters = math.prod(variable.shape[-1:]) if variable.dtype is not str else 1
        if letters > 1024 or math.prod(variable.shape) > MAX_TEXTS * min(letters, 64):
            raise InputError(
                f"{variable.name!r} is past the limit of {MAX_TEXTS:,} times as texts; state the time with `time:`"
            )
    chunks = variable.chunking()
    if not isinstance(chunks, list):
        return
    counts = [-(-n // c) for n, c in zip(variable.shape, chunks, strict=True)]
    chunk = math.prod(chunks) * (16 if variable.dtype is str else variable.dtype.itemsize)
    row = chunk * math.prod(count for count, whole in zip(counts, across, strict=True) if whole)
    if chunk > MAX_CHUNK or (row > MAX_HELD and down is not None and chunks[down] > _MOST_REREADS * rows):
        raise InputError(
            f"{variable.name!r} has chunks of shape {tuple(chunks)}, past the limit of {MAX_CHUNK >> 20} MiB "
            f"for one and {MAX_HELD >> 20} MiB for a row of them; write it anew in smaller ones, as with `nccopy -c`"
        )
    if math.prod(counts) > max(FREE_CHUNKS, _file_size(variable) / _CHUNK_BYTES):
        raise InputError(
            f"{variable.name!r} has {math.prod(counts):,} chunks, past the limit for a file of its size, and nearly "
            "all must be unwritten; crop it to the places and times that hold values"
        )
    variable.set_var_chunk_cache(min(2 * row, MAX_HELD))


def _file_size(variable: Variable) -> int:
    return Path(variable.group().filepath()).stat().st_size
