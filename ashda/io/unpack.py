"""Compressed files, told by their content, and those that a plug-in reads, as plain files in a temporary folder."""

import bz2
import errno
import io
import lzma
import os
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ashda.core.errors import InputError, log
from ashda.io.netcdf import is_netcdf
from ashda.io.plugins import Plugin
from ashda.io.scratch import scratch_folder
from ashda.io.translation import translate

MAX_BYTES = 8 * 2**30  # of one file or archive, once decompressed
MAX_RATIO = 2000  # past RATIO_FROM bytes, so that a tiny file is refused before it fills the disk
RATIO_FROM = 2**30
PLAIN_RATIO = 10  # a file that swells no more than this may have any size, as ERA5's zips do
MAX_TEXT = 2**28  # bytes, of a file in none of the formats for large fields
MAX_MEMBERS = 10_000
MAX_NESTING = 3
MAX_INDEX = 2**23  # bytes of a zip's list of files, which the library parses whole
CACHE_BYTES = 4 * 2**30  # above this, the files least recently asked for are removed
TIFF = rb"II[*+]\x00|MM\x00[*+]"

_STREAMS: dict[bytes, Callable[[], Any]] = {
    rb"BZh[1-9]": bz2.BZ2Decompressor,
    rb"\x1f\x8b": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    rb"\xfd7zXZ\x00": lambda: lzma.LZMADecompressor(memlimit=2**29),
}
_ZIP = rb"PK(\x03\x04|\x05\x06)"
_PACKED = b"|".join([*_STREAMS, _ZIP])
_BLOCK = 2**18  # bytes that are decompressed at a time
_FIRST_FORECAST = 2**26  # bytes written; there is another each time that they double
_cache: dict[tuple[int, Path, int, int, Plugin | None], tuple[Path, list[Path], int]] = {}  # folder, files, bytes
_lock = threading.Lock()


def unpacked(path: Path | str) -> Path:
    """The file itself, or its content if it is bzip2, gzip, xz or a zip of one file.

    Open the result soon, and ask again rather than keep it: later calls may remove it to make room.
    """
    files = members(path)
    if len(files) > 1:
        names = ", ".join(file.name for file in files[:3])
        raise InputError(f"{path}: the archive holds {len(files)} files ({names}); unpack it and name one")
    return files[0]


def members(path: Path | str, reader: Plugin | None = None) -> list[Path]:
    """Every file of a zip, in order of name; or the one file, decompressed if need be; or what `reader` makes of it."""
    path = Path(path)
    if not _is_packed(path) and reader is None:
        return [path]
    status = path.stat()
    key = (os.getpid(), path.resolve(), status.st_size, status.st_mtime_ns, reader)
    with _lock:
        kept = _cache.pop(key, None)
        _cache[key] = kept if kept and kept[0].exists() else _translated(path, reader) if reader else _unpack(path)
        mine = [held for held in _cache if held[0] == key[0]]
        while len(mine) > 1 and sum(_cache[held][2] for held in mine) > CACHE_BYTES:
            shutil.rmtree(_cache.pop(mine.pop(0))[0], ignore_errors=True)
        return list(_cache[key][1])


def head(path: Path, size: int = 16) -> bytes:
    """A file's first bytes, or a message that says why there are none."""
    if not path.is_file():
        problem = "is a folder or a device, not a file" if path.exists() else "no such file"
        raise InputError(f"{path}: {problem}; check the path")
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its permissions") from None


def _is_packed(path: Path) -> bool:
    return bool(re.match(_PACKED, head(path)))


def _translated(path: Path, reader: Plugin) -> tuple[Path, list[Path], int]:
    """The reader gets the file as it is, since its format may itself be a zip."""
    folder = Path(tempfile.mkdtemp(dir=scratch_folder()))
    try:
        file = translate(path, reader, folder)
    except InputError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder, [file], file.stat().st_size


