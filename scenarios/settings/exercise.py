"""What makes a scenario an exercise: the task, and the standard that an attempt must meet."""

from pydantic import Field, model_validator

from scenarios.errors import Finding, suggest
from scenarios.network.model import Network
from scenarios.settings.requirements import Requirement
from scenarios.settings.section import Section


class Work(Section):
    """Planned work. The trainee isolates, tags and earths the line, issues a permit, and gives it back."""

    line: str
    """The line to be worked on."""
    minutes: float = Field(30.0, gt=0, le=10_080)
    """How long the work takes once the permit is issued, minutes."""


class Exercise(Section):
    """What `cosim train` tells the trainee, and asks of an attempt. A run ignores it."""

    title: str = ""
    """The exercise's name in the console."""
    briefing: str = ""
    """The situation and the task. The trainee sees neither `description` nor `events`."""
    difficulty: int | None = Field(None, ge=1, le=10)
    """From 1, the easiest, to 10. Bundled exercises are listed in this order."""
    goals: tuple[Requirement, ...] = ()
    """Checked in the debrief. A baseline is `passive`, or `two-stage` for the MPC."""
    work: tuple[Work, ...] = ()
    """Planned work, which must be done and given back by the end."""
    tags: dict[str, str] = Field(default_factory=dict)
    """Switches and breakers that others have tagged, each with the reason. Nobody may take these off."""
    isolate_minutes: float | None = Field(None, gt=0)
    """The longest from a fault until it is isolated, minutes. If absent, the time is shown but not judged."""
    restore_minutes: float | None = Field(None, gt=0)
    """Likewise, until every customer is back whom switching can reach."""
    acknowledge_minutes: float = Field(15.0, gt=0)
    """The longest that an alarm of priority 1 or 2 may wait to be acknowledged, minutes."""
    procedure_errors: int = Field(0, ge=0)
    """How many errors of procedure an attempt may have and still pass."""
    exam: bool = False
    """Whether it is an exam, with no advice, hand-over or rewind."""

    @model_validator(mode="after")
    def _can_be_judged(self) -> "Exercise":
        if any(goal.baseline not in (None, "passive", "two-stage") for goal in self.goals):
            raise ValueError("a goal's baseline must be passive or two-stage")
        if len({work.line for work in self.work}) < len(self.work):
            raise ValueError("a line may be named only once under work")
        return self


def check_exercise(exercise: Exercise, network: Network, place: str) -> list[Finding]:
    """The work and the tags that name something which the network does not have."""
    lines, devices = [line.name for line in network.lines], [*network.switch_index, *network.branch_index]
    findings = [
        Finding(
            f"{place}.work[{number}].line",
            f"'{work.line}' is not among the network's lines",
            suggest(work.line, lines),
        )
        for number, work in enumerate(exercise.work, start=1)
        if work.line not in lines
    ]
    return findings + [
        Finding(f"{place}.tags", f"'{name}' is neither a switch nor a branch", suggest(name, devices))
        for name in exercise.tags
        if name not in devices
    ]
