"""Whatever a file holds, a reader ends in a value or an InputError."""

from contextlib import suppress

import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.network.storing import network_to_json
from scenarios.readers import limits
from scenarios.readers.networks import read
from scenarios.readers.series import read_series
from scenarios.scenario import load_scenario
from tests.damage import damaged
from tests.networks import two_feeders
from tests.scenarios.readers.test_networks import CASE

SCENARIO = """seed = 1
[network]
model = "good.json"
[network.loads]
"a*" = { p_mw = 0.5 }
[time]
start = 2025-06-18T06:00:00
timezone = "Europe/Berlin"
[profiles.pv]
values = [0, 1, 0.5]
[[events]]
kind = "line_fault"
at = "07:00"
"""
SAMPLES = {
    "series.csv": (
        "Zeit;Last [kW]\n" + "".join(f"13.01.2024 {h:02}:00;{h},5\n" for h in range(9)),
        read_series,
    ),
    "case.m": (CASE, read),
    "own.json": (network_to_json(two_feeders()), read),
    "net.json": (pp.to_json(pn.simple_four_bus_system()), read),
    "scenario.toml": (SCENARIO, load_scenario),
    "buses.csv": ("bus,vn_kv,p_kw,is_source\n1,10,0,1\n2,10,50,0\n", lambda path: read(path.parent)),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "good.json").write_text(network_to_json(two_feeders()))
    (folder / "branches.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n1,2,0.1,0.1\n")
    return folder


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_sound(folder, name):
    text, reader = SAMPLES[name]
    (folder / name).write_text(text)
    assert reader(folder / name) is not None


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=200)
@given(data=st.data())
def test_a_damaged_file_gives_a_value_or_a_clear_error(folder, name, data):
    text, reader = SAMPLES[name]
    text = damaged(text, data)
    (folder / name).write_text(text)
    with suppress(InputError):
        assert reader(folder / name) is not None


@pytest.mark.parametrize(
    ("name", "opening"), [("x.json", '{"a": '), ("x.toml", "a = "), ("x.m", "mpc.bus = ")]
)
def test_deep_nesting_is_refused(tmp_path, name, opening):
    (tmp_path / name).write_text(opening + "[" * 100_000)
    with pytest.raises(InputError, match=r"nest|deep"):
        (load_scenario if name.endswith("toml") else read)(tmp_path / name)


def test_too_many_bytes_or_steps_are_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_series(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="plant steps"):
        load_scenario("urban148", {"time.days": 700, "time.plant_step_minutes": 1})


def test_a_scenario_file_cannot_name_code_to_run(tmp_path):
    (tmp_path / "x.toml").write_text('base = "urban148"\n[control]\ncontroller = "evil.py:Evil"\n')
    with pytest.raises(InputError, match="would run code"):
        load_scenario(tmp_path / "x.toml")
