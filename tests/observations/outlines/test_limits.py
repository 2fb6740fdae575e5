import numpy as np
import pytest

from ashda.core.errors import InputError
from ashda.observations.outlines import limits, shapes


def star(corners, skipped):
    """A regular star across 180°, whose edges cross corners * (skipped - 1) times."""
    angle = 2 * np.pi * skipped * np.arange(corners) / corners
    return np.column_stack([(np.cos(angle) + 360) % 360 - 180, np.sin(angle)])


def test_crossings_are_counted_within_each_time(monkeypatch):
    rings = [(0.0, star(7, 3)), (60.0, star(7, 3))]
    monkeypatch.setattr(limits, "MOST_CROSSINGS", 28)
    limits.check_rings(rings)
    monkeypatch.setattr(limits, "MOST_CROSSINGS", 27)
    with pytest.raises(InputError, match="27 crossings"):
        limits.check_rings(rings)


@pytest.mark.parametrize(
    ("rings", "said"),
    [
        ([star(3, 1)] * 10_001, "10,000 polygons"),
        ([np.zeros((200_001, 2))], "200,000 vertices"),
        ([star(401, 200)], "10,000 crossings"),
        ([np.array([[0.0, -80], [1, 80]] * 100)], "degrees of outline"),
    ],
    ids=range(4),
)
def test_too_much_is_refused(rings, said):
    with pytest.raises(InputError, match=said):
        limits.check_rings([(0.0, ring) for ring in rings])


def test_a_ring_that_winds_round_the_globe_is_refused():
    with pytest.raises(InputError, match="more than twice"):
        shapes.enclosed(np.column_stack([np.arange(12) % 3 * 120.0, np.arange(12)]))
