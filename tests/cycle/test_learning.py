"""The errors of the wind in small twins, whose true wind differs from the members'."""

import numpy as np
import pytest
import trials
import xarray as xr
from trials import FROM_FILES, HOUR, START, at, puff, run

import ashda
from ashda.core.team import Team
from ashda.cycle.building.parts import build_cycle
from ashda.model.corrections.heights import heights_of
from ashda.model.ensemble import MAIN
from ashda.model.wind.errors import WindState

# The truth drifts north at 2 m/s, and no member is drawn with a wind of its own.
OFF_COURSE = {
    "grid.step": 0.25,
    "weather.profile": [{"height": "0 km", "speed": "10 m/s", "from": "270 deg"}],
    "twin.weather.profile": [{"height": "0 km", "speed": "10.2 m/s", "from": "258.7 deg"}],
    "ensemble.members": 32,
    "ensemble.perturb.wind_speed": None,
    "ensemble.perturb.wind_direction": None,
}


def correction_under_the_cloud(fields):
    return [fields[f"wind_correction_{c}"].weighted(fields["ash_load"]).mean(["lat", "lon"]).values for c in "uv"]


def test_the_learned_wind_is_the_true_one_and_carries_the_forecast(tmp_path):
    period = {"time.duration": "18 h", "assimilation.end": at(9)}
    learned = run(tmp_path / "on", OFF_COURSE, period)
    plain = run(tmp_path / "off", OFF_COURSE, period, {"ensemble.wind_error": "none"})
    u, v = correction_under_the_cloud(learned.fields)
    assert v[3] == pytest.approx(2, abs=0.5) and abs(u[3]) < 0.5
    assert 0 < v[6] < v[5] < v[4] < v[3] and not learned.fields["wind_correction_v"][0].any()
    assert learned.rmse("prior").iloc[-1] < 0.5 * plain.rmse("prior").iloc[-1]
    assert "wind_correction_u" not in plain.fields


def test_the_stored_correction_counts_what_the_drawn_winds_have_learned(tmp_path):
    drawn = {"ensemble.perturb.wind_direction": {"uniform": "20 deg"}, "ensemble.wind_error": {"speed": "0 m/s"}}
    u, v = correction_under_the_cloud(run(tmp_path, OFF_COURSE, drawn, {"ensemble.wind_error.shift": "0 m"}).fields)
    assert v[-1] == pytest.approx(2, abs=0.3) and abs(u[-1]) < 0.3


@pytest.mark.parametrize("method", [method for method in trials.METHODS if method not in ("gnc", "insertion")])
@pytest.mark.thorough(after=3)
def test_every_filter_that_cycles_learns_the_wind(tmp_path, method):
    changes = {"time.duration": "6 h", "assimilation.method": method, "assimilation.replays": 0}
    assert correction_under_the_cloud(run(tmp_path, OFF_COURSE, changes).fields)[1][-1] == pytest.approx(2, abs=0.8)


def final_ensemble(*changes):
    cycle = build_cycle(ashda.Recipe.load(trials.keys(*changes)), Team())
    state = cycle.forecaster.first_state(Team())
    for time in cycle.observer.schedule.times:
        state = cycle.turn(state, time)[0]
    return cycle.forecaster.model, state.ensembles[MAIN]


@pytest.mark.thorough
def test_the_errors_shrink_in_true_winds_and_grow_in_very_wrong_ones(tmp_path):
    stated = {"ensemble.wind_error": {"speed": "1 m/s"}}
    right, wrong = (
        sum(
            run(tmp_path, OFF_COURSE, truth, stated, {"ensemble.seed": seed}).estimates["wind_error_speed"]
            for seed in (1, 2, 3)
        )
        / 3
        for truth in ({"twin.weather": None}, {"twin.weather.profile.0.from": "245 deg"})
    )
    assert right.iloc[0] == wrong.iloc[0] == 1 and right.iloc[-1] < 0.8 and wrong.iloc[-1] > 2


@pytest.mark.thorough
def test_on_a_global_grid_the_wind_is_held_only_around_the_cloud():
    model, ensemble = final_ensemble(
        {"time.duration": "3 h", "grid": {"lon": [-180, 180], "lat": [-80, 80], "step": 1, "top": "16 km", "layers": 8}}
    )
    nodes = model.wind_errors.mesh.nodes
    assert 0 < len(ensemble.wind.learned[0].column) < 0.2 * nodes.nx * nodes.ny


