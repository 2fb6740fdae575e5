"""Writing a folder with a part from each rank while the work goes on, as Zheng et al. (2020) overlap their I/O."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from time import monotonic
from typing import Any, Self

from ashda.core.errors import AshdaError
from ashda.core.team import Team
from ashda.io.atomic import PARTIAL, remove
from ashda.runstore import archive

LOOK_EVERY = 0.02  # s, for the other ranks' parts
LAST_WAIT = 20.0  # s for them when leaving. Slurm kills a job 30 s after its SIGTERM.

Commit = Callable[[], None]
"""Gives a draft its name. The leader calls it, on any thread, once every rank's part is on disk."""


def part_name(rank: int) -> str:
    return f"part-{rank:05}.ashda"


class Writer:
    """One thread, which does its jobs in order and never calls MPI. Leaving the block waits for all of them.

    Every rank makes the same calls: `begin`, and then `commit_now`, or `commit_later` and in time `wait`.
    """

    def __init__(self, team: Team) -> None:
        self.team, self._thread, self._deadline = team, ThreadPoolExecutor(1, "ashda-writer"), math.inf
        self._begun: tuple[Path, Future] | None = None
        self._later: tuple[Future, threading.Event, Future] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._deadline = monotonic() + LAST_WAIT
        self._thread.shutdown()

    def begin(self, final: Path, part: Any) -> Path:
        """Start on this rank's part, which must not change until it is written. Returns the folder's draft."""
        draft = final.with_name(PARTIAL + final.name)
        self.team.by_leader(lambda: remove(draft))
        self._begun = draft, self._thread.submit(archive.write, draft / part_name(self.team.rank), part)
        return draft

    def commit_now(self, commit: Commit) -> None:
        if self._begun:
            self._begun[1].result()
            self.team.gather(None)  # wait for all ranks
        self.team.by_leader(commit)

    def commit_later(self, commit: Commit) -> None:
        """As soon as all parts are there, whatever the ranks are doing by then."""
        assert self._begun and not self._later
        (draft, written), are_all_there = self._begun, threading.Event()

        def when_whole() -> None:
            written.result()
            if not self.team.leads:
                return
            # A part has its name only when it is whole. NFS may show it late, so `wait` tells of it too.
            while len(list(draft.glob("part-*"))) < self.team.size and not are_all_there.wait(LOOK_EVERY):
                if monotonic() > self._deadline:
                    raise AshdaError(f"Some ranks did not write their parts of {draft}. Start a worker again.")
            commit()

        self._later = written, are_all_there, self._thread.submit(when_whole)

    def wait(self) -> None:
        """Until what `commit_later` was given is done. Its failure is raised here."""
        if self._later:
            written, are_all_there, committed = self._later
            try:
                written.result()
                self.team.gather(None)  # wait for all ranks
                are_all_there.set()
                self.team.by_leader(committed.result)
            except Exception:
                self._later = None
                raise
            self._later = None  # not after an interrupt, so that `failure` can still tell

    def discard(self) -> None:
        """Let what was begun come to rest without a commit, so that another process may take over its draft."""
        self._thread.submit(lambda: None).result()

    def failure(self) -> BaseException | None:
        """After the block: what befell a commit that nobody waited for."""
        return self._later[2].exception() if self._later else None
