"""Where a hidden fault may be, from trips, fault indicators, patrols and what has been supplied since."""

import math
from dataclasses import dataclass

from controllers.contract import Measurement, Setup
from scenarios.network.wires import Position, Wires

_NEVER = 1e-6
"""Not even an indicator that is said to be sure rules a line out."""
_LIKELY = math.log(0.2)
"""A line is suspected if it is at least this likely, against the likeliest."""


@dataclass(frozen=True)
class Search:
    suspects: frozenset[str] = frozenset()
    """The lines to keep dead. Supplying the others is the test of that choice."""
    patrol: tuple[str, ...] = ()


class Locator:
    """It keeps a case for each fault: the log-likelihood of every line that has not been cleared."""

    def __init__(self, setup: Setup) -> None:
        self._wires, self._equipment = Wires(setup.network), setup.equipment
        self._cases: list[dict[str, float]] = []
        self._trips: dict[str, int] = {}

    def search(self, measurement: Measurement) -> Search:
        """Seeing the same measurement again changes nothing."""
        if self._equipment.fault_location != "hidden":
            return Search()
        position = Position.of(measurement.switch_closed, measurement.outages)
        self._hear_trips(measurement, position)
        cleared = measurement.patrolled.union(self._wires.energised(set().union(*self._cases), position))
        cases = (
            {line: score for line, score in case.items() if line not in cleared}
            for case in self._cases
            if measurement.faults.isdisjoint(case)
        )
        self._cases = [case for case in cases if case]
        suspects, patrol = set(), list[str]()
        for case in self._cases:
            least = max(case.values()) + _LIKELY
            lines = sorted(
                (line for line in case if case[line] >= least), key=lambda line: -round(case[line], 6)
            )
            suspects.update(lines)
            if not patrol and measurement.patrolling.isdisjoint(lines):
                patrol = lines
        return Search(frozenset(suspects), tuple(patrol))

    def _hear_trips(self, measurement: Measurement, position: Position) -> None:
        reclosing = {step.element for step in measurement.under_way if step.action == "close_breaker"}
        heard: set[str] = set()
        for breaker, count in sorted(measurement.trips.items()):
            if self._trips.get(breaker) == count or breaker in reclosing:
                continue
            self._trips[breaker] = count
            if breaker not in measurement.open_breakers:
                continue
            scores = self._feeder(breaker, position, measurement.indicators)
            if heard.isdisjoint(scores.keys() - measurement.outages) and measurement.faults.isdisjoint(
                scores
            ):
                self._weigh(scores)
            heard.update(scores)

    def _weigh(self, scores: dict[str, float]) -> None:
        """A trip is put down to a fault that is sought already, if that can explain it."""
        for index, case in enumerate(self._cases):
            if common := {line: score + scores[line] for line, score in case.items() if line in scores}:
                self._cases[index] = common
                return
        self._cases.append(scores)

    def _feeder(self, breaker: str, position: Position, lit: frozenset[str]) -> dict[str, float]:
        """The lines that a breaker fed, from its end outwards, and how well a fault on each fits."""
        wires, network, equipment = self._wires, self._wires.network, self._equipment
        miss, false = (
            min(max(percent / 100, _NEVER), 1 - _NEVER)
            for percent in (equipment.indicator_miss_percent, equipment.indicator_false_percent)
        )
        closed, live = position.with_breakers([breaker], True), wires.live(position)
        scores: dict[int, float] = {}
        reached: set[int] = set()
        waiting = [(network.branch_index[breaker], 0.0)]
        while waiting:
            branch, score = waiting.pop()
            if branch in scores:
                continue
            if (name := network.branches[branch].name) in network.indicators:
                score += math.log((1 - miss) / false if name in lit else miss / (1 - false))
            scores[branch] = score
            for bus in (wires.bus_ends[branch][end] for end in wires.touched(branch, closed)):
                onward = () if live[bus] or bus in reached else wires.branches_at[bus]
                reached.add(bus)
                waiting += [(other, score) for other, end in onward if end in wires.touched(other, closed)]
        return {network.lines[b].name: score for b, score in scores.items() if b < len(network.lines)}
