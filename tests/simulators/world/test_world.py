"""The grid's children in users' worlds."""

from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import mosaik
import mosaik_api_v3
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import cosim
from tests.networks import small

DATA = Path(__file__).parents[3] / "examples" / "pv_world.csv"
START = "2025-06-18 11:00:00"
SIMULATORS = {
    name.lower(): {"python": f"cosim:{name}Simulator"} for name in ("Grid", "Forecast", "Agent", "Field")
} | {
    "csv": {"python": "mosaik_csv:CSV"},
    "pv": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "probe": {"python": f"{__name__}:Probe"},
}


class Probe(mosaik_api_v3.Simulator):
    """Each entity sends its `value`, and what they receive goes to `log`."""

    def __init__(self):
        model = {"public": True, "any_inputs": True, "params": ["value"], "attrs": ["value"]}
        super().__init__({"type": "time-based", "models": {"Probe": model}})
        self.values = []

    def init(self, sid, time_resolution, every, log=None):
        self.every, self.log = every, log
        return self.meta

    def create(self, num, model, value=None):
        self.values.append(value)
        return [{"eid": str(len(self.values) - 1), "type": model}]

    def step(self, time, inputs, max_advance):
        for attribute, senders in inputs.get("0", {}).items():
            for sender, value in senders.items():
                self.log[sender.partition(".")[2], attribute].append(value)
        return time + self.every

    def get_data(self, outputs):
        return {eid: {"value": self.values[int(eid)]} for eid in outputs}


class Bench:
    def __init__(self, world, scenario, every, **options):
        self.world, self.log = world, defaultdict(list)
        self.grid = world.start("grid", scenario=scenario, **options).Grid()
        self.child = {(child.type, child.extra_info["name"]): child for child in self.grid.children}
        self._sender = world.start("probe", every=every)
        self._watcher = world.start("probe", every=every, log=self.log).Probe()

    def send(self, type_, name, attribute, *values):
        for value in values:
            self.world.connect(self._sender.Probe(value=value), self.child[type_, name], ("value", attribute))

    def watch(self, entity, attribute):
        entity = self.child[entity] if isinstance(entity, tuple) else entity
        self.world.connect(entity, self._watcher, attribute)
        return self.log[entity.eid, attribute]


@contextmanager
def bench(scenario, until, every=1, resolution=300, **options):
    """The world runs when the block ends."""
    with mosaik.World(
        SIMULATORS, time_resolution=resolution, skip_greetings=True, configure_logging=False
    ) as world:
        yield Bench(world, scenario, every, **options)
        world.run(until, print_progress=False)


def test_mosaik_csv_and_mosaik_pv_feed_ieee33_and_pandapower_agrees():
    pytest.importorskip("mosaik_csv")
    scenario = cosim.load_scenario(None, {"network.model": "ieee33", "time.start": START, "time.hours": 1})
    network = scenario.network
    loads = tuple(replace(load, profile="constant") for load in network.loads)
    with bench(replace(scenario, network=replace(network, loads=loads)), 3600, every=900, resolution=1) as b:
        data = b.world.start("csv", sim_start=START, datafile=DATA).Data()
        park = b.world.start("pv", start_date=START, step_size=900).PV(latitude=48, area=6000)
        b.world.connect(data, park, "DNI[W/m2]")
        b.world.connect(park, b.child["Bus", "18"], ("P[MW]", "P_gen[MW]"))
        b.world.connect(data, b.child["Bus", "33"], ("depot[MW]", "P_load[MW]"))
        b.send("Bus", "33", "P_load[MW]", 0.02)
        b.send("Bus", "25", "Q_gen[MVar]", 0.1, 0.2)
        pv_mw = b.watch(park, "P[MW]")
        columns = {"vm_pu": "Vm[pu]", "va_degree": "Va[deg]", "p_mw": "P[MW]", "q_mvar": "Q[MVar]"}
        seen = {
            key: [b.watch(("Bus", bus.name), name) for bus in network.buses] for key, name in columns.items()
        }
        current = b.watch(("Line", network.lines[0].name), "I[kA]")
    assert min(pv_mw) > 0.1
    for step, depot_mw in enumerate([0.05, 0.1, 0.4, 0.25]):
        net = pn.case33bw()
        pp.create_sgens(net, [17, 24], [pv_mw[step], 0], [0, 0.3])
        pp.create_load(net, 32, depot_mw + 0.02)
        pp.runpp(net, numba=False)
        for key, values in seen.items():
            assert np.array(values)[:, step] == pytest.approx(net.res_bus[key].to_numpy(), abs=1e-6)
        assert current[step] == pytest.approx(net.res_line.i_ka[0], abs=1e-6)


