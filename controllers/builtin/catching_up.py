"""Batteries and debts brought back on course, as far as the limits let them."""

import math
from dataclasses import replace

import numpy as np

from controllers.builtin.course import (
    LAST_MINUTES,
    Course,
    Powers,
    minute_of,
    owed_by,
    storage_in_service,
    stored_per_hour,
)
from controllers.builtin.feedback import Picture
from controllers.builtin.outlook import continued
from controllers.builtin.window import Move
from controllers.optimiser.levers import Kind
from controllers.optimiser.problem import StorageTask
from controllers.optimiser.stepping import at_steps
from controllers.planning import powers_of, upward_share
from scenarios.arrays import Floats

_BEARABLE = 0.1
"""Catching up waits if more than this share of it would have to be curtailed."""
_NO_MW = 1e-4


def caught_up(move: Move, course: Course, picture: Picture) -> Move:
    """Nothing is charged or given back at the price of shedding, until it can wait no longer."""
    window = move.window
    end = min(course.end, minute_of(window.setup.end) if window.setup.end else math.inf)
    least_mw = _least_shift(move, picture, end)

    def first(powers: Powers) -> Powers:
        return Powers(powers.storage_mw[:1], np.maximum(powers.shift_mw[:1], least_mw))

    def under(powers: Powers) -> Move:
        return move if _apart(powers, window.powers) < 1e-9 else move.again(1, powers=powers)

    wanted = first(course.following(picture.time, window.forecast, window.measurement, catch_up=True))
    eager = under(wanted)
    held = eager.schedule.feasible or not move.schedule.feasible
    bearable = eager.relief_mw - move.relief_mw <= _BEARABLE * _apart(wanted, window.powers)
    urgent = end - minute_of(picture.time) <= LAST_MINUTES
    if held and (urgent or (bearable and eager.shed_mw < _NO_MW)):
        return eager
    low = first(Powers(*(values.clip(max=0) for values in window.powers)))
    high = Powers(*map(np.maximum, wanted, first(window.powers)))
    return under(low if _apart(low, high) < _NO_MW else _most(move, low, high))


def _apart(one: Powers, other: Powers) -> float:
    return float(sum(abs(a[0] - b[0]).sum() for a, b in zip(one, other, strict=True)))


def _least_shift(move: Move, picture: Picture, end: float) -> Floats:
    """What each load must take now, if the room that it is sure to have later is to clear its debt."""
    window, network = move.window, move.window.setup.network
    owed_mwh, shares = owed_by(network, window.measurement), [load.shiftable_share for load in network.loads]
    if not (owed_mwh > 0).any():
        return np.full(len(owed_mwh), -np.inf)
    ahead = continued(window.forecast, picture.day_ahead)
    edges = minute_of(ahead.start) + ahead.step_minutes * np.arange(ahead.periods + 1)
    hours, room_mw = np.diff(edges.clip(minute_of(picture.time), end)) / 60, ahead.load_p_mw.clip(0) * shares
    later_mwh = upward_share(network, picture.day_ahead) * hours[1:] @ room_mw[1:]
    return np.asarray(np.minimum((owed_mwh - later_mwh) / max(hours[0], 1e-9), room_mw[0]))


def _most(move: Move, low: Powers, high: Powers) -> Powers:
    """The highest powers between these that need no shedding."""
    window, network = move.again(1).window, move.window.setup.network
    hours, costs, start_mwh = window.forecast.step_minutes / 60, window.costs, window.measurement.storage_mwh
    worth = costs.shedding_per_mwh / 2
    fullest, emptiest = (hours * stored_per_hour(network.storages, p.storage_mw[0]) for p in (high, low))
    power_mw = storage_in_service(network, window.measurement)
    problem = window.problem_with(
        costs.model_copy(update={"shedding_per_mwh": worth}),  # A debt that is left costs this too.
        storage=StorageTask(start_mwh, start_mwh + fullest, power_mw, fullest - emptiest, worth),
        owed_mwh=hours * np.where(low.shift_mw < 0, low.shift_mw, high.shift_mw)[0],
    )
    price = np.where(problem.levers.kind == Kind.SHED, costs.shedding_per_mwh, problem.levers.price)
    problem = replace(problem, levers=replace(problem.levers, price=price))
    found = powers_of(at_steps(problem, move.states[:1], move.steps[:1], move.taps[:1]))
    return Powers(*map(np.clip, found, low, high))
