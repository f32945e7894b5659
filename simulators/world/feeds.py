"""What other simulators send to the grid's children in one step."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from controllers.contract import SET_POINTS, Command
from scenarios.arrays import Floats
from scenarios.errors import Finding, InputError
from scenarios.network.model import Network
from simulators.agent.checks import checked_command
from simulators.forecast.weather import Truth
from simulators.grid.devices import FedTruth
from simulators.messages import FieldState, Span
from simulators.world.entities import located


class Feeds:
    """Several inputs to one attribute add up. One whose value is None is not there."""

    def __init__(self, network: Network, inputs: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
        self._network = network
        self._powers: dict[str, dict[int, float]] = defaultdict(dict)
        orders: dict[str, Any] = defaultdict(dict)
        for eid, attributes in inputs.items():
            model, index = located(eid)
            name = getattr(network, model.kind)[index].name
            for attribute, senders in attributes.items():
                place = f"{eid} ({name}), {attribute}"
                if (key := model.inputs.get(attribute)) is None:
                    remedy = f"Its inputs are: {', '.join(model.inputs) or 'none'}."
                    raise InputError(Finding(place, "This is an output only", remedy))
                values = [_number(place, who, value) for who, value in senders.items() if value is not None]
                if values and key in SET_POINTS:
                    orders[key][name] = _together(place, key, values)
                elif values:
                    self._powers[key][index] = math.fsum(values)
                    if key == "generation_mw" and self._powers[key][index] < 0:
                        raise InputError(Finding(place, "This is negative", "Send generation as positive."))
        self.command = checked_command(Command(**orders), network)

    def truth(self, given: Truth) -> Truth:
        """Power at a bus comes on top. That of a load or a generator replaces its profile."""
        if not self._powers:
            return given
        none = np.zeros(len(self._network.buses))
        return FedTruth(
            self._over("load_p_mw", given.load_p_mw),
            self._over("load_q_mvar", given.load_q_mvar),
            self._over("generation_mw", given.generation_mw),
            self._over("p_load", none) - self._over("p_gen", none),
            self._over("q_load", none) - self._over("q_gen", none),
        )

    def field(self, given: FieldState) -> FieldState:
        """These set-points in place of those that another simulator's field has for the same devices."""
        if self.command == Command():
            return given
        held: dict[str, Any] = {
            key: {**getattr(given.setpoints, key), **getattr(self.command, key)} for key in SET_POINTS
        }
        return replace(
            given,
            setpoints=Command(**held),
            spans=tuple(Span(span.seconds, self.field(span.field)) for span in given.spans),
            after=given.after and self.field(given.after),
        )

    def _over(self, key: str, values: Floats) -> Floats:
        values, fed = values.copy(), self._powers.get(key, {})
        values[list(fed)] = list(fed.values())
        return values


def _number(place: str, sender: str, value: object) -> float:
    if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
        raise InputError(Finding(place, f"{sender} sent {value!r:.60}, which is not a finite number"))
    return float(value)


def _together(place: str, key: str, values: list[float]) -> float:
    """Positions do not add up, and neither do limits: the lowest holds."""
    point = SET_POINTS[key]
    if point.values == "real":
        return min(values) if point.idle == math.inf else math.fsum(values)
    if len(set(values)) > 1:
        raise InputError(Finding(place, "Its senders ask for different positions", "Connect only one."))
    return values[0]
