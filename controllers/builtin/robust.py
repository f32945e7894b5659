"""Two-stage with margins from the forecast's own quantiles."""

from dataclasses import replace

import numpy as np

from controllers.builtin.caps import best_caps
from controllers.builtin.feedback import Picture
from controllers.builtin.margins import departure, guarded
from controllers.builtin.outlook import continued, scaled
from controllers.builtin.revising import Revising
from controllers.builtin.window import Move, named
from controllers.contract import Command
from controllers.optimiser.levers import Kind
from scenarios.network.envelope import Envelope


class Robust(Revising):
    """Keeps each voltage, loading and exchange within its limit, but for a chance of `control.risk`.

    Switches, storage, demand response and Q work within limits that are drawn in by that much. Shedding is
    paid for whatever comes, so it has a risk of its own. Generation is capped rather than curtailed.
    """

    def _decide(self, picture: Picture) -> Command:
        control, picture = self.setup.control, self._wary(picture)
        move = replace(self._window(picture), envelope=self._guard(picture, Command(), control.risk)).solved()
        if move.command.switches or move.command.breakers:
            envelope = self._guard(picture, move.command, control.risk)
            move = move.again(envelope=envelope)
        if move.sheds and self._revise(move, continued(move.window.forecast, picture.day_ahead)):
            move = self._on_course(move)
        move = self._caught_up(move, picture)
        if control.shedding_risk < control.risk or (control.shedding_risk > control.risk and move.sheds):
            envelope = self._guard(picture, move.command, control.shedding_risk)
            move = move.again(1, envelope=envelope)
        return self._capped(move, picture) if move.schedule.of(Kind.CURTAIL)[0].any() else move.command

    def _wary(self, picture: Picture) -> Picture:
        """One reading does not prove that a forecast is wrong, but is reason enough to guard against it.

        So demand is raised as far as its margin fails to cover what has just been measured.
        """
        forecast, correlation = picture.forecast, self.setup.error_correlation.get("load", 1.0)
        margin_mw = departure(forecast, self.setup.control.risk, True).load_mw.sum() * correlation**0.5
        expected_mw = forecast.load_p_mw[0].clip(0).sum()
        beyond_mw = picture.surprise_mw - margin_mw
        if not (beyond_mw > 0 and margin_mw > 0):
            return picture
        return replace(picture, forecast=scaled(forecast, 1 + beyond_mw / expected_mw, 1.0))

    def _guard(self, picture: Picture, command: Command, heavy_risk: float) -> Envelope:
        forecast, wiring = picture.forecast, Command(command.switches, tap_position=command.tap_position)
        wiring = replace(wiring, breakers=command.breakers, sequence=command.sequence)
        sensitivity = self._feedback.sensitivities.at(forecast, picture.measurement, wiring)
        heavy, light = (
            departure(forecast, heavy_risk, True),
            departure(forecast, self.setup.control.risk, False),
        )
        return guarded(picture.envelope, sensitivity, heavy, light)

    def _capped(self, move: Move, picture: Picture) -> Command:
        """Curtailment that pays by itself, as at a negative price, stays as it is."""
        units, envelope = self.setup.network.generators, move.window.envelope
        lifted = replace(
            envelope,
            vm_max_pu=envelope.vm_max_pu + 0.5,
            loading_percent=10 * envelope.loading_percent,
            exchange_min=np.full_like(envelope.exchange_min, -np.inf),
        )
        paying = move.again(1, envelope=lifted).command.generation_limit_mw
        caps = best_caps(
            self._feedback.sensitivities.at(picture.forecast, picture.measurement, move.command),
            picture.envelope,
            picture.forecast,
            departure(picture.forecast, self.setup.control.risk, False),
            move.schedule.output_mw[0],
            np.array([paying.get(unit.name, np.inf) for unit in units]),
            np.array([unit.curtailable for unit in units], dtype=bool),
        )
        if caps is None:
            return move.command
        caps = np.maximum(caps, move.schedule.output_mw[0])
        return replace(move.command, generation_limit_mw=named(units, caps, np.isfinite(caps)))
