import json
import pickle
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from controllers.grid.powerflow import power_flow
from scenarios.bundled import bundled_networks
from scenarios.readers.networks import read, read_network

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 20/2 1 1.1 0.9;
  2 1 2*500 300 0 0 1 1 0 10 1 1.1 0.9;
];
mpc.gen = [1 0 0 10 -10 1 100 1 10 0];
mpc.branch = [1 2 0.05 0.1 0 0 0 0 0 0 1 -360 360];
mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) / 1e3;
"""


def line(net, a, b, length_km=2, **options):
    return pp.create_line(net, a, b, length_km, "NA2XS2Y 1x185 RM/25 12/20 kV", **options)


@pytest.fixture
def net():
    """One transformer and two lines, with indices that have gaps."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 110, index=5), 1.01)
    for index in (10, 20, 30):
        pp.create_bus(net, 20, index=index)
    pp.create_transformer(net, 5, 10, "25 MVA 110/20 kV")
    line(net, 10, 20, index=7)
    line(net, 20, 30, index=9)
    pp.create_load(net, 30, 3, 1, scaling=0.8)
    return net


def agrees_and_runs(net):
    """The optimiser's model and the plant both give what pandapower gives for the user's own net."""
    pp.runpp(net, numba=False)
    flat = {"time.hours": 0.25, "time.start": "2025-06-18T23:00", "profiles.residential.values": [1]}
    scenario = cosim.load_scenario(None, flat, network=net)
    expected, loss_mw = net.res_bus.vm_pu.to_numpy(), net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    flow, plant = power_flow(scenario.network), cosim.run(scenario, "passive")
    for vm_pu in (flow.vm_pu, plant.buses.vm_pu.to_numpy()):
        assert vm_pu[: len(expected)] == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert [flow.loss_mw, plant.steps.loss_mw[0]] == pytest.approx([loss_mw] * 2, rel=1e-4)
    assert cosim.run(scenario).timing["fallbacks"] == 0
    return " ".join(map(str, scenario.notes))


def test_one_transformer_no_switch_and_no_pv(net):
    assert "no PV" in agrees_and_runs(net)


def test_a_source_with_no_lines(net):
    pp.create_ext_grid(net, pp.create_bus(net, 20, index=40), name="spare")
    assert "spare" in agrees_and_runs(net)


def test_two_switches_between_the_same_zones(net):
    pp.create_switch(net, 20, 9, "l")
    pp.create_switch(net, 20, line(net, 20, 30, 0.1), "l", closed=False)
    agrees_and_runs(net)
    keys = {"time.hours": 0.25, "costs.switch_operation": 0}
    closed = cosim.run(cosim.load_scenario(None, keys, network=net)).switches.closed
    assert closed.tolist() == [0, 1]  # The shorter line takes over, and the other opens.


def test_a_load_cut_off_at_the_start(net):
    pp.create_switch(net, 20, 9, "l", closed=False)
    assert "load 0" in agrees_and_runs(net)
    scenario = cosim.load_scenario(None, {"time.hours": 0.25}, network=net)
    idle, restored = (cosim.run(scenario, name).kpis["unserved_kwh"] for name in ("passive", "two-stage"))
    assert 0 < restored == pytest.approx(idle * scenario.settings.field.switch_seconds / 900, rel=0.1)


@pytest.mark.parametrize("changer", [None, "Ratio"])
def test_a_tap_off_neutral_counts_only_with_a_changer_type(net, changer):
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = -3, changer
    assert ("tap_changer_type" in agrees_and_runs(net)) == (changer is None)
    assert (net.res_bus.vm_pu[10] > 1.03) == (changer is not None)


def test_a_line_open_at_one_end_still_charges(net):
    pp.create_switch(net, 30, line(net, 10, 30, 25), "l", closed=False)
    agrees_and_runs(net)
    assert net.res_line.q_from_mvar.iloc[-1] < -0.5


