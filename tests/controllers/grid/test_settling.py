from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

from controllers.grid.powerflow import power_flow
from scenarios.network.model import Generator, Load, TapChanger
from scenarios.network.to_pandapower import to_pandapower
from tests.networks import random_network
from tests.problems import one_line, two_levels


def with_controllers(network):
    """In pandapower, with its own tap tables, tap controllers and voltage-holding generators."""
    net = to_pandapower(replace(network, tap_changers=()))
    for changer in network.tap_changers:
        at = network.branch_index[changer.name] - len(network.lines)
        table = {
            "tap_side": changer.side,
            "tap_neutral": changer.position,
            "tap_pos": changer.position,
            "tap_min": changer.position_min,
            "tap_max": changer.position_max,
            "tap_step_percent": changer.step_percent,
            "tap_changer_type": "Ratio",
        }
        for column, value in table.items():
            net.trafo.loc[at, column] = value
        if changer.regulates:
            DiscreteTapControl(net, at, changer.vm_min_pu, changer.vm_max_pu)
    for index, unit in enumerate(network.generators):
        if unit.vm_pu:
            low, high = np.clip(unit.q_range(unit.p_mw), -1e3, 1e3)
            net.sgen.loc[index, "in_service"] = False
            pp.create_gen(
                net, network.bus_index[unit.bus], unit.p_mw, unit.vm_pu, min_q_mvar=low, max_q_mvar=high
            )
    pp.runpp(net, numba=False, tolerance_mva=1e-10, run_control=True, enforce_q_lims=True)
    return net


def assert_agrees(network):
    flow, net = power_flow(network), with_controllers(network)
    assert flow.converged
    assert flow.vm_pu == pytest.approx(net.res_bus.vm_pu.to_numpy()[: len(network.buses)], abs=1e-7)
    assert flow.loss_mw == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), rel=1e-5)
    return flow, net


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize(("scale", "parallel"), [(0.1, False), (1.5, True), (2.2, False)])
def test_regulators_in_series_and_in_parallel_end_where_run_control_ends(side, scale, parallel):
    network = two_levels(side, parallel, scale, vm_min_pu=1.01, vm_max_pu=1.03)
    flow, net = assert_agrees(network)
    assert flow.tap_position.tolist() == net.trafo.tap_pos.tolist()
    assert flow.tap_position.any()
    assert flow.loading_percent[-1] == pytest.approx(net.res_trafo.loading_percent.iloc[-1], rel=1e-5)


def test_one_regulated_transformer_beside_a_fixed_one_drives_a_current_round_them():
    network = two_levels("hv", parallel=True, vm_min_pu=1.02, vm_max_pu=1.04)
    flow, _ = assert_agrees(replace(network, tap_changers=network.tap_changers[:1]))
    assert flow.tap_position[0] < -2


def test_a_band_narrower_than_a_step_is_not_hunted_for_ever():
    network = two_levels("hv")
    changer = TapChanger("upper", 1.5, -9, 9, vm_min_pu=1.0201, vm_max_pu=1.0202)
    assert power_flow(replace(network, tap_changers=(changer,))).vm_pu[1] == pytest.approx(1.02, abs=0.016)


@pytest.mark.parametrize("seed", range(3))
def test_generators_hold_their_voltage_as_far_as_their_q_allows(seed):
    network, limit = random_network(seed, detailed=seed % 2 == 0), [0.2, 1, np.inf][seed % 3]
    units = tuple(
        Generator(f"g{bus}", f"b{bus}", 1, p_mw=0.3, vm_pu=1.0, q_min_mvar=-limit, q_max_mvar=limit)
        for bus in (6, 12, 13)
    )
    flow, net = assert_agrees(replace(network, generators=units))
    assert flow.generator_q_mvar == pytest.approx(net.res_gen.q_mvar.to_numpy(), abs=1e-5)


def test_a_feeder_that_stands_only_with_its_generator_is_solved():
    load, unit = Load("town", "end", 2, 3), Generator("plant", "end", 1, vm_pu=1.0)
    assert not power_flow(one_line(2, 10, loads=(load,))).converged
    assert_agrees(one_line(2, 10, loads=(load,), generators=(unit,)))
