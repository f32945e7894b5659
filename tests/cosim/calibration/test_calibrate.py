import tomllib

import numpy as np
import pandas as pd
import pytest

import cosim

RECORDS = {  # forecast column, capacity, and the published nRMSE, autocorrelation and kurtosis
    "pvod_station00": ("derived_forecast_mw", 6.6, 10.98, 0.71, 7.9),
    "pvod_station02": ("derived_forecast_mw", 17, 13.53, 0.68, 6.4),
    "elia_pv_belgium_2024": ("dayahead_mw", "capacity_mw", 4.70, 0.83, 6.5),
    "elia_wind_onshore_flanders_dso_2025jan-apr": ("dayahead_mw", "capacity_mw", 4.76, 0.83, 5.5),
    "elia_load_belgium_2022": ("dayahead_mw", None, 3.54, 0.86, 4.9),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
def test_the_simulator_reproduces_a_record(name, reference_data, cli):
    forecast, capacity, nrmse, autocorrelation, kurtosis = RECORDS[name]
    flags = ["--actual", "actual_mw", "--forecast", forecast, *(["--capacity", capacity] if capacity else [])]
    found = cli("calibrate", reference_data / f"series/{name}.csv", *flags, "--json").json
    assert found["nrmse_percent"] == pytest.approx(nrmse, abs=0.02)
    assert (found["autocorrelation_1h"], found["kurtosis"]) == pytest.approx(
        (autocorrelation, kurtosis), rel=0.02
    )
    assert found["simulated"]["nrmse_percent"] == pytest.approx(nrmse, rel=0.1)
    assert found["simulated"]["autocorrelation_1h"] == pytest.approx(autocorrelation, abs=0.1)
    simulated = found["simulated"]
    assert simulated["kurtosis"] > 4
    for skill in ("day_ahead_skill", "intraday_skill"):
        assert simulated[skill] == pytest.approx(found[skill], abs=0.1)
    assert 1 / 1.5 < simulated["intraday_kurtosis"] / found["intraday_kurtosis"] < 1.5
    assert 87 < simulated["day_ahead_band_percent"] < 93
    assert 87 < simulated["intraday_band_percent"] < 93


def test_skills_are_those_of_a_calculation_by_hand(cli):
    """In rows of 5 minutes, a random walk by the quarter-hour that the forecast knows but for another."""
    rng, quarters = np.random.default_rng(1), 96 * 40
    known, unknown = rng.normal(0, [[0.4], [0.3]], (2, quarters)).cumsum(axis=1)
    actual = 200 + known + unknown
    stamps = pd.date_range("2024-01-01", periods=3 * quarters, freq="5min")
    table = {"time": stamps, "is": actual.repeat(3), "expected": (200 + known).repeat(3)}
    pd.DataFrame(table).to_csv("load.csv", index=False)
    found = cli("calibrate", "load.csv", "--actual", "is", "--forecast", "expected", "--json").json
    yesterday = np.sqrt(np.mean((actual[96:] - actual[:-96]) ** 2))
    assert found["day_ahead_skill"] == pytest.approx(1 - np.sqrt(np.mean(unknown**2)) / yesterday)
    assert found["intraday_skill"] == pytest.approx(1 - 0.3 / 0.5, abs=0.02)
    assert found["intraday_kurtosis"] == pytest.approx(3, abs=0.3)


@pytest.mark.slow
def test_a_known_error_is_recovered_and_its_block_loads(cli, tmp_path, open_page):
    rng, stamps = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 200, freq="h")
    error = np.zeros(len(stamps))
    for hour in range(1, len(error)):
        error[hour] = 0.8 * error[hour - 1] + 0.6 * rng.normal(0, 5)
    actual = 100 + 20 * np.sin(stamps.hour / 24 * 2 * np.pi)
    pd.DataFrame({"time": stamps, "is": actual, "expected": actual + error}).to_csv("load.csv", index=False)
    found = cli(
        "calibrate", "load.csv", "--actual", "is", "--forecast", "expected", "--out", "fit.html", "--json"
    ).json
    assert (found["kind"], found["nrmse_percent"], found["autocorrelation_1h"]) == (
        "load",
        pytest.approx(5, rel=0.06),
        pytest.approx(0.8, abs=0.03),
    )
    scenario = cosim.load_scenario("urban148", tomllib.loads(found["scenario_block"]))
    assert scenario.settings.forecast.load.nrmse_percent == pytest.approx(found["nrmse_percent"], abs=0.01)
    assert open_page(tmp_path / "fit.html").locator("figure.chart").count() == 5


def test_a_load_recorded_for_less_than_a_day_is_not_taken_for_pv(cli):
    stamps = pd.date_range("2024-01-01", periods=60, freq="15min")
    actual, error = 100 + np.random.default_rng(2).normal(0, 1, (2, 60)).cumsum(axis=1) - [[0], [100]]
    pd.DataFrame({"time": stamps, "is": actual, "expected": actual + error}).to_csv("load.csv", index=False)
    found = cli("calibrate", "load.csv", "--actual", "is", "--forecast", "expected", "--json").json
    assert (found["kind"], found["day_ahead_skill"]) == ("load", None)
    assert "day_change_percent" not in found["scenario_block"]
