"""Key-switch screening (Li et al., section 3.1): which switches deserve remote control, and their worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.builtin.situation import Situation, Survey
from controllers.contract import Observation, Setup
from controllers.optimiser.problem import build_problem
from controllers.optimiser.schedule import Schedule
from controllers.optimiser.solving import solve
from controllers.optimiser.switching import FREE, Switching
from controllers.planning import day_problem, planned_stretch
from scenarios.arrays import Bools


@dataclass(frozen=True)
class KeySwitch:
    """`cost` is that of the plans when this switch and all before it can be operated."""

    name: str
    moves: int
    cost: float
    worth: float
    limits_held: bool


@dataclass(frozen=True)
class Screening:
    cost_with_none: float
    cost_with_all: float
    switches: list[KeySwitch]
    """The busiest first."""
    idle: list[str]
    """Those that no single period's optimum moves."""
    limits_held_with_none: bool
    limits_held_with_all: bool


def screen(setup: Setup, days: Sequence[Observation], most: int) -> Screening:
    """Costs are those of day-ahead plans without the balance term, summed over the days."""
    setup = replace(setup, control=setup.control.model_copy(update={"balance_in_plan": False}))
    situation = Survey(setup).intact(days[0].measurement)
    topology = situation.circuit.topology
    names = [" + ".join(setup.network.switches[s].name for s in link.operated) for link in topology.links]
    optima = np.vstack([situation.present, *(_period_optima(setup, day, situation) for day in days)])
    moves = np.diff(optima, axis=0).sum(axis=0)
    ranking = np.argsort(-moves, kind="stable")[: min(np.count_nonzero(moves), most)].tolist()

    def plans(remote: Sequence[int], fewer: Sequence[Schedule]) -> list[Schedule]:
        """A plan that needs fewer switches stays if the search finds no better."""
        held = situation.present.astype(np.int8)
        held[list(remote)] = FREE
        problems = (day_problem(setup, day, replace(situation, held=held)) for day in days)
        found = [solve(problem, setup.solver, situation.catalogue) for problem in problems]
        return [min(pair, key=lambda plan: plan.rank) for pair in zip(fewer or found, found, strict=True)]

    def cost(schedules: Sequence[Schedule]) -> float:
        return sum(schedule.objective for schedule in schedules)

    def holds(schedules: Sequence[Schedule]) -> bool:
        return all(schedule.feasible for schedule in schedules)

    none = latest = plans([], [])
    switches = []
    for count, link in enumerate(ranking, start=1):
        before, latest = cost(latest), plans(ranking[:count], latest)
        worth = before - cost(latest)
        switches.append(KeySwitch(names[link], int(moves[link]), cost(latest), worth, holds(latest)))
    idle = [name for name, count in zip(names, moves, strict=True) if not count]
    every = plans(range(len(names)), latest)
    return Screening(cost(none), cost(every), switches, idle, holds(none), holds(every))


def _period_optima(setup: Setup, day: Observation, situation: Situation) -> Bools:
    """With nothing to tie periods together. The least of switch prices settles ties for staying put."""
    costs = setup.costs.model_copy(update={"switch_operation": 1e-6})
    forecast, circuit = planned_stretch(setup, day), situation.circuit
    switching = Switching(np.tile(situation.held, (forecast.periods, 1)), situation.present)
    no_shift = np.zeros_like(forecast.load_p_mw)
    problem = build_problem(circuit, costs, forecast, switching, fixed_shift_mw=no_shift)
    return solve(problem, setup.solver, situation.catalogue).states
