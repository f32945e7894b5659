"""A sequence of switch states with its dispatch, costed by AC sweeps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.optimiser.cells import Cells, Outcome
from controllers.optimiser.cone.coupling import Prices, balance_effect
from controllers.optimiser.dispatch import dispatch, sequence_bound
from controllers.optimiser.levers import DEVICES, Kind
from controllers.optimiser.problem import Problem
from controllers.optimiser.repair import Dispatch
from controllers.optimiser.search.pricing import Pricer
from controllers.optimiser.search.tapping import best_taps
from scenarios.arrays import Bools, Floats

_ROUNDING_MWH = 1e-5


class Known(NamedTuple):
    """What a search has found out about the cells of a sequence."""

    levers: Floats
    """Period x lever."""
    solved: Bools
    improvable: Bools
    """Whether other levers would cost less."""


@dataclass(frozen=True)
class Schedule:
    states: Bools
    """Period x link."""
    levers: Floats
    """Period x lever."""
    costs: dict[str, float]
    operations: int
    outcome: Outcome
    dispatch: Dispatch | None
    """None if no cone program had to be solved for it."""
    upper: Floats
    """The limits of the levers that it was dispatched within."""
    running_bound: float
    """What its dispatch has proved about the cells, if anything."""

    @cached_property
    def bound(self) -> float:
        """What is proved about any dispatch of these states, at any positions of the taps."""
        problem = self.problem
        bound = (
            self.running_bound
            if self.running_bound > -np.inf
            else sequence_bound(self.outcome.cells, self.upper)
        )
        bound += self.costs["switching"] + problem.dead_cost
        return bound + (
            self.costs["balance"] if problem.balance and not problem.balance.buys_curtailment else 0
        )

    @property
    def problem(self) -> Problem:
        return self.outcome.cells.problem

    def of(self, kind: Kind) -> Floats:
        """Period x device: the levers of one kind, for all the network's devices of that kind."""
        count = len(getattr(self.problem.circuit.network, DEVICES[kind]))
        return self.problem.levers.by_element(self.levers, kind, count)

    @property
    def storage_mw(self) -> Floats:
        return self.of(Kind.CHARGE) - self.of(Kind.DISCHARGE)

    @property
    def output_mw(self) -> Floats:
        """Period x generator."""
        return self.problem.generation.available_mw - self.of(Kind.CURTAIL)

    @property
    def tap_position(self) -> Floats:
        """Period x changer: as commanded, or as a regulator is expected to leave it."""
        return self.outcome.tap_table

    @property
    def bank_step(self) -> Floats:
        """Period x bank: the present ones, unless `stepping.py` has decided others."""
        banking = self.problem.banking
        return np.tile(banking.present, (len(self.states), 1)) if banking.steps is None else banking.steps

    def with_outcome(self, outcome: Outcome) -> "Schedule":
        """The same decisions, costed by another sweep."""
        costs = _costs(outcome.cells.problem, outcome, outcome.table, self.operations)
        return replace(self, levers=outcome.table, costs=costs, outcome=outcome)

    @property
    def objective(self) -> float:
        return sum(self.costs.values())

    @property
    def feasible(self) -> bool:
        return not self.outcome.excess.any()

    @property
    def strained(self) -> bool:
        """Whether it sheds, curtails or breaks a limit."""
        return not self.feasible or bool(self.of(Kind.SHED).any() or self.of(Kind.CURTAIL).any())

    @property
    def rank(self) -> float:
        return self.objective + float(self.outcome.penalty.sum())

    def next_pricer(self) -> Pricer:
        """As `pricer`, but at the multipliers that steer a search best, and not those that prove most."""
        prices = self.dispatch and self.dispatch.true_prices
        return replace(self.pricer(), prices=prices) if prices else self.pricer()

    def pricer(self, upper: Floats | None = None) -> Pricer:
        """Prices other cells at this schedule's multipliers."""
        problem = self.problem
        upper = problem.levers.upper if upper is None else upper
        prices = self.dispatch.prices if self.dispatch else Prices.of(problem)
        return Pricer(problem, prices, np.minimum(self.levers, upper), upper, taps=self.tap_position)


def resting_pricer(problem: Problem) -> Pricer:
    """Prices cells before any multiplier is known: storage and demand response only step in at a limit."""
    levers, prices = problem.levers, Prices.of(problem)
    if levers.spans_periods.any():
        dearest = np.abs(problem.tariff.rates()).max(axis=0)[:, None]
        reluctance = levers.price + 0.15 * problem.costs.loss_per_mwh + dearest
        prices = Prices(prices.lever + levers.spans_periods * reluctance, constant=-np.inf)
    return Pricer(problem, prices, levers.rest.clip(levers.lower, levers.upper), levers.upper)


