"""Whatever stops a run, no damaged file shows, and going on gives the uninterrupted result."""

import json
import re
import shutil
import signal
import sys

import numpy as np
import pytest
import trials
from trials import FROM_FILES, assert_identical, assert_nothing_damaged, command, deliver

SHORT = FROM_FILES | {"operations.forecast": "1 h", "time.duration": "6 h", "assimilation.method": "etkf"}


class Job:
    """A command tried again and again from one beginning: a run, or a cycle that has to rewind."""

    def __init__(self, name, folder, process):
        self.out, self.before, self.reference = folder / "out", folder / "before", folder / "reference"
        self.process = process
        self.words = [name, str(trials.write_recipe(folder, SHORT)), "--out", str(self.out), "--threads", "1"]
        self.words += ["--resume"] * (name == "run")
        self.out.mkdir()
        deliver(folder, 6)
        assert name == "run" or command(*self.words) == 0
        deliver(folder, 3)
        shutil.copytree(self.out, self.before, symlinks=True)
        assert self.suffer(None)[0] == 0
        shutil.copytree(self.out, self.reference, symlinks=True)

    def suffer(self, fate, pattern="*", number=0):
        """The exit code, the number of moments for a mishap, and what was printed."""
        shutil.rmtree(self.out)
        shutil.copytree(self.before, self.out, symlinks=True)
        print(json.dumps([[fate, pattern, number, None], self.words]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def assert_recovers(self):
        assert_nothing_damaged(self.out)
        assert command(*self.words) == 0
        assert_identical(self.out, self.reference)
        if self.words[0] == "cycle":
            assert_identical(self.out / "latest", self.reference / "latest")
        else:
            assert {path.name for path in self.out.iterdir()} == {p.name for p in self.reference.iterdir()}
        assert not list(self.out.rglob(".partial*"))


@pytest.fixture(scope="module", params=["run", "cycle"])
def job(request, tmp_path_factory):
    with trials.started(sys.executable, trials.with_mishap(None)[1]) as process:
        yield Job(request.param, tmp_path_factory.mktemp(request.param), process)


def random_calls(job, count):
    return np.random.default_rng(count).integers(1, 0.98 * job.suffer(None, "call")[1], count).tolist()


@pytest.mark.thorough(after=1)
def test_sigkill_at_random_moments(job, thorough):
    for call in random_calls(job, 20 if thorough and job.words[0] == "run" else 3):
        assert job.suffer("SIGKILL", "call", call)[0] == -signal.SIGKILL
        job.assert_recovers()


@pytest.mark.thorough(after=1)
def test_a_full_disk_at_each_write(job, thorough):
    number = 1
    while (tried := job.suffer("full", "*", number))[0]:
        assert tried[0] == 1 and "No space left" in tried[2] and "Traceback" not in tried[2], tried
        assert re.search(rf"{job.out}/[\w./-]+ could not be written", tried[2]) and ".partial" not in tried[2], tried
        job.assert_recovers()
        number += (1 if job.words[0] == "run" else 9) * (1 if thorough else 4)
    assert number > 15


@pytest.mark.parametrize("size", [0, 3_000, 70_000])
@pytest.mark.thorough(after=2)
def test_a_disk_that_fills_in_the_middle_of_a_file(job, size):
    code, _, printed = job.suffer("limit", number=size)
    assert code in (1, 2) and "Traceback" not in printed, printed
    job.assert_recovers()


@pytest.mark.thorough(after=1)
def test_ctrl_c(job):
    for pattern in ("*/records/*0600Z.ashda", "*/fields.nc"):
        code, _, printed = job.suffer("SIGINT", pattern, 1)
        assert code == 1 and "Interrupted" in printed and "Traceback" not in printed, printed
        assert list(job.out.glob("checkpoints/2*"))
        job.assert_recovers()


@pytest.fixture
def stopped(tmp_path):
    """The arguments of a run that has a checkpoint of 3 h, and no results."""

    def stop(doing, share):
        if share > 0.4:
            raise KeyboardInterrupt

    deliver(tmp_path, 3, 6)
    recipe = trials.write_recipe(tmp_path, SHORT)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("ashda.modes.turning.CHECKPOINT_EVERY", 0)
        trials.ashda.run(recipe, tmp_path / "out", threads=1, progress=stop)
    return "run", recipe, "--out", tmp_path / "out", "--resume"


def test_resuming_does_not_start_again(stopped, capsys):
    assert command(*stopped) == 0
    progress = capsys.readouterr().err
    assert trials.at(6) in progress and trials.at(3) not in progress


def test_another_recipe_is_not_resumed(stopped, capsys):
    assert command(*stopped, "--set", "eruption.0.top=9 km") == 2
    assert "eruption differs" in capsys.readouterr().err


@pytest.mark.parametrize("hour", [1, 3])
def test_other_scenes_are_not_resumed(stopped, tmp_path, hour, capsys):
    deliver(tmp_path, hour, mass=9e7)
    assert command(*stopped) == 2
    assert "observations" in (message := capsys.readouterr().err) and "leave out --resume" in message
