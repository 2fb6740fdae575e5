"""Workers that share a to-do list give the result of one process, whatever becomes of some of them."""

import errno
import json
import signal
import threading
from contextlib import ExitStack

import pytest
import trials
from trials import ASHDA, assert_close, command, outcome, started, with_mishap

from ashda.modes.offline.tasks import Bench
from ashda.runstore import archive
from ashda.runstore.todo import Todo

GROUPED = trials.TWO_SPECIES | {"parallel.member_groups": 3, "verification.forecast": {"length": "6 h"}}
GROUPED |= trials.PLACES
SECOND_FORECAST = "*/restarts/20200101T0600Z-group-0"


@pytest.fixture(scope="module")
def online(tmp_path_factory):
    return trials.run(tmp_path_factory.mktemp("online"), GROUPED).folder


@pytest.fixture
def out(tmp_path):
    assert command("run", trials.write_recipe(tmp_path, GROUPED), "--offline", "--out", tmp_path / "out") == 0
    return tmp_path / "out"


def attempts(out):
    return json.loads((out / "tasks/todo.json").read_text())["attempts"]


def test_one_worker_does_each_task_once(out, online):
    with pytest.raises(trials.ashda.InputError, match="has not finished"):
        trials.ashda.open_run(out)
    assert command("worker", out) == 0
    assert_close(out, online)
    assert trials.Results(out).fields.equals(trials.Results(online).fields)
    assert list(attempts(out).values()) == [1] * (3 * (3 + 1) + 1)
    assert command("worker", out) == 0 and not list(out.rglob("*.ashda"))


@pytest.mark.parametrize("case", [trials.OFF_HOUR, trials.UMBRELLA], ids=["off-hour", "umbrella"])
@pytest.mark.thorough
def test_scenes_between_the_analyses_and_umbrellas_give_the_online_result(tmp_path, case):
    changes = GROUPED, case, {"time.duration": "6 h"}
    assert command("run", trials.write_recipe(tmp_path, *changes), "--offline", "--out", tmp_path / "offline") == 0
    assert command("worker", tmp_path / "offline") == 0
    assert_close(tmp_path / "offline", trials.run(tmp_path, *changes).folder)


def test_three_workers_of_which_one_is_killed_in_mid_task(out, online, capsys):
    words = "worker", out, "--threads", 1
    with ExitStack() as stack:
        doomed = stack.enter_context(started(*with_mishap("stall", SECOND_FORECAST), *words))
        assert "stalled" in doomed.stdout.readline()
        trials.wait_for(lambda: "20200101T0600Z-group-1" in attempts(out), doomed)  # it went on while it wrote
        assert command("run", out.parent / "tiny.yaml", "--out", out) == 2
        assert "Workers are busy" in capsys.readouterr().err
        others = [stack.enter_context(started(*ASHDA, *words)) for _ in range(2)]
        trials.wait_for((out / "tasks/restarts/20200101T0600Z-group-2").exists, others[0])
        doomed.kill()
        assert [outcome(worker)[0] for worker in others] == [0, 0]
    assert_close(out, online)
    assert {task: n for task, n in attempts(out).items() if n != 1} == {f"20200101T0600Z-group-{g}": 2 for g in (0, 1)}


def before_each_part(monkeypatch, act):
    """`act` is told the name of the draft, on the thread that writes it."""
    write = archive.write

    def later(path, tree, *more):
        if path.name.startswith("part-"):
            act(path.parent.name)
        write(path, tree, *more)

    monkeypatch.setattr(archive, "write", later)


def fill_the_disk():
    raise OSError(errno.ENOSPC, "No space left")


def test_the_next_task_is_worked_out_before_the_last_ones_files_exist(out, online, monkeypatch):
    """Each write is held up until the task after it has been worked out, from memory if need be."""
    do, next_is_made, seen = Bench.do, threading.Semaphore(0), {}

    def doing(bench, task, unwritten):
        commit = do(bench, task, unwritten)
        if unwritten:
            seen[task.name] = sorted(
                path.name for path in (*out.glob("checkpoints/2*"), *out.glob("tasks/restarts/2*"))
            )
            next_is_made.release()
        return commit

    monkeypatch.setattr(Bench, "do", doing)
    before_each_part(monkeypatch, lambda draft: draft.endswith("0900Z") or next_is_made.acquire(timeout=60))
    assert command("worker", out) == 0
    first, second = "20200101T0000Z", "20200101T0300Z"
    assert seen[f"{second}-analysis"] == [first, f"{second}-group-0", f"{second}-group-1"]
    assert seen["20200101T0600Z-group-0"] == [first, *(f"{second}-group-{g}" for g in range(3))]
    assert len(seen) == 11 and trials.Results(out).fields.equals(trials.Results(online).fields)


