"""The file format of checkpoints and records: a JSON tree whose arrays lie raw behind it.

Any part of any array can be mapped and read alone, so ranks and workers read only their own segments.
"""

import json
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ashda.core.cloud import Cloud
from ashda.core.errors import InputError
from ashda.io.atomic import room_for, written_whole

MAGIC, VERSION, ALIGN = b"ASHDA\r\n\x1a", 2, 64


def write(path: Path, tree: Any, lasting: bool = True) -> None:
    """Store dicts, lists, numbers, text, arrays and clouds. Unless `lasting`, a crash may leave half a file."""
    arrays: list[np.ndarray] = []
    size = 0

    def describe(item: Any) -> Any:
        nonlocal size
        if isinstance(item, Cloud):
            return {"$cloud": [getattr(item, field.name) for field in fields(item)]}
        if isinstance(item, np.generic):
            return item.item()
        arrays.append(np.ascontiguousarray(item))
        offset, size = size, size + _padded(item.nbytes)
        return {"$array": [item.dtype.str, item.shape, offset]}

    body = json.dumps(tree, default=describe)
    header = f'{{"version": {VERSION}, "bytes": {size}}}\n{body}'.encode()
    with (written_whole if lasting else _written_at_once)(path) as draft, draft.open("wb") as file:
        file.write(MAGIC + len(header).to_bytes(8, "little") + header.ljust(_padded(16 + len(header)) - 16))
        for array in arrays:
            file.write(array.reshape(-1).view(np.uint8).data)
            file.write(bytes(-array.nbytes % ALIGN))


def read(path: Path) -> Any:
    """The tree, with arrays that are read-only views of the file."""
    try:
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        length = int.from_bytes(content[8:16], "little")
        first, _, body = content[16 : 16 + length].partition(b"\n")
        header, start = json.loads(first), _padded(16 + length)
        if header["version"] > VERSION:
            raise InputError(
                f"{path} has format {header['version']}, and this ashda reads up to {VERSION}. Upgrade it."
            )
        if content[:8] != MAGIC or len(content) != start + header["bytes"]:
            raise ValueError("its length is wrong")

        def revive(item: dict) -> Any:
            if "$array" in item:
                kind, shape, offset = item["$array"]
                return np.frombuffer(content, kind, int(np.prod(shape)), start + offset).reshape(shape)
            return Cloud(*item["$cloud"]) if "$cloud" in item else item

        return json.loads(body, object_hook=revive)
    except InputError:
        raise
    except (FileNotFoundError, ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged or missing ({error}). Restore it, or start the run afresh.") from None


@contextmanager
def _written_at_once(path: Path) -> Iterator[Path]:
    with room_for(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path


def _padded(size: int) -> int:
    return -(-size // ALIGN) * ALIGN
