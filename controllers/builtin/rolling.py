"""The controllers of Luo et al.: the two stages together, each alone, and neither."""

import math
from dataclasses import replace

import numpy as np

from controllers.assets import planned_steps
from controllers.builtin.catching_up import caught_up
from controllers.builtin.course import Course, minute_of
from controllers.builtin.feedback import Feedback, Picture
from controllers.builtin.locating import Locator
from controllers.builtin.outlook import continued, part_of
from controllers.builtin.pickup import Pickup
from controllers.builtin.revising import revision
from controllers.builtin.situation import Situation, Survey
from controllers.builtin.window import Move, Window, plan_periods, window_switching
from controllers.contract import Command, Controller, Forecast, Measurement, Observation, Plan, Setup
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import as_plan, day_problem
from scenarios.arrays import Bools
from scenarios.network.envelope import Envelope

_PAUSE_MINUTES = 45


class Passive(Controller):
    """Does nothing."""

    def step(self, observation: Observation) -> Command:
        return Command()


class MpcOnly(Controller):
    """Rolls the MPC over level-2 switches, curtailment, shedding and Q. Without a plan, the rest stays."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._feedback, self._survey, self._locator = Feedback(setup), Survey(setup), Locator(setup)
        self._pickup = Pickup(setup)
        self._last: Command | None = None
        self.today = None

    @property
    def today(self) -> Plan | None:
        return self._today

    @today.setter
    def today(self, plan: Plan | None) -> None:
        self._today, self._course = plan, Course.of(self.setup.network, plan)

    def step(self, observation: Observation) -> Command:
        self._last = self._decide(self._look(observation))
        return self._last

    def watch(self, observation: Observation, command: Command) -> None:
        """Learn from a step in which someone else gave the command."""
        self._look(observation)
        self._last = command

    def advise(self, observation: Observation, before: Observation | None, in_force: Command) -> Command:
        """As `step`, where someone else has had control since `before`, and has set `in_force`."""
        feedback = Feedback(self.setup)
        if before is not None:
            feedback.update(before, None)
        picture = feedback.update(observation, in_force)
        self._take_model(feedback.model)
        return self._decide(picture)

    def _look(self, observation: Observation) -> Picture:
        picture = self._feedback.update(observation, self._last)
        self._take_model(self._feedback.model)
        return picture

    def _take_model(self, model: Setup) -> None:
        if self._survey.network is not model.network:
            self._survey = Survey(model)

    def _decide(self, picture: Picture) -> Command:
        move = self._window(picture).solved()
        if picture.in_breach is not None:
            # The meters show a breach, so the forecast is not trusted to end it.
            lasting = replace(picture, forecast=picture.in_breach)
            window = self._window(lasting)
            if window.dispatched(move.states[:1], move.taps, move.steps).relief_mw > move.relief_mw:
                picture, move = lasting, window.solved()
        return caught_up(self._relieved(move, picture), self._course, picture).command

    def _relieved(self, move: Move, picture: Picture) -> Move:
        """The move with whatever else can spare its shedding."""
        return move

    def _situation(self, measurement: Measurement) -> Situation:
        return self._survey.isolating(measurement, self._locator.search(measurement))

    def _bound_links(self, situation: Situation) -> Bools:
        """The links that the window does not decide."""
        return situation.planned

    def _window(self, picture: Picture) -> Window:
        """It ends with the run."""
        forecast, measurement, setup = picture.forecast, picture.measurement, self.setup
        if setup.end is not None:
            minutes = minute_of(setup.end) - minute_of(forecast.start)
            forecast = part_of(forecast, 0, max(math.ceil(minutes / forecast.step_minutes), 1))
        forecast = self._pickup.expected(forecast, measurement, minute_of(picture.time))
        situation, plan = self._situation(measurement), self.today
        taps = None if plan is None else plan.tap_position
        after = 0 if plan is None else plan_periods(plan, forecast)[-1]
        bound, budget = self._bound_links(situation), setup.control.switch_budget
        left = budget and budget - measurement.switch_operations_today
        return Window(
            setup,
            picture.time,
            situation,
            measurement,
            forecast,
            picture.envelope,
            window_switching(situation, plan, forecast, bound, left),
            self._course.following(picture.time, forecast, measurement, catch_up=False),
            balanced=not (bound.all() or situation.outage),
            final_taps=None if taps is None else taps[after],
            final_steps=planned_steps(setup.network, plan, after),
        )


class TwoStage(MpcOnly):
    """Plans level-1 switches, storage and demand response a day ahead, and rolls the MPC within that plan."""

    ready_plan: Plan | None = None
    """The next `draft`, if it has been made already from the same inputs."""
    _spent_until = -math.inf
    """A revision that could not avoid shedding is not tried again before this minute."""

    def draft(self, observation: Observation) -> Plan:
        """The cheapest plan for the forecast."""
        situation = self._survey.intact(observation.measurement)
        problem = day_problem(self.setup, observation, situation)
        return as_plan(*solve_and_certify(problem, self.setup.solver, situation.catalogue), observation)

    def plan(self, observation: Observation) -> Plan:
        plan, self.ready_plan, self.today = self.ready_plan, None, None
        self.today = plan = plan or self.draft(observation)
        return plan

    def _relieved(self, move: Move, picture: Picture) -> Move:
        if not move.sheds:
            return move
        return self._revised(move, continued(move.window.forecast, picture.day_ahead), picture.envelope)

    def _revised(self, move: Move, ahead: Forecast, envelope: Envelope) -> Move:
        """On a new course for storage and demand response, if one can be had."""
        window, begin = move.window, minute_of(ahead.start)
        if self.today is None or begin < self._spent_until:
            return move
        if (found := revision(self.today, self._course, move, ahead, envelope)) is None:
            return move
        self._course = found.course
        if found.sheds_soon:
            self._spent_until = begin + _PAUSE_MINUTES
        powers = self._course.following(window.time, window.forecast, window.measurement, catch_up=False)
        return move.again(1, powers=powers)


class DayAhead(TwoStage):
    """Follows the plan with both levels of switches, unless a fault or a stuck switch rules that out."""

    def _bound_links(self, situation: Situation) -> Bools:
        return situation.planned | (not situation.troubled)

    def _relieved(self, move: Move, picture: Picture) -> Move:
        return move


class Corrective(MpcOnly):
    """Curtails and sheds as little as holds the limits. It never switches, and orders no Q, tap or bank."""

    def _window(self, picture: Picture) -> Window:
        now = super()._window(replace(picture, forecast=part_of(picture.forecast, 0, 1)))
        return replace(now, steers_voltage=False)

    def _situation(self, measurement: Measurement) -> Situation:
        situation = self._survey.as_it_is(measurement)
        return replace(situation, held=situation.present.astype(np.int8))

    def _bound_links(self, situation: Situation) -> Bools:
        return np.ones_like(situation.planned)
