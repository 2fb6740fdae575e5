from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from transport_cases import Made

from ashda.core.grid import Grid
from ashda.model.source.eruption import Eruption, Phase, Sources, Species
from ashda.model.source.grains import Grains
from ashda.model.source.sampling import Spread
from ashda.model.source.state import SourceState

GRID = Grid(0, 1, 0, 1, 2, 2, 10e3, 10)
SPECIES = (
    Species("so2", slice(0, 1)),
    Species("ash", slice(1, 3), Grains(np.array([30e-6, 4e-6]), np.array([0.6, 0.2])), fine_fraction=0.05),
)
FIRST = Phase(100.0, 100.0, 4000.0, {"so2": 2.0, "ash": 1000.0}, "top-hat", 2000.0)
SECOND = Phase(150.0, 200.0, 6500.0, {"so2": 3.0}, "point")


def sources(phases=(FIRST, SECOND), scale=(1.0, 1.0), **drawn):
    """Two members. Each keyword is an action and its draws."""
    eruption = Eruption(GRID, 1000.0, phases, SPECIES, lambda t: Made().sample(t, *np.zeros((2, 1)), GRID.heights))
    spreads = {name: Spread("uniform", action, np.min(own), np.max(own)) for name, (action, own) in drawn.items()}
    draws = {name: np.reshape(values, (2, -1)) for name, (_, values) in drawn.items()}
    state = SourceState.as_drawn(["so2", "ash"], len(phases), GRID.nz, 2)
    return Sources(eruption, spreads, draws, state._replace(scale=state.scale | {"ash": state.scale["ash"] * scale}))


def test_each_phase_gives_its_overlap_with_the_step():
    expected = np.zeros((3, 10))
    expected[:, 3:5] = 20 * np.array([[2], [30], [10]]) / 2
    expected[0, 7] = 60 * 3
    assert_allclose(sources().erupted(180, 240), np.dstack([expected] * 2))
    assert sources().erupted(0, 100) is None and sources().erupted(350, 400) is None


def test_members_start_and_end_at_their_own_times():
    found = sources((FIRST,), start=("add", [-50, 30]), duration=("multiply", [0.5, 2]))
    assert_allclose(found.erupted(90, 140)[0].sum(axis=0), [2 * 10, 2 * 10])
    assert_allclose(found.erupted(300, 400)[0].sum(axis=0), [0, 2 * 30])
    assert found.erupted(300, 400, slice(0, 1)) is None
    assert_array_equal(found.erupted(90, 150, slice(1, 2)), found.erupted(90, 150)[..., 1:])


def test_an_ongoing_phase_keeps_its_end():
    found = sources((replace(FIRST, ongoing=True),), start=("add", [-50, 150]), duration=("multiply", [3, 3]))
    assert_allclose(found.mass()[0], [2 * 150, 0])


@given(st.lists(st.floats(0, 1000), max_size=8))
def test_any_steps_add_up_to_the_whole_eruption(cuts):
    found, times = (sources(start=("add", [-33, 71]), duration=("multiply", [0.4, 1.5])), sorted([0, *cuts, 1000]))
    parts = [found.erupted(a, b) for a, b in zip(times, times[1:], strict=False)]
    expected = np.outer([200 + 600, 3000, 1000], [0.4, 1.5])
    assert_allclose(sum(part.sum(axis=1) for part in parts if part is not None), expected)
    assert_allclose(found.mass(), expected)


def test_a_formula_follows_each_members_own_top():
    phase = Phase(0.0, 1.0, 4000.0, {"ash": "mastin"}, "point")
    found = sources((phase,), scale=(1, 3), top=("add", [-2000, 2000]), rate=("multiply", [2, 0.5]))
    assert_allclose(found.rate["ash"][:, 0], [2500 * 2, 2500 * 3 ** (1 / 0.241) * 0.5 * 3])
    assert found.erupted(0, 1)[1].argmax(axis=0).tolist() == [2, 6]


def test_a_drawn_rate_does_not_wake_a_species_that_a_phase_lacks():
    found = sources(rate=("replace", [[5, 6], [7, 8]]))
    assert_allclose([found.rate["so2"], found.rate["ash"]], [[[5, 6], [7, 8]], [[5, 0], [7, 0]]])


@pytest.mark.parametrize(("name", "field"), [("suzuki_a", "a"), ("suzuki_lambda", "power"), ("thickness",) * 2])
def test_a_drawn_shape_equals_a_typed_one(name, field):
    phase = FIRST if name == "thickness" else replace(FIRST, shape="suzuki")
    drawn = sources((phase,), **{name: ("multiply", [1, 1.7])}).erupted(0, 200)
    typed = sources((replace(phase, **{field: 1.7 * getattr(phase, field)}),)).erupted(0, 200)
    assert_allclose(drawn[..., 1], typed[..., 1])
    assert not np.allclose(drawn[..., 0], typed[..., 0])


def test_no_phases_give_nothing():
    assert sources(()).erupted(0, 1e9) is None and not sources(()).mass().any()
