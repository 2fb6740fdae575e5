"""Joining the other ranks under an MPI launcher, and leaving them. A serial run needs no MPI."""

import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ashda.core.errors import AshdaError, InputError
from ashda.core.team import Item, Team

LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
LAUNCHER_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
GRACE = 3.0  # s that a failing rank waits for the first to speak


class MpiTeam(Team):
    def __init__(self) -> None:
        from mpi4py import MPI
        from mpi4py.util import pkl5  # sends arrays without copying them, and beyond 2 GB

        self._world = pkl5.Intracomm(MPI.COMM_WORLD)
        self.rank, self.size = self._world.rank, self._world.size
        self.neighbours = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED).size

    def trade(self, parcels: Mapping[int, Item], senders: Sequence[int]) -> list[Item]:
        sent = [self._world.isend(parcel, to) for to, parcel in parcels.items() if to != self.rank]
        received = [parcels[at] if at == self.rank else self._world.recv(source=at) for at in senders]
        for request in sent:
            request.wait()
        return received

    def by_leader(self, work: Callable[[], Item]) -> Item:
        outcome: Any = None
        if self.leads:
            try:
                outcome = work()
            except AshdaError as error:
                outcome = error
        outcome = self._world.bcast(outcome)
        if isinstance(outcome, AshdaError):
            raise outcome
        return outcome


def launched() -> int:
    """The number of processes that a launcher says it started."""
    inherited = _inherited_from_a_shell()
    return _from_launcher([name for name in LAUNCHER_SIZES if name not in inherited], 1)


def _inherited_from_a_shell() -> list[str]:
    """`srun -n 8 --pty bash` tells its one shell that it is the first of eight. These variables then mean nothing.

    A launcher that is started from that shell inherits SLURM_PTY_PORT too, so that alone does not tell.
    """
    given = os.environ.get
    if not given("SLURM_PTY_PORT") or given("SLURM_PROCID", "0") != "0" or given("SLURM_TASK_PID") == str(os.getpid()):
        return []
    with suppress(OSError):
        if not os.readlink(f"/proc/{given('SLURM_TASK_PID')}/fd/0").startswith(("/dev/pts", "/dev/tty")):
            return []  # a script under a later srun
    is_slurms = given("PMI_SIZE") == given("SLURM_STEP_NUM_TASKS") and not given("MPI_LOCALNRANKS")  # MPICH sets that
    return ["SLURM_STEP_NUM_TASKS", *["PMI_SIZE"] * is_slurms]


def is_first() -> bool:
    return launched() == 1 or _from_launcher(LAUNCHER_RANKS, 0) == 0


def abandon(code: int, explain: Callable[[], None], wait: bool) -> None:
    """Say why this process fails, and end the other ranks, which may be waiting for it.

    With `wait`, the first rank probably has the same to say, and is given the time to end all.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    joined = mpi is not None and mpi.COMM_WORLD.size > 1
    if wait and not joined:
        return
    time.sleep(GRACE if wait else 0)
    explain()
    if mpi is not None and joined:
        time.sleep(0.2)  # for the launcher to pass the message on
        mpi.COMM_WORLD.Abort(code)


def _from_launcher(names: Sequence[str], otherwise: int) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), otherwise)


def join() -> Team:
    """This process's team."""
    started = launched()
    if started == 1:
        return Team()
    try:
        team = MpiTeam()
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{started} processes were launched, but MPI cannot be loaded ({str(error).splitlines()[0]}). "
            "Install it with: pip install 'ashda[mpi]'. Or launch one process, as with `srun -n 1`."
        ) from None
    if team.size != started:
        raise InputError(
            f"The launcher started {started} processes, but the MPI library sees {team.size}: they do not match. "
            "Use the mpiexec of the library that mpi4py loads; with the mpich wheel, it lies beside `ashda`."
        )
    return team
