import numpy as np
import pytest

import cosim
from controllers.contract import QUANTILE_LEVELS
from simulators.forecast.weather import Weather


def weather(**keys):
    return Weather(cosim.load_scenario("urban148", {k.replace("__", "."): v for k, v in keys.items()}))


def truths(source, field="generation_mw"):
    return np.array([getattr(source.truth(step), field) for step in range(source.clock.steps)])


@pytest.fixture(scope="module")
def month():
    """Truth by quarter-hour, and the forecasts of it by lead: 15, 30 and 45 minutes and a day."""
    source = weather(time__days=20, time__plant_step_minutes=15, time__plan_step_minutes=15)
    steps = range(source.clock.steps)
    issues = [source.intraday(step) for step in steps]
    ahead = np.array([issue.generation_mw for issue in issues])
    day = np.concatenate([source.day_ahead(step).generation_mw for step in steps[::96]])
    return truths(source), [*(np.roll(ahead[:, lead], lead, axis=0) for lead in range(3)), day], issues


def test_errors_grow_with_lead_time_and_have_the_size_of_a_site(month):
    truth, forecasts, _ = month
    capacity = cosim.load_scenario("urban148").network.generators[0].capacity_mw
    sizes = [100 * np.sqrt(np.mean((f - truth)[truth > 0] ** 2)) / capacity for f in forecasts]
    assert sizes == sorted(sizes)
    assert sizes == pytest.approx([6.0, 7.0, 7.9, 12.3], rel=0.25)
    assert all(f.min() >= 0 and f.max() <= capacity and not f[::96].any() for f in forecasts)


def test_errors_are_heavy_tailed_and_correlated_in_time_and_between_sites(month):
    truth, forecasts, _ = month
    error = (forecasts[-1] - truth)[truth[:, 0] > 0]
    assert np.mean(error**4) / np.mean(error**2) ** 2 > 4
    assert np.corrcoef(error[4:, 0], error[:-4, 0])[0, 1] > 0.5
    assert 0.6 < np.corrcoef(error[:, 0], error[:, 1])[0, 1] < 0.95


def test_quantiles_are_passed_about_as_often_as_they_say(month):
    truth, _, issues = month
    quantiles = np.array([issue.generation_quantiles_mw[:, 0] for issue in issues])
    below = (truth[:, None] < quantiles).transpose(1, 0, 2)[:, truth > 0.3].mean(axis=1)
    assert below[QUANTILE_LEVELS.index(0.05)] == pytest.approx(0.05, abs=0.035)
    assert below[QUANTILE_LEVELS.index(0.01)] < 0.025


def test_the_error_scale_leaves_the_truth_alone_and_zero_is_foresight():
    exact, poor = weather(forecast__error_scale=0), weather(forecast__error_scale=3)
    truth = truths(exact, "load_p_mw")
    assert (truth == truths(poor, "load_p_mw")).all()
    assert exact.day_ahead(0).load_p_mw == pytest.approx(truth.reshape(24, 12, -1).mean(axis=1))
    assert exact.intraday(144).load_p_mw == pytest.approx(truth[144:153].reshape(3, 3, -1).mean(axis=1))


def test_stress_errors_bias_mistime_and_freeze_the_forecasts():
    plain = weather(site__sky="clear")
    biased = weather(site__sky="clear", forecast__pv__bias_percent=-15)
    assert biased.day_ahead(0).generation_mw.sum() < 0.9 * plain.day_ahead(0).generation_mw.sum()
    front = weather(site__sky="clear", forecast__front={"at": "12:00", "missed": True})
    assert front.truth(156).generation_mw.sum() < 0.5 * plain.truth(156).generation_mw.sum()
    assert front.day_ahead(0).generation_mw == pytest.approx(plain.day_ahead(0).generation_mw)
    stale = weather(site__sky="clear", forecast__stale={"at": "12:00"})
    assert (stale.intraday(141).load_p_mw == plain.intraday(141).load_p_mw).all()
    assert (stale.intraday(156).load_p_mw != plain.intraday(156).load_p_mw).any()


def test_oberrhein_runs_on_recorded_pv_and_load(reference_data):
    series = reference_data / "series"
    keys = {
        "profiles.pv": {
            "file": str(series / "pvod_station02.csv"),
            "column": "actual_mw",
            "day_ahead": "derived_forecast_mw",
            "local_timezone": "Asia/Shanghai",
        },
        "profiles.residential": {
            "file": str(series / "elia_load_belgium_2022.csv"),
            "column": "actual_mw",
            "day_ahead": "dayahead_mw",
        },
    }
    result = cosim.run("oberrhein", overrides=keys)
    assert result.complete
    assert result.timing["fallbacks"] == 0
    assert 10 <= result.times[result.steps.available_mw.argmax()].hour <= 14
