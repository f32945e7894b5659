"""The day-ahead stage: both levels of switches, storage and demand response for the rest of the day."""

import numpy as np

from controllers.builtin.situation import Situation, Survey
from controllers.builtin.window import storage_in_service
from controllers.contract import Certificate, Observation, Plan, Setup
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem, StorageTask, build_problem
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.solving import solve_and_certify
from controllers.optimiser.switching import Switching


def day_problem(setup: Setup, observation: Observation, situation: Situation) -> Problem:
    """Storage ends the day at its starting charge of the scenario, so no error carries over many days."""
    network, control = setup.network, setup.control
    forecast, measurement = observation.day_ahead, observation.measurement
    budget = control.switch_budget and max(control.switch_budget - measurement.switch_operations_today, 0)
    switching = Switching(np.tile(situation.held, (forecast.periods, 1)), situation.present, budget)
    end_mwh = np.array([unit.soc_start * unit.energy_mwh for unit in network.storages])
    task = StorageTask(measurement.storage_mwh, end_mwh, storage_in_service(network, measurement))
    problem = build_problem(situation.circuit, setup.costs, forecast, switching, storage=task)
    return problem.with_balance(control.balance_weight) if control.balance_in_plan else problem


def intact_problem(setup: Setup, observation: Observation) -> Problem:
    return day_problem(setup, observation, Survey(setup).intact(observation.measurement))


def plan_day(setup: Setup, observation: Observation) -> Plan:
    return as_plan(*solve_and_certify(intact_problem(setup, observation), setup.solver), observation)


def as_plan(schedule: Schedule, certificate: Certificate, observation: Observation) -> Plan:
    problem, forecast = schedule.problem, observation.day_ahead
    closed = [observation.measurement.switch_closed]
    for state in schedule.states:
        closed.append(problem.circuit.switch_state(state, closed[-1]))
    charge, discharge = (problem.levers.of(kind) for kind in (Kind.CHARGE, Kind.DISCHARGE))
    energy = np.zeros((problem.periods, 1)) + observation.measurement.storage_mwh
    energy[:, problem.levers.element[charge]] = problem.batteries.energy_mwh(
        schedule.levers[:, charge], schedule.levers[:, discharge]
    )
    return Plan(
        forecast.start,
        forecast.step_minutes,
        switch_closed=np.array(closed[1:]),
        storage_mw=schedule.storage_mw,
        storage_mwh=energy,
        demand_shift_mw=schedule.of(Kind.SHIFT_UP) - schedule.of(Kind.SHIFT_DOWN),
        shed_mw=schedule.of(Kind.SHED),
        curtailed_mw=schedule.of(Kind.CURTAIL),
        generator_q_mvar=schedule.of(Kind.GENERATOR_Q),
        svc_q_mvar=schedule.of(Kind.SVC_Q),
        certificate=certificate,
    )
