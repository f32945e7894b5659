"""Small scheduling problems, and two independent judges of them: brute force and pandapower."""

import itertools
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandapower as pp

from controllers.contract import Forecast, Observation, Setup
from controllers.optimiser.schedule import realise
from scenarios.network.model import (
    Bus,
    Generator,
    Line,
    Load,
    Network,
    Source,
    Switch,
    TapChanger,
    Transformer,
)
from scenarios.network.to_pandapower import to_pandapower
from scenarios.settings.operation import Control, Costs, Limits
from simulators.grid.meters import first_measurement
from tests.networks import random_network


def observe(network, load, sun, step_minutes=60, **prices):
    """The first observation of a day on which these factors (period, or period x element) multiply all."""
    load, sun = (np.reshape(np.asarray(each, dtype=float), (len(each), -1)) for each in (load, sun))
    forecast = Forecast(
        datetime(2025, 6, 18, tzinfo=UTC),
        step_minutes,
        load * [each.p_mw for each in network.loads],
        load * [each.q_mvar for each in network.loads],
        sun * [each.capacity_mw for each in network.generators],
        **{name: np.array(values, dtype=float) for name, values in prices.items()},
    )
    return Observation(forecast.start, first_measurement(network), forecast, forecast)


def one_line(r_ohm=0.5, x_ohm=0.5, **devices):
    """A 10 kV line from the source to the bus `end`."""
    buses, line = (Bus("start", 10.0), Bus("end", 10.0)), Line("line", "start", "end", r_ohm, x_ohm)
    return Network("one line", buses, (Source("grid", "start"),), (line,), **devices)


def two_levels(side="hv", parallel=False, scale=1.0, **changer):
    """Tap changers at the infeed and deeper in the tree. `scale` is for the loads, and `changer` for all.

    hv -upper (and twin)- bar - mid -[near]- far -lower- lv - end, and bar -[ring, open]- far
    """
    buses = {"hv": 110, "bar": 10, "mid": 10, "far": 10, "lv": 0.4, "end": 0.4}
    upper = Transformer("upper", "hv", "bar", 8, 110, 10, 10, 0.6, pfe_kw=8, i0_percent=0.3)
    units = (
        upper,
        *([replace(upper, name="twin")] * parallel),
        Transformer("lower", "far", "lv", 1, 10, 0.4, 6, 1, 1, 0.2),
    )
    return Network(
        "two levels",
        tuple(Bus(*pair) for pair in buses.items()),
        (Source("grid", "hv"),),
        (
            Line("trunk", "bar", "mid", 1.2, 1.0),
            Line("spur", "mid", "far", 1.5, 1.0),
            Line("ring", "bar", "far", 5.0, 3.0),
            Line("street", "lv", "end", 0.012, 0.005),
        ),
        units,
        (Switch("near", "spur", True, 2), Switch("ring", "ring", False, 2)),
        tuple(
            Load(bus, bus, scale * p, scale * p / 3) for bus, p in (("mid", 1.5), ("far", 0.8), ("end", 0.3))
        ),
        (Generator("pv", "far", 5.0),),
        tap_changers=tuple(TapChanger(unit.name, 1.5, -4, 4, side=side, **changer) for unit in units),
    )


def random_day(seed, periods=2, buses=7, ties=2, **options):
    """Loads swing enough that limits bind, and seeds differ in budget, switch price and balance term."""
    rng = np.random.default_rng([seed, 1])
    network = random_network(
        seed, buses=buses, ties=ties, **{"switched": 0.7, "detailed": seed % 3 == 0} | options
    )
    control = Control(switch_budget=[None, 2, 4][seed % 3], balance_weight=[0, 100][seed % 2])
    costs = Costs(switch_operation=float(rng.choice([0, 1, 10])))
    load = rng.uniform(0.3, 1.9, (periods, 1)) * rng.uniform(0.5, 1.5, (periods, len(network.loads)))
    setup = Setup(network, Limits(vm_min_pu=0.95), costs, control)
    return setup, observe(network, load, rng.uniform(0, 1, periods))


def with_random_prices(seed, setup, observation):
    """Seeds differ in whether loss and wear are priced, and all have prices of both signs."""
    rng, periods = np.random.default_rng([seed, 2]), observation.day_ahead.periods
    forecast = replace(
        observation.day_ahead,
        generation_mw=2.5 * observation.day_ahead.generation_mw,
        energy_per_mwh=rng.uniform(50, 500, periods) * (-1) ** (seed + np.arange(periods)),
        export_per_mwh=rng.uniform(-100, 200, periods),
        carbon_kg_per_mwh=rng.uniform(0, 800, periods),
    )
    costs = setup.costs.model_copy(update={"loss_per_mwh": 0, "storage_per_mwh": 0} if seed % 4 > 1 else {})
    return replace(setup, costs=costs), replace(observation, day_ahead=forecast)


