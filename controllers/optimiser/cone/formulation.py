"""The problems, each as a list of the constraint families that it holds."""

from dataclasses import dataclass

import numpy as np

from controllers.optimiser.cells import Outcome
from controllers.optimiser.cone import coupling, links, regulators
from controllers.optimiser.cone.coupling import Prices
from controllers.optimiser.cone.layout import Layout
from controllers.optimiser.cone.network_model import NetworkModel
from controllers.optimiser.cone.payment import Payment, pay_for_exchange
from controllers.optimiser.cone.program import Linear, Program, Result
from controllers.optimiser.problem import Problem
from controllers.optimiser.switching import Fixings
from scenarios.arrays import Complexes, Floats, Ints


def operate(
    model: NetworkModel,
    prices: Prices,
    upper: Floats,
    around: Complexes | None = None,
    bus_injection: bool = False,
    side: Ints | None = None,
    settled: Outcome | None = None,
    confined: bool = False,
) -> Payment:
    """Each cell by itself, with the levers at `prices` and no higher than `upper`.

    Regulators do as in `settled`, if that is given, and as they may otherwise.
    """
    if bus_injection:
        model.bus_injection()
    else:
        model.branch_flow(around)
    model.power_balance()
    if settled is None:
        model.lever_limits(upper)
        regulators.hold_in_some_regime(model)
    else:
        model.lever_limits(upper, exempt=regulators.held_levers(model))
        regulators.hold_as(model, settled, confined)
        if confined:
            regulators.confine_taps(model, settled)
    model.voltage_limits()
    model.current_limits()
    model.exchange_limits()
    model.running_cost(prices.lever)
    if around is None:
        model.cap_paying_losses()
    return pay_for_exchange(model, side)


@dataclass(frozen=True)
class Ties:
    """Where the multipliers of the constraints between periods are."""

    energy: slice
    shift: slice

    def prices(self, problem: Problem, result: Result) -> Prices:
        assert result.duals is not None
        return Prices.of(problem, result.duals[self.energy], result.duals[self.shift])


def tie_periods(model: NetworkModel) -> Ties:
    coupling.tap_operations(model)
    return Ties(coupling.storage_energy(model), coupling.shifts_cancel(model))


@dataclass(frozen=True)
class Misocp:
    model: NetworkModel
    closed: Linear
    """Period x link, flattened; zero where the link is held."""
    charging: Linear
    ties: Ties


def misocp(problem: Problem, fixed: Fixings, upper: Floats, bus_injection: bool = False) -> Misocp:
    """The whole mixed-integer cone program: Luo et al., eqs. 1-24, with the additions of Li et al."""
    layout = Layout.whole(problem, fixed)
    model = NetworkModel(problem, layout)
    operate(model, Prices.of(problem), upper, bus_injection=bus_injection)
    links.open_links_carry_nothing(model)
    links.radiality(model)
    ties = tie_periods(model)
    charging = coupling.storage_modes(model)
    place = layout.edge_cell[model.links] * problem.circuit.link_count + layout.edge[model.links]
    closed = model.closed.summed(place, int(np.size(fixed)))
    coupling.switch_operations(problem, model.program, closed, fixed)
    if problem.balance:
        coupling.transformer_balance(model, problem.balance)
    model.program.constant += problem.dead_cost
    return Misocp(model, closed, charging, ties)


def meshed(problem: Problem) -> Program:
    """A relaxation that solves several times faster: any link may be partly closed, and switching is free."""
    model = NetworkModel(problem, Layout.whole(problem, problem.switching.fixed))
    operate(model, Prices.of(problem), problem.levers.upper)
    links.open_links_carry_nothing(model)
    tie_periods(model)
    model.program.constant += problem.dead_cost
    return model.program
