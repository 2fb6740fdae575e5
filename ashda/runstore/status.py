"""status.json: the state of an operational run, for monitoring."""

import json
import time
from pathlib import Path
from typing import Any

from ashda.io.atomic import write_text
from ashda.io.times import iso
from ashda.products.files.metadata import FORMAT_VERSION

STATUS = "status.json"


def read(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / STATUS).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def update(folder: Path, **changes: Any) -> None:
    status = read(folder) | {"format_version": FORMAT_VERSION, "updated": iso(round(time.time()))} | changes
    write_text(folder / STATUS, json.dumps(status, indent=1))