@pytest.mark.parametrize(
    ("resolution", "every", "options", "stride"),
    [(1, 300, {}, 1), (60, 5, {}, 1), (300, 1, {}, 1), (900, 1, {}, 3), (1, 900, {"step_size": 900}, 3)],
)
def test_alone_the_grid_has_the_scenarios_profiles_and_events(resolution, every, options, stride):
    scenario = small({"events": [{"kind": "load_step", "factor": 2, "at": "11:25"}]}, hours=1)
    with bench(scenario, 3600 // resolution, every, resolution, **options) as b:
        voltage = b.watch(("Bus", "a2"), "Vm[pu]")
    assert voltage == pytest.approx(
        list(cosim.run(scenario, "passive").wide("buses", "vm_pu")["a2"])[::stride]
    )


def test_devices_and_switches_follow_their_inputs():
    with bench(small(), 2) as b:
        b.send("Storage", "battery", "P[MW]", 0.1, 0.2)
        b.send("Load", "a1", "P[MW]", 0.7)
        b.send("StaticGen", "pv", "P[MW]", 1.5)
        b.send("StaticGen", "pv", "P_limit[MW]", 1.2, 1.0)
        b.send("Switch", "a", "closed", False)
        b.send("Switch", "spare", "closed", 1)
        seen = [
            b.watch(*key)
            for key in [
                (("Storage", "battery"), "soc[%]"),
                (("Load", "a1"), "P[MW]"),
                (("StaticGen", "pv"), "P[MW]"),
                (("Switch", "spare"), "closed"),
                (("Line", "a1-a2"), "loading[%]"),
            ]
        ]
    assert [values[-1] for values in seen] == pytest.approx([50 + 30 * 0.95 / 6, 0.7, 1.0, True, 0])


def test_a_switch_input_passes_the_interlocks():
    with pytest.warns(UserWarning, match="close a loop") as warned, bench(small(), 3) as b:
        b.send("Switch", "spare", "closed", True)
        closed = b.watch(("Switch", "spare"), "closed")
    assert closed == [False] * 3
    assert sum("close a loop" in str(warning.message) for warning in warned) == 1


@pytest.mark.parametrize(("resolution", "every", "options"), [(60, 5, {}), (1, 300, {"step_size": 300})])
def test_all_four_simulators_honour_the_worlds_time(resolution, every, options):
    scenario = small(hours=0.5)
    with bench(scenario, 1800 // resolution, every, resolution, **options) as b:
        world, given = b.world, {"scenario": scenario} | options
        weather, field = world.start("forecast", **given).Weather(), world.start("field", **given).Field()
        agent = world.start("agent", controller="corrective", **given).Agent()
        world.connect(weather, agent, "intraday", "day_ahead")
        world.connect(weather, b.grid, "truth")
        world.connect(agent, field, "dispatch")
        world.connect(field, b.grid, "field")
        world.connect(b.grid, agent, "measurement", time_shifted=True, initial_data={"measurement": {}})
        b.send("Storage", "battery", "P[MW]", 0.25)
        demand, power = b.watch(("Load", "b1"), "P[MW]"), b.watch(("Storage", "battery"), "P[MW]")
    assert demand == pytest.approx(list(cosim.run(scenario, "passive").wide("loads", "demand_mw")["b1"]))
    assert power == [0.25] * 6


@pytest.mark.parametrize(
    ("options", "sent", "message"),
    [
        ({"resolution": 7}, None, "no whole number"),
        ({"until": 30}, None, "ends at tick 24"),
        ({}, ("Bus", "a1", "P_gen[MW]", float("nan")), "not a finite number"),
        ({}, ("Bus", "a1", "P_gen[MW]", "1.5"), "not a finite number"),
        ({}, ("Bus", "a1", "Vm[pu]", 1.0), "output only"),
        ({}, ("Switch", "a", "closed", True, False), "different positions"),
    ],
)
def test_what_cannot_be_meant_is_an_error(options, sent, message):
    with pytest.raises(cosim.InputError, match=message), bench(small(), **{"until": 1} | options) as b:
        if sent:
            b.send(*sent)
