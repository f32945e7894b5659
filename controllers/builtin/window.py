"""An MPC window: from a plan to its givens, and from its schedule to a command."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from controllers.assets import as_orders, measured_steps
from controllers.builtin.course import Powers
from controllers.builtin.outlook import part_of
from controllers.builtin.situation import Situation
from controllers.contract import Command, Forecast, Measurement, Plan, Setup
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem, build_problem
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.solving import solve, solve_and_certify
from controllers.optimiser.stepping import at_steps
from controllers.optimiser.switching import FREE, Switching
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.assets import Bank, Injector
from scenarios.network.envelope import Envelope
from scenarios.settings.operation import Costs

_WORTH_MW = 1e-3


class _Named(Protocol):
    @property
    def name(self) -> str: ...


def plan_periods(plan: Plan, forecast: Forecast) -> Ints:
    """The plan's period for each period of the window, and for the one after it."""
    elapsed = (forecast.start.timestamp() - plan.start.timestamp()) / 60
    minutes = elapsed + forecast.step_minutes * np.arange(forecast.periods + 1)
    return np.asarray(minutes // plan.step_minutes).astype(np.intp).clip(0, len(plan.switch_closed) - 1)


def window_switching(
    situation: Situation, plan: Plan | None, forecast: Forecast, bound: Bools, operations_left: int | None
) -> Switching:
    """The links in `bound` follow the plan, or stay if there is none.

    The way back to the plan is priced, and the plan's later operations are kept out of the budget. Restoring
    supply comes before both.
    """
    budget = None if operations_left is None or situation.outage else max(operations_left, 0)
    if plan is None:
        staying = np.tile(situation.present, (forecast.periods, 1))
        return Switching(situation.fixings(staying, bound), situation.present, budget)
    circuit, periods = situation.circuit, plan_periods(plan, forecast)
    states = np.array([circuit.link_state(closed) for closed in plan.switch_closed[periods[0] :]])
    wanted, later = states[periods[:-1] - periods[0]], states[periods[-1] - periods[0] :]
    if budget is not None:
        budget = max(budget - int((np.diff(later, axis=0) @ circuit.operations).sum()), 0)
    final = None if situation.troubled else later[0]
    return Switching(situation.fixings(wanted, bound), situation.present, budget, final, hint=wanted)


@dataclass(frozen=True)
class Window:
    """All that one solve takes as given."""

    setup: Setup
    time: datetime
    situation: Situation
    measurement: Measurement
    forecast: Forecast
    envelope: Envelope
    switching: Switching
    powers: Powers
    balanced: bool
    """Whether the balance term counts."""
    final_taps: Floats | None
    """Where the plan has the taps after the window."""
    steers_voltage: bool = True
    """Whether Q, taps and banks are ordered."""
    final_steps: Floats | None = None
    """Where the plan has the banks after the window."""

    @property
    def costs(self) -> Costs:
        costs = self.setup.costs
        return (
            costs if self.setup.control.carbon_in_mpc else costs.model_copy(update={"carbon_per_tonne": 0.0})
        )

    @property
    def running(self) -> Bools:
        units = self.situation.circuit.network.generators
        return np.array([unit.name not in self.measurement.unavailable for unit in units], dtype=bool)

    @cached_property
    def problem(self) -> Problem:
        control, powers = self.setup.control, self.powers
        problem = self.problem_with(self.costs, storage=powers.storage_mw, fixed_shift_mw=powers.shift_mw)
        if not self.balanced:
            return problem
        return problem.with_balance(control.balance_weight, control.balance_buys_curtailment)

    def problem_with(self, costs: Costs, **flexibility: Any) -> Problem:
        """`flexibility` says what storage and demand response do, as in `build_problem`."""
        return build_problem(
            self.situation.circuit.within(self.envelope),
            costs,
            self.forecast,
            self.switching,
            generators_in_service=self.running,
            set_q=self.steers_voltage,
            tap_position=self.measurement.tap_position,
            command_taps=self.steers_voltage,
            final_tap_position=self.final_taps,
            bank_step=measured_steps(self.setup.network, self.measurement),
            final_bank_step=self.final_steps,
            **flexibility,
        )

    def solved(self) -> "Move":
        """A transfer that interrupts the supply is made only to relieve a limit now, and if that pays."""
        situation, switching = self.situation, self.switching
        if situation.outage or not situation.interrupting.any():
            return self._best()
        # The plan's other moves may hang on the one that is left out, so they become permissions.
        fixed = np.where(switching.fixed == situation.present, switching.fixed, FREE)
        fixed = np.where(situation.interrupting, 0, fixed).astype(np.int8)
        gentle = replace(self, switching=Switching(fixed, switching.initial, switching.budget))._best()
        first = gentle.again(1)
        if not first.schedule.strained:
            return gentle
        free = self._best()
        other = free.again(1)
        excess, less = (float(move.schedule.outcome.penalty.sum()) for move in (first, other))
        relieves = less <= excess and other.relief_mw < first.relief_mw - _WORTH_MW
        pays = gentle.schedule.objective - free.schedule.objective > self._interruption_cost(free.states[0])
        return free if less < 0.99 * excess or (relieves and pays) else gentle

    def _interruption_cost(self, links: Bools) -> float:
        """If every transfer on the way to this state opened first."""
        situation, circuit = self.situation, self.situation.circuit
        before, during = (
            circuit.topology.trace(circuit.switch_state(state, situation.switches)).live
            for state in (situation.present, situation.present & links)
        )
        cut_off = (before & ~during)[[circuit.network.bus_index[load.bus] for load in circuit.network.loads]]
        mwh = self.forecast.load_p_mw[0, cut_off].clip(0).sum() * self.setup.equipment.switch_seconds / 3600
        return float(self.setup.costs.shedding_per_mwh * mwh)

    def _best(self) -> "Move":
        """A restoration that must shed is worth a plan's thorough search, if its states can be listed."""
        problem, solver, catalogue = self.problem, self.setup.solver, self.situation.catalogue
        schedule = solve(problem, solver, catalogue)
        short = self.situation.outage and schedule.of(Kind.SHED)[0].any() and solver.name == "decomposition"
        fixed = problem.switching.fixed
        if short and (fixed == FREE).any() and catalogue.every_state(fixed):
            thorough, _ = solve_and_certify(problem, solver.model_copy(update={"gap": None}), catalogue)
            schedule = min(schedule, thorough, key=lambda found: found.rank)
        return Move(self, schedule)

    def dispatched(self, states: Bools, taps: Floats | None, steps: Floats | None = None) -> "Move":
        """With the links in these states and the commanded taps and banks as given, for that many periods."""
        count = len(states)
        window = replace(
            self,
            forecast=part_of(self.forecast, 0, count),
            switching=Switching(states.astype(np.int8), self.switching.initial),
            powers=Powers(*(values[:count] for values in self.powers)),
        )
        taps, steps = (None if table is None else table[:count] for table in (taps, steps))
        return Move(window, at_steps(window.problem, states, steps, taps))


@dataclass(frozen=True)
class Move:
    """A solved window, whose first period is carried out."""

    window: Window
    schedule: Schedule

    @property
    def states(self) -> Bools:
        return self.schedule.states

    @property
    def taps(self) -> Floats:
        return self.schedule.tap_position

    @property
    def steps(self) -> Floats:
        return self.schedule.bank_step

    def again(self, periods: int | None = None, **changes: Any) -> "Move":
        """The same switches, taps and banks in a changed window, for its first `periods` or all."""
        return replace(self.window, **changes).dispatched(self.states[:periods], self.taps, self.steps)

    @property
    def sheds(self) -> bool:
        """In any period. A limit that cannot be held counts too."""
        return bool(self.schedule.of(Kind.SHED).any()) or not self.schedule.feasible

    @property
    def shed_mw(self) -> float:
        """In the first period."""
        return float(self.schedule.of(Kind.SHED)[0].sum())

    @property
    def relief_mw(self) -> float:
        """What is shed and curtailed in the first period."""
        return self.shed_mw + float(self.schedule.of(Kind.CURTAIL)[0].sum())

    @cached_property
    def command(self) -> Command:
        schedule, window = self.schedule, self.window
        net = schedule.problem.circuit.network
        shed, curtailed = schedule.of(Kind.SHED)[0], schedule.of(Kind.CURTAIL)[0]
        shed_share = np.divide(shed, window.forecast.load_p_mw[0], out=np.zeros_like(shed), where=shed > 0)
        injected = schedule.of(Kind.INJECTOR)[0]
        return replace(
            window.situation.order(schedule.states[0]),
            storage_mw=named(net.storages, window.powers.storage_mw[0]),
            demand_shift_mw=named(net.loads, window.powers.shift_mw[0]),
            shed_share=named(net.loads, shed_share.clip(0, 1)),
            generation_limit_mw=named(net.generators, schedule.output_mw[0].clip(0), curtailed > 0),
            generator_q_mvar=named(net.generators, schedule.of(Kind.GENERATOR_Q)[0]),
            tap_position=named(net.tap_changers, self.taps[0], schedule.problem.commanded),
            **as_orders(net, Injector, np.where(injected != 0, injected, np.nan)),
            **as_orders(net, Bank, np.where(schedule.problem.banking.commanded, self.steps[0], np.nan)),
        )


def named(elements: Sequence[_Named], values: Floats, chosen: Bools | None = None) -> dict[str, float]:
    """The values of the chosen elements by name; by default those that are not zero."""
    indices = np.flatnonzero(values if chosen is None else chosen).tolist()
    return {elements[index].name: float(values[index]) for index in indices}
