"""Real ranks under mpiexec, against the serial run."""

import json
import sys
from pathlib import Path

import pytest
import trials
from trials import ASHDA, assert_close, command, launch, with_mishap, write_recipe

MPIEXEC = Path(sys.executable).with_name("mpiexec")
pytestmark = pytest.mark.skipif(not MPIEXEC.exists(), reason="there is no MPI: pip install 'ashda[mpi]'")

SHORT = {"time.duration": "6 h", "ensemble.members": 13} | trials.PLACES
IN_TURN = "import json, sys, ashda.cli; sys.exit(max(map(ashda.cli.main, json.loads(sys.argv[1]))))"
STILL = {
    "volcano.lat": 34.2,
    "physics.horizontal_diffusion": "0 m2/s",
    "weather.profile": [{"height": "0 km", "speed": "10 m/s", "from": "270 deg"}],
    "ensemble.perturb.wind_direction": None,
    "assimilation.wind_noise": "0 m/s",
}
OFF_COURSE = {"twin.weather.profile": [{"height": "0 km", "speed": "15 m/s", "from": "170 deg"}]}
CASES = {
    "2x1": (2, 1, trials.TWO_SPECIES),
    "1x2": (1, 2, trials.TWO_SPECIES),
    "2x2": (2, 2, trials.TWO_SPECIES),
    "3x1": (3, 1, {}),
    "1x3": (1, 3, {}),
    "empty-strip": (1, 2, STILL),
    "late-eruption": (1, 2, {"eruption.0.start": trials.at(4)}),
    "options": (1, 2, {"assimilation": {"transform": "sqrt", "rotation": True, "insert": True}} | OFF_COURSE),
    "tops": (2, 1, {"observations.0.synthetic.cloud_top": True, "observations.0.withhold": "30 %"}),
    "off-hour": (2, 2, trials.TWO_SPECIES | trials.OFF_HOUR),
    "umbrella-2x2": (2, 2, trials.TWO_SPECIES | trials.UMBRELLA),
    "umbrella-1x3": (1, 3, trials.UMBRELLA),
} | {method: (1, 2, {"assimilation.method": method}) for method in trials.METHODS}
SAMPLE = ("2x1", "1x2", "options", "krylov")


def in_turn(ranks, commands):
    """Several commands in one start of MPI."""
    words = [[*map(str, words), "--threads", "1"] for words in commands]
    code, printed = launch(MPIEXEC, "-n", ranks, sys.executable, "-c", IN_TURN, json.dumps(words))
    assert code == 0, printed
    return printed


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return trials.run(tmp_path_factory.mktemp("serial"), SHORT).folder


@pytest.mark.parametrize("ranks", [2, 3, 4])
@pytest.mark.thorough(after=1)
def test_every_layout_and_filter_gives_the_serial_result(tmp_path, ranks, subtests, thorough):
    recipes = [
        write_recipe(tmp_path / name, SHORT, changes, {"parallel": {"member_groups": groups, "strips": strips}})
        for name, (groups, strips, changes) in CASES.items()
        if groups * strips == ranks and (thorough or name in SAMPLE)
    ]
    printed = in_turn(ranks, [("run", recipe, "--out", recipe.parent / "shared") for recipe in recipes])
    assert printed.count("Results:") == len(recipes)
    for recipe in recipes:
        with subtests.test(recipe.parent.name):
            assert command("run", recipe, "--out", recipe.parent / "alone") == 0
            assert_close(recipe.parent / "shared", recipe.parent / "alone")


@pytest.mark.thorough
def test_cycles_with_a_late_scene(tmp_path):
    changes = SHORT | trials.FROM_FILES | {"operations.forecast": "3 h"}
    recipe, shared, alone = write_recipe(tmp_path, changes), tmp_path / "shared", tmp_path / "alone"
    trials.deliver(tmp_path, 3, 6)
    early = "cycle", recipe, "--out", shared, "--set", "observations.0.files=scenes/06.nc"
    assert in_turn(2, [early, early[:4]]).count("came late") == 1
    assert command("cycle", recipe, "--out", alone) == 0
    assert_close(shared, alone)
    assert_close(shared / "latest", alone / "latest")


@pytest.mark.thorough
def test_one_rank_fails_all_end_and_another_number_of_ranks_resumes(tmp_path, serial):
    out = tmp_path / "out"
    words = "run", write_recipe(tmp_path, SHORT), "--out", out, "--threads", 1, "--resume"
    code, printed = launch(MPIEXEC, "-n", 2, *with_mishap("full", "*T0600Z/part-*", rank=1), *words)
    assert code == 1 and printed.count("ashda: ") == 1 and "No space left" in printed, printed
    assert "Traceback" not in printed
    trials.assert_nothing_damaged(out)
    assert len(list(out.glob("checkpoints/20200101T0300Z/part-*"))) == 2
    assert trials.at(3) not in in_turn(3, [words])
    assert_close(out, serial)


def test_a_bad_recipe_is_told_once(tmp_path):
    recipe = write_recipe(tmp_path, {"parallel": {"member_groups": 3}})
    code, printed = launch(MPIEXEC, "-n", 2, *ASHDA, "run", recipe, "--out", tmp_path / "out")
    assert code == 2 and printed.count("ashda: ") == 1 and "do not fit 2 ranks" in printed, printed
    assert not (tmp_path / "out").exists()


def test_a_launcher_of_another_library_is_caught(tmp_path):
    words = *ASHDA, "run", write_recipe(tmp_path), "--out", tmp_path / "out"
    code, printed = launch(*words, OMPI_COMM_WORLD_SIZE="2", OMPI_COMM_WORLD_RANK="0")
    assert code == 2 and "started 2 processes, but the MPI library sees 1" in printed, printed
    assert not (tmp_path / "out").exists()


@pytest.mark.thorough
def test_a_worker_under_mpiexec(tmp_path, serial):
    recipe = write_recipe(tmp_path, SHORT, {"parallel.member_groups": 2})
    assert command("run", recipe, "--offline", "--out", tmp_path / "out") == 0
    assert in_turn(2, [("worker", tmp_path / "out")]).count("has finished") == 1
    assert_close(tmp_path / "out", serial)
