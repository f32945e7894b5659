"""The yardstick: the same levers, with nothing left to guess."""

from dataclasses import replace

from controllers.builtin.catching_up import caught_up
from controllers.builtin.course import minute_of
from controllers.builtin.feedback import Charge, Picture
from controllers.builtin.outlook import averaged, heaviest, part_of
from controllers.builtin.rolling import TwoStage
from controllers.builtin.window import Move
from controllers.contract import Command, Observation, Setup


class Oracle(TwoStage):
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
        situation, taps = self._situation(picture.measurement), picture.measurement.tap_position
        into_step = (minute_of(picture.time) - minute_of(picture.day_ahead.start)) % self.setup.step_minutes
        states, taps, steps = situation.present[None], None if taps is None else taps[None], None
        due = not into_step or situation.troubled or picture.measurement.woken
        if due and not picture.measurement.under_way:
            ahead = self._looking_ahead(picture)
            states, taps, steps = ahead.states[:1], ahead.taps, ahead.steps
        now = self._window(replace(picture, forecast=part_of(picture.forecast, 0, 1)))
        return caught_up(now.dispatched(states, taps, steps), self._course, picture).command

    def _looking_ahead(self, picture: Picture) -> Move:
        """The window in control steps. Where their heaviest plant steps would shed, those decide."""
        minutes = self.setup.step_minutes
        periods, peaks = self.setup.horizon_minutes // minutes, heaviest(picture.forecast, minutes)
        usual, peak = (
            self._window(replace(picture, forecast=part_of(forecast, 0, periods)))
            for forecast in (averaged(picture.forecast, minutes), peaks)
        )
        move = usual.solved()
        if peak.dispatched(move.states, move.taps, move.steps).sheds and (move := peak.solved()).sheds:
            self._revised(move, peaks, picture.envelope)
        return move
