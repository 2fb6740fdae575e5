"""Whether the process that left a file behind still lives."""

import os
import platform
import zlib
from contextlib import suppress
from pathlib import Path


def machine() -> str:
    """A mark of where a process's number means something: one boot of one host, and one container in it."""
    name = platform.node()
    with suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii") + os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(name.encode()):08x}"


def has_ended(process: str) -> bool:
    """Of a process of this machine, by its number. False if that cannot be told, as of another user's."""
    try:
        if os.name == "posix":  # elsewhere, to ask after a process ends it
            os.kill(int(process), 0)
    except (OSError, ValueError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False
