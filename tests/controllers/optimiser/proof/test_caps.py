from dataclasses import replace

import numpy as np
import pytest

from controllers.contract import Setup
from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.proof.caps import box_of, capped_bounds
from controllers.optimiser.schedule import realise
from controllers.optimiser.search.proposals import standing_still
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import intact_problem
from scenarios.network.model import Generator
from scenarios.readers.networks import read_network
from scenarios.settings.operation import Costs, Limits, Solver
from tests.controllers.optimiser.proof.cases import awkward_day
from tests.problems import observe


@pytest.mark.parametrize("seed", range(12))
def test_the_box_holds_any_dispatch_that_is_cheap_enough_and_no_cap_passes_its_cost(seed):
    """Dispatches are drawn round the best one, and judged by an AC sweep."""
    problem, rng = (
        awkward_day(seed, 2, priced=seed % 4 == 3, storages=0, svcs=seed % 2),
        np.random.default_rng(seed),
    )
    states, levers, prices = standing_still(problem), problem.levers, Prices.of(problem)
    cells, best, judged = Cells.of_states(problem, states), realise(problem, states).levers, 0
    for share in (0, 0.02, 0.3):
        values = best + share * (rng.uniform(levers.lower, levers.upper) - best)
        outcome = Outcome(cells, values.take(cells.levers.flat))
        held, flow = outcome.excess == 0, outcome.flow
        box, arriving = box_of(cells, prices, levers.upper, outcome.cost), flow.s - cells.forest.z * flow.l
        for low, value, high in (
            (box.low.real, arriving.real, box.high.real),
            (box.low.imag, arriving.imag, box.high.imag),
            (box.v_low, flow.v, box.v_high),
            (box.l_low, flow.l, box.l_high),
        ):
            assert ((low - 1e-4 <= value) & (value <= high + 1e-4))[held[cells.forest.tree]].all()
        assert not box.empty[held].any()
        bounds = capped_bounds(cells, prices, levers.upper, outcome.cost + 1)
        assert (bounds <= outcome.cost + 1e-6 * abs(outcome.cost).sum() + 1e-3)[held].all()
        judged += held.sum()
    assert judged


def test_caps_prove_most_of_what_an_invented_loss_would_save():
    feeder = read_network("ieee33")
    movable = ("S7", "S33", "S27", "S37")
    network = replace(
        feeder,
        generators=tuple(Generator(f"pv-{bus}", str(bus), 1.8) for bus in (6, 7, 13, 18, 28, 33)),
        switches=tuple(s if s.name in movable else replace(s, level=None) for s in feeder.switches),
    )
    setup = Setup(network, Limits(vm_max_pu=1.05), Costs(curtailment_per_mwh=1200))
    schedule, certificate = solve_and_certify(
        intact_problem(setup, observe(network, [0.5], [1])), Solver(gap=0.01)
    )
    assert schedule.bound < 0.5 * schedule.objective
    assert 0.001 < certificate.gap < 0.05