def _unpack(path: Path) -> tuple[Path, list[Path], int]:
    folder, files = Path(tempfile.mkdtemp(dir=scratch_folder())), []
    job = _Extraction(path, folder)
    try:
        files = job.expand(path, 0)
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(
                f"{path}: there is no room to decompress it in {tempfile.gettempdir()}; set TMPDIR to a larger disk"
            ) from None
        raise InputError(
            f"{path}: cannot be decompressed ({error}); if it is truncated or damaged, download it again"
        ) from None
    finally:
        if not files:
            shutil.rmtree(folder, ignore_errors=True)
    if not files:
        raise InputError(f"{path}: the archive is empty; download it again")
    return folder, files, job.written


class _Source(io.FileIO):
    """A compressed file that is being read, and what its bytes so far say of the rest."""

    def __init__(self, path: Path, written_before: int) -> None:
        super().__init__(path)
        self.size, self.written_before = path.stat().st_size, written_before
        self.taken, self.latest = 0, bytearray()

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > MAX_INDEX:
            raise zipfile.BadZipFile(f"its list of files is past the limit of {MAX_MEMBERS:,} files")
        data = super().read(size)
        self.taken += len(data)
        self.latest += data
        del self.latest[: -(2**17)]
        return data

    def forecast(self, written: int) -> float:
        """A low estimate of the bytes written once this file is done; only a zip states them, and not if nested.

        The rate so far would condemn a scene that begins with empty sky and goes on with dense fields. So it is applied
        only to that share of the file which repeats the bytes just read, and which must therefore swell as they did.
        """
        probes, repeats = 256, -4  # a few may fall on what has been read
        with open(self.name, "rb", buffering=0) as file:
            for n in range(probes):
                file.seek(n * self.size // probes)
                repeats += file.read(12) in self.latest
        return self.written_before + (written - self.written_before) * repeats / probes * self.size / self.taken


def _decompressed(source: _Source, decompressor: Callable[[], Any], magic: bytes) -> Iterator[bytes]:
    """The content of streams that follow one another, as parallel compressors write them.

    The standard library's readers spend minutes on millions of empty streams, and put no bound on xz's memory.
    """

    def more() -> bytes:
        return source.read(min(32 + source.taken // 16, 2**16))  # little at first, so that `taken` is near the truth

    data, streams, size = more(), 0, 0
    while re.match(magic, data):
        if (streams := streams + 1) > MAX_MEMBERS + size // 4096:
            raise ValueError(f"it is past the limit of {MAX_MEMBERS:,} streams that hold next to nothing")
        stream = decompressor()
        while not stream.eof:
            block = stream.decompress(data, _BLOCK)
            size += len(block)
            yield block
            data = getattr(stream, "unconsumed_tail", b"")  # zlib hands back what the others keep
            if not (block or data or stream.eof or (data := more())):
                raise EOFError("it ends too soon")
        data = stream.unused_data.lstrip(b"\0")  # padding
        while len(data) < 8 and (further := more()):
            data = (data + further).lstrip(b"\0")
    if data and magic.startswith(rb"\x1f"):  # bzip2 and xz allow other things after their streams
        raise ValueError("something else follows its compressed data")


def _entry_blocks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    stream: Any = archive.open(entry)
    with stream:
        # The library bounds the output of deflate alone, and 4 kB of bzip2 can hold gigabytes.
        size = stream.MIN_READ_SIZE = _BLOCK if entry.compress_type <= zipfile.ZIP_DEFLATED else 128
        while block := stream.read1(size):
            yield block


def _wanted(entries: list[zipfile.ZipInfo], origin: Path) -> list[zipfile.ZipInfo]:
    """In order of name, without folders, macOS's own files, and those that a GIS puts beside a GeoTIFF."""
    images = {found[1] for entry in entries if (found := re.fullmatch(r"(?i)(.*)\.tiff?", entry.filename))}
    kept = []
    for entry in sorted(entries, key=lambda entry: entry.filename):
        beside = re.fullmatch(r"(?i)(.*?)(?:\.tiff?)?\.(?:tfw|prj|ovr|(aux\.xml|msk))", entry.filename)
        if beside and beside[1] in images:
            if beside[2]:
                log.warning("%s: %s is not read, nor any scale or mask that it holds.", origin, entry.filename)
        elif not entry.is_dir() and not Path(entry.filename).name.startswith(("._", ".DS_Store")):
            kept.append(entry)
    return kept


def _may_be_large(start: bytes) -> bool:
    """Whether these are the first bytes of NetCDF, TIFF, GRIB, HYSPLIT's weather or another compressed file."""
    return is_netcdf(start) or bool(re.match(TIFF + b"|" + _PACKED, start) or re.search(b"GRIB|INDX", start))


class _Extraction:
    """One file's decompression, with a count of what it has written."""

    def __init__(self, origin: Path, folder: Path) -> None:
        self.origin, self.folder, size = origin, folder, origin.stat().st_size
        self.limit = max(min(MAX_BYTES, max(RATIO_FROM, MAX_RATIO * size)), PLAIN_RATIO * size)
        self.written = self.files = 0
        self.next_forecast = _FIRST_FORECAST

    def expand(self, path: Path, depth: int, within: tuple[_Source, ...] = ()) -> list[Path]:
        """`within` are the zips that hold the file."""
        if not _is_packed(path):
            return [path]
        if depth >= MAX_NESTING:
            raise InputError(f"{self.origin}: compressed more than {MAX_NESTING} times over; unpack it first")
        start = head(path)
        with _Source(path, self.written) as source:
            sources = (*within, source)
            for magic, decompressor in _STREAMS.items():
                if re.match(magic, start):
                    name = re.sub(r"(?i)\.(bz2|gz|xz)$", "", path.name)
                    file = self.copy(_decompressed(source, decompressor, magic), name, sources)
                    return self.expand(file, depth + 1, within)
            with zipfile.ZipFile(source) as archive:
                if "[Content_Types].xml" in archive.namelist() or "META-INF/manifest.xml" in archive.namelist():
                    raise InputError(f"{self.origin}: is a spreadsheet or office document; save it as CSV")
                entries, files = _wanted(archive.infolist(), self.origin), []
                self.check(self.written + sum(entry.file_size for entry in entries), self.files + len(entries))
                source.taken = 1  # the list of files swells to nothing
                for entry in entries:
                    file = self.copy(_entry_blocks(archive, entry), entry.filename, sources)
                    files += self.expand(file, depth + 1, sources)
        return files

    def copy(self, blocks: Iterator[bytes], name: str, sources: tuple[_Source, ...]) -> Path:
        """Write a file under its own base name, which may hold the time of a scene."""
        self.files += 1
        target = self.folder / str(self.files) / (re.split(r"[/\\:]", name)[-1].strip(".") or "content")
        target.parent.mkdir()
        before, is_large = self.written, False
        with target.open("wb") as file:
            for block in blocks:
                self.written += len(block)
                self.check(self.written, self.files)
                if self.written > self.next_forecast:
                    self.next_forecast = 2 * self.written
                    self.check(max(source.forecast(self.written) for source in sources), self.files)
                file.write(block)
                if not is_large and self.written - before > MAX_TEXT:
                    file.flush()
                    if not (is_large := _may_be_large(head(target, 8192))):
                        raise InputError(
                            f"{self.origin}: decompresses to more than {MAX_TEXT / 2**20:.0f} MiB, the limit for all "
                            "but NetCDF, GeoTIFF and gridded weather; check that it is the file you meant"
                        )
        return target

    def check(self, size: float, files: int) -> None:
        if size > self.limit or files > MAX_MEMBERS:
            excess = f"{self.limit / 2**20:.0f} MiB" if size > self.limit else f"{MAX_MEMBERS} files"
            raise InputError(
                f"{self.origin}: decompresses to more than the limit of {excess}; "
                "if the file is sound, unpack it yourself and name the result"
            )