def test_a_write_that_fails_behind_the_work_is_blamed_on_its_own_task(out, monkeypatch, capsys):
    # The first analysis rests on the group that fails, and is dropped whatever becomes of its own write.
    failing = [f".partial-20200101T{name}" for name in ["0300Z-group-2", *["0300Z"] * 2, *["0600Z-group-0"] * 9]]
    before_each_part(monkeypatch, lambda draft: draft in failing and (failing.remove(draft), fill_the_disk()))
    assert command("worker", out) == 1
    said = capsys.readouterr().err
    assert "0300Z-group-2 failed: " in said and "0300Z-analysis failed: " in said
    assert "0600Z-group-0 failed 3 times. [Errno 28] No space left" in said
    assert list(attempts(out).values()) == [1, 1, 2, 2, 3, 0] and not list(out.glob("tasks/restarts/2*"))


@pytest.mark.parametrize("is_full", [False, True])
def test_a_worker_that_must_leave_first_stores_what_it_has_worked_out(out, monkeypatch, capsys, is_full):
    do, is_leaving = Bench.do, threading.Event()

    def doing(bench, task, unwritten):
        try:
            return signal.raise_signal(signal.SIGTERM) if unwritten else do(bench, task, unwritten)
        finally:
            unwritten and is_leaving.set()

    monkeypatch.setattr(Bench, "do", doing)
    before_each_part(monkeypatch, lambda _: is_leaving.wait(60) and is_full and fill_the_disk())
    assert command("worker", out) == is_full
    assert ("No space left" in capsys.readouterr().err) == is_full
    assert (out / "tasks/restarts/20200101T0300Z-group-0").exists() != is_full
    assert list(attempts(out).values()) == [1, 0] and not Todo(out).is_busy()


def test_a_worker_hands_back_at_its_time_limit(out, online, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("ashda.modes.offline.tasks.Bench._forecast", lambda *_: signal.pause())
        assert command("worker", out, "--time-limit", "2 s") == 0
        patch.setattr("ashda.modes.offline.tasks.Bench._forecast", lambda *_: signal.raise_signal(signal.SIGTERM))
        assert command("worker", out) == 0
    assert capsys.readouterr().out.count("handed back") == 2 and attempts(out) == {"20200101T0300Z-group-0": 0}
    assert command("worker", out) == 0
    assert_close(out, online)


def test_a_task_that_outlasts_every_worker_stops_the_run_until_one_has_more_time(out, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("ashda.modes.offline.tasks.Bench._forecast", lambda *_: signal.raise_signal(signal.SIGALRM))
        assert [command("worker", out, "--time-limit", f"{n} min") for n in (30, 20, 20, 10)] == [0, 0, 1, 1]
    assert "group-0 takes longer than its workers' time limit. 3 of them" in capsys.readouterr().err
    assert (todo := Todo(out)).take(3600, is_fresh=False).group == 1  # the long one waits for a worker with more time
    todo.release_all()
    assert command("worker", out, "--time-limit", "1 h") == 0


@pytest.mark.thorough
def test_a_task_that_keeps_failing_stops_the_run_until_it_is_resumed(out, online, monkeypatch, capsys):
    def fail(*_):
        raise OSError("the scratch disk is gone")

    with monkeypatch.context() as patch:
        patch.setattr("ashda.runstore.restarts.read_segment", fail)
        assert command("worker", out) == 1
    capsys.readouterr()
    assert command("worker", out) == 1
    assert "0300Z-analysis failed 3 times. the scratch disk is gone" in capsys.readouterr().err
    assert command("run", out.parent / "tiny.yaml", "--offline", "--resume", "--out", out) == 0
    assert command("worker", out) == 0
    assert_close(out, online)


def test_a_worker_refuses_scenes_that_have_changed(tmp_path, capsys):
    trials.deliver(tmp_path, 3)
    recipe = trials.write_recipe(tmp_path, trials.FROM_FILES)
    assert command("run", recipe, "--offline", "--out", tmp_path / "out") == 0
    trials.deliver(tmp_path, 6)
    assert command("worker", tmp_path / "out") == 2 and "observations have changed" in capsys.readouterr().err


def test_a_worker_needs_a_run_and_a_time_with_its_unit_that_lets_it_start(out, monkeypatch, capsys):
    assert command("worker", out.parent) == 2 and "not a run folder" in capsys.readouterr().err
    assert command("worker", out, "--time-limit", "55") == 2 and "--time-limit" in capsys.readouterr().err
    monkeypatch.setattr("ashda.modes.offline.tasks.prepare", lambda *_: signal.pause())
    assert command("worker", out, "--time-limit", "0.2 s") == 1 and "inputs were read" in capsys.readouterr().err
