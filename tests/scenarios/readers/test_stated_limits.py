"""Limits, regulators and profiles as files state them, and the naming of all that is left unread."""

import copy
import json
import math
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.io_utils import to_dict_of_dfs

import cosim
from controllers.grid.powerflow import power_flow
from scenarios.readers.networks import read, read_network

INF = math.inf


@pytest.fixture(scope="module")
def blank():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, 0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(
        net, 0, 1, 25, 110, 20, 0.4, 12, 0, 0, tap_changer_type="Ratio", tap_pos=0, **taps
    )
    pp.create_line_from_parameters(net, 1, 2, 3, 0.15, 0.12, 0, 0.4)
    pp.create_load(net, 2, 12, 5)
    return net


@pytest.fixture
def net(blank):
    return copy.deepcopy(blank)


def notes(source):
    return " ".join(map(str, read(source).notes))


def case(
    tmp_path, gens="1 0 0 99 -99 1 10 1 99 0", band="1.1 0.9", kind=1, tail="0 0 0 0 1 -360 360", more=""
):
    (tmp_path / "case.m").write_text(
        f"mpc.baseMVA = 10;\nmpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1 1; 2 {kind} 12 3 0 0 1 1 0 20 1 {band}];\n"
        f"mpc.gen = [{gens}];\nmpc.branch = [1 2 0.01 0.02 0 0 {tail}];\n{more}"
    )
    return tmp_path / "case.m"


def exchange(network):
    source = network.sources[0]
    return source.p_min_mw, source.p_max_mw, source.q_min_mvar, source.q_max_mvar


@pytest.mark.parametrize(
    ("q_max_to_p_min", "expected", "said"),
    [
        ("7 -5 1 10 1 8 -2", (-2, 8, -5, 7), ""),
        ("7 -5 1 10 1 8 0", (-INF, 8, -5, 7), "may export"),
        ("10 -10 1 10 1 10 0", (-INF, INF, -INF, INF), "template"),
        ("100 -100 1 10 1 100 0", (-INF, 100, -100, 100), "may export"),
        ("9999 -9999 1 10 1 Inf -9999", (-INF, INF, -INF, INF), "9999"),
        ("0 0 1 10 1 0 0", (-INF, INF, -INF, INF), "0 to 0"),
        ("30 -25 1 10 1 60 20", (-INF, 60, -25, 30), "above the listed load"),
    ],
)
def test_a_slack_keeps_its_limits_but_not_its_placeholders(tmp_path, q_max_to_p_min, expected, said):
    path = case(tmp_path, f"1 0 0 {q_max_to_p_min}")
    assert exchange(read_network(path)) == expected
    assert said in notes(path)


def test_an_ext_grid_that_forbids_export_is_believed(net):
    net.ext_grid[["min_p_mw", "max_p_mw", "max_q_mvar"]] = 0, 5, 1e9
    assert exchange(read_network(net)) == (0, 5, -INF, INF)


@pytest.mark.parametrize(
    ("band", "expected"), [("1.04 0.96", (0.96, 1.04)), ("2 0", (None, None)), ("1 1", (None, None))]
)
def test_a_bus_keeps_its_band_unless_it_is_a_placeholder(tmp_path, net, band, expected):
    net.bus.loc[2, ["max_vm_pu", "min_vm_pu"]] = list(map(float, band.split()))
    for source in (case(tmp_path, band=band), net):
        bus = read_network(source).buses[-1]
        assert (bus.vm_min_pu, bus.vm_max_pu) == expected
        assert ("[limits]" in notes(source)) == (expected[0] is None)


def test_a_key_that_the_user_sets_comes_before_the_file_and_init_sets_none(cli, tmp_path):
    cli("init", case(tmp_path, band="1.04 0.96"), "--out", "own")
    assert cosim.load_scenario("own").network.buses[1].vm_min_pu == 0.96
    bus = cosim.load_scenario("own", {"limits.vm_min_pu": 0.9}).network.buses[1]
    assert (bus.vm_min_pu, bus.vm_max_pu) == (None, 1.04)


