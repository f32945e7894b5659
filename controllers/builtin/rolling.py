"""The controllers of Luo et al.: the two stages together, each alone, and neither."""

from dataclasses import replace

import numpy as np

from controllers.builtin.outlook import Outlook, part_of
from controllers.builtin.situation import Situation, Survey
from controllers.builtin.window import first_move, planned_shift, planned_storage, window_switching
from controllers.contract import Command, Controller, Forecast, Measurement, Observation, Plan, Setup
from controllers.optimiser.problem import Problem, StorageTask, build_problem
from controllers.optimiser.solving import solve, solve_and_certify
from controllers.planning import as_plan, day_problem
from scenarios.arrays import Bools, Floats


class Passive(Controller):
    """Does nothing."""

    def step(self, observation: Observation) -> Command:
        return Command()


class MpcOnly(Controller):
    """Rolls the MPC over level-2 switches, curtailment, shedding and Q. Without a plan, the rest stays."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.today: Plan | None = None
        self._survey, self._outlook = Survey(setup), Outlook(setup.network)
        self._last = Command()

    def step(self, observation: Observation) -> Command:
        self._last = self._decide(self._outlook.update(observation, self._last), observation.measurement)
        return self._last

    def advise(self, observation: Observation, before: Observation | None, in_force: Command) -> Command:
        """As `step`, where someone else has had control since `before`, and has set `in_force`."""
        outlook = Outlook(self.setup.network)
        if before is not None:
            outlook.update(before, in_force)
        return self._decide(outlook.update(observation, in_force), observation.measurement)

    def _decide(self, forecast: Forecast, measurement: Measurement) -> Command:
        network, situation = self.setup.network, self._situation(measurement)
        storage = planned_storage(network, self.today, forecast, measurement)
        shift = planned_shift(network, self.today, forecast)
        problem = self._window(situation, forecast, measurement, storage, shift)
        schedule = solve(problem, self.setup.solver, situation.catalogue)
        return first_move(schedule, forecast, measurement, storage, shift)

    def _situation(self, measurement: Measurement) -> Situation:
        return self._survey.isolating(measurement)

    def _bound_links(self, situation: Situation) -> Bools:
        """The links that the window does not decide."""
        return situation.planned

    def _window(
        self,
        situation: Situation,
        forecast: Forecast,
        measurement: Measurement,
        storage: StorageTask | Floats,
        shift_mw: Floats,
    ) -> Problem:
        control, bound = self.setup.control, self._bound_links(situation)
        left = control.switch_budget and control.switch_budget - measurement.switch_operations_today
        switching = window_switching(situation, self.today, forecast, bound, left)
        costs = self.setup.costs
        if not control.carbon_in_mpc:
            costs = costs.model_copy(update={"carbon_per_tonne": 0.0})
        problem = build_problem(
            situation.circuit, costs, forecast, switching, storage=storage, fixed_shift_mw=shift_mw
        )
        if bound.all() or situation.outage:
            return problem
        return problem.with_balance(control.balance_weight, control.balance_buys_curtailment)


class TwoStage(MpcOnly):
    """Plans level-1 switches, storage and demand response a day ahead, and rolls the MPC within that plan."""

    ready_plan: Plan | None = None
    """The next plan, if it has been made already from the same inputs."""

    def plan(self, observation: Observation) -> Plan:
        self.today, self.ready_plan = self.ready_plan, None
        if self.today is None:
            situation = self._survey.intact(observation.measurement)
            found = solve_and_certify(
                day_problem(self.setup, observation, situation), self.setup.solver, situation.catalogue
            )
            self.today = as_plan(*found, observation)
        return self.today


class DayAhead(TwoStage):
    """Follows the plan with both levels of switches, unless a fault or a stuck switch rules that out."""

    def _bound_links(self, situation: Situation) -> Bools:
        return situation.planned | (not situation.troubled)


class Corrective(MpcOnly):
    """Curtails and sheds as little as holds the limits. It never switches and sets no Q."""

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        generators = tuple(replace(unit, min_power_factor=1.0) for unit in network.generators)
        super().__init__(replace(setup, network=replace(network, generators=generators, svcs=())))

    def _decide(self, forecast: Forecast, measurement: Measurement) -> Command:
        return super()._decide(part_of(forecast, 0, 1), measurement)

    def _situation(self, measurement: Measurement) -> Situation:
        situation = self._survey.as_it_is(measurement)
        return replace(situation, held=situation.present.astype(np.int8))

    def _bound_links(self, situation: Situation) -> Bools:
        return np.ones_like(situation.planned)
