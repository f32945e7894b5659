"""The day-ahead stage: both levels of switches, storage and demand response for the rest of the day."""

import math

import numpy as np

from controllers.assets import as_tables, measured_steps
from controllers.builtin.course import Powers, minute_of, owed_by, storage_in_service
from controllers.builtin.outlook import part_of, refined
from controllers.builtin.situation import Situation, Survey
from controllers.contract import QUANTILE_LEVELS, Certificate, Forecast, Measurement, Observation, Plan, Setup
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import Problem, StorageTask, build_problem
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.solving import solve_and_certify
from controllers.optimiser.switching import Switching
from scenarios.arrays import Floats
from scenarios.network.assets import Bank, Injector
from scenarios.network.model import Network


def planned_stretch(setup: Setup, observation: Observation) -> Forecast:
    """The day-ahead forecast, up to the end of the run if that comes first."""
    forecast = observation.day_ahead
    if setup.end is None:
        return forecast
    steps = max(math.ceil((minute_of(setup.end) - minute_of(forecast.start)) / setup.step_minutes), 1)
    minutes = min(steps * setup.step_minutes, forecast.periods * forecast.step_minutes)
    step_minutes = math.gcd(forecast.step_minutes, minutes)
    return part_of(refined(forecast, step_minutes), 0, minutes // step_minutes)


def upward_share(network: Network, forecast: Forecast) -> float:
    """How much of its room to give demand back a plan can count on, since that room follows true demand."""
    shiftable = [load.shiftable_share > 0 for load in network.loads]
    if forecast.load_quantiles_mw is None or not (expected := forecast.load_p_mw[:, shiftable].clip(0).sum()):
        return 1.0
    lowest = forecast.load_quantiles_mw[QUANTILE_LEVELS.index(0.01)][:, shiftable].clip(0).sum()
    return float(np.clip(lowest / expected, 0.5, 1))


def day_problem(setup: Setup, observation: Observation, situation: Situation) -> Problem:
    """It ends with storage at the scenario's starting charge and no debt, so that no error carries over."""
    network, control = setup.network, setup.control
    forecast, measurement = planned_stretch(setup, observation), observation.measurement
    budget = control.switch_budget and max(control.switch_budget - measurement.switch_operations_today, 0)
    switching = Switching(np.tile(situation.held, (forecast.periods, 1)), situation.present, budget)
    end_mwh = np.array([unit.soc_start * unit.energy_mwh for unit in network.storages])
    problem = build_problem(
        situation.circuit,
        setup.costs,
        forecast,
        switching,
        storage=StorageTask(measurement.storage_mwh, end_mwh, storage_in_service(network, measurement)),
        owed_mwh=owed_by(network, measurement),
        upward_share=upward_share(network, observation.day_ahead),
        tap_position=measurement.tap_position,
        bank_step=measured_steps(network, measurement),
    )
    return problem.with_balance(control.balance_weight) if control.balance_in_plan else problem


def intact_problem(setup: Setup, observation: Observation) -> Problem:
    return day_problem(setup, observation, Survey(setup).intact(observation.measurement))


def plan_day(setup: Setup, observation: Observation) -> Plan:
    return as_plan(*solve_and_certify(intact_problem(setup, observation), setup.solver), observation)


def powers_of(schedule: Schedule) -> Powers:
    return Powers(schedule.storage_mw, schedule.of(Kind.SHIFT_UP) - schedule.of(Kind.SHIFT_DOWN))


def stored_by(schedule: Schedule, measurement: Measurement) -> Floats:
    """Period x storage: the charge at the end of each period."""
    problem = schedule.problem
    charge, discharge = (problem.levers.of(kind) for kind in (Kind.CHARGE, Kind.DISCHARGE))
    energy = np.zeros((problem.periods, 1)) + measurement.storage_mwh
    energy[:, problem.levers.element[charge]] = problem.batteries.energy_mwh(
        schedule.levers[:, charge], schedule.levers[:, discharge]
    )
    return energy


def as_plan(schedule: Schedule, certificate: Certificate, observation: Observation) -> Plan:
    problem, powers = schedule.problem, powers_of(schedule)
    closed = [observation.measurement.switch_closed]
    for state in schedule.states:
        closed.append(problem.circuit.switch_state(state, closed[-1]))
    return Plan(
        observation.day_ahead.start,
        round(60 * problem.hours),
        switch_closed=np.array(closed[1:]),
        storage_mw=powers.storage_mw,
        storage_mwh=stored_by(schedule, observation.measurement),
        demand_shift_mw=powers.shift_mw,
        shed_mw=schedule.of(Kind.SHED),
        curtailed_mw=schedule.of(Kind.CURTAIL),
        generator_q_mvar=schedule.of(Kind.GENERATOR_Q),
        certificate=certificate,
        tap_position=schedule.tap_position,
        **as_tables(problem.circuit.network, Injector, schedule.of(Kind.INJECTOR)),
        **as_tables(problem.circuit.network, Bank, schedule.bank_step),
    )
