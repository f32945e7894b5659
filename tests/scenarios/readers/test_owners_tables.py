"""Tables under their owners' headings and units, and the formats that are not read."""

import math

import pytest

import cosim
from controllers.grid.powerflow import power_flow
from scenarios.readers.networks import read
from scenarios.readers.networks.tables.headings import meaning
from scenarios.readers.networks.tables.vocabulary import TABLES

BUSES = "bus,vn_kv,is_source,p_kw,q_kvar\nA,20,1,0,0\nB,20,0,800,600\n"
BRANCHES = "from_bus,to_bus,r_ohm,x_ohm,max_i_a\nA,B,1,2,300\n"


@pytest.fixture
def load(tmp_path):
    def load(mapping=None, **tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return cosim.load_scenario(None, {"network.tables": mapping}, network=tmp_path)

    return load


def said(scenario):
    return " ".join(map(str, scenario.notes))


def assert_is_the_feeder(network):
    (line,), (demand,), (source,) = network.lines, network.loads, network.sources
    assert (line.from_bus, line.to_bus, demand.bus, source.bus) == ("A", "B", "B", "A")
    found = (network.buses[1].vn_kv, line.r_ohm, line.x_ohm, line.max_i_a, demand.p_mw, demand.q_mvar)
    assert found == pytest.approx((20, 1, 2, 300, 0.8, 0.6), rel=1e-4)


def test_our_own_headings_mean_themselves():
    wrong = [(t, q) for t, kind in TABLES.items() for q in kind.quantities if meaning(t, q)[::2] != (q, -1)]
    assert wrong == []


@pytest.mark.parametrize(
    "buses",
    [
        "Node ID,Base kV,Slack,P (MW),Q [MVAr]\nA,20,yes,0,0\nB,20,no,0.8,0.6\n",
        "Knoten;Nennspannung in V;Einspeisung;Wirkleistung in W;Blindleistung in kvar\n"
        "A;20000;ja;;\nB;20000;nein;800000;600\n",
        "节点编号,额定电压(kV),节点类型,有功功率(kW),无功功率(kvar)\nA,20,平衡节点,0,0\nB,20,PQ,800,600\n",
        "Feeder 7\nBus,Voltage,Type,Pd,Qd\n-,kV,,[kW],[kvar]\nA,20,Slack,0,0\nB,20,PQ,800,600\n",
        "ID,Name,kV,Source,Load kVA,PF\n1,A,20,1,,\n2,B,20,0,1000,0.8\n",
        "BusName,baseKV,type,kW,cos phi\nA,20,3,0,\nB,20,1,800,0.8\n",
    ],
)
def test_buses_are_read_under_the_usual_spellings_and_the_reading_is_told(load, buses):
    scenario = load(buses=buses, branches=BRANCHES)
    assert_is_the_feeder(scenario.network)
    assert "are read by their headings" in said(scenario)


@pytest.mark.parametrize(
    "lines",
    [
        "From Bus,To Bus,R (Ω),X (Ω),Ampacity (A)\nA,B,1,2,300\n",
        "von;nach;Länge [m];R' [Ohm/km];X' [mΩ/m];Imax [kA]\nA;B;2500;0,4;0,8;0,3\n",
        "Sending End,Receiving End,Length (ft),R (ohm/mile),X (ohm/mile),Rating (MVA)\n"
        "A,B,2640,2,4,10.3923\n",
        "fbus,tbus,r (p.u.),x (p.u.),baseMVA,rateA kVA\nA,B,0.025,0.05,10,10392.3\n",
        "from,to,r_ohm,x_ohm,max_i_a,parallel,Status\nA,B,2,4,150,2,Closed\n",
    ],
)
def test_lines_are_read_in_the_usual_units(load, lines):
    assert_is_the_feeder(load(feeder_nodes=BUSES, Line_Data=lines).network)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buses": BUSES.replace("p_kw", "P")}, r"'P' states no unit.*network\.tables\.buses\.p_kw"),
        ({"branches": BRANCHES.replace("r_ohm", "R")}, r"'R' states no unit.*ohm_per_km"),
        ({"branches": BRANCHES.replace("r_ohm", "R (pu)")}, "base_mva is missing"),
        ({"branches": BRANCHES.replace("r_ohm", "R (ohm/km)")}, "length_km is missing"),
        ({"branches": BRANCHES.replace("r_ohm", "R (furlongs)")}, r"r_ohm is missing.*network\.tables"),
        ({"buses": BUSES.replace("p_kw,q_kvar", "Load kW,Demand MW")}, "Each of the columns"),
        ({"buses": BUSES.replace("q_kvar", "Vmin")}, "600 is not a voltage in per unit"),
        ({"buses": BUSES.replace("is_source", "remark")}, r"network\.tables\.buses\.source"),
        ({"branches": BRANCHES.partition("\n")[0]}, "table of branches is empty"),
        ({"buses": BUSES.partition("\n")[0]}, "table of buses is empty"),
    ],
)
def test_what_would_need_a_guess_is_refused_with_its_remedy(load, tables, message):
    with pytest.raises(cosim.InputError, match=message):
        load(**{"buses": BUSES, "branches": BRANCHES} | tables)