@pytest.mark.parametrize(
    ("changes", "speed"),
    [
        ({}, 1),
        ({"assimilation": None}, None),
        ({"assimilation": None, "ensemble.wind_error": {"speed": "3 m/s"}}, 3),
        ({"assimilation.preset": "mingari2022"}, None),
        ({"assimilation.preset": "mingari2022", "ensemble.wind_error": {}}, 1),
        ({"assimilation.wind_noise": "0 m/s"}, None),
        ({"assimilation.wind_noise": "5 m/s"}, 1),
        ({"ensemble.wind_error": "None"}, None),
        ({"ensemble.wind_error": False}, None),
    ],
)
def test_when_errors_of_the_wind_are_on(changes, speed):
    errors = build_cycle(ashda.Recipe.load(trials.keys(changes)), Team()).forecaster.model.wind_errors
    assert (errors and errors.stated.speed) == speed


@pytest.mark.parametrize(
    ("changes", "speed"),
    [({}, 3), ({"weather": {"builtin": "meandering-jet"}}, 1), ({"ensemble.wind_error": {"speed": "2 m/s"}}, 2)],
)
def test_unchecked_errors_follow_the_kind_of_weather_unless_their_speed_is_given(changes, speed):
    errors = build_cycle(ashda.Recipe.load(trials.keys(changes)), Team()).forecaster.model.wind_errors
    assert errors.stated.speed * errors.sizes(WindState(), START + 24 * HOUR)[0] == pytest.approx(speed)


@pytest.mark.parametrize("has_shear", [False, True])
def test_heights_keep_the_spread_that_loads_cannot_take_away(has_shear):
    winds = [
        {"height": f"{km} km", "speed": f"{10 + 3 * (km - 8) * has_shear} m/s", "from": "270 deg"} for km in (5, 16)
    ]
    finer = {"grid.step": 0.25, "grid.layers": 16, "ensemble.members": 32, "weather.profile": winds}
    (model, analysed), (_, free) = (final_ensemble(finer, own) for own in ({}, {"observations.0.use": "verify"}))
    after, before = (heights_of(model, one, model.species["ash"]).mean.std() for one in (analysed, free))
    assert after / before < 0.5 if has_shear else after / before > 0.7


@pytest.mark.parametrize("given", ["2 m/s", {"speed": "2"}, {"length": "4 km"}, {"shift": "-1 km"}, {"sped": "1 m/s"}])
def test_a_wrong_error_of_the_wind_is_refused(given):
    with pytest.raises(ashda.InputError, match=r"ensemble\.wind_error"):
        ashda.Recipe.load(trials.keys({"ensemble.wind_error": given}))


def test_a_clear_scene_before_the_eruption_changes_nothing(tmp_path):
    late, found = {"time.duration": "6 h", "eruption.0.start": at(3)}, []
    for name, clear in (("without", []), ("with", [2])):
        trials.deliver(tmp_path / name, 6)
        for hour in clear:
            trials.write_grid_scene(
                tmp_path / name / "scenes/clear.nc", *puff(0)[:2], 0 * puff(0)[2], START + hour * HOUR
            )
        found.append(run(tmp_path / name, FROM_FILES, late, {"assimilation.every": None, "output.every": "2 h"}))
    xr.testing.assert_equal(*(results.fields["ash_load"] for results in found))


@pytest.mark.thorough
def test_the_mass_of_a_species_is_corrected_by_its_own_observations_only(tmp_path):
    ash, both = {"observations": trials.TWO_SPECIES["observations"][1:]}, {"time.duration": "6 h"} | trials.TWO_SPECIES
    unseen = run(tmp_path / "unseen", both, ash, {"ensemble.wander": False}).source
    np.testing.assert_allclose(unseen["so2_erupted"], unseen["so2_erupted_prior"], rtol=1e-6)
    weak, strong = (
        run(tmp_path / rate, both, {"twin.eruption.0.rate.so2": f"{rate} kg/s"}).source for rate in ("3e3", "3e4")
    )
    assert strong["so2_erupted"].mean() > 7 * weak["so2_erupted"].mean()
    assert float(strong["ash_erupted"].mean()) == pytest.approx(float(weak["ash_erupted"].mean()), rel=0.05)
