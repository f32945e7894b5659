"""The plant puts pandapower's elements together itself, so any wiring must give what `runpp` gives."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from scenarios.network.model import Bus, Line, Shunt, Source, Switch, TapChanger
from scenarios.network.to_pandapower import Layout, to_pandapower
from simulators.grid.elements import Elements, Wiring
from simulators.grid.powerflow import PowerFlow, _models_of
from tests.networks import random_network, two_feeders


def with_everything(seed):
    """Phase shifts, taps on both sides, switches at transformers, couplers and a second source."""
    network = random_network(seed, detailed=True)
    return replace(
        network,
        buses=(*network.buses, Bus("bar", 10.0), Bus("far", 110.0)),
        sources=(*network.sources, Source("other", "far", 1.01)),
        lines=(Line("coupler", "b5", "bar", 0, 0), *network.lines, Line("long", "hv", "far", 9, 30, 400, 90)),
        transformers=tuple(replace(unit, shift_degree=150.0) for unit in network.transformers),
        tap_changers=(TapChanger("T0", 1.5, -3, 3), TapChanger("T1", 1.0, -3, 3, 1, "lv")),
        shunts=(*network.shunts, Shunt("reactor", "bar", 0.0, 0.1)),
        switches=(
            *network.switches,
            Switch("bar", "coupler", True, 2, "to"),
            Switch("high", "T0", True, 2, "from"),
            Switch("low", "T1", True, 2, "to"),
            Switch("far", "long", False, 2, "to"),
        ),
    )


def by_pandapower(network, wiring, load_mva):
    net = to_pandapower(replace(network.at_taps(wiring.taps), loads=(), generators=(), storages=()))
    pp.create_loads(net, net.bus.index, p_mw=load_mva.real, q_mvar=load_mva.imag)
    Layout.of(network).set_switches(net, wiring.switch_closed, wiring.outages)
    pp.runpp(net, init="dc", numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("seed", range(3))
def test_any_wiring_gives_pandapowers_flow(seed):
    network, rng = with_everything(seed), np.random.default_rng(seed)
    power_flow, layout = PowerFlow(network), Layout.of(network)
    for _ in range(4):
        closed = rng.random(len(network.switches)) < 0.7
        outages = frozenset(branch.name for branch in network.branches if rng.random() < 0.05)
        wiring = Wiring(closed.tobytes(), outages, tuple(rng.integers(-3, 4, 2).astype(float)))
        load = rng.uniform(-0.1, 0.3, len(network.buses)) * (1 + 0.3j)
        flow, net = power_flow.solve(wiring, load), by_pandapower(network, wiring, load)
        np.testing.assert_allclose(flow.vm_pu, net.res_bus.vm_pu, atol=1e-9)
        np.testing.assert_allclose(flow.va_degree, net.res_bus.va_degree, atol=1e-7)
        np.testing.assert_allclose(flow.source_q_mvar, net.res_ext_grid.q_mvar, atol=1e-7)
        for at, table, columns in (
            (layout.line_branches, net.res_line, ["p_from_mw", "q_from_mvar"]),
            (layout.trafo_branches, net.res_trafo, ["p_hv_mw", "q_hv_mvar"]),
        ):
            ours = np.column_stack([flow.p_mw, flow.q_mvar, flow.loss_mw, flow.loading_percent])[at]
            np.testing.assert_allclose(
                ours, table[[*columns, "pl_mw", "loading_percent"]].fillna(0), atol=1e-6
            )


def test_near_collapse_newton_takes_over(monkeypatch):
    network, calls, by_newton = two_feeders(), [], Elements.by_newton
    monkeypatch.setattr(Elements, "by_newton", lambda *given: calls.append(1) or by_newton(*given))
    wiring = Wiring(np.array([switch.closed for switch in network.switches]).tobytes(), frozenset(), ())
    load = np.zeros(len(network.buses), dtype=complex)
    load[network.bus_index["a2"]] = 11.5
    flow = PowerFlow(network).solve(wiring, load)
    assert calls
    np.testing.assert_allclose(flow.vm_pu, by_pandapower(network, wiring, load).res_bus.vm_pu, atol=1e-7)


def test_the_rise_of_voltage_for_each_mvar_is_about_that_of_a_small_injection():
    network = random_network(0, buses=6)
    flow, buses = PowerFlow(network), np.array([3, 5])
    wiring = Wiring(np.array([switch.closed for switch in network.switches]).tobytes(), frozenset(), ())
    load = np.full(len(network.buses), 0.1 + 0.02j)
    lifted = [flow.solve(wiring, load - 1e-3j * (np.arange(len(load)) == bus)).vm_pu[buses] for bus in buses]
    rise = (np.array(lifted) - flow.solve(wiring, load).vm_pu[buses]).T / 1e-3
    assert flow.volts_per_mvar(wiring, buses) == pytest.approx(rise, rel=0.05, abs=1e-6)


def test_the_iteration_starts_from_the_voltages_without_load():
    network = random_network(3, buses=6, detailed=True)
    wiring = Wiring(np.array([switch.closed for switch in network.switches]).tobytes(), frozenset(), ())
    model = _models_of(network).get(wiring)
    assert model.follow(model.unloaded, 0 * model.unloaded) == pytest.approx(model.unloaded, abs=1e-9)
