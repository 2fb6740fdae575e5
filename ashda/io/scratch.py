"""A temporary folder that does not outlive its process, however that ends.

A handler of signals would not do: a library must leave them to its caller, Python handles none while compiled code
runs, and SIGKILL has no handler. So a small second process waits for this one's end, and removes the folder.
"""

import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ashda.io.processes import has_ended, machine

# Schedulers send their signals to every process of a job. The read returns when the pipe's other end is closed.
_JANITOR = """
import os, shutil, signal, sys
for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
os.read(0, 1)
shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


def scratch_folder() -> Path:
    """This process's own, under `TMPDIR`."""
    folder = _made(os.getpid())
    folder.mkdir(mode=0o700, exist_ok=True)  # systems clear out what has lain idle for days
    return folder


@functools.cache
def _made(pid: int) -> Path:
    prefix = f"ashda-{machine()}-"
    _remove_orphans(prefix)
    folder, janitor = Path(tempfile.mkdtemp(prefix=f"{prefix}{pid}-")), None
    with suppress(OSError):  # where no process can be started, the next ashda clears up
        janitor = subprocess.Popen(
            [sys.executable or "", "-I", "-S", "-c", _JANITOR, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def remove() -> None:
        if os.getpid() == pid:  # a forked child inherits this function, but not the folder
            shutil.rmtree(folder, ignore_errors=True)
            if janitor:
                janitor.communicate(b".")

    atexit.register(remove)
    return folder


def _remove_orphans(prefix: str) -> None:
    """The folders of processes that were killed together with their janitors."""
    for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        if has_ended(folder.name.removeprefix(prefix).partition("-")[0]):
            shutil.rmtree(folder, ignore_errors=True)
