from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import cosim
from controllers.contract import QUANTILE_LEVELS
from scenarios.network.model import Bus, Generator, Load, Network, Source
from scenarios.recordings import Recording
from scenarios.settings.time import Site
from simulators.forecast import shapes
from simulators.forecast.weather import Weather

NETWORK = Network(
    "six",
    (Bus("bus", 10.0),),
    (Source("grid", "bus"),),
    loads=(Load("homes", "bus", 1.0, 0.2), Load("works", "bus", 1.0, profile="industrial")),
    generators=tuple(
        Generator(f"{kind}{n}", "bus", 1.0, kind, kind) for kind in ("pv", "wind") for n in "12"
    ),
)
COLUMNS = {"load": [0, 1], "pv": [2, 3], "wind": [4, 5]}
LEVELS = np.array(QUANTILE_LEVELS)


def scenario(**keys):
    return cosim.load_scenario(None, {k.replace("__", "."): v for k, v in keys.items()}, network=NETWORK)


def weather(**keys):
    return Weather(scenario(**keys))


def powers(message):
    return np.concatenate([message.load_p_mw, message.generation_mw], axis=-1)


def quantiles(forecast):
    return np.concatenate([forecast.load_quantiles_mw, forecast.generation_quantiles_mw], axis=-1)


def truths(source):
    return np.array([powers(source.truth(step)) for step in range(source.clock.steps)])


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def kurtosis(values):
    return np.nanmean(values**4) / np.nanmean(values**2) ** 2


@dataclass
class Season:
    """By quarter-hour. Errors and shares are NaN for PV at night."""

    steps: np.ndarray
    day_ahead: list
    issued: np.ndarray
    intraday: list

    @classmethod
    def of(cls, source, every=5):
        steps = truths(source).reshape(-1, 3, 6)
        issued = np.arange(1, len(steps) - 3, every)
        plans = [source.day_ahead(step) for step in source.clock.plan_steps]
        return cls(steps, plans, issued, [source.intraday(3 * quarter) for quarter in issued])

    @property
    def truth(self):
        return np.where(self.steps.any(axis=1), self.steps.mean(axis=1), np.nan)

    def error(self, lead=None):
        if lead is None:
            return np.concatenate([powers(plan) for plan in self.day_ahead]) - self.truth
        return np.array([powers(issue)[lead] for issue in self.intraday]) - self.truth[self.issued + lead]

    def below(self):
        """Issue x level x element: the share of plant steps below each quantile of the next quarter-hour."""
        bounds = np.array([quantiles(issue)[:, 0] for issue in self.intraday])
        bounds += 1e-9 * np.sign(LEVELS - 0.5)[:, None]  # A plant at full power is within its band.
        share = (self.steps[self.issued, None] < bounds[:, :, None]).mean(axis=2)
        return np.where(self.truth[self.issued, None] > 0, share, np.nan)


SEASON = {"time__start": "2025-03-01", "time__plan_step_minutes": 15}


@pytest.fixture(scope="module")
def season():
    return Season.of(weather(time__days=60, **SEASON))


@pytest.mark.parametrize(
    ("kind", "stated"),
    [("load", [2.4, 3.0, 3.4, 7.1]), ("pv", [6.0, 7.0, 7.9, 12.3]), ("wind", [2.2, 3.6, 4.6, 9.5])],
)
def test_errors_have_the_stated_sizes_and_beat_persistence(season, kind, stated):
    own, truth, issued = COLUMNS[kind], season.truth, season.issued
    unit = truth[:, own].mean(axis=0) if kind == "load" else 1
    sizes = [100 * rms(season.error(lead)[:, own] / unit) for lead in (0, 1, 2, None)]
    assert sizes == pytest.approx(stated, rel=0.2)
    assert rms(season.error()[:, own]) < 0.8 * rms((truth[96:] - truth[:-96])[:, own])
    for last_reading in (season.steps[issued - 1, -1], season.steps[issued - 1].mean(axis=1)):
        assert rms(season.error(0)[:, own]) < rms((last_reading - truth[issued])[:, own])