def realise(
    problem: Problem, states: Bools, upper: Floats | None = None, taps: Floats | None = None
) -> Schedule:
    """Dispatch a sequence of radial states. Commanded taps are chosen, unless `taps` gives them."""
    upper = problem.levers.upper if upper is None else upper
    if taps is not None or not problem.commanded.any():
        return _dispatched(Cells.of_states(problem, states, taps), states, upper)
    taps = best_taps(Cells.of_states(problem, states), resting_pricer(problem))
    best = realise(problem, states, upper, taps)
    if problem.coupled:  # Again, at what storage and demand response have turned out to be worth.
        taps = best_taps(Cells.of_states(problem, states), replace(best.next_pricer(), upper=upper))
        if not np.array_equal(taps, best.tap_position):
            return min(best, realise(problem, states, upper, taps), key=lambda schedule: schedule.rank)
    return best


def complete(problem: Problem, states: Bools, known: Known) -> Schedule:
    """As `realise`, but cells that stand by themselves are not priced or solved again."""
    if problem.coupled or problem.regulation:
        return realise(problem, states)
    return _dispatched(Cells.of_states(problem, states), states, problem.levers.upper, known)


def _dispatched(cells: Cells, states: Bools, upper: Floats, known: Known | None = None) -> Schedule:
    problem = cells.problem
    found: Dispatch | None
    if problem.coupled:
        found = dispatch(cells, upper=upper)
        outcome, bound = found.outcome, found.bound
    else:
        outcome, found, bound = _dispatch_where_needed(cells, known)
    operations = problem.switching.operations(problem.circuit, states)
    costs = _costs(problem, outcome, outcome.table, operations)
    return Schedule(states, outcome.table, costs, operations, outcome, found, upper, bound)


def _dispatch_where_needed(cells: Cells, known: Known | None) -> tuple[Outcome, Dispatch | None, float]:
    pricer, regulation = resting_pricer(cells.problem), cells.problem.regulation
    outcome = Outcome(cells, (known.levers if known else pricer.reference).take(cells.levers.flat))
    if known:
        needed, bounds = (
            known.improvable | ((outcome.excess > 0) & ~known.solved),
            np.full(len(cells), -np.inf),
        )
    else:
        priced = pricer.of(outcome.cells, bound=regulation is None)
        needed, bounds = priced.improvable | (outcome.excess > 0), priced.bound
    if not needed.any():
        return outcome, None, float(bounds.sum())
    if needed.all() or (regulation and regulation.following.any()):
        found = dispatch(cells, pricer.prices)
        return found.outcome, found, found.bound
    found = dispatch(cells.take(np.flatnonzero(needed)), pricer.prices)
    values = outcome.values.copy()
    values[needed[cells.levers.cell]] = found.outcome.values
    return Outcome(cells, values), found, found.bound + float(bounds[~needed].sum())


def _costs(problem: Problem, outcome: Outcome, levers: Floats, operations: int) -> dict[str, float]:
    prices, hours, batteries = problem.costs, problem.hours, problem.batteries
    spent = np.bincount(problem.levers.kind, hours * problem.levers.price * levers.sum(axis=0), len(Kind))
    tariff, period = problem.tariff, outcome.cells.period
    bought, sold = hours * outcome.exchange_mw.clip(0), hours * (-outcome.exchange_mw).clip(0)
    costs = {
        "loss": prices.loss_per_mwh * hours * outcome.loss_mw.sum(),
        "shedding": spent[Kind.SHED] + prices.shedding_per_mwh * problem.dead_load_mwh,
        "curtailment": spent[Kind.CURTAIL] + prices.curtailment_per_mwh * problem.dead_generation_mwh,
        "carbon": tariff.carbon_per_mwh[period] @ bought,
        "energy": tariff.energy_per_mwh[period] @ bought - tariff.export_per_mwh[period] @ sold,
        "storage": spent[Kind.CHARGE] + spent[Kind.DISCHARGE],
        "demand_response": spent[Kind.SHIFT_UP] + spent[Kind.SHIFT_DOWN],
        "switching": prices.switch_operation * operations,
    }
    if problem.regulation and len(problem.regulation.changers):
        costs["taps"] = outcome.tap_cost
    if problem.banking.steps is not None:
        costs["banks"] = prices.bank_operation * problem.banking.operations(problem.banking.steps)
    if batteries.miss_per_mwh:
        energy = batteries.energy_mwh(
            *(levers[:, problem.levers.of(k)] for k in (Kind.CHARGE, Kind.DISCHARGE))
        )
        costs["storage_target"] = batteries.miss_per_mwh * abs(energy[-1] - batteries.end_mwh).sum()
    if problem.owed_mwh.any():
        shift = levers[:, problem.levers.of(Kind.SHIFT_UP)] - levers[:, problem.levers.of(Kind.SHIFT_DOWN)]
        left = problem.owed_mwh - hours * shift.sum(axis=0)
        costs["unreturned"] = prices.shedding_per_mwh * left[left > _ROUNDING_MWH].sum()
    if balance := problem.balance:
        if balance.buys_curtailment:
            demand = balance.demand_mw.copy()
            np.add.at(demand.T, problem.levers.node, (levers * balance_effect(problem)).T)
            balance = replace(balance, demand_mw=demand)
        area_of = np.arange(len(outcome.cells)).reshape(problem.periods, -1)
        costs["balance"] = np.trace(balance.cost(balance.metered(outcome.cells.forest), area_of))
    return {name: float(value) for name, value in costs.items()}
