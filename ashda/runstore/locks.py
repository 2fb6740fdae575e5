"""Locks that keep processes apart, also on a cluster's file system that has none to offer.

The system's own lock is best, since it ends with its process. But Lustre and NFS may refuse it, never answer, or
grant it on each node anew. There a claim takes its place: a small file that its holder keeps touching.
"""

import os
import random
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ashda.core.errors import NOTICE, log
from ashda.io.processes import has_ended, machine

ANSWER = 3.0  # s for the system to say whether it can lock
LEASE = 120.0  # s after which another machine's untouched claim is void. NFS may show a file's age 60 s late.
MOUNTS = Path("/proc/self/mounts")
_NOT_SHARED = {"nolock", "localflock", "noflock", "local_lock=flock", "local_lock=all"}
_without_locks: set[Path] = set()


class Lock:
    """Of the file `path`, or of claims beside it whose names start with its name. It finds out once which it is."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: BaseFileLock | _Claim | None = None

    @cached_property
    def _is_the_systems(self) -> bool:
        return _has_locks(self._path)

    def acquire(self, patience: float = 0.0) -> bool:
        """False if another still holds it after so many seconds."""
        lock = FileLock(self._path) if self._is_the_systems else _Claim(self._path)
        # Claims that are made at the same moment both give way, so they need a few more tries.
        deadline = time.monotonic() + max(patience, 0.2 * isinstance(lock, _Claim))
        while True:
            with suppress(Timeout):
                self._held = lock  # first, so that an interrupt cannot leave it held and unknown
                lock.acquire(timeout=0)
                return True
            self._held = None
            if time.monotonic() >= deadline:
                return False
            time.sleep(random.uniform(0.01, 0.08))

    def release(self) -> None:
        if self._held:
            self._held.release()
        self._held = None

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            self.acquire(float("inf"))
            yield
        finally:
            self.release()


class _Claim:
    """Each contender first makes its own file and then looks for others', so no two can both find none.

    filelock's lease does not serve: it tells a dead holder only by watching it for a whole lease.
    """

    def __init__(self, path: Path) -> None:
        self._prefix, self._stop = f"{path.name}.claim@", threading.Event()
        self._own = path.with_name(f"{self._prefix}{machine()}@{os.getpid()}@{uuid.uuid4().hex[:8]}")

    def acquire(self, timeout: float) -> None:
        self._own.touch()
        now = self._own.stat().st_mtime  # by the file server's clock
        others = [one for one in self._own.parent.iterdir() if one.name.startswith(self._prefix) and one != self._own]
        if any(_stands(one, now) for one in others):
            self._own.unlink()
            raise Timeout(str(self._own))
        for one in others:
            one.unlink(missing_ok=True)
        threading.Thread(target=self._renew, daemon=True).start()

    def release(self) -> None:
        self._stop.set()
        self._own.unlink(missing_ok=True)

    def _renew(self) -> None:
        while not self._stop.wait(LEASE / 12):
            with suppress(OSError):
                os.utime(self._own)


def _stands(claim: Path, now: float) -> bool:
    _, where, process, _ = claim.name.rsplit("@", 3)
    if where == machine():
        return not has_ended(process)
    try:
        return now - claim.stat().st_mtime < LEASE
    except FileNotFoundError:
        return False


def _has_locks(path: Path) -> bool:
    folder = path.parent.resolve()
    if not any(folder.is_relative_to(known) for known in _without_locks):
        if not (lack := _mount_lack(folder) or _lock_lack(path)):
            return True
        _without_locks.add(folder)
        log.log(NOTICE, "Locks do not work in %s (%s), so claim files stand in for them.", folder, lack)
    return False


def _mount_lack(folder: Path) -> str:
    """The option of the folder's mount, if any, by which a lock does not reach other machines."""
    try:
        rows = [line.split() for line in MOUNTS.read_text(encoding="utf-8", errors="replace").splitlines()]
    except OSError:
        return ""
    mounts = {Path(row[1].replace("\\040", " ")): row[3].split(",") for row in rows}
    options = next((mounts[one] for one in (folder, *folder.parents) if one in mounts), [])
    return ", ".join(sorted(_NOT_SHARED.intersection(options)))


def _lock_lack(path: Path) -> str:
    """Try a lock that nobody else wants, in a thread that may be left hanging."""
    if os.name != "posix":
        return ""
    import fcntl

    answers: list[str] = []
    trial = os.open(path.with_name(".lock-trial"), os.O_RDWR | os.O_CREAT, 0o666)

    def ask() -> None:
        try:
            fcntl.flock(trial, fcntl.LOCK_SH | fcntl.LOCK_NB)
            answers.append("")
        except OSError as error:
            answers.append(str(error.strerror))
        finally:
            os.close(trial)

    (asking := threading.Thread(target=ask, daemon=True)).start()
    asking.join(ANSWER)
    return answers[0] if answers else f"no answer in {ANSWER:g} s"