def test_a_mapping_reads_the_rest_and_init_keeps_it(load, cli, tmp_path):
    tables = {"nudos": "clave,P,Q\nA,0,0\nB,800,0.6\n", "tramos": "de,a,R,X,I\nA,B,0.025,2,300\n"}
    mapping = {
        "buses": {"table": "nudos", "bus": "clave", "vn_kv": 20, "source": "A", "p_kw": "P", "q_mvar": "Q"},
        "branches": {"table": "tramos.csv", "from_bus": "de", "to_bus": "a", "r_pu": "R", "base_mva": 10}
        | {"x_ohm": "X", "max_i_a": "I"},
    }
    assert_is_the_feeder(load(mapping, **tables).network)
    keys = [
        f"--set=network.tables.{t}.{key}={value}"
        for t, given in mapping.items()
        for key, value in given.items()
    ]
    cli("init", tmp_path, "--out", "own", *keys)
    assert_is_the_feeder(cosim.load_scenario("own").network)
    mapping["buses"]["p_kw"] = "Pp"
    with pytest.raises(cosim.InputError, match="no column 'Pp'"):
        load(mapping)


def test_devices_switches_and_limits_may_have_tables_of_their_own(load):
    scenario = load(
        buses="bus,vn_kv,Vmin (%),Vmax\nG,110,,\nA,20,95,1.05\nB,20,95,1.05\nC,20,,\n",
        lines="from,to,r_ohm,x_ohm,C (nF),Max loading (%),Cable\nA,B,1,2,1000,80,XLPE\nB,C,1,2,0,,XLPE\n",
        transformers="HV bus,LV bus,Sn (kVA),uk (%),Pk (kW),Tap step (%),Tap min,Tap max,Tap neutral,"
        "Tap pos\nG,A,25000,12,100,1.5,1,19,10,8\n",
        switches="from,to,Normally open,Rating (A)\nB,A,no,250\nA,C,yes,\n",
        sources="bus,Vset (pu),Pmin (kW)\nG,1.02,0\n",
        loads="bus,kW,kvar,Customers\nB,800,600,3\nB,100,0,\n",
        generators="bus,type,Rating (kW),Qmin (kvar),Qmax (kvar)\nC,Wind,500,-100,200\n",
        storages="bus,kW,kWh,Max charge (kW)\nC,400,800,100\n",
        invoices="total\n3\n",
    )
    net = scenario.network
    assert (net.buses[1].vm_min_pu, net.buses[1].vm_max_pu, net.buses[3].vm_min_pu) == (0.95, 1.05, None)
    assert [(line.name, line.max_loading_percent) for line in net.lines[:2]] == [("A-B", 80), ("B-C", None)]
    assert net.lines[0].b_us == pytest.approx(100 * math.pi)
    unit = net.transformers[0]
    assert (unit.sn_mva, unit.vkr_percent, unit.tap_hv, unit.vn_hv_kv) == pytest.approx((25, 0.4, 0.97, 110))
    assert [(s.branch, s.closed, s.max_i_a) for s in net.switches] == [
        ("A-B", True, 250),
        ("switch-2", False, math.inf),
    ]
    assert (net.sources[0].vm_pu, net.sources[0].p_min_mw, net.tap_changers[0].position) == (1.02, 0, 8)
    assert [(x.p_mw, x.customers) for x in net.loads] == [(0.8, 3), (0.1, None)]
    assert (net.generators[0].kind, net.generators[0].q_max_mvar, net.storages[0].max_charge_mw) == (
        "wind",
        0.2,
        0.1,
    )
    assert power_flow(net).converged
    assert [
        text for text in ("50 Hz", "not used: Cable", "not read: invoices.csv") if text not in said(scenario)
    ] == []


def test_loads_in_two_tables_do_not_count_twice(load):
    scenario = load(buses=BUSES, branches=BRANCHES, loads="bus,p_kw\nB,800\n")
    assert_is_the_feeder(scenario.network)
    assert "loads.csv is not read" in said(scenario)


@pytest.mark.parametrize(
    ("files", "given", "name"),
    [
        ({"Master.DSS": "Redirect a.dss"}, ".", "OpenDSS"),
        ({"model.txt": "New Circuit.a basekv=12"}, "model.txt", "OpenDSS"),
        ({"EQ.xml": '<rdf:RDF xmlns:cim="x"/>'}, "EQ.xml", "CGMES"),
        ({"export.zip": "PK"}, "export.zip", "CGMES"),
        ({"grid.nc": "CDF"}, "grid.nc", "PyPSA"),
        ({"buses.csv": "name,v_nom\na,20\n", "lines.csv": "name,bus0,bus1,x\nl,a,b,1\n"}, ".", "PyPSA"),
        ({"grid.pfd": ""}, "grid.pfd", "PowerFactory"),
        ({"dgs.json": '{"ElmTerm": {}}'}, "dgs.json", "PowerFactory"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_in(cli, tmp_path, files, given, name):
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    with pytest.raises(cosim.InputError, match=rf"{name}.*cosim reads pandapower"):
        read(tmp_path / given)
    assert name in cli("check", tmp_path / given, code=2).err