def test_parallel_lines_shunts_derating_and_elements_out_of_service(net):
    net.line["parallel"], net.line["df"] = 2, 0.8
    pp.create_shunt(net, 20, -0.4, 0.01)
    pp.create_load(net, 20, 9, in_service=False)
    agrees_and_runs(net)
    assert power_flow(read_network(net)).loading_percent[:2] == pytest.approx(
        net.res_line.loading_percent, rel=1e-5
    )


def test_parallel_transformers_on_a_coupled_busbar(net):
    second = pp.create_bus(net, 20, index=40)
    pp.create_transformer(net, 5, second, "25 MVA 110/20 kV")
    pp.create_switch(net, 10, second, "b")
    agrees_and_runs(net)


def test_a_zero_impedance_branch_joins_its_buses(net):
    net.line.loc[9, ["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"]] = 0
    vm_pu = cosim.run(cosim.load_scenario(None, {"time.hours": 0.25}, network=net)).wide("buses", "vm_pu")
    assert (vm_pu.iloc[:, 2] == vm_pu.iloc[:, 3]).all()


def test_a_tie_across_different_phase_shifts_never_closes(net):
    other = pp.create_bus(net, 20, index=40)
    net.trafo.loc[pp.create_transformer(net, 5, other, "25 MVA 110/20 kV"), "shift_degree"] = 0
    pp.create_switch(net, 30, line(net, other, 30, 0.1), "l", closed=False, name="tie")
    assert "phase" in agrees_and_runs(net)
    assert [switch.level for switch in read_network(net).switches if switch.name == "tie"] == [None]


def test_a_nan_load_is_refused_by_name(net):
    net.load.loc[0, ["name", "p_mw"]] = "mill", np.nan
    with pytest.raises(cosim.InputError, match=r"p_mw of 'mill' is missing"):
        read(net)


def test_what_is_not_modelled_is_said(net):
    pp.create_svc(net, 30, 1, -10, 1.0, 145)
    assert "svc" in " ".join(map(str, read(net).notes))


def test_a_json_file_loads_no_module_and_a_pickle_is_refused(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_object"]["name"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert len(read_network(tmp_path / "net.json").buses) == 4
    assert "this" not in sys.modules
    (tmp_path / "net.p").write_bytes(pickle.dumps({}))
    with pytest.raises(cosim.InputError, match="pickle can run code"):
        read(tmp_path / "net.p")


def test_matpower_arithmetic_and_closing_statements_count(tmp_path):
    (tmp_path / "tiny.m").write_text(CASE)
    network = read_network(tmp_path / "tiny.m")
    assert (network.loads[0].p_mw, network.buses[0].vn_kv, network.lines[0].r_ohm) == pytest.approx(
        (1, 10, 0.5)
    )
    (tmp_path / "tiny.m").write_text(CASE + "system('ls');\n")
    with pytest.raises(cosim.InputError, match="line 11"):
        read(tmp_path / "tiny.m")


def test_tables_read_the_same_from_a_workbook_and_in_a_german_dialect(tmp_path):
    with pd.ExcelWriter(tmp_path / "net.xlsx") as workbook:
        for path in bundled_networks()["urban148"].glob("*.csv"):
            table = pd.read_csv(path)
            table.to_excel(workbook, sheet_name=path.stem.title(), index=False)
            table.rename(columns=str.upper).to_csv(
                tmp_path / path.name, sep=";", decimal=",", encoding="utf-16", index=False
            )
    expected = power_flow(read_network("urban148")).loss_mw
    assert 1000 * expected == pytest.approx(894.19, abs=0.01)
    for source in (tmp_path, tmp_path / "net.xlsx"):
        assert power_flow(read_network(source)).loss_mw == pytest.approx(expected)


def test_tables_take_bus_numbers_as_floats_and_classes_in_any_case(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,vn_kv,is_source,p_kw,load_class\n1,10,1,0,\n2,10,0,50,H0\n")
    (tmp_path / "branches.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n1.0,2.0,0.1,0.1\n")
    network = read_network(tmp_path)
    assert (network.lines[0].to_bus, network.loads[0].profile) == ("2", "h0")
