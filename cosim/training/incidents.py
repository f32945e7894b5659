"""Each fault and outage of an attempt, with how long it took to isolate and to restore."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from controllers.contract import Step
from cosim.training.desk import Desk, Entry
from cosim.training.sections import Usable
from scenarios.arrays import Bools
from simulators.field.switchgear import Moment

_KINDS = ("line_fault", "passing_fault", "transformer_outage", "overload_trip")


@dataclass(frozen=True)
class Delay:
    """If it was not `done`, the minutes are those to the end of the attempt."""

    minutes: float
    done: bool


@dataclass(frozen=True)
class Incident:
    seconds: float
    kind: str
    element: str
    customers: int
    """Who lost their supply."""
    isolated: Delay | None
    """Until no bus that remote switching could supply was joined to the fault. Only a fault has it."""
    restored: Delay
    """Until all of them were back whom any switching could reach."""
    bounds: tuple[Step, ...]
    """The nearest remote openings that isolate it."""

    def __str__(self) -> str:
        return f"the {'fault on' if 'fault' in self.kind else 'outage of'} {self.element}"


def incidents(desk: Desk) -> list[Incident]:
    """Not a fault on a line that was dead, which nobody could notice."""
    found = (_incident(desk, entry) for entry in desk.log if entry.kind in _KINDS)
    return [incident for incident in found if incident]


def _incident(desk: Desk, entry: Entry) -> Incident | None:
    wires, sections = desk.loop.field.wires, desk.procedure.sections
    name, start, moments = entry.element, entry.seconds - 1e-4, desk.moments
    at_once = [i for i, moment in enumerate(moments) if i and abs(moment.seconds - entry.seconds) < 1e-4]
    struck = [i for i in at_once if name in moments[i].faults | moments[i].held] or at_once
    if not struck:
        return None
    before, after = moments[max(at_once[0] - 1, 0)], moments[struck[0] :]
    if not wires.energised([name], moments[struck[0] - 1].position) and not wires.energised(
        [name], before.position
    ):
        return None
    was_live = np.logical_or.reduce(
        [wires.live(moments[i - 1].position) for i in range(at_once[0], struck[0] + 1)]
    )
    lost = was_live & ~wires.live(after[0].position)

    def reachable(now: Moment, faults: Iterable[str], by_hand: bool) -> Bools:
        return sections.restorable(faults, now.position, _usable(desk, now, by_hand))

    def is_isolated(now: Moment) -> bool:
        return (
            name not in now.faults
            or not (sections.joined(name, now.position) & reachable(now, [name], False)).any()
        )

    def is_restored(now: Moment) -> bool:
        waiting = lost & ~wires.live(now.position)
        return not sections.customers(waiting & reachable(now, now.faults | now.earthed, True))

    def delay(reached: Callable[[Moment], bool]) -> Delay:
        moment = next(filter(reached, after), None)
        return Delay(
            round(((moment.seconds if moment else desk.seconds) - start) / 60, 2), moment is not None
        )

    lasting = entry.kind == "line_fault"
    bounds = sections.bounds(name, after[0].position, _usable(desk, after[0], False)) if lasting else []
    isolated = delay(is_isolated) if lasting else None
    return Incident(
        entry.seconds, entry.kind, name, sections.customers(lost), isolated, delay(is_restored), tuple(bounds)
    )


def way_to_restore(desk: Desk, seconds: float) -> list[Step]:
    """Steps that would have supplied all that switching could reach at that time. Limits aside."""
    now = [moment for moment in desk.moments if moment.seconds <= seconds][-1]
    wires, sections, gear = desk.loop.field.wires, desk.procedure.sections, desk.loop.field.known()
    usable, struck = _usable(desk, now, by_hand=True), now.faults | now.earthed
    steps = [step for line in sorted(struck) for step in sections.bounds(line, now.position, usable)]
    position = gear.after(steps, now.position)
    openings = [Step("open_breaker", name) for name in sorted(wires.breakers)]
    openings += [
        Step("open", switch.name) for switch in sorted(wires.network.switches, key=lambda s: not s.closed)
    ]
    closings = [step.reverse for step in openings if usable(step)]

    def helps(step: Step) -> bool:
        then = gear.after([step], position)
        if then == position or wires.live(then).sum() <= wires.live(position).sum():
            return False
        return wires.supply(then).radial and not wires.energised(struck, then)

    while step := next(filter(helps, closings), None):
        steps, position = [*steps, step], gear.after([step], position)
    return list(dict.fromkeys(steps))


def _usable(desk: Desk, now: Moment, by_hand: bool) -> Usable:
    settings = desk.loop.scenario.settings
    locked = {*now.stuck, *now.held, *settings.exercise.tags}
    return desk.procedure.sections.usable(locked, settings.field.release_level_1, by_hand)