def radial_states(circuit):
    """Every link state that is radial and supplies all, found by trying them all."""
    topology = circuit.topology
    for state in itertools.product([False, True], repeat=circuit.link_count):
        supply = topology.trace(circuit.switch_state(np.array(state), topology.normal))
        if supply.radial and supply.live.all():
            yield np.array(state)


def brute_force(problem):
    """The cheapest of all sequences of radial states within the budget."""
    sequences = map(np.array, itertools.product(radial_states(problem.circuit), repeat=problem.periods))
    schedules = (realise(problem, s) for s in sequences if problem.switching.keeps_budget(problem.circuit, s))
    return min(schedules, key=lambda schedule: schedule.rank)


def solved_in_pandapower(network, closed, p_mw, q_mvar, holders=()):
    """The network in one switch state, with a net demand at each bus in place of its devices.

    `holders` are generators that hold a voltage, each with its output.
    """
    bare = replace(
        network,
        switches=tuple(replace(s, closed=bool(c)) for s, c in zip(network.switches, closed, strict=True)),
        loads=tuple(Load(b.name, b.name, p, q) for b, p, q in zip(network.buses, p_mw, q_mvar, strict=True)),
        generators=(),
        storages=(),
        svcs=(),
    )
    net = to_pandapower(bare)
    for unit, mw in holders:
        low, high = np.clip(unit.q_range(mw), -1e4, 1e4) - unit.q_per_p * mw
        pp.create_gen(net, network.bus_index[unit.bus], 0, unit.vm_pu, min_q_mvar=low, max_q_mvar=high)
    pp.runpp(net, numba=False, tolerance_mva=1e-9, enforce_q_lims=True)
    return net


def replay(setup, forecast, plan):
    """Each period of a plan in pandapower, and the plan's cost without the balance term."""
    network, costs, nets, cost = setup.network, setup.costs, [], 0.0
    for t in range(forecast.periods):
        demand = np.zeros(len(network.buses), dtype=complex)
        load = forecast.load_p_mw[t] + 1j * forecast.load_q_mvar[t]
        served = load * (1 - plan.shed_mw[t] / np.maximum(load.real, 1e-12)) + plan.demand_shift_mw[t]
        available = np.minimum(forecast.generation_mw[t], [g.p_max_mw for g in network.generators])
        output = (available - plan.curtailed_mw[t]) * [1 + 1j * g.q_per_p for g in network.generators]
        for devices, values in (
            (network.loads, served),
            (network.generators, -output - 1j * plan.generator_q_mvar[t]),
            (network.storages, plan.storage_mw[t]),
            (network.svcs, -1j * plan.svc_q_mvar[t]),
        ):
            np.add.at(demand, [network.bus_index[device.bus] for device in devices], values)
        holders = [pair for pair in zip(network.generators, output.real, strict=True) if pair[0].vm_pu]
        tapped = network if plan.tap_position is None else network.at_taps(plan.tap_position[t])
        nets.append(
            net := solved_in_pandapower(tapped, plan.switch_closed[t], demand.real, demand.imag, holders)
        )
        imports = net.res_trafo.p_hv_mw if len(net.trafo) else net.res_ext_grid.p_mw
        energy, export, carbon = (
            otherwise if told is None else told[t]
            for told, otherwise in (
                (forecast.energy_per_mwh, 0),
                (forecast.export_per_mwh, 0),
                (forecast.carbon_kg_per_mwh, costs.carbon_kg_per_mwh),
            )
        )
        cost += (
            costs.loss_per_mwh * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
            + (energy + costs.carbon_per_tonne * carbon / 1000) * imports.clip(lower=0).sum()
            + export * imports.clip(upper=0).sum()
            + costs.shedding_per_mwh * plan.shed_mw[t].sum()
            + costs.curtailment_per_mwh * plan.curtailed_mw[t].sum()
            + costs.storage_per_mwh * abs(plan.storage_mw[t]).sum()
            + costs.demand_response_per_mwh * abs(plan.demand_shift_mw[t]).sum() / 2
        ) * (forecast.step_minutes / 60)
    states = np.vstack([[switch.closed for switch in network.switches], plan.switch_closed])
    return nets, cost + costs.switch_operation * np.diff(states, axis=0).sum()


def holds_limits(net, limits):
    vm_pu = net.res_bus.vm_pu.drop(net.ext_grid.bus)
    return (
        vm_pu.between(limits.vm_min_pu - 1e-4, limits.vm_max_pu + 1e-4).all()
        and not (net.res_line.loading_percent > limits.line_loading_percent + 0.01).any()
        and not (net.res_trafo.loading_percent > limits.transformer_loading_percent + 0.01).any()
    )
