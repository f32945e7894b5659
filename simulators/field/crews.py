"""Crews: who goes where, and when each arrives and is done."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from controllers.contract import Crew
from scenarios.network.wires import Wires
from scenarios.settings.field import FieldEquipment
from simulators.field.timeline import Timeline

Kind = Literal["switch", "patrol", "repair"]
_URGENCY = ("switch", "patrol", "repair")


@dataclass(eq=False)
class Task:
    """It takes one crew for each of `sites`, all at once. `done` is called with `subject` after the work.

    The crews stay until `Crews.release`.
    """

    kind: Kind
    sites: list[str]
    work_seconds: float
    done: Callable[[Any], None]
    subject: Any
    crews: list[int] = field(default_factory=list)
    sent: float = 0.0
    arrives: float = 0.0
    ticket: int = 0


class Crews:
    """Switching comes before patrols, and patrols before repairs. A more urgent task calls a crew away, and
    the work that it has done is kept."""

    def __init__(self, timeline: Timeline, wires: Wires, settings: FieldEquipment) -> None:
        self._timeline, self._wires, self._settings = timeline, wires, settings
        self.tasks: list[Task] = []
        self._places = [""] * (settings.crews or 0)
        """The branch that each crew was last at; empty at the depot or on the road."""

    @property
    def shown(self) -> tuple[Crew, ...]:
        crews = [Crew("free", place) for place in self._places]
        for task in self.tasks:
            for crew, site in zip(task.crews, task.sites, strict=False):
                crews[crew] = Crew(task.kind, site, task.arrives > self._timeline.now)
        return tuple(crews)

    def ask(self, task: Task) -> None:
        self.tasks.append(task)

    def release(self, task: Task) -> None:
        if task in self.tasks:
            self._call_away(task)
            self.tasks.remove(task)

    def assign(self) -> None:
        for task in sorted(self.tasks, key=lambda task: _URGENCY.index(task.kind)):
            if not task.crews and not self._staff(task):
                return  # Nothing less urgent may take the crews that it waits for.

    def _staff(self, task: Task) -> bool:
        if self._settings.crews is None:
            self._places += [""] * (len(task.sites) - len(self._free()))
        rank = _URGENCY.index(task.kind)
        lesser = [other for other in self.tasks if other.crews and _URGENCY.index(other.kind) > rank]
        if len(self._free()) + len(lesser) < len(task.sites):
            return False
        lesser.sort(key=lambda other: (_URGENCY.index(other.kind), other.sent))
        while len(self._free()) < len(task.sites):
            self._call_away(lesser.pop())
        now, travel = self._timeline.now, 0.0
        for site in task.sites:
            seconds, crew = min((self._travel_seconds(crew, site), crew) for crew in self._free())
            task.crews.append(crew)
            travel = max(travel, seconds)
        task.sent, task.arrives = now, now + travel
        task.ticket = self._timeline.at(task.arrives, self._arrive, task)
        return True

    def _arrive(self, task: Task) -> None:
        task.arrives = self._timeline.now
        for crew, site in zip(task.crews, task.sites, strict=True):
            self._places[crew] = site
            if task.arrives > task.sent:
                self._timeline.note("crew", site, f"Crew {crew + 1} has reached {site}, to {task.kind}")
        task.ticket = self._timeline.after(task.work_seconds, task.done, task.subject)

    def _call_away(self, task: Task) -> None:
        now = self._timeline.now
        self._timeline.cancel(task.ticket)
        if task.crews:
            task.work_seconds -= max(now - task.arrives, 0)
        for crew in task.crews if task.sent < now < task.arrives else ():
            self._places[crew] = ""
        task.crews = []

    def _free(self) -> list[int]:
        busy = {crew for task in self.tasks for crew in task.crews}
        return [crew for crew in range(len(self._places)) if crew not in busy]

    def _travel_seconds(self, crew: int, site: str) -> float:
        near = self._places[crew] and self._wires.adjacent(self._places[crew], site)
        return 0.0 if near else 60 * self._settings.travel_minutes
