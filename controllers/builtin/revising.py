"""Storage and demand response, asked again before load is shed."""

from typing import NamedTuple

import numpy as np

from controllers.assets import measured_steps
from controllers.builtin.course import Course, minute_of, owed_by, storage_in_service
from controllers.builtin.outlook import part_of
from controllers.builtin.window import Move, plan_periods
from controllers.contract import Forecast, Plan
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import StorageTask, build_problem
from controllers.optimiser.schedule import realise
from controllers.optimiser.switching import Switching
from controllers.planning import powers_of, stored_by, upward_share
from scenarios.network.envelope import Envelope

REVISED_MINUTES = 360
"""Long enough to see a peak out, and to give back what it took."""


class Revision(NamedTuple):
    course: Course
    sheds_soon: bool
    """Whether the window must shed all the same."""


def revision(plan: Plan, course: Course, move: Move, ahead: Forecast, envelope: Envelope) -> Revision | None:
    """A new course for the coming hours, on the window's switches and then the plan's.

    `ahead` begins with the window. None if there is nothing to revise.
    """
    window, network = move.window, course.network
    begin, measurement = minute_of(ahead.start), window.measurement
    periods = int(min(course.end - begin, REVISED_MINUTES) // ahead.step_minutes)
    flexible = network.storages or any(load.shiftable_share for load in network.loads)
    if course.storage_mwh is None or periods < 2 or not flexible:
        return None
    ahead, circuit = part_of(ahead, 0, periods), window.situation.circuit.within(envelope)
    end = begin + ahead.periods * ahead.step_minutes

    planned = (circuit.link_state(plan.switch_closed[p]) for p in plan_periods(plan, ahead)[:-1])
    later = [move.states[-1]] * ahead.periods if window.situation.troubled else list(planned)
    states = np.array([*move.states, *later[len(move.states) :]])[: ahead.periods]

    # A battery may end off course by what half its power makes up later, at a price above cycling's.
    costs, power_mw, due_mwh = (
        window.costs,
        storage_in_service(network, measurement),
        course.stored_mwh(end),
    )
    assert due_mwh is not None
    dearest = max(float(move.schedule.problem.tariff.rates()[0].max()), 0)
    if ahead.energy_per_mwh is not None:
        dearest += float(np.ptp(ahead.energy_per_mwh))
    price = 2 * costs.storage_per_mwh + dearest + costs.loss_per_mwh / 4
    task = StorageTask(measurement.storage_mwh, due_mwh, power_mw, power_mw * (course.end - end) / 120, price)
    problem = build_problem(
        circuit,
        costs,
        ahead,
        Switching(states.astype(np.int8), window.switching.initial),
        storage=task,
        owed_mwh=owed_by(network, measurement) - course.owed_mwh(end),
        upward_share=upward_share(network, window.forecast),
        generators_in_service=window.running,
        tap_position=measurement.tap_position,
        bank_step=measured_steps(network, measurement),
    )
    schedule = realise(problem, states)
    stretch = Course(
        network, begin, ahead.step_minutes, powers_of(schedule), stored_by(schedule, measurement)
    )
    return Revision(course.revised(stretch), bool(schedule.of(Kind.SHED)[: len(move.states)].any()))
