"""Writing a file or a folder whole, or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A hidden name to write to, with the same suffix, that becomes `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")
    try:
        yield draft
        if draft.is_dir():
            remove(path)
        else:
            _flush(draft)
        os.replace(draft, path)
    finally:
        _delete(draft)


def write_text(path: Path, text: str) -> None:
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Delete a file or folder so that no half of it is ever visible."""
    if os.path.lexists(path):
        doomed = path.with_name(f"{PARTIAL}{os.getpid()}-old-{path.name}")
        os.replace(path, doomed)
        _delete(doomed)


def sweep(folder: Path) -> None:
    """Delete the drafts that a killed process left. The caller holds the folder's lock."""
    for draft in list(folder.rglob(f"{PARTIAL}*")):
        _delete(draft)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
