"""What an order would do, as far as the control room can know."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.contract import Command, Setup, Step
from scenarios.network.wires import Position
from simulators.field.field import Field, setpoints_after
from simulators.field.sequencing import foresee, rehearse
from simulators.field.switchgear import Switchgear
from simulators.field.switching import admit
from simulators.field.trial import parallel_objection, placed
from simulators.forecast.weather import Truth
from simulators.grid.plant import Memory, Plant
from simulators.messages import FieldState, Flow, GridState, Order


@dataclass(frozen=True)
class WhatIf:
    """If the switching is refused or stops short, `state` shows how far it comes, with the set-points."""

    state: GridState
    field: FieldState
    refusal: str | None
    steps: tuple[Step, ...] = ()
    """In a study: the step that leads to this state, or the two of a brief parallel."""


class Preview:
    """A command on a twin of the field, after the orders under way. With `exact`, meters show the demand."""

    def __init__(
        self,
        setup: Setup,
        field: Field,
        plant: Plant,
        memory: Memory,
        truth: Truth,
        exact: bool,
        order: Order,
    ) -> None:
        self._setup, self._plant, self._memory, self._truth = setup, plant, memory, truth
        self._gear: Switchgear = field.expected()
        self._command: Command = order.command
        now = field.now
        self._now = replace(
            now,
            setpoints=setpoints_after(now.setpoints, order),
            load_factor=now.load_factor if exact else np.ones_like(now.load_factor),
            hidden_faults=frozenset(),
            under_way=(),
        )

    def result(self) -> WhatIf:
        programme, refusal = admit(self._command, self._gear)
        return self._found(refusal or foresee(programme, self._gear, self._objection))

    def step_by_step(self) -> list[WhatIf]:
        programme, refusal = admit(self._command, self._gear)
        return [
            self._found(outcome) if isinstance(outcome, str) else self._found(None, outcome.steps)
            for outcome in ([refusal] if refusal else rehearse(programme, self._gear, self._objection))
        ]

    def forecast_where_dead(self, forecast: Truth) -> None:
        """No meter tells what a dead load would take, or a dead generator give."""
        network, live = (
            self._setup.network,
            self._gear.wires.live(Position.of(self._now.switch_closed, self._now.outages)),
        )
        loads, generators = (
            live[[network.bus_index[unit.bus] for unit in units]]
            for units in (network.loads, network.generators)
        )
        self._now = replace(self._now, load_factor=np.where(loads, self._now.load_factor, 1.0))
        self._truth = replace(
            self._truth,
            load_p_mw=np.where(loads, self._truth.load_p_mw, forecast.load_p_mw),
            load_q_mvar=np.where(loads, self._truth.load_q_mvar, forecast.load_q_mvar),
            generation_mw=np.where(generators, self._truth.generation_mw, forecast.generation_mw),
        )

    def after(self, gear: Switchgear, steps: tuple[Step, ...]) -> WhatIf:
        """Make these steps on another twin, in place of the command's."""
        self._gear, self._command = gear, Command(sequence=steps)
        return self.result()

    def _found(self, refusal: str | None, steps: tuple[Step, ...] = ()) -> WhatIf:
        field = replace(placed(self._now, self._gear.position), earthed=self._gear.earthed)
        return WhatIf(self._plant.what_if(self._truth, field, self._memory), field, refusal, steps)

    def _flow(self, position: Position) -> Flow:
        return self._plant.instant(self._truth, placed(self._now, position), self._memory).flow

    def _objection(self, before: Position, meshed: Position, closing: str) -> str | None:
        rules = self._gear.wires, self._setup.envelope, self._gear.settings.parallel_overload_percent
        return parallel_objection(self._flow, *rules, before, meshed, closing)