def test_a_condenser_holds_its_voltage_as_in_pandapower(tmp_path):
    network = read_network(case(tmp_path, "1 0 0 99 -99 1 10 1 99 0; 2 0 1 4 -4 1.02 10 1 0 0", kind=2))
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_ext_grid(net, pp.create_buses(net, 2, 20)[0])
    pp.create_line_from_parameters(net, 0, 1, 1, 0.4, 0.8, 0, 1)
    pp.create_load(net, 1, 12, 3)
    pp.create_gen(net, 1, 0, 1.02, min_q_mvar=-4, max_q_mvar=4)
    pp.runpp(net, numba=False, enforce_q_lims=True)
    for ours in (network, read_network(net)):
        assert power_flow(ours).vm_pu == pytest.approx(net.res_bus.vm_pu, abs=1e-7)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"min_p_mw": -1, "max_p_mw": 0.1}, (0.1, 1)),
        ({"min_p_mw": -1, "max_p_mw": 0}, (0, 1)),
        ({"max_p_mw": 0.5, "sn_mva": 2}, (0.5, 2)),
        ({"min_p_mw": -0.5}, (0.5, 0.5)),
        ({}, (2, 2)),
    ],
)
def test_a_battery_charges_and_discharges_each_at_its_own_power(net, given, expected):
    pp.create_storage(net, 2, 0, 4, **given)
    (unit,) = read_network(net).storages
    assert (unit.max_charge_mw, unit.max_discharge_mw) == expected


def test_controllable_is_false_by_default_and_counts_only_beside_a_true(net):
    pp.create_sgens(net, [2, 2], 1)
    assert [unit.curtailable for unit in read_network(net).generators] == [True, True]
    assert "controllable" in notes(net)
    net.sgen["controllable"] = [True, False]
    assert [unit.curtailable for unit in read_network(net).generators] == [True, False]


def saved(net, form, folder):
    if form == "memory":
        return net
    if form == "json":
        pp.to_json(net, str(folder / "net.json"))
    else:  # What to_excel does, but it insists on xlsxwriter.
        with pd.ExcelWriter(folder / "net.xlsx") as workbook:
            for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
                table.to_excel(workbook, sheet_name=name)
    return folder / f"net.{form}"


@pytest.mark.parametrize("form", ["memory", "json", "xlsx"])
@pytest.mark.parametrize(("side", "elements"), [("hv", 0), ("lv", [0])])
def test_a_regulator_ends_where_run_control_does(net, tmp_path, form, side, elements):
    net.trafo[["tap_side", "tap_pos", "tap_neutral"]] = side, 3, 1
    DiscreteTapControl(net, elements, 1.02, 1.04)
    flow = power_flow(read_network(saved(net, form, tmp_path)))
    pp.runpp(net, numba=False, run_control=True)
    assert flow.tap_position.tolist() == net.trafo.tap_pos.tolist() != [3]
    assert flow.vm_pu == pytest.approx(net.res_bus.vm_pu, abs=1e-7)


@pytest.mark.parametrize(("tap_side", "side"), [("hv", "mv"), ("lv", "lv")])
def test_a_regulator_of_three_windings_ends_where_run_control_does(net, tap_side, side):
    pp.create_buses(net, 2, [20, 10])
    taps = {
        "tap_neutral": 0,
        "tap_min": -9,
        "tap_max": 9,
        "tap_step_percent": 1.5,
        "tap_changer_type": "Ratio",
    }
    data = (110, 20, 10, 40, 25, 25, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, 3, 4, *data, tap_side=tap_side, tap_pos=0, **taps)
    pp.create_loads(net, [3, 4], 9, 4)
    DiscreteTapControl(net, 0, 1.02, 1.04, side=side, element="trafo3w")
    flow = power_flow(read_network(net))
    pp.runpp(net, numba=False, run_control=True)
    assert flow.tap_position[1] == net.trafo3w.tap_pos[0] != 0
    assert flow.vm_pu[:5] == pytest.approx(net.res_bus.vm_pu, abs=1e-7)


def test_a_continuous_control_ends_within_a_step_and_other_controllers_are_named(net):
    ContinuousTapControl(net, 0, 1.03)
    ConstControl(net, "load", "p_mw", 0)
    assert power_flow(read_network(net)).vm_pu[1] == pytest.approx(1.03, abs=0.0085)
    assert "controllers are not modelled: ConstControl." in notes(net)
    net.trafo["tap_changer_type"] = None
    assert not read_network(net).tap_changers[0].regulates
    assert "not modelled: ContinuousTapControl of trafo 0" in notes(net)


