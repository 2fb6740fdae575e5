"""`latest` in an operational run's folder: a link to the newest forecast, or a copy where links are lost."""

import shutil
from pathlib import Path

from ashda.io.atomic import written_whole
from ashda.products.files.metadata import LATEST


def point_at(forecast: Path, folder: Path) -> None:
    """A folder that was copied with its links followed has a real folder or a small file of that name."""
    with written_whole(folder / LATEST) as draft:
        try:
            draft.symlink_to(forecast.relative_to(folder), target_is_directory=True)
        except OSError:  # as on a Windows share
            shutil.copytree(forecast, draft)
