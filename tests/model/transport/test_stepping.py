"""What must hold however the work is cut up, and wherever the grid lies."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from queue import Queue

import numpy as np
import pytest
from transport_cases import HOUR, NO_PHYSICS, Case, Made, perturbed_winds, rough_case

from ashda.core import threads
from ashda.core.cloud import end_to_end
from ashda.core.errors import NumericalError
from ashda.core.grid import Grid
from ashda.model.transport import stepper, stepping
from ashda.model.transport.physics import Bin, Physics
from ashda.model.transport.strips import Strip
from ashda.model.transport.winds import Extent
from ashda.weather.builtin import Flow

MIXING = [(2e4, 800.0), (0.0, 0.0), (None, None)]


def assert_same(case, found, expected, members=slice(None)):
    for part in ("clouds", "deposits"):
        for a, b in zip(getattr(found, part), getattr(expected, part), strict=True):
            np.testing.assert_array_equal(case.dense(a), case.dense(b)[..., members])


def in_two_strips(case, cut):
    to_north, to_south = Queue(), Queue()
    strips = [
        Strip(0, cut, lambda low, high: to_north.put(high) or [to_south.get(timeout=120)]),
        Strip(cut, case.grid.ny, lambda low, high: to_south.put(low) or [to_north.get(timeout=120)]),
    ]
    with ThreadPoolExecutor(2) as pool:
        south, north = pool.map(lambda strip: case.run(strip=strip), strips)
    return stepping.Moved(
        [end_to_end(pair) for pair in zip(south.clouds, north.clouds, strict=True)],
        [end_to_end(pair) for pair in zip(south.deposits, north.deposits, strict=True)],
        south.losses + north.losses,
    )


@pytest.mark.parametrize(("horizontal", "vertical"), MIXING)
def test_the_budget_closes_with_every_loss(horizontal, vertical):
    case = rough_case(horizontal=horizontal, vertical=vertical)
    moved = case.run()
    airborne = np.array([case.mass(case.dense(cloud)) for cloud in moved.clouds])
    np.testing.assert_allclose(airborne + moved.losses.sum(axis=1), case.given(), rtol=1e-4)
    assert (moved.losses.max(axis=0) > 1e-5 * case.given().max()).all()
    fallen = [case.mass(case.dense(deposit, 1)) / case.grid.dz for deposit in moved.deposits]
    np.testing.assert_allclose(fallen, moved.losses[:, stepper.LOSSES.index("deposited")], rtol=1e-4)
    for cloud in moved.clouds:
        air = case.weather.sample(0.0, *case.grid.centres(cloud.column), case.grid.heights)
        assert (case.grid.heights[cloud.low] >= air.terrain).all()


@pytest.mark.parametrize(("horizontal", "vertical"), MIXING)
def test_nothing_goes_negative_even_without_a_floor(horizontal, vertical):
    """With a floor of minus infinity the solver keeps every value, whatever its sign."""
    case = rough_case(horizontal=horizontal, vertical=vertical)
    moved = replace(case, bins=[replace(grain, floor=-np.inf) for grain in case.bins]).run()
    for cloud in moved.clouds + moved.deposits:
        assert cloud.values.min() >= -1e-7 * cloud.values.max()


@pytest.mark.parametrize("members", [5, 35])  # the threads share one bundle's sweeps, or have a bundle each
def test_threads_change_no_bit(monkeypatch, members):
    case, tasks, cuts = rough_case(members=members), [], stepper.Stepper._cuts
    alone = case.run()
    monkeypatch.setattr(stepper, "SMALLEST_TASK", 1)
    monkeypatch.setattr("ashda.core.cloud.ROWS_AT_ONCE", 50)
    monkeypatch.setattr("ashda.model.transport.weather_cache.TILES_AT_ONCE", 1)
    monkeypatch.setattr(stepper.Stepper, "_cuts", lambda *given: tasks.append(found := cuts(*given)) or found)
    with threads.using(3):
        shared = case.run()
    assert members > 16 or max(map(len, tasks)) >= 2 * stepper.MOST_ROUNDS
    assert_same(case, shared, alone)
    np.testing.assert_array_equal(shared.losses, alone.losses)


@pytest.mark.parametrize(("horizontal", "vertical"), MIXING)
def test_some_members_equal_their_part_of_the_whole(horizontal, vertical):
    case = rough_case(members=19, horizontal=horizontal, vertical=vertical)
    whole, losses = case.run(), 0
    for members in (slice(0, 2), slice(2, 3), slice(3, 19)):
        part = case.run(members)
        assert_same(case, part, whole, members)
        losses += part.losses
    np.testing.assert_allclose(losses, whole.losses, rtol=1e-5, atol=1e-8 * case.given().max())


@pytest.mark.parametrize("members", [1, 5])
def test_all_that_holds_too_when_a_step_crosses_two_cells(members):
    case = rough_case(members=members, seconds=HOUR, gale=True)
    case = replace(case, source=None, bins=[replace(grain, floor=-np.inf) for grain in case.bins[:2]])
    assert 55 * HOUR / case.interval().steps > 1.1 * case.grid.dx.max()
    whole = case.run()
    airborne = np.array([case.mass(case.dense(cloud)) for cloud in whole.clouds])
    np.testing.assert_allclose(airborne + whole.losses.sum(axis=1), case.given(), rtol=1e-5)
    assert all(cloud.values.min() >= -1e-7 * cloud.values.max() for cloud in whole.clouds)
    case = replace(case, bins=rough_case().bins[:2])
    assert_same(case, in_two_strips(case, 7), case.run())
    assert_same(case, case.run(slice(0, 1)), case.run(), slice(0, 1))


@pytest.mark.parametrize("cut", [3, 9, 10, 16])
@pytest.mark.parametrize("clear_at_first", [False, True])
def test_two_strips_equal_the_whole(cut, clear_at_first):
    case = rough_case(horizontal=None)
    case.start *= not clear_at_first
    joined, whole = in_two_strips(case, cut), case.run()
    assert_same(case, joined, whole)
    np.testing.assert_allclose(joined.losses, whole.losses, rtol=1e-9)


@pytest.mark.parametrize("nx", [72, 73])  # the second leaves a tile one column wide at the seam
@pytest.mark.parametrize("way", [1, -1])
def test_a_global_grid_has_no_seam(nx, way):
    grid, start = Grid(-180, 180, 20, 70, nx, 10, 4000.0, 2), np.zeros((10, nx, 2, 4))
    start[4:6, nx // 2 - 1 : nx // 2 + 2] = np.random.default_rng(0).random((2, 3, 2, 4))
    physics, winds = Physics(1e5, 5.0), perturbed_winds(4, 2)
    middle = Case(grid, Made(u=way * 40.0), start, 30 * HOUR, physics, (Bin(),), winds)
    shift = way * (nx // 2 - 5)
    seam = replace(middle, start=np.roll(start, shift, axis=1), vent=middle.vent + shift)
    end = seam.end()
    assert end[:, 0].any() and end[:, -1].any()
    np.testing.assert_allclose(end, np.roll(middle.end(), shift, axis=1), atol=1e-6)


def test_the_extent_of_a_cloud_across_the_seam_is_short():
    grid = Grid(0, 360, 0, 20, 36, 2, 1000.0, 2)
    assert Extent.around(grid, np.array([1, 34, 36 + 35]), 2) == Extent(0, 2, 34, 38, 2)


@pytest.mark.parametrize("west", [176.0, -4.0, 356.0, -184.0])
def test_a_grid_across_a_meridian_equals_a_shifted_one(west):
    def end(west):
        grid, flow = (Grid(west, west + 10, 45, 52, 40, 28, 14e3, 7), Flow("aleutian-low", (west + 2) % 360, 48, 0))
        vent, winds = int(grid.locate(flow.lon, 48)), perturbed_winds(2, 7)
        start = np.zeros((28, 40, 7, 2))
        return Case(grid, flow, start, 6 * HOUR, Physics(None), (Bin(),), winds, np.ones((1, 7, 2)) * 1e4, vent).end()

    expected = end(60.0)
    assert expected[:, 20:].any()
    np.testing.assert_allclose(end(west), expected, atol=1e-6 * expected.max())


def test_the_vertical_does_not_shorten_the_step():
    plain = replace(rough_case(vertical=0.0), bins=(Bin(),), source=None)
    hard = replace(plain, bins=(Bin(4e-3),), physics=replace(plain.physics, vertical_diffusion=1e4))
    assert hard.interval() == plain.interval()
    assert hard.run().losses[0, :2].sum() == pytest.approx(hard.given()[0], rel=1e-4)


def test_the_step_is_the_longest_that_the_fastest_member_allows():
    grid, winds = Grid(0, 5, -1, 1, 50, 20, 2000.0, 2), perturbed_winds(4, 2, speed=0.5, degrees=0)
    steps = Case(grid, Made(u=-40.0), np.ones((20, 50, 2, 4)), 3 * HOUR, winds=winds).interval().steps
    assert steps % 2 == 0
    assert 1.8 < 60 * 3 * HOUR / steps / grid.dx.min() <= 1.9


def test_small_cells_get_the_least_diffusivity_of_the_deformation_formula():
    grid, start = Grid(0, 0.122, -0.061, 0.061, 61, 61, 2000.0, 2), np.zeros((61, 61, 2, 1))
    start[30, 30] = 1
    end = Case(grid, Made(), start, HOUR, replace(NO_PHYSICS, horizontal_diffusion=None)).end()[..., 0, 0]
    offset = grid.dy * (np.arange(61) - 30)
    assert end.sum(axis=0) @ offset**2 == pytest.approx(2 * 100 * HOUR, rel=1e-3)


def test_an_empty_sky_stays_empty():
    case = rough_case()
    moved = replace(case, start=0 * case.start, source=None).run()
    assert not any(len(cloud.column) for cloud in moved.clouds + moved.deposits)
    assert not moved.losses.any()


@pytest.mark.parametrize("value", [np.nan, -1e-3])
def test_an_impossible_concentration_is_an_error(value):
    case = rough_case(seconds=600.0)
    case.start[9, 5, 8, 0] = value
    with pytest.raises(NumericalError, match="negative or non-finite"):
        case.run()


@pytest.mark.parametrize("name", ["u", "w", "temperature", "rain"])
def test_weather_that_is_not_finite_is_an_error(name):
    with pytest.raises(NumericalError, match="not finite"):
        replace(rough_case(seconds=600.0), weather=Made(**{name: np.nan})).run()


@pytest.mark.parametrize("members", [3, 1])
@pytest.mark.thorough(after=1)
def test_kernels_agree_with_the_jit_off(tmp_path, members):
    size = {"members": members, "nx": 6, "ny": 5, "nz": 6, "seconds": 900.0}
    code = (
        "import pickle, sys, transport_cases; "
        f"sys.stdout.buffer.write(pickle.dumps(transport_cases.rough_case(**{size}).run()))"
    )
    tests = Path(__file__).parents[2]
    paths = os.pathsep.join([str(tests), str(Path(stepping.__file__).parents[3])])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": paths}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    case = rough_case(**size)
    plain, compiled = pickle.loads(done.stdout), case.run()
    for a, b in zip(plain.clouds + plain.deposits, compiled.clouds + compiled.deposits, strict=True):
        np.testing.assert_allclose(case.dense(a), case.dense(b), rtol=1e-4, atol=1e-6 * b.values.max())
    np.testing.assert_allclose(plain.losses, compiled.losses, rtol=1e-4, atol=1e-6 * case.given().max())
