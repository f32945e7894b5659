"""Do-not-operate tags, and the permits to work that rest on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.training.actions import Item
from cosim.training.alarms import Condition
from cosim.training.sections import Sections
from cosim.training.wording import in_words
from scenarios.network.wires import Wires
from scenarios.settings.exercise import Exercise
from simulators.field.switchgear import Moment

INSTRUCTOR, OTHERS = "instructor", "others"


@dataclass
class Permit:
    """For one piece of planned work. Times are seconds from the start."""

    line: str
    minutes: float
    issued: float | None = None
    cancelled: float | None = None
    tags: set[str] = field(default_factory=set)
    """Those that keep its line dead."""

    @property
    def in_force(self) -> bool:
        return self.issued is not None and self.cancelled is None

    def finished(self, seconds: float) -> bool:
        return self.issued is not None and seconds >= self.ends

    @property
    def ends(self) -> float:
        return (self.issued or 0.0) + 60 * self.minutes


class Permits:
    def __init__(self, exercise: Exercise, wires: Wires, sections: Sections) -> None:
        self._wires, self._sections, self.reasons = wires, sections, exercise.tags
        self.tags = dict.fromkeys(exercise.tags, OTHERS)
        """Who hung each."""
        self.work = {work.line: Permit(work.line, work.minutes) for work in exercise.work}

    def barring(self, item: Item, author: str, tags: Mapping[str, str]) -> str | None:
        """Why a tag or a permit forbids a step, if these tags hang."""
        name, hung_by = item.element, tags.get(item.element)
        for permit in (permit for permit in self.work.values() if permit.in_force):
            if (item.action == "untag" and name in permit.tags) or item == Item("unearth", permit.line):
                return f"the permit to work on {permit.line} is in force"
        if hung_by is None or item.action in ("tag", "earth", "unearth"):
            return None
        if item.action == "untag" and (hung_by == author or (author == INSTRUCTOR and hung_by != OTHERS)):
            return None
        reason = f" ({self.reasons[name]})" if self.reasons.get(name) else ""
        return f"{name} has a do-not-operate tag of {hung_by}{reason}"

    def unsafe(self, line: str, now: Moment, earthed: bool = True) -> tuple[str, str] | None:
        """Why nobody may work on a line yet, and what is still to do."""
        if self._wires.energised([line], now.position):
            bounds = self._sections.bounds(line, now.position, self._sections.usable(self.reasons))
            return f"{line} is live", f"{in_words(bounds)}, and tag each"
        if points := [
            point.element for point in self._sections.untagged_points(line, now.position, self.tags)
        ]:
            names = ", ".join(points)
            return f"supply could come back through {names}, with no tag to stop it", f"tag {names}"
        if earthed and line not in now.earthed:
            return f"{line} is not earthed", f"earth {line}, and wait until the crew has done it"
        return None

    def issue(self, line: str, now: Moment, seconds: float) -> None:
        permit = self.work[line]
        permit.issued, permit.tags = seconds, self._sections.points(line, now.position) & self.tags.keys()

    def conditions(self, seconds: float) -> list[Condition]:
        return [
            Condition(
                f"work {line}", 3, f"The work on {line} is finished, and the party is clear", "branch", line
            )
            for line, permit in self.work.items()
            if permit.in_force and permit.finished(seconds)
        ]
