"""Keep a weather file open over a row of reads.

Opening costs more than reading a small field, and NetCDF forgets its decompressed chunks when the file is closed.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import IO, Any

from ashda.weather.gridded.entries import WeatherFile


class _Held(threading.local):
    stack: ExitStack | None = None
    file: WeatherFile | None = None
    handle: Any = None


_held = _Held()


@contextmanager
def kept_open() -> Iterator[None]:
    """Within this, the file that this thread read last stays open until it reads another."""
    if _held.stack:
        yield
        return
    try:
        with ExitStack() as _held.stack:
            yield
    finally:
        _held.stack = _held.file = _held.handle = None


def opened_plain(file: WeatherFile) -> IO[bytes]:
    return file.path.open("rb")


@contextmanager
def handle_of(file: WeatherFile, opener: Callable[[WeatherFile], AbstractContextManager[Any]]) -> Iterator[Any]:
    """What `opener` gives for the file, or gave at the last read within `kept_open`."""
    if _held.stack is None:
        with opener(file) as handle:
            yield handle
        return
    if _held.file is not file:
        _held.file = None
        _held.stack.close()
        _held.handle, _held.file = _held.stack.enter_context(opener(file)), file
    yield _held.handle
