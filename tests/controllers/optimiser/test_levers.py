import math

import numpy as np
import pytest

from controllers.grid.circuit import Circuit
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import StorageTask, build_problem
from controllers.optimiser.schedule import realise
from controllers.optimiser.switching import Switching
from scenarios.network.model import Generator, Load, Storage
from scenarios.network.topology import Topology
from scenarios.settings.operation import Costs, Limits
from tests.problems import observe, one_line


def dispatched(network, load, sun, limits=None, prices=None, **options):
    forecast = observe(network, load, sun, **({"energy_per_mwh": prices} if prices else {})).day_ahead
    states = np.zeros((len(load), 0), dtype=bool)
    circuit, switching = (
        Circuit(Topology(network), limits or Limits()),
        Switching(states.astype(np.int8), states[0]),
    )
    return realise(build_problem(circuit, Costs(), forecast, switching, **options), states)


def shifts(schedule):
    return (schedule.of(Kind.SHIFT_UP) - schedule.of(Kind.SHIFT_DOWN))[:, 0]


SHIFTABLE = one_line(loads=(Load("town", "end", 1, shiftable_share=0.2),))


@pytest.mark.parametrize(("owed", "returned"), [(0.3, 0.3), (-0.3, -0.3), (5, 0.6), (-5, -0.6)])
def test_shifts_sum_to_the_debt_as_far_as_it_can_be_reached(owed, returned):
    schedule = dispatched(SHIFTABLE, [1, 1, 1], [0] * 3, owed_mwh=np.array([owed]), upward_share=0.25)
    assert shifts(schedule).sum() == pytest.approx(returned, abs=1e-5)
    priced = schedule.pricer().of(schedule.outcome.cells, bound=True).bound.sum()
    assert priced + schedule.dispatch.prices.constant == pytest.approx(schedule.objective, rel=1e-3)


def test_a_reserve_limits_only_the_shift_upwards():
    schedule = dispatched(SHIFTABLE, [1] * 3, [0] * 3, prices=[0, 0, 900], upward_share=0.5)
    assert shifts(schedule) == pytest.approx([0.1, 0.1, -0.2], abs=1e-5)


def test_a_debt_that_the_network_cannot_return_is_priced_and_breaks_no_limit():
    network = one_line(5, 0, loads=(Load("town", "end", 1, shiftable_share=0.2, sheddable_share=0),))
    schedule = dispatched(network, [1], [0], Limits(vm_min_pu=0.94), owed_mwh=np.array([0.2]))
    room = 0.94 * 0.06 / 0.05 - 1
    assert schedule.feasible
    assert schedule.costs["unreturned"] == pytest.approx(10_000 * (0.2 - room), rel=1e-3)


@pytest.mark.parametrize(
    ("charge", "discharge", "cap"), [(0.1, None, 1), (None, 0.1, 1), (0.3, 0.3, 0.1), (0, 1, 1)]
)
def test_charge_and_discharge_each_keep_their_own_limit(charge, discharge, cap):
    unit = Storage(
        "b",
        "end",
        1,
        10,
        charge_efficiency=1,
        discharge_efficiency=1,
        charge_mw=charge,
        discharge_mw=discharge,
    )
    task = StorageTask(np.array([5.0]), np.array([5.0]), np.array([cap], dtype=float))
    network = one_line(loads=(Load("town", "end", 2),), storages=(unit,))
    moved = 0 if charge == 0 else 0.1
    schedule = dispatched(network, [1, 1], [0, 0], prices=[0, 900], storage=task)
    assert schedule.storage_mw[:, 0] == pytest.approx([moved, -moved], abs=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"q_per_p": -0.3, "min_power_factor": 0.95},
        {"q_per_p": 0.2, "min_power_factor": 0.9, "q_min_mvar": -0.2, "q_max_mvar": 0.1},
        {"q_per_p": 0.1, "q_min_mvar": -0.3, "q_max_mvar": 0.3},
        {"q_min_mvar": -0.1, "q_max_mvar": -0.1},
    ],
)
def test_against_overvoltage_a_generator_absorbs_all_that_its_total_q_allows(keys):
    unit = Generator("plant", "end", 2, **keys)
    schedule = dispatched(one_line(2, 2, generators=(unit,)), [0], [1], Limits(vm_max_pu=1.01))
    output = schedule.output_mw.item()
    assert schedule.feasible
    assert output < 2
    total = schedule.of(Kind.GENERATOR_Q).item() + unit.q_per_p * output
    assert total == pytest.approx(unit.q_range(output)[0], abs=1e-5)


def test_output_stays_between_its_least_and_its_most():
    network = one_line(2, 2, generators=(Generator("plant", "end", 2, p_min_mw=0.8, p_max_mw=1.5),))
    assert dispatched(network, [0, 0], [1, 0.1]).output_mw[:, 0] == pytest.approx([1.5, 0.2])
    squeezed = dispatched(network, [0], [1], Limits(vm_max_pu=1.01))
    assert (squeezed.output_mw.item(), squeezed.feasible) == (pytest.approx(0.8, abs=1e-4), False)


@pytest.mark.parametrize("q_max_mvar", [0.5, math.inf])
def test_a_generator_out_of_service_gives_no_q(q_max_mvar):
    unit = Generator("plant", "end", 2, q_min_mvar=-0.5, q_max_mvar=q_max_mvar, min_power_factor=0.9)
    network = one_line(loads=(Load("town", "end", 1, 0.4),), generators=(unit,))
    running, out = (
        dispatched(network, [1], [1], generators_in_service=np.array([each])) for each in (True, False)
    )
    assert running.of(Kind.GENERATOR_Q).item() == pytest.approx(0.4, abs=0.02)
    assert (out.of(Kind.GENERATOR_Q).item(), out.output_mw.item()) == (0, 0)