@pytest.mark.parametrize(
    ("kind", "correlation", "tails"), [("load", 0.4, 4.5), ("pv", 0.8, 10), ("wind", 0.8, 9)]
)
def test_errors_are_heavy_tailed_and_correlated_between_sites(season, kind, correlation, tails):
    error = season.error(0)[:, COLUMNS[kind]]
    assert kurtosis(error) > tails
    assert pd.DataFrame(error).corr().iloc[0, 1] == pytest.approx(correlation, abs=0.12)


def test_pv_errors_and_their_bands_follow_the_sky(season):
    """Under a sky that was clear a moment ago errors are small, and the bands hold under either sky."""
    days = range(20148, 20208)
    clear = np.concatenate([shapes.clear_sky(Site(), 0.0, day) for day in days]).reshape(-1, 15).mean(axis=1)
    index = season.truth[season.issued - 1, 2] / np.where(clear > 0.2, clear, np.nan)[season.issued - 1]
    error, below = season.error(0)[:, 2], season.below()[:, :, 2]
    sunny, broken = index > 0.95, abs(index - 0.55) < 0.25
    assert rms(error[sunny]) < rms(error[broken]) / 2
    for sky in (sunny, broken):
        assert np.nanmean(below[sky, 5] - below[sky, 2]) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("scale", [1, 2])
def test_quantiles_are_passed_about_as_often_as_they_say(season, scale):
    if scale != 1:
        season = Season.of(weather(time__days=30, forecast__error_scale=scale, **SEASON))
    below = np.nanmean(season.below(), axis=(0, 2))
    ratio = np.minimum(below, 1 - below) / np.minimum(LEVELS, 1 - LEVELS)
    assert ratio[2:6] == pytest.approx(1, abs=0.25)
    assert ratio[[1, 6]] == pytest.approx(1, abs=0.55)
    assert ratio[[0, 7]].max() < 3


def test_intraday_forecasts_start_from_the_latest_values_and_approach_the_day_ahead():
    source = weather(time__days=30, time__horizon_minutes=1440, **SEASON)
    last, near, far = [], [], []
    for step in source.clock.plan_steps[1:]:
        plan, issue = powers(source.day_ahead(step)), powers(source.intraday(step))
        seen = np.mean([powers(source.truth(step - back)) for back in (1, 2, 3)], axis=0)
        last.append(seen - powers(source.day_ahead(step - 1))[-1])
        near.append(issue[0] - plan[0])
        far.append(issue[-1] - plan[-1])
    for column in (1, 4):
        revision = np.array(near)[:, column]
        assert np.corrcoef(np.array(last)[:, column], revision)[0, 1] > 0.9
        assert rms(np.array(far)[:, column]) < 0.15 * rms(revision)


def test_no_error_key_changes_the_truth_and_a_scale_of_zero_is_foresight():
    varied = {"forecast__pv__day_change_percent": 15}
    exact = weather(forecast__error_scale=0, **varied)
    poor = scenario(
        forecast__error_scale=3,
        forecast__preset="region",
        forecast__load={"nrmse_percent": 20, "kurtosis": 9},
        **varied,
    )
    truth = truths(exact)
    assert (truth == truths(Weather(poor))).all()
    assert (truth != truths(weather())).any()
    settings = poor.settings.model_copy(update={"forecast": poor.settings.forecast.without_errors()})
    for source in (exact, Weather(poor, perfect=True), Weather(replace(poor, settings=settings))):
        assert powers(source.day_ahead(0)) == pytest.approx(truth.reshape(24, 12, -1).mean(axis=1))
        assert powers(source.intraday(144)) == pytest.approx(truth[144:153].reshape(3, 3, -1).mean(axis=1))


def test_a_scale_multiplies_the_errors():
    truth = truths(weather()).reshape(24, 12, -1).mean(axis=1)
    half, whole = (powers(weather(forecast__error_scale=scale).day_ahead(0)) - truth for scale in (0.5, 1))
    assert 2 * half == pytest.approx(whole, abs=1e-3)


def test_the_weather_depends_on_neither_the_start_nor_the_order_nor_the_other_elements():
    long = weather(time__start="2025-06-10", time__days=12)
    few = replace(
        scenario(), network=replace(NETWORK, loads=NETWORK.loads[1:], generators=NETWORK.generators[1::2])
    )
    short = Weather(few)
    for step in (200, 0, 150):
        assert powers(short.intraday(step)) == pytest.approx(powers(long.intraday(8 * 288 + step))[:, 1::2])
        assert powers(short.truth(step)) == pytest.approx(powers(long.truth(8 * 288 + step))[1::2])


