"""Workers that share a to-do list give the result of one process, whatever becomes of some of them."""

import json
import signal
from contextlib import ExitStack

import pytest
import trials
from trials import ASHDA, assert_close, command, outcome, started, with_mishap

from ashda.runstore.todo import Todo

GROUPED = trials.TWO_SPECIES | {"parallel.member_groups": 3, "verification.forecast": {"length": "6 h"}}
GROUPED |= trials.PLACES
SECOND_FORECAST = "*/restarts/20200101T0600Z-group-1"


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
        assert command("run", out.parent / "tiny.yaml", "--out", out) == 2
        assert "Workers are busy" in capsys.readouterr().err
        others = [stack.enter_context(started(*ASHDA, *words)) for _ in range(2)]
        trials.wait_for((out / "tasks/restarts/20200101T0600Z-group-2").exists, others[0])
        doomed.kill()
        assert [outcome(worker)[0] for worker in others] == [0, 0]
    assert_close(out, online)
    assert {task: n for task, n in attempts(out).items() if n != 1} == {"20200101T0600Z-group-1": 2}


def test_a_worker_hands_back_at_its_time_limit(out, online, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("ashda.modes.offline.tasks._forecast", lambda *_: signal.pause())
        assert command("worker", out, "--time-limit", "2 s") == 0
        patch.setattr("ashda.modes.offline.tasks._forecast", lambda *_: signal.raise_signal(signal.SIGTERM))
        assert command("worker", out) == 0
    assert capsys.readouterr().out.count("handed back") == 2 and attempts(out) == {"20200101T0300Z-group-0": 0}
    assert command("worker", out) == 0
    assert_close(out, online)


def test_a_task_that_outlasts_every_worker_stops_the_run_until_one_has_more_time(out, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("ashda.modes.offline.tasks._forecast", lambda *_: signal.raise_signal(signal.SIGALRM))
        assert [command("worker", out, "--time-limit", f"{n} min") for n in (30, 20, 20, 10)] == [0, 0, 1, 1]
    assert "group-0 takes longer than its workers' time limit. 3 of them" in capsys.readouterr().err
    assert (todo := Todo(out)).take(3600, is_fresh=False).group == 1  # the long one waits for a worker with more time
    todo.release()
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