def test_a_controller_of_pandapower_2_is_read_and_the_module_that_it_names_is_not_loaded(net, tmp_path):
    settings = {"tid": 0, "trafotype": "2W", "side": "lv", "vm_lower_pu": 0.99, "vm_upper_pu": 1.01}
    cell = {"_module": "this", "_class": "DiscreteTapControl", "_object": json.dumps(settings)}
    net.controller = pd.DataFrame({"object": [cell], "in_service": [True]})
    for form in ("json", "xlsx"):
        (changer,) = read_network(saved(net, form, tmp_path)).tap_changers
        assert (changer.vm_min_pu, changer.vm_max_pu) == (0.99, 1.01)
    assert "this" not in sys.modules


@pytest.mark.parametrize("form", ["memory", "json", "xlsx"])
def test_whatever_a_net_holds_unread_is_named(net, tmp_path, form):
    net.bus["subnet"], net.line["voltLvl"] = "MV1.101", 5  # SimBench's labels
    assert "not modelled" not in notes(saved(net, form, tmp_path))
    net.line["sag_m"], net.load["min_p_mw"], net.bus["unset"] = 2.5, 0.0, np.nan
    net["relay"], net["owner"] = pd.DataFrame({"i_ka": [1.0, 2.0]}), "co-op"
    said = notes(saved(net, form, tmp_path))
    assert [name for name in ("line.sag_m", "load.min_p_mw", "relay (2)", "owner") if name not in said] == []
    assert "unset" not in said


def test_whatever_a_case_holds_unread_is_named(tmp_path):
    assert "not modelled" not in notes(case(tmp_path))
    said = notes(case(tmp_path, tail="40 0 0 0 1 -30 360 0 0 0 0 0 0 0 0 7", more="mpc.dcline = [1 2];"))
    assert [name for name in ("RATE_B", "ANGMIN", "column 22", "dcline") if name not in said] == []


@pytest.mark.parametrize("form", ["memory", "xlsx"])
def test_each_kind_of_element_follows_its_own_table_of_profiles(net, tmp_path, form):
    time = pd.date_range("2016-01-01", periods=96, freq="15min").strftime("%d.%m.%Y %H:%M")
    sun, gusts = np.sin(np.linspace(-np.pi / 2, 1.5 * np.pi, 96)).clip(0), np.arange(96) % 2 * 0.4
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "a_pload": 0.5, "a_qload": 0.1}),
        "renewables": pd.DataFrame({"time": time, "a": sun, "constant": gusts}),
        "powerplants": pd.DataFrame({"time": time, "a": 0.7}),
        "storage": pd.DataFrame({"time": time, "a": 0.9}),
    }
    pp.create_sgens(net, [2, 2], 1, type="mixed")
    pp.create_gen(net, 2, 1, min_q_mvar=0, max_q_mvar=0)
    pp.create_storage(net, 2, -1, 4)
    net.sgen["profile"] = ["a", "constant"]
    net.load["profile"] = net.gen["profile"] = net.storage["profile"] = "a"
    keys = {"time.start": "2016-01-01T12:15", "time.timezone": "Europe/Berlin", "time.hours": 0.25}
    source = saved(net, form, tmp_path)
    scenario = cosim.load_scenario(None, keys | {"network.replay_storage": True}, network=source)
    assert [unit.kind for unit in scenario.network.generators] == ["pv", "wind", "other", "other"]
    run = cosim.run(scenario, "passive")
    assert run.generators.available_mw[:4].tolist() == pytest.approx([sun[49], 0.4, 0.7, 0.9])
    assert run.loads.demand_mw[0] == pytest.approx(6)
    kept = cosim.load_scenario(None, keys, network=source)
    assert len(kept.network.storages) == 1
    assert "replay_storage" in " ".join(map(str, kept.notes))


@pytest.mark.parametrize(("on_load", "vm_min_pu"), [(False, 0.999), (True, 0.999), (True, 0.9)])
def test_init_commands_an_on_load_tap_where_voltage_binds(cli, net, tmp_path, on_load, vm_min_pu):
    net.trafo["oltc"] = on_load
    keys = ("--set", "time.hours=1", "--set", f"limits.vm_min_pu={vm_min_pu}")
    cli("init", saved(net, "json", tmp_path), "--out", "own", *keys)
    assert cosim.load_scenario("own").network.tap_changers[0].commanded == (on_load and vm_min_pu > 0.9)