@pytest.mark.parametrize(
    "keys",
    [
        {"time__plant_step_minutes": 1, "time__control_step_minutes": 5, "time__horizon_minutes": 20},
        {"time__plant_step_minutes": 4, "time__control_step_minutes": 20, "time__horizon_minutes": 60},
        {"time__timezone": "Asia/Kathmandu", "time__start": "1950-02-03", "site__sky": "random"},
        {"site__latitude": -89, "site__mean_wind_m_per_s": 20, "forecast__error_scale": 10},
        {
            "forecast__preset": "region",
            "forecast__pv__nrmse_percent": 0,
            "forecast__load__autocorrelation_1h": 0,
        },
        {"profiles__pv__values": [0, 1, 0.5, 0], "profiles__residential__values": [-1, 1]},
    ],
)
def test_unusual_settings_give_ordered_quantiles_within_capacity(keys):
    source = weather(**keys)
    for forecast in (
        source.day_ahead(0),
        source.intraday(source.clock.steps // 2 + source.clock.steps_per_control),
    ):
        assert np.isfinite(powers(forecast)).all()
        assert (np.diff(quantiles(forecast), axis=0) >= 0).all()
        for generation in (forecast.generation_mw, forecast.generation_quantiles_mw):
            assert 0 <= generation.min() <= generation.max() <= 1


def test_given_values_are_the_truth_by_the_local_clock_and_have_the_stated_errors():
    values = 0.5 + np.arange(24) / 48
    keys = {"profiles__residential__values": values.tolist(), "time__timezone": "Europe/Berlin"}
    source = weather(time__start="2025-03-29", time__days=40, time__plant_step_minutes=15, **keys)
    truth = truths(source)[:, 0]
    assert truth == pytest.approx(values[[stamp.hour for stamp in source.clock.times]], rel=1e-14)
    plans = np.concatenate([source.day_ahead(step).load_p_mw[:, 0] for step in source.clock.plan_steps])
    assert rms(plans - truth[::4]) / truth.mean() == pytest.approx(0.071, rel=0.25)


def test_standard_profiles_keep_the_ratio_between_seasons_and_follow_the_local_clock():
    from demandlib import bdew

    year = bdew.ElecSlp(2025).get_profiles("g1")["g1"]
    keys = {"forecast__load": {"day_change_percent": 0, "quarter_hour_change_percent": 0}}
    network = replace(NETWORK, loads=(Load("office", "bus", 1.0, profile="g1"),))
    for day in ("2025-01-15", "2025-03-31", "2025-06-18"):
        given = scenario(time__start=day, time__timezone="Europe/Berlin", time__plant_step_minutes=15, **keys)
        truth = truths(Weather(replace(given, network=network)))[:, 0]
        assert truth == pytest.approx(year[day].to_numpy() / year["2025-06-18"].max(), abs=0.03)


@pytest.mark.parametrize("month", [1, 4, 7])
@pytest.mark.parametrize(
    ("zone", "east"),
    [
        ("Europe/Dublin", 0),
        ("Europe/London", 0),
        ("Africa/Casablanca", 0),
        ("Antarctica/Troll", 0),
        ("Europe/Berlin", 15),
        ("Australia/Lord_Howe", 157.5),
        ("Pacific/Kiritimati", -150),
        ("America/St_Johns", -52.5),
    ],
)
def test_the_sun_keeps_to_the_meridian_of_winter_time(zone, east, month):
    from scenarios.settings.time import Time

    assert shapes.longitude(Site(), Time(start=datetime(2025, month, 21), timezone=zone)) == east


def test_the_clear_sky_is_that_of_pvlib_minute_by_minute():
    from pvlib import clearsky, irradiance, solarposition

    site = Site(latitude=23.4)  # The sun passes through the zenith.
    sun = solarposition.spa_python(pd.date_range("2025-06-21 00:00:30Z", periods=1440, freq="min"), 23.4, 100)
    sky = clearsky.simplified_solis(sun.apparent_elevation)
    panel = irradiance.get_total_irradiance(
        30, 180, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
    )
    expected = 0.85 * panel.poa_global.where(sun.apparent_elevation > 0, 0).to_numpy() / 1000
    assert shapes.clear_sky(site, 100.0, 20260) == pytest.approx(expected, abs=1e-3)


def test_a_load_spread_is_a_lasting_error_of_each_loads_forecasts():
    loads = tuple(Load(str(n), "bus", 1.0, 0.3) for n in range(200))
    plain, told = (
        replace(scenario(mismatch__load_spread=spread), network=replace(NETWORK, loads=loads))
        for spread in (0, 0.2)
    )
    right, wrong = Weather(plain), Weather(told)
    factors = wrong.intraday(90).load_p_mw[0] / right.intraday(90).load_p_mw[0]
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.2), abs=0.04)
    for field in ("load_p_mw", "load_q_mvar", "load_quantiles_mw"):
        assert np.allclose(getattr(wrong.day_ahead(0), field), factors * getattr(right.day_ahead(0), field))
    assert (wrong.truth(90).load_p_mw == right.truth(90).load_p_mw).all()
    assert np.allclose(*(Weather(one, perfect=True).intraday(90).load_p_mw for one in (plain, told)))


