"""Writing a file or a folder whole, or not at all."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ashda.core.errors import AshdaError

PARTIAL = ".partial-"


class DiskFullError(AshdaError, OSError):
    def __str__(self) -> str:
        return (
            f"{self.filename} could not be written ({self.strerror}). Make room on its disk, and repeat the command; "
            "for `run`, with --resume."
        )


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A hidden name to write to, with the same suffix, that becomes `path` once the block has succeeded."""
    draft = path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")
    with room_for(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            if not draft.is_dir():
                _flush(draft)
            put_in_place(draft, path)
        finally:
            _delete(draft)


@contextmanager
def room_for(path: Path) -> Iterator[None]:
    """Name the file that the block writes if the disk is full, since the system's own error does not."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or isinstance(error, DiskFullError):
            raise
        raise DiskFullError(error.errno, error.strerror, final_name(path)) from None


def final_name(path: Path) -> str:
    """The path that a draft, or a file in one, is going to have."""
    return re.sub(rf"{re.escape(PARTIAL)}(\d+-)?", "", str(path))


def put_in_place(draft: Path, path: Path) -> None:
    """Give a finished draft its name, in place of whatever had it."""
    if _is_folder(draft) or (_is_folder(path) and draft.is_symlink()):
        remove(path)  # a folder cannot replace, or be replaced, in one step
    with room_for(path):
        os.replace(draft, path)


def write_text(path: Path, text: str) -> None:
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Delete a file or folder so that no half of it is ever visible."""
    if os.path.lexists(path):
        doomed = path.with_name(f"{PARTIAL}{os.getpid()}-old-{path.name}")
        with room_for(path):
            os.replace(path, doomed)
        _delete(doomed)


def sweep(folder: Path) -> None:
    """Delete the drafts that a killed process left. The caller holds the folder's lock."""
    for draft in list(folder.rglob(f"{PARTIAL}*")):
        _delete(draft)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _delete(path: Path) -> None:
    if _is_folder(path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
