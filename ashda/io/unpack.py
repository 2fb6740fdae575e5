"""Compressed files, told by their content, as plain files in a temporary folder."""

import atexit
import bz2
import functools
import gzip
import lzma
import os
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ashda.core.errors import InputError

MAX_BYTES = 8 * 2**30  # of one file or archive, once decompressed
MAX_RATIO = 2000  # past RATIO_FROM bytes, so that a tiny file is refused before it fills the disk
RATIO_FROM = 2**29
MAX_MEMBERS = 10_000
MAX_NESTING = 3
CACHE_BYTES = 4 * 2**30  # above this, the files least recently asked for are removed

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"BZh[1-9]": bz2.open,
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = rb"PK(\x03\x04|\x05\x06)"
_cache: dict[tuple[int, Path, int, int], tuple[Path, list[Path], int]] = {}  # folder, files, bytes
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


def members(path: Path | str) -> list[Path]:
    """Every file of a zip, in order of name; or the one file, decompressed if need be."""
    path = Path(path)
    if not _is_packed(path):
        return [path]
    status = path.stat()
    key = (os.getpid(), path.resolve(), status.st_size, status.st_mtime_ns)
    with _lock:
        _cache[key] = _cache.pop(key) if key in _cache else _unpack(path)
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
    start = head(path)
    return any(re.match(magic, start) for magic in (*_STREAMS, _ZIP))


@functools.cache
def _scratch(pid: int) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="ashda-"))
    atexit.register(lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == pid else None)
    return folder


def _unpack(path: Path) -> tuple[Path, list[Path], int]:
    folder = Path(tempfile.mkdtemp(dir=_scratch(os.getpid())))
    job = _Extraction(path, folder)
    try:
        files = job.expand(path, 0)
        if not files:
            raise InputError(f"{path}: the archive is empty; download it again")
    except InputError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(
            f"{path}: cannot be decompressed ({error}); if it is truncated or damaged, download it again"
        ) from None
    return folder, files, job.written


class _Extraction:
    """One file's decompression, with a count of what it has written."""

    def __init__(self, origin: Path, folder: Path) -> None:
        self.origin, self.folder = origin, folder
        self.limit = min(MAX_BYTES, max(RATIO_FROM, MAX_RATIO * origin.stat().st_size))
        self.written = self.files = 0

    def expand(self, path: Path, depth: int) -> list[Path]:
        if not _is_packed(path):
            return [path]
        if depth >= MAX_NESTING:
            raise InputError(f"{self.origin}: compressed more than {MAX_NESTING} times over; unpack it first")
        start = head(path)
        for magic, opener in _STREAMS.items():
            if re.match(magic, start):
                with opener(path, "rb") as stream:
                    file = self.copy(stream, re.sub(r"(?i)\.(bz2|gz|xz)$", "", path.name))
                return self.expand(file, depth + 1)
        with zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" in archive.namelist() or "META-INF/manifest.xml" in archive.namelist():
                raise InputError(f"{self.origin}: is a spreadsheet or office document; save it as CSV")
            entries = [
                entry
                for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
                if not entry.is_dir() and not Path(entry.filename).name.startswith(("._", ".DS_Store"))
            ]
            self.check(self.written + sum(entry.file_size for entry in entries), self.files + len(entries))
            files = []
            for entry in entries:
                with archive.open(entry) as stream:
                    files += self.expand(self.copy(stream, entry.filename), depth + 1)
        return files

    def copy(self, stream: Any, name: str) -> Path:
        """Write a stream under its own base name, which may hold the time of a scene."""
        self.files += 1
        target = self.folder / str(self.files) / (re.split(r"[/\\:]", name)[-1].strip(".") or "content")
        target.parent.mkdir()
        with target.open("wb") as file:
            while block := stream.read(2**22):
                self.written += len(block)
                self.check(self.written, self.files)
                file.write(block)
        return target

    def check(self, size: int, files: int) -> None:
        if size > self.limit or files > MAX_MEMBERS:
            excess = f"{self.limit / 2**20:.0f} MiB" if size > self.limit else f"{MAX_MEMBERS} files"
            raise InputError(
                f"{self.origin}: decompresses to more than the limit of {excess}; "
                "if the file is sound, unpack it yourself and name the result"
            )
