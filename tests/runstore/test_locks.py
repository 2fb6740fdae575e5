"""Locks on file systems that refuse them, never answer, or keep them to one machine."""

import errno
import fcntl
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import trials

from ashda.runstore import locks
from ashda.runstore.locks import Lock


def refuse(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=["sound", "ENOSYS", "ENOLCK", "hangs", "localflock"])
def folder(request, tmp_path, monkeypatch):
    done = threading.Event()
    if request.param == "hangs":
        monkeypatch.setattr(fcntl, "flock", lambda *_: done.wait())
        monkeypatch.setattr(locks, "ANSWER", 0.05)
    elif request.param == "localflock":  # as between two nodes, on each of which the lock is granted
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        (tmp_path / "mounts").write_text(f"/dev/a / ext4 rw 0 0\nmgs:/fs {tmp_path} lustre rw,localflock 0 0\n")
        monkeypatch.setattr(locks, "MOUNTS", tmp_path / "mounts")
    elif request.param != "sound":
        refuse(monkeypatch, getattr(errno, request.param))
    yield tmp_path
    done.set()


def test_no_two_hold_a_lock_at_once(folder):
    count = [0]

    def add(_):
        with Lock(folder / "list.lock").held():
            before = count[0]
            time.sleep(0.002)
            count[0] = before + 1

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(add, range(12)))
    assert count == [12] and not list(folder.glob("*@*"))


def test_a_claim_lapses_with_its_process_or_on_another_machine_with_its_lease(tmp_path, monkeypatch):
    refuse(monkeypatch, errno.ENOSYS)
    dies = "import os, sys, pathlib, ashda.runstore.locks as l; l._Claim(pathlib.Path(sys.argv[1])).acquire(0)"
    assert trials.launch(sys.executable, "-c", dies, tmp_path / "a.lock")[0] == 0 and list(tmp_path.glob("*@*"))
    (foreign := tmp_path / "a.lock.claim@node-7@1@0").touch()
    assert not (lock := Lock(tmp_path / "a.lock")).acquire()
    os.utime(foreign, (0, time.time() - locks.LEASE - 1))
    assert lock.acquire()
    lock.release()
    assert not list(tmp_path.glob("*@*"))


def test_an_offline_run_finishes_without_the_systems_locks(tmp_path, monkeypatch, capsys):
    refuse(monkeypatch, errno.ENOLCK)
    recipe, out = trials.write_recipe(tmp_path, trials.ONE_RUN), tmp_path / "out"
    assert trials.command("run", recipe, "--offline", "--out", out) == trials.command("worker", out) == 0
    assert "claim files stand in" in capsys.readouterr().err
    trials.assert_budget_closes(trials.Results(out))