def test_stress_errors_bias_mistime_and_freeze_the_forecasts():
    def pv(message):
        return message.generation_mw[..., :2]

    plain = weather(site__sky="clear")
    biased = weather(site__sky="clear", forecast__pv__bias_percent=-15)
    assert pv(biased.day_ahead(0)).sum() < 0.9 * pv(plain.day_ahead(0)).sum()
    front = weather(site__sky="clear", forecast__front={"at": "12:00", "missed": True})
    assert pv(front.truth(156)).sum() < 0.5 * pv(plain.truth(156)).sum()
    assert pv(front.day_ahead(0)) == pytest.approx(pv(plain.day_ahead(0)))
    stale = weather(site__sky="clear", forecast__stale={"at": "12:00"})
    assert (stale.intraday(141).load_p_mw == plain.intraday(141).load_p_mw).all()
    assert (stale.intraday(156).load_p_mw != plain.intraday(156).load_p_mw).any()


def recorded(values, **keys):
    """`values` begin 16 days before the run. The other load follows them upside down."""
    start = datetime(2025, 6, 2, tzinfo=UTC)
    recordings = {"residential": Recording(start, 15, values), "industrial": Recording(start, 15, 2 - values)}
    return Weather(replace(scenario(**keys), recordings=recordings))


def test_a_recordings_bands_are_learnt_from_its_own_past():
    """Its errors are five times the preset's."""
    values = 1 + np.random.default_rng(0).normal(0, 0.085, 96 * 30)
    season = Season.of(recorded(values, time__days=10), every=2)
    assert season.truth[:, 0] == pytest.approx(values[96 * 16 : 96 * 26])
    below = season.below()[:, :, :2].mean(axis=(0, 2))
    assert below[5] - below[2] == pytest.approx(0.9, abs=0.03)


def test_persistence_knows_nothing_of_the_future_and_gives_way_to_the_day_ahead():
    values = 1 + np.random.default_rng(0).normal(0, 0.05, 96 * 20)
    changed = values + 0.5 * (np.arange(len(values)) >= 96 * 16 + 24)
    one, other = recorded(values).intraday(72), recorded(changed).intraday(72)
    assert (one.load_p_mw == other.load_p_mw).all()
    assert (one.load_quantiles_mw == other.load_quantiles_mw).all()
    far = recorded(changed, time__horizon_minutes=1020, time__plan_step_minutes=15)
    assert far.intraday(72).load_p_mw[-1] == pytest.approx(far.day_ahead(0).load_p_mw[91], abs=0.01)


def test_oberrhein_runs_on_recorded_pv_and_load(reference_data):
    series = reference_data / "series"
    keys = {
        "time.start": "2025-06-18T11:00",
        "time.hours": 1,
        "control.controller": "mpc-only",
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
    given = cosim.load_scenario("oberrhein", keys)
    result = cosim.run(given)
    assert result.complete
    assert result.timing["fallbacks"] == 0
    assert result.steps.available_mw.max() > 0.3 * sum(unit.capacity_mw for unit in given.network.generators)
