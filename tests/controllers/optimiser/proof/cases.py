"""Small networks with everything that has defeated a bound somewhere."""

import itertools
from dataclasses import replace

import numpy as np

from controllers.contract import Setup
from controllers.optimiser.decomposition import Deadline
from controllers.optimiser.proof.branching import Proof
from controllers.optimiser.proof.effort import Effort
from controllers.planning import intact_problem
from scenarios.network.model import Bus, Line, Load, Source, Switch, TapChanger
from scenarios.settings.operation import Control, Costs, Limits
from tests.networks import random_network
from tests.problems import observe, with_random_prices


def awkward_network(seed, buses=8, ties=2, regulation=None, **options):
    """Seeds differ in transformers, a second source, a parallel switch and charging."""
    network = random_network(seed, buses, ties, seed % 3, detailed=seed % 2, switched=0.8, **options)
    lines, switches = list(network.lines), list(network.switches)
    if seed % 4 < 2:
        twin = lines[network.branch_index[switches[0].branch]]
        lines.append(replace(twin, name="twin", r_ohm=0.8 * twin.r_ohm, x_ohm=2 * twin.x_ohm))
        switches.append(Switch("twin", "twin", False, 2))
    if seed % 4 in (1, 2):
        lines += [
            Line("far", "other", "between", 0.9, 0.6, 200),
            Line("near", "between", "b4", 0.3, 0.3, 200),
        ]
        switches += [Switch("far", "far", True, 2), Switch("near", "near", False, 2)]
        network = replace(
            network,
            buses=(*network.buses, Bus("other", 10.0), Bus("between", 10.0)),
            sources=(*network.sources, Source("second", "other", 1.03, p_max_mw=2.0)),
            loads=(*network.loads, Load("between", "between", 0.3, 0.1)),
        )
    return _regulated(replace(network, lines=tuple(lines), switches=tuple(switches)), regulation)


def _regulated(network, regulation):
    if regulation == "commanded":
        return replace(network, tap_changers=(TapChanger("T0", 2.0, -1, 1, commanded=True),))
    if regulation == "local":
        return replace(network, tap_changers=(TapChanger("T0", 1.25, -4, 4, vm_min_pu=0.99, vm_max_pu=1.01),))
    if regulation == "holding":
        first, *others = network.generators
        return replace(
            network, generators=(replace(first, vm_pu=1.0, q_min_mvar=-0.4, q_max_mvar=0.4), *others)
        )
    return network


def awkward_day(seed, periods=1, priced=False, regulation=None, **options):
    """Heavy load or strong sun within a narrow band, so that shedding and overvoltage both occur."""
    rng, network = np.random.default_rng([seed, 2]), awkward_network(seed, regulation=regulation, **options)
    sunny = rng.random(periods) < 0.4
    load = np.where(sunny, 0.2, 1.3)[:, None] * rng.uniform(0.5, 1.5, (periods, len(network.loads)))
    control = Control(switch_budget=[None, 4][seed % 5 == 1], balance_weight=100 * (seed % 2))
    costs = Costs(switch_operation=float(rng.choice([0, 1, 10])))
    setup = Setup(network, Limits(vm_min_pu=0.96, vm_max_pu=1.04), costs, control)
    day = setup, observe(network, load, np.where(sunny, 2.5, 0.3))
    return intact_problem(*(with_random_prices(seed, *day) if priced else day))


def radial_states(circuit):
    """By trying every set of as many links as there are zones to feed."""
    zones = {*circuit.head_zone.tolist(), *circuit.link_zones.ravel().tolist()}
    for closed in itertools.combinations(range(circuit.link_count), len(zones) - circuit.head_count):
        reached, ends = set(circuit.head_zone.tolist()), circuit.link_zones[list(closed)].tolist()
        for _ in closed:
            reached.update(*(pair for pair in ends if reached.intersection(pair)))
        if reached == zones:
            yield np.isin(np.arange(circuit.link_count), closed)


def proof_from(schedule, gap=1e-4, work=None, capping=False):
    return Proof(schedule, gap, Effort(Deadline(None), work), capping)
