"""No place that ash crosses is called clear. The judge is a train of Gaussian puffs in a uniform wind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from trials import HOUR, RADIUS, START

import ashda
from ashda.io.times import iso

DEPTH, PERIOD, DEGREE = 4000.0, 6 * HOUR, np.radians(RADIUS)  # SI
SURE = 5  # times a threshold: a puff so dense has crossed, however the grid smears it


@dataclass(frozen=True)
class Blast:
    start: float = 1200.0  # s into the run
    duration: float = 900.0
    mass: float = 1e8
    top: float = 12e3
    speed: float = 30.0
    towards: float = 90.0  # degrees
    lon: float = 15.05
    step: float = 0.1
    diffusivity: float = 5e3
    every: str = "3 h"
    spots: tuple = ((0.2, 0.0),)  # each a share of the whole run's drift along the wind, and m to its left

    def position(self, share, aside):
        way = (share * self.speed * PERIOD + 1j * aside) * np.exp(1j * np.radians(90 - self.towards))
        return {"lon": self.lon + way.real / DEGREE, "lat": 0.05 + way.imag / DEGREE}

    def snapped(self, share, aside):
        """The spot as the grid has it: from the centre of the vent's cell to that of its own."""
        cells = [np.floor(np.array([*self.position(*one).values()]) / self.step) for one in ((share, aside), (0, 0))]
        way = self.step * DEGREE * complex(*np.subtract(*cells)) * np.exp(1j * np.radians(self.towards - 90))
        return way.real / (self.speed * PERIOD), way.imag

    def passage(self, share, aside, smear):
        """Times, and the kg/m3 over a spot then. Each puff is widened by `smear` metres."""
        times = np.arange(0, PERIOD + 1, 30.0)
        age = times[:, None] - (self.start + self.duration * (np.arange(60) + 0.5) / 60)
        variance = 2 * self.diffusivity * age.clip(1) + smear**2
        puffs = np.exp(-((share * self.speed * PERIOD - self.speed * age) ** 2 + aside**2) / (2 * variance))
        return START + times, self.mass / DEPTH * np.mean((age > 0) * puffs / (2 * np.pi * variance), axis=1)

    def run(self, folder):
        phase = {"start": iso(START + self.start), "duration": f"{self.duration} s", "top": f"{self.top} m"}
        phase |= {"mass": {"ash": f"{self.mass} kg"}, "profile": {"shape": "top-hat", "thickness": f"{DEPTH} m"}}
        places = [{"name": f"Spot {n}"} | self.position(*spot) for n, spot in enumerate(self.spots)]
        places.append({"name": "Upwind"} | self.position(-250e3 / (self.speed * PERIOD), 0))
        west = round(self.lon) - 4
        recipe = {
            "time": {"start": iso(START), "duration": f"{PERIOD} s"},
            "grid": {"lon": [west, west + 8], "lat": [-4, 4], "step": self.step, "top": "24 km", "layers": 12},
            "volcano": {"name": "V", "lon": self.lon, "lat": 0.05, "elevation": "1000 m"},
            "weather": {
                "profile": [{"height": "0 km", "speed": f"{self.speed} m/s", "from": f"{self.towards + 180} deg"}]
            },
            "species": {"ash": {"bins": [{"diameter": "1 um", "fraction": 1}]}},
            "eruption": [phase],
            "physics": {"horizontal_diffusion": f"{self.diffusivity} m2/s", "vertical_diffusion": "0 m2/s"},
            "output": {"every": self.every, "aviation": True, "maps": False, "places": places},
        }
        return ashda.run(recipe, folder, threads=1)


blasts = st.builds(
    Blast,
    start=st.integers(0, 200).map(lambda minutes: 60.0 * minutes),
    duration=st.sampled_from([60.0, 300.0, 900.0, 2400.0]),
    mass=st.sampled_from([1e8, 1e9, 1e10]),
    top=st.sampled_from([6e3, 12e3, 22e3]),
    speed=st.integers(5, 60).map(float),
    towards=st.integers(-180, 179).map(float),
    lon=st.sampled_from([15.05, 179.35, -70.45]),
    step=st.sampled_from([0.125, 0.25, 0.5]),
    every=st.sampled_from(["50 min", "2 h", "3 h", "6 h"]),
    spots=st.lists(st.tuples(st.floats(0, 0.7), st.floats(-2e4, 2e4)), min_size=3, max_size=8, unique=True).map(tuple),
)


def seconds(time):
    return pd.Timestamp(time).timestamp()


