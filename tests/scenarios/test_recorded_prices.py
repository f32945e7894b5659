import pandas as pd
import pytest

from scenarios.clock import Clock
from scenarios.errors import InputError
from scenarios.prices import Tariff
from scenarios.scenario import load_scenario
from tests.networks import small

HOURS = pd.date_range("2025-06-18", periods=24, freq="h", tz="UTC")


def priced(folder, heading, key="energy_per_mwh", values=HOURS.hour - 12, stamps=HOURS, **keys):
    pd.Series(values, stamps, name=heading).to_csv(folder / "prices.csv")
    return small({f"prices.{key}": {"file": str(folder / "prices.csv")} | keys})


def curves(scenario, step_minutes=60, periods=3):
    return Tariff(scenario).over(Clock(scenario.settings.time).minute(0), step_minutes, periods)


def notes(scenario):
    return " ".join(map(str, scenario.notes))


@pytest.mark.parametrize(
    ("heading", "keys", "factor", "note"),
    [
        ("Day-ahead Price [EUR/MWh]", {}, 1, ""),
        ("Preis (ct/kWh)", {}, 10, "multiplied by 10"),
        ("price", {"unit": "€/kWh"}, 1000, "multiplied by 1000"),
        ("price", {}, 1, "states no unit"),
    ],
)
def test_a_price_is_brought_to_the_mwh_and_may_be_negative(tmp_path, heading, keys, factor, note):
    scenario = priced(tmp_path, heading, **keys)
    assert curves(scenario).energy_per_mwh.tolist() == [-factor, 0, factor]
    assert note in notes(scenario) if note else "prices" not in notes(scenario)


def test_periods_are_means_and_the_last_day_repeats_beyond_the_record(tmp_path):
    scenario = priced(tmp_path, "gCO2/kWh", "carbon_kg_per_mwh", HOURS.hour)
    assert curves(scenario, 120, 8).carbon_kg_per_mwh.tolist() == [
        11.5,
        13.5,
        15.5,
        17.5,
        19.5,
        21.5,
        11.5,
        1.5,
    ]


def test_hourly_prices_are_not_divided_when_the_market_turns_to_quarter_hours(tmp_path):
    stamps = HOURS.union(pd.date_range("2025-06-19", periods=96, freq="15min", tz="UTC"))
    assert (
        curves(priced(tmp_path, "price_eur_mwh", values=80, stamps=stamps)).energy_per_mwh.tolist()
        == [80] * 3
    )


def test_a_price_that_looks_like_one_per_kwh_is_noted(tmp_path):
    assert "average only 0.3 per MWh" in notes(priced(tmp_path, "price", values=0.3))


@pytest.mark.parametrize(
    ("heading", "key", "keys", "message"),
    [
        ("load (MW)", "energy_per_mwh", {}, "is no price"),
        ("g/kWh", "export_per_mwh", {}, "is no price"),
        ("EUR/MWh", "carbon_kg_per_mwh", {}, "is no carbon intensity"),
        ("g/kWh", "carbon_kg_per_mwh", {}, "is negative at 2025-06-18 00:00"),
        ("price", "energy_per_mwh", {"unit": "kWh"}, "no unit of a price"),
        ("price", "energy_per_mwh", {"unit": "ct"}, r"prices.energy_per_mwh.unit: 'ct' is no unit"),
        ("price", "energy_per_mwh", {"colum": "x"}, "Did you mean 'column'"),
    ],
)
def test_what_is_no_such_price_is_refused(tmp_path, heading, key, keys, message):
    with pytest.raises(InputError, match=message):
        priced(tmp_path, heading, key, **keys)


def test_a_stored_scenario_loads_the_same_from_any_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    (home / "day.csv").write_text("\n".join(["ct/kWh", *(str(hour % 5) for hour in range(24))]))
    (home / "a.toml").write_text(
        '[network]\nmodel = "ieee33"\n[prices]\nexport_per_mwh = { file = "day.csv" }'
    )
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.toml").write_text(load_scenario("home/a.toml").to_toml())
    monkeypatch.chdir("/")
    assert curves(load_scenario(tmp_path / "b.toml")).export_per_mwh.tolist() == [0, 10, 20]
