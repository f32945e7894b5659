"""From a plan to the givens of an MPC window, and from the window's schedule to a command."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from controllers.builtin.situation import Situation
from controllers.contract import Command, Forecast, Measurement, Plan
from controllers.optimiser.levers import Kind
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.switching import Switching
from scenarios.arrays import Bools, Floats, Ints
from scenarios.network.model import Network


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


def storage_in_service(network: Network, measurement: Measurement) -> Floats:
    """The power that each storage has."""
    return np.array([unit.power_mw * (unit.name not in measurement.unavailable) for unit in network.storages])


def planned_storage(
    network: Network, plan: Plan | None, forecast: Forecast, measurement: Measurement
) -> Floats:
    """Period x storage: the plan's power, as far as the measured charge allows."""
    power = np.zeros((forecast.periods, len(network.storages)))
    if plan is None or plan.storage_mw is None:
        return power
    hours, rating = forecast.step_minutes / 60, storage_in_service(network, measurement)
    wanted = plan.storage_mw[plan_periods(plan, forecast)[:-1]].clip(-rating, rating)
    for index, unit in enumerate(network.storages):
        stored = measurement.storage_mwh[index]
        for period, mw in enumerate(wanted[:, index].tolist()):
            stored *= (1 - unit.self_discharge_per_hour) ** hours
            if mw > 0:
                rate, room = hours * unit.charge_efficiency, unit.soc_max * unit.energy_mwh - stored
            else:
                rate, room = hours / unit.discharge_efficiency, stored - unit.soc_min * unit.energy_mwh
            power[period, index] = np.sign(mw) * min(abs(mw), max(room, 0) / rate)
            stored += rate * power[period, index]
    return power


def planned_shift(network: Network, plan: Plan | None, forecast: Forecast) -> Floats:
    """Period x load: the plan's demand response, as far as the latest forecast of each load allows."""
    if plan is None or plan.demand_shift_mw is None:
        return np.zeros_like(forecast.load_p_mw)
    room = forecast.load_p_mw.clip(0) * [load.shiftable_share for load in network.loads]
    return np.asarray(plan.demand_shift_mw[plan_periods(plan, forecast)[:-1]].clip(-room, room))


def named(elements: Sequence[_Named], values: Floats, chosen: Bools | None = None) -> dict[str, float]:
    """The values of the chosen elements by name; by default those that are not zero."""
    indices = np.flatnonzero(values if chosen is None else chosen).tolist()
    return {elements[index].name: float(values[index]) for index in indices}


def first_move(
    schedule: Schedule, forecast: Forecast, measurement: Measurement, storage_mw: Floats, shift_mw: Floats
) -> Command:
    """The first period of a schedule, on top of the storage power and shifts that were fixed in it."""
    circuit = schedule.problem.circuit
    net, present = circuit.network, measurement.switch_closed
    closed = circuit.switch_state(schedule.states[0], present)
    shed, curtailed = schedule.of(Kind.SHED)[0], schedule.of(Kind.CURTAIL)[0]
    shed_share = np.divide(shed, forecast.load_p_mw[0], out=np.zeros_like(shed), where=shed > 0)
    return Command(
        switches={net.switches[i].name: bool(closed[i]) for i in np.flatnonzero(closed != present)},
        storage_mw=named(net.storages, storage_mw[0] + schedule.storage_mw[0]),
        demand_shift_mw=named(net.loads, shift_mw[0]),
        shed_share=named(net.loads, shed_share.clip(0, 1)),
        generation_limit_mw=named(
            net.generators, (forecast.generation_mw[0] - curtailed).clip(0), curtailed > 0
        ),
        generator_q_mvar=named(net.generators, schedule.of(Kind.GENERATOR_Q)[0]),
        svc_q_mvar=named(net.svcs, schedule.of(Kind.SVC_Q)[0]),
    )
