"""Two-stage with margins from the forecast's own quantiles, and storage that helps within the day."""

from dataclasses import replace

import numpy as np

from controllers.builtin.outlook import part_of, stressed
from controllers.builtin.rolling import TwoStage
from controllers.builtin.window import first_move, planned_shift, planned_storage, storage_in_service
from controllers.contract import Command, Forecast, Measurement, Plan
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import StorageTask, build_problem
from controllers.optimiser.schedule import Schedule, realise
from controllers.optimiser.solving import solve
from controllers.optimiser.switching import Switching
from scenarios.arrays import Floats

_ON_PLAN_MWH = 1e-4
_REACTIVE = (Kind.GENERATOR_Q, Kind.SVC_Q)


class Robust(TwoStage):
    """Guards against every load and generator being at its `control.risk` quantile.

    Where a heavy net load would break a limit, the window is solved for that case, with storage free to leave
    the plan and come back. Against a light one, generation is capped, which costs nothing unless it comes.
    Shedding is paid for whatever comes, so it has a risk of its own.
    """

    def _decide(self, forecast: Forecast, measurement: Measurement) -> Command:
        network, control, situation = self.setup.network, self.setup.control, self._situation(measurement)
        risks = (control.risk, True), (control.risk, False), (control.shedding_risk, True)
        cases = forecast, *(stressed(forecast, risk, heavy) for risk, heavy in risks)
        # The charge is due at the end of the plan, so the window ends there too.
        periods = int(np.clip(self._minutes_left(forecast) // forecast.step_minutes, 1, forecast.periods))
        forecast, heavy, light, likely = (part_of(case, 0, periods) for case in cases)
        shift, planned = (
            planned_shift(network, self.today, forecast),
            planned_storage(network, self.today, forecast, measurement),
        )
        task = self._storage_task(forecast, measurement)

        def solved(case: Forecast, storage: StorageTask | Floats) -> tuple[Schedule, Floats]:
            problem = self._window(situation, case, measurement, storage, shift)
            schedule = solve(problem, self.setup.solver, situation.catalogue)
            return schedule, schedule.storage_mw if isinstance(storage, StorageTask) else storage

        def under(case: Forecast) -> Schedule:
            return _first_period(schedule, case, storage_mw, shift)

        on_plan = abs(self._planned_mwh(forecast, 0) - measurement.storage_mwh).max(initial=0) < _ON_PLAN_MWH
        schedule, storage_mw = solved(forecast, planned if on_plan else task)
        worst = under(heavy)
        if worst.of(Kind.SHED).any() or not worst.feasible:
            schedule, storage_mw = solved(heavy, task)
        elif any(schedule.of(kind).any() for kind in _REACTIVE) and _at_a_limit(under(light)):
            schedule, storage_mw = solved(light, storage_mw)
        command = first_move(schedule, forecast, measurement, storage_mw - schedule.storage_mw, shift)
        shed = first_move(under(likely), likely, measurement, storage_mw, shift).shed_share
        caps = first_move(under(light), light, measurement, storage_mw, shift).generation_limit_mw
        return replace(command, shed_share=shed, generation_limit_mw=caps)

    def _minutes_left(self, forecast: Forecast) -> float:
        if (plan := self.today) is None:
            return 24 * 60
        return len(plan.switch_closed) * plan.step_minutes - _minutes_into(plan, forecast)

    def _planned_mwh(self, forecast: Forecast, periods: int) -> Floats:
        """The plan's charge, so many periods into the window."""
        start = [unit.soc_start * unit.energy_mwh for unit in self.setup.network.storages]
        if (plan := self.today) is None or plan.storage_mwh is None:
            return np.array(start)
        at = (_minutes_into(plan, forecast) + periods * forecast.step_minutes) / plan.step_minutes
        return np.array(
            [np.interp(at, range(len(course)), course) for course in np.vstack([start, plan.storage_mwh]).T]
        )

    def _storage_task(self, forecast: Forecast, measurement: Measurement) -> StorageTask:
        """It may be off plan by what half its power makes up by midnight, at a price above cycling's."""
        costs, power_mw = self.setup.costs, storage_in_service(self.setup.network, measurement)
        hours_after = max(self._minutes_left(forecast) - forecast.periods * forecast.step_minutes, 0) / 60
        price = 2 * costs.storage_per_mwh + costs.import_per_mwh + costs.loss_per_mwh / 4
        end_mwh = self._planned_mwh(forecast, forecast.periods)
        return StorageTask(measurement.storage_mwh, end_mwh, power_mw, power_mw * hours_after / 2, price)


def _minutes_into(plan: Plan, forecast: Forecast) -> float:
    return (forecast.start.timestamp() - plan.start.timestamp()) / 60


def _first_period(schedule: Schedule, case: Forecast, storage_mw: Floats, shift_mw: Floats) -> Schedule:
    """The shedding and curtailment that `case` needs, with the schedule's switches, storage and Q."""
    given, state = schedule.problem, schedule.states[:1]
    switching = Switching(state.astype(np.int8), state[0])
    problem = build_problem(
        given.circuit,
        given.costs,
        part_of(case, 0, 1),
        switching,
        storage=storage_mw[:1],
        fixed_shift_mw=shift_mw[:1],
    )
    levers, demand = problem.levers, problem.demand.copy()
    for kind in _REACTIVE:
        own = levers.of(kind)
        q_mvar = schedule.of(kind)[0, levers.element[own]].clip(levers.lower[0, own], levers.upper[0, own])
        np.add.at(demand[0], levers.node[own], -1j * q_mvar)
    free = ~np.isin(levers.kind, _REACTIVE)
    return realise(
        replace(
            problem,
            demand=demand,
            levers=replace(levers, lower=levers.lower * free, upper=levers.upper * free),
        ),
        state,
    )


def _at_a_limit(schedule: Schedule) -> bool:
    return not schedule.feasible or bool(schedule.of(Kind.CURTAIL).any())
