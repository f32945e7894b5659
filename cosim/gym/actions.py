"""A flat action, with every entry from -1 to 1, as a command."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from controllers.contract import SET_POINTS, Command, Measurement, Setup
from controllers.points import Point, Points, command_of
from cosim.gym.ranges import meant
from cosim.gym.switching import Wishes
from scenarios.errors import Finding, InputError, suggest


class Actions:
    """0 does nothing, 1 is the top of a set-point's range, and -1 its bottom. `names` names the entries."""

    def __init__(self, setup: Setup, levers: Collection[str] | None = None) -> None:
        chosen = chosen_keys("levers", levers, SET_POINTS)
        commands = Points(setup.network).commands
        self._points = [point for point in commands if point.quantity in chosen and point.values != "flag"]
        self._wishes = Wishes(setup) if "switches" in chosen else None
        self.names = [(point.quantity, point.element) for point in self._points]
        self.names += self._wishes.names if self._wishes else []
        if not self.names:
            remedy = f"It has: {', '.join(dict.fromkeys(point.quantity for point in commands)) or 'none'}."
            raise InputError(Finding("levers", "The scenario has none of these to move", remedy))

    def command(self, action: ArrayLike, seen: Measurement) -> Command:
        try:
            entries = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            entries = np.empty(0)
        if entries.shape != (len(self.names),) or not np.isfinite(entries).all():
            message = f"This is not {len(self.names)} finite numbers"
            raise InputError(
                Finding("action", message, "See action_space, and the levers that it was made with.")
            )
        entries = entries.clip(-1, 1)
        values = {p: _value(p, x, seen) for p, x in zip(self._points, entries.tolist(), strict=False) if x}
        command = command_of({point: value for point, value in values.items() if value is not None})
        if self._wishes is None:
            return command
        switches, breakers = self._wishes.order(entries[len(self._points) :], seen)
        return replace(command, switches=switches, breakers=breakers)


def chosen_keys(place: str, given: Collection[str] | None, known: Collection[str]) -> Collection[str]:
    keys = known if given is None else [given] if isinstance(given, str) else given
    if unknown := [
        Finding(place, f"There is no '{key}'", suggest(key, known)) for key in keys if key not in known
    ]:
        raise InputError(*unknown)
    return keys


def _value(point: Point, entry: float, seen: Measurement) -> float | None:
    """A set-point that stays where it is put, as a tap does, moves from the reading of the same name."""
    assert point.span is not None
    (low, high), idle = point.span, SET_POINTS[point.quantity].idle
    rest = float(getattr(seen, point.quantity)[point.index]) if idle is None else min(max(idle, low), high)
    value = rest + abs(entry) * ((high if entry > 0 else low) - rest)
    value = round(value) if point.values == "whole" else value
    return None if value == rest else meant(point.quantity, value, low, high)
