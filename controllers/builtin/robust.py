"""Two-stage with margins from the forecast's own quantiles."""

from dataclasses import replace

import numpy as np

from controllers.builtin.caps import best_caps
from controllers.builtin.feedback import Picture
from controllers.builtin.margins import departure, guarded
from controllers.builtin.outlook import continued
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
        control = self.setup.control
        move = replace(self._window(picture), envelope=self._guard(picture, Command(), control.risk)).solved()
        if move.command.switches:
            envelope = self._guard(picture, move.command, control.risk)
            move = replace(move.window, envelope=envelope).dispatched(move.states)
        if move.sheds and self._revise(move, continued(move.window.forecast, picture.day_ahead)):
            move = self._on_course(move)
        move = self._caught_up(move, picture)
        if control.shedding_risk < control.risk or (control.shedding_risk > control.risk and move.sheds):
            envelope = self._guard(picture, move.command, control.shedding_risk)
            move = replace(move.window, envelope=envelope).dispatched(move.states[:1])
        return self._capped(move, picture) if move.schedule.of(Kind.CURTAIL)[0].any() else move.command

    def _guard(self, picture: Picture, command: Command, heavy_risk: float) -> Envelope:
        forecast, wiring = picture.forecast, Command(command.switches, tap_position=command.tap_position)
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
        paying = replace(move.window, envelope=lifted).dispatched(move.states[:1]).command.generation_limit_mw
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
