"""The yardstick: the same levers, with nothing left to guess."""

from dataclasses import replace

from controllers.builtin.course import minute_of
from controllers.builtin.feedback import Charge, Picture
from controllers.builtin.outlook import averaged, heaviest, part_of
from controllers.builtin.revising import Revising
from controllers.contract import Command, Observation, Setup
from scenarios.arrays import Bools


class Oracle(Revising):
    """Is asked in every plant step, with the true demand and generation of the steps to come.

    It switches at control steps, or when there is trouble, and sets everything else for each plant step.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._charge = Charge(setup.network)

    def _look(self, observation: Observation) -> Picture:
        measurement, seen = self._charge.update(observation, self._last), observation
        return Picture(seen.time, measurement, seen.forecast, seen.day_ahead, self.setup.envelope)

    def _decide(self, picture: Picture) -> Command:
        situation = self._situation(picture.measurement)
        into_step = (minute_of(picture.time) - minute_of(picture.day_ahead.start)) % self.setup.step_minutes
        state = self._state(picture) if not into_step or situation.troubled else situation.present
        now = self._window(replace(picture, forecast=part_of(picture.forecast, 0, 1)))
        return self._caught_up(now.dispatched(state[None]), picture).command

    def _state(self, picture: Picture) -> Bools:
        """The links for this control step. Where its heaviest plant step would shed, that one decides."""
        minutes = self.setup.step_minutes
        periods, peaks = self.setup.horizon_minutes // minutes, heaviest(picture.forecast, minutes)
        usual, peak = (
            self._window(replace(picture, forecast=part_of(forecast, 0, periods)))
            for forecast in (averaged(picture.forecast, minutes), peaks)
        )
        move = usual.solved()
        if peak.dispatched(move.states).sheds and (move := peak.solved()).sheds:
            self._revise(move, peaks)
        return move.states[0]  # type: ignore[no-any-return]
