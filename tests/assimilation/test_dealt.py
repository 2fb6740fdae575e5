"""Observations that are dealt among ranks, here threads, against the same on one rank."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from queue import Queue

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.methods import weights
from ashda.assimilation.filters.problem import Problem
from ashda.assimilation.innovations import Innovations
from ashda.assimilation.settings import AnalysisSettings
from ashda.assimilation.update import Update
from ashda.core.cloud import Cloud
from ashda.core.grid import Grid, cartesian
from ashda.core.team import Team

GRID, MEMBERS, RADIUS = Grid(170, 180, 20, 60, 10, 80, 1000.0, 1), 6, 280e3
RANDOM = np.random.default_rng(1)
LOADS = RANDOM.uniform(4, 6, (800, MEMBERS))
SEEN = RANDOM.integers(0, 740, 300)  # in no order, with repeats, and none in the far north
OBSERVED = RANDOM.uniform(4, 6, 300)


class Threaded(Team):
    def __init__(self, rank, boxes):
        self.rank, self.size, self.boxes = rank, len(boxes), boxes

    def trade(self, parcels, senders):
        for to, parcel in parcels.items():
            self.boxes[to][self.rank].put(parcel)
        return [self.boxes[self.rank][sender].get(timeout=30) for sender in senders]


def on_ranks(size, work):
    boxes = [[Queue() for _ in range(size)] for _ in range(size)]
    with ThreadPoolExecutor(size) as pool:
        found = list(pool.map(work, [Threaded(rank, boxes) for rank in range(size)]))
    assert all(box.empty() for row in boxes for box in row)
    return found


def innovations(team, edges, radius=RADIUS):
    holder, at, ones = edges.searchsorted(SEEN, "right") - 1, cartesian(*GRID.centres(SEEN)), np.ones(300)
    predicted = Dealt(LOADS[SEEN][holder == team.rank], holder, team)
    return Innovations(predicted, OBSERVED, ones / 2, at, at, radius * ones, ones, ones)


def analysed(edges, settings, radius=RADIUS):
    def work(team):
        own = edges[team.rank : team.rank + 2]
        cloud = Cloud.flat(np.arange(*own), LOADS[slice(*own)].copy())
        update = Update.local(innovations(team, edges, radius), GRID, 40, settings, (3,), own)
        update.amounts(settings, [cloud], Cloud.empty(MEMBERS))
        return cloud.values

    return np.concatenate(on_ranks(len(edges) - 1, work))


@given(st.integers(1, 5), st.integers(0, 12), st.integers(1, 4), st.integers(0, 9))
def test_every_way_to_the_whole_gives_the_whole(size, rows, members, seed):
    random = np.random.default_rng(seed)
    table, holder, weight = random.random((rows, members)), random.integers(0, size, rows), random.random(rows)
    wanted, again = random.random((size, rows)) < 0.5, random.integers(0, size, rows)

    def work(team):
        dealt = Dealt(table[holder == team.rank], holder, team)
        chosen, moved = dealt.where(wanted[0]), dealt.moved(again)
        wholes = chosen.whole(chosen.values), moved.whole(moved.values), dealt.by_member(lambda own: own.cumsum(axis=0))
        return dealt.mean, dealt.total(weight), dealt.fetch(wanted[team.rank]), *wholes

    for rank, found in enumerate(on_ranks(size, work)):
        expected = (
            table.mean(axis=1),
            weight @ table,
            table[wanted[rank]],
            table[wanted[0]],
            table,
            table.cumsum(axis=0),
        )
        for one, other in zip(found, expected, strict=True):
            assert_allclose(one, other, rtol=1e-12)


@pytest.mark.parametrize("edges", [[0, 333, 800], [0, 0, 95, 95, 300, 310, 555, 790, 800]], ids=["two", "eight"])
@pytest.mark.parametrize(
    ("method", "radius"),
    [(method, RADIUS) for method in ("letkf", "enkf", "ensrf", "krylov")]
    + [(method, None) for method in ("estkf", "enkf", "ensrf", "krylov")],
)
def test_each_filter_gives_what_one_rank_gives(method, radius, edges):
    settings = AnalysisSettings(method, radius, covariance_inflation=1.1, exact=False, tolerance=1e-12)
    alone, shared = (analysed(np.array(own), settings) for own in ([0, 800], edges))
    assert np.abs(alone - LOADS).mean() > 0.1
    assert_allclose(shared, alone, rtol=0, atol=1e-9 if method in ("krylov", "estkf") else 0)


@pytest.mark.parametrize("method", ["letkf", "ensrf"])
def test_so_do_observations_of_several_radii(method):
    settings, radius = AnalysisSettings(method, RADIUS, exact=False), np.resize([200e3, 280e3, 280e3, 900e3], 300)
    assert_array_equal(*(analysed(np.array(own), settings, radius) for own in ([0, 200, 405, 800], [0, 800])))


def test_a_rank_holds_only_the_observations_near_its_columns(monkeypatch):
    held, within = [], Problem.within
    monkeypatch.setattr(Problem, "within", lambda *a, **k: held.append(len((own := within(*a, **k)).d)) or own)
    analysed(np.arange(0, 801, 100), AnalysisSettings("letkf", RADIUS))
    rows = 10 + 2 * (1 + RADIUS / GRID.dy)  # its own, and on either side one for the nodes and a radius
    assert len(held) == 8 and max(held) < 1.2 * 300 * rows / 74


def test_parameters_and_the_wind_get_the_same_from_any_ranks():
    def work(team):
        found = innovations(team, np.linspace(0, 800, team.size + 1))
        boxes = replace(found, at=found.at / 3).boxed()
        return weights("etkf", Problem.of(found.pooled()))(None), *boxes

    for one, other in zip(on_ranks(5, work)[3], work(Team()), strict=True):
        assert_allclose(one, other, atol=1e-10)
