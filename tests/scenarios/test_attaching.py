from pathlib import Path

import pandas as pd
import pytest

import cosim
from scenarios.attaching import has_column_for_each
from scenarios.readers.series import reader
from scenarios.scenario import load_scenario
from simulators.forecast.weather import Weather
from tests.networks import small, small_file

HOURS = pd.date_range("2025-06-18", periods=48, freq="30min")


def table(folder, columns, kind="loads", name="meters", **keys):
    pd.DataFrame(columns, HOURS).rename_axis("time").to_csv(folder / f"{name}.csv")
    return {f"profiles.{name}": {"file": str(folder / f"{name}.csv"), "attach": kind} | keys}


def notes(scenario):
    return " ".join(map(str, scenario.notes))


def test_each_load_draws_its_column_in_a_run(tmp_path):
    columns = {"a1 (kW)": 10.0 * HOURS.hour, "A2_MW": 0.25, "b1 [kWh]": 50, "b2 (%)": 50}
    run = cosim.run(small(table(tmp_path, columns), hours=0.25), "passive")
    assert run.wide("loads", "demand_mw").iloc[0].tolist() == pytest.approx([0.11, 0.25, 0.1, 0.2])


def test_q_keeps_the_power_factor_unless_it_has_a_column(tmp_path):
    columns = {"a1 P (kW)": 400, "a1 Q (kvar)": -30.0 * (HOURS.hour == 11), "a2 (kW)": -200}
    truth = Weather(small(table(tmp_path, columns))).truth(0)
    assert [*truth.load_p_mw[:2], *truth.load_q_mvar[:2]] == pytest.approx([0.4, -0.2, -0.03, -0.05])


def test_scales_apply_once_also_when_a_stored_scenario_is_loaded(tmp_path):
    keys = table(tmp_path, {"a1": 100}, unit="kW") | table(tmp_path, {"pv (kW)": 300}, "generators", "roofs")
    keys |= {"network.load_scale": 2, "network.pv_scale": 3}
    for scenario in (small(keys), load_scenario(small_file(tmp_path / "stored", keys))):
        truth = Weather(scenario).truth(0)
        assert (truth.load_p_mw[0], truth.generation_mw[0]) == pytest.approx((0.2, 0.9))


def test_a_bus_stands_for_its_only_element(tmp_path):
    truth = Weather(small(table(tmp_path, {"b2 (kW)": 300}, "generators"))).truth(0)
    assert truth.generation_mw.tolist() == pytest.approx([0.3])


def test_what_is_left_over_on_either_side_is_noted(tmp_path):
    found = notes(small(table(tmp_path, {"a1 (kW)": 1, "a2 (kW)": 1, "b_1": 1})))
    assert "name none of the loads: b_1. Did you mean 'b1'?" in found
    assert "keep their profiles: b1, b2" in found
    assert "mostly negative" in notes(small(table(tmp_path, {"pv (kW)": -5}, "generators")))


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"a1": 1}, {}, "states no unit"),
        ({"x (kW)": 1}, {}, "No column of"),
        ({"a1 (kW)": 1, "a1 (MW)": 1}, {}, "Rename or remove one"),
        ({"a1 (kvar)": 1}, {}, "has to go with"),
        ({"a1 (kW)": 1}, {"capacity": 5}, "leave out capacity"),
    ],
)
def test_a_table_that_cannot_be_attached_says_why(tmp_path, columns, keys, message):
    with pytest.raises(cosim.InputError, match=message):
        small(table(tmp_path, columns, **keys))


def test_two_tables_cannot_claim_one_load(tmp_path):
    with pytest.raises(cosim.InputError, match="Another table has columns for a1"):
        small(table(tmp_path, {"a1 (kW)": 1}) | table(tmp_path, {"a1 (kW)": 2}, name="more"))


def test_a_file_is_parsed_once_for_all_that_name_it(tmp_path, monkeypatch):
    calls, read_cells = [], reader.read_cells
    monkeypatch.setattr(reader, "read_cells", lambda *given: calls.append(given) or read_cells(*given))
    keys = table(tmp_path, {"a1 (kW)": 1, "a2 (kW)": 2, "sun (kW)": 3, "EUR/MWh": 80})
    file = keys["profiles.meters"]["file"]
    keys |= {
        "profiles.pv": {"file": file, "column": "sun"},
        "prices.energy_per_mwh": {"file": file, "column": "EUR"},
    }
    assert (len(small(keys).recordings), len(calls)) == (4, 1)


def test_a_table_is_told_from_a_single_series():
    path = Path(__file__).parents[1] / "cases/series/wide_per_load.csv"
    assert has_column_for_each(path, ["load-a", "load-b"])
    assert not has_column_for_each(path, ["load-a", "shop"])
