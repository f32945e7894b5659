"""Two-stage with margins from the forecast's own quantiles."""

from dataclasses import replace

import numpy as np

from controllers.assets import as_orders, ordered
from controllers.builtin.caps import best_caps
from controllers.builtin.catching_up import caught_up
from controllers.builtin.feedback import Picture
from controllers.builtin.hedging import hedged
from controllers.builtin.margins import departure, guarded
from controllers.builtin.outlook import continued, part_of, scaled
from controllers.builtin.rolling import TwoStage
from controllers.builtin.window import Move, named
from controllers.contract import Command, Observation, Plan
from controllers.estimation.sensitivity import Sensitivity
from scenarios.arrays import Floats
from scenarios.network.assets import Bank
from scenarios.network.envelope import Envelope


class Robust(TwoStage):
    """Keeps each voltage, loading and exchange within its limit, but for a chance of `control.risk`.

    Switches, storage, demand response and Q work within limits that are drawn in by that much. Shedding is
    paid for whatever comes, so it has a risk of its own. Generation is capped rather than curtailed.
    """

    def plan(self, observation: Observation) -> Plan:
        situation = self._survey.intact(observation.measurement)
        self.today = plan = hedged(super().plan(observation), self.setup, observation, situation)
        return plan

    def _decide(self, picture: Picture) -> Command:
        control, picture = self.setup.control, self._wary(picture)
        move = replace(self._window(picture), envelope=self._guard(picture, Command(), control.risk)).solved()
        if move.command.switches or move.command.breakers:
            envelope = self._guard(picture, move.command, control.risk)
            move = move.again(envelope=envelope)
        move = caught_up(self._relieved(move, picture), self._course, picture)
        if control.shedding_risk < control.risk or (control.shedding_risk > control.risk and move.sheds):
            envelope = self._guard(picture, move.command, control.shedding_risk)
            move = move.again(1, envelope=envelope)
        return self._capped(move, picture)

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
        heavy = departure(picture.forecast, heavy_risk, True)
        light = departure(picture.forecast, self.setup.control.risk, False)
        return guarded(picture.envelope, self._sensitivity(picture, command), heavy, light)

    def _sensitivity(self, picture: Picture, command: Command) -> Sensitivity:
        banks = as_orders(self.setup.network, Bank, ordered(self.setup.network, Bank, command))
        wiring = Command(command.switches, tap_position=command.tap_position, **banks)
        wiring = replace(wiring, breakers=command.breakers, sequence=command.sequence)
        return self._feedback.sensitivities.at(picture.forecast, picture.measurement, wiring)

    def _relieved(self, move: Move, picture: Picture) -> Move:
        """A cloud's margin goes with the sun, so for the coming hours it is taken off the generation."""
        if not move.sheds:
            return move
        forecast, risk = move.window.forecast, self.setup.control.risk
        heavy, light = (departure(forecast, risk, side) for side in (True, False))
        sensitivity = self._sensitivity(picture, move.command)
        by_loads = (each._replace(generation_mw=0 * each.generation_mw) for each in (heavy, light))
        dull = replace(forecast, generation_mw=(forecast.generation_mw - heavy.generation_mw).clip(0))
        envelope = guarded(picture.envelope, sensitivity, *by_loads)
        return self._revised(move, continued(dull, picture.day_ahead), envelope)

    def _capped(self, move: Move, picture: Picture) -> Command:
        """Curtailment that pays by itself, as at a negative price, stays as it is."""
        units, envelope, command = self.setup.network.generators, move.window.envelope, move.command
        now, output_mw = part_of(picture.forecast, 0, 1), move.schedule.output_mw[0]
        if paying := command.generation_limit_mw:
            lifted = replace(
                envelope,
                vm_max_pu=envelope.vm_max_pu + 0.5,
                loading_percent=10 * envelope.loading_percent,
                exchange_min=np.full_like(envelope.exchange_min, -np.inf),
            )
            paying = move.again(1, envelope=lifted).command.generation_limit_mw

        def linearised(caps_mw: Floats) -> Sensitivity:
            at_caps, uncapped = (
                replace(now, generation_mw=caps_mw[None]),
                replace(command, generation_limit_mw={}),
            )
            return self._feedback.sensitivities.at(at_caps, picture.measurement, uncapped)

        quantiles = now.generation_quantiles_mw
        if quantiles is None or not (quantiles[-1, 0] > output_mw).any():
            return command
        caps = best_caps(
            linearised,
            picture.envelope,
            now,
            departure(now, self.setup.control.risk, False),
            output_mw,
            np.array([paying.get(unit.name, np.inf) for unit in units]),
            np.array([unit.curtailable for unit in units], dtype=bool),
        )
        caps = np.maximum(caps, output_mw)
        return replace(command, generation_limit_mw=named(units, caps, np.isfinite(caps)))