@settings(max_examples=20, phases=[Phase.explicit, Phase.generate])  # shrinking would take minutes
@given(blasts)
@example(Blast())
@example(Blast(start=0.0, duration=60.0, mass=1e9, speed=50.0, step=0.125, spots=((0.0, 0.0), (0.013, 0.0))))
@example(Blast(start=2280.0, duration=60.0, speed=38.0, towards=178.0, step=0.125, spots=((0.4238, -2e4),)))
def test_no_place_that_ash_crossed_is_called_clear(tmp_path_factory, blast):
    with blast.run(tmp_path_factory.mktemp("blast")) as run:
        impacts, page = run.impacts[run.impacts["hazard"] != "ashfall"], (run.folder / "report.html").read_text("utf-8")
        chances = run.fields["ash_arrival_probability"].load()
    untouched = page.partition("in any member")[2].partition("</p>")[0]
    for n, spot in enumerate(blast.spots):
        (times, true), (_, smeared) = (blast.passage(*spot, smear) for smear in (0, blast.step * DEGREE))
        assert f"Spot {n}" not in untouched or true.max() < 2e-7
        passing = np.min([true, smeared, blast.passage(*blast.snapped(*spot), 0)[1]], axis=0)
        for row in impacts[impacts["place"] == f"Spot {n}"].itertuples():
            if passing.max() * (DEPTH if row.hazard == "load" else 1) < SURE * row.threshold:
                continue
            if row.remark == "beyond the grid":
                assert not row.covered and np.isnan(row.probability)
                assert max(abs(row.lat), abs(blast.position(*spot)["lon"] - round(blast.lon))) > 3.999
                continue
            if row.remark == "the cloud passes within half a cell":
                assert not row.covered
                continue
            assert row.probability == 1 and row.covered
            assert seconds(row.earliest) <= times[passing.argmax()]
            assert pd.isna(row.clear) or seconds(row.clear) >= times[passing.argmax()]
            if row.hazard == "load":
                assert chances.sel(blast.position(*spot), method="nearest") == 1
            else:
                assert 30.48 * row.level_bottom < blast.top - DEPTH / 2 < 30.48 * row.level_top
    upwind = impacts[impacts["place"] == "Upwind"]
    assert upwind["covered"].all() and not upwind["probability"].any() and "Upwind" in untouched
    assert "NO VA EXP" not in " ".join((run.folder / "aviation/advisory.txt").read_text().split())  # 1 µm never lands


def test_a_blast_between_two_outputs_has_the_times_peak_and_dose_of_its_puffs(tmp_path):
    blast = Blast(mass=2e8, step=0.05, diffusivity=4e4)  # so that the cells resolve the puff
    with blast.run(tmp_path) as run:
        row = run.impacts.query("place == 'Spot 0' and hazard == 'concentration' and threshold == 2e-6").iloc[0]
        assert run.places["concentration"].max() < 1e-8  # no output time sees it
    times, passing = blast.passage(*blast.snapped(0.2, 0), smear=blast.step * DEGREE / 12**0.5)
    over = times[passing >= 2e-6]
    assert passing.max() > 10e-6 and row["peak_max"] == pytest.approx(passing.max(), rel=0.2)
    assert row["dose_p50"] == pytest.approx(30 * passing.sum(), rel=0.05)
    assert 0 <= over[0] - seconds(row["earliest"]) < 600 and 0 <= seconds(row["clear"]) - over[-1] < 600


def test_a_place_that_ash_is_bound_for_when_the_run_ends_is_not_covered(tmp_path):
    with Blast(speed=10, step=0.25, spots=((1.8, 0), (0.3, 3e5))).run(tmp_path) as run:
        rows = run.impacts.query("hazard == 'concentration' and threshold == 2e-7").set_index("place")
    assert rows["covered"].to_dict() == {"Spot 0": False, "Spot 1": True, "Upwind": True}
    assert rows["remark"].tolist() == ["on its way when the period ends", *["not by 2020-01-01T06:00Z"] * 2]
    assert "Not by 1 Jan 06:00, but on its way: Spot 0." in (tmp_path / "report.html").read_text("utf-8")


def test_a_place_just_across_a_face_from_a_narrow_cloud_is_not_called_clear(tmp_path):
    with Blast(step=0.5, diffusivity=0, spots=((0.2, -8e3), (0.2, -4e4))).run(tmp_path) as run:
        rows = run.impacts.query("hazard == 'load'").set_index("place")
    assert rows["covered"].to_dict() == {"Spot 0": False, "Spot 1": True, "Upwind": True}
    assert rows["remark"]["Spot 0"] == "the cloud passes within half a cell" and not rows["probability"].any()
