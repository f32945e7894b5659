"""What a search found, in words and as JSON."""

from dataclasses import dataclass
from typing import Any

from cosim.stress.reading import ORACLE, REGRET, STRAIN
from cosim.stress.replay import Judged
from cosim.stress.search import Tried
from cosim.stress.space import Space

FORMAT_VERSION = 1
_NEAR = 0.95


@dataclass(frozen=True)
class Written:
    """A failure, shrunk, as its file gave it when it was run again."""

    number: int
    """Of the run that found it, from 1."""
    judged: Judged
    own: bool
    start: str
    hours: float
    conditions: list[str]
    shrinking_runs: int
    fully_shrunk: bool
    repeats: bool
    command: str


@dataclass(frozen=True)
class Findings:
    controller: str
    space: Space
    seed: int
    tried: list[Tried]
    failure: Written | None

    @property
    def failing(self) -> int:
        return sum(bool(each.reading.failures) for each in self.tried)

    @property
    def headline(self) -> str:
        if self.failure is None:
            return f"No failure of {self.controller} was found in {len(self.tried)} runs."
        return f"{self.controller} fails '{self.failure.judged.verdict.requirement}', which the oracle keeps."

    def account(self) -> list[str]:
        """What was found and how, or what it means that nothing was."""
        return [*(self._of_failure(self.failure) if self.failure else self._of_nothing()), *self._of_runs()]

    def as_json(self) -> dict[str, Any]:
        failure = None
        if (found := self.failure) is not None:
            failure = found.judged.as_json() | {key: x for key, x in vars(found).items() if key != "judged"}
        return {
            "format_version": FORMAT_VERSION,
            "controller": self.controller,
            "scenario": self.space.base.settings.name,
            "seed": self.seed,
            "runs": len(self.tried),
            "failing_runs": self.failing,
            "failure": failure,
            "account": self.account(),
            "ranges": self.space.ranges(),
            "tried": [
                {
                    "how": each.how,
                    "start": self.space.stamp(each.probe.begins).isoformat(),
                    "conditions": self.space.conditions(each.probe),
                    "yardstick": each.yardstick,
                    "nearness": nearest(each)[1],
                    "failed": [failure.requirement.title for failure in each.reading.failures],
                    "error": each.reading.error,
                }
                for each in self.tried
            ],
        }

    def _of_failure(self, found: Written) -> list[str]:
        lines = [f"Run {found.number} found it, and {found.shrinking_runs} further runs shrank it."]
        if not found.fully_shrunk:
            lines.append("Shrinking ran out of runs, so some of its conditions may not be needed.")
        if found.own:
            lines.append("robust does clearly better there, so it takes no foresight to avoid this.")
        elif self.controller != "robust":
            lines.append(
                "robust does little better there, if at all. The oracle knows the future and the true "
                "network, so a real controller may be unable to avoid this."
            )
        if not found.repeats:
            lines.append(
                "It did not fail when run again. The controller may depend on chance or on the clock."
            )
        return lines

    def _of_nothing(self) -> list[str]:
        lines = [
            "That is no proof of safety. The runs are a small part of the ranges searched, and say nothing "
            "of what lies beyond those, of failures that take longer than "
            f"{self.space.minutes / 60:g} h to build up, or of harm that no requirement names."
        ]
        if self.tried[0].how == "random":
            bound = 1 - 0.05 ** (1 / sum(not each.reading.error for each in self.tried))
            lines.append(f"With 95 % confidence, under {100 * bound:.2g} % of such random runs fail.")
        number, closest = max(enumerate(self.tried, 1), key=lambda pair: nearest(pair[1])[1])
        if (sign := nearest(closest))[1] > 0:
            lines.append(
                f"The nearest was run {number}, with {100 * sign[1]:.0f} % of the allowance of '{sign[0]}'."
            )
        if strained := sum(each.reading.use >= _NEAR for each in self.tried):
            lines.append(f"A limit was reached, or nearly, in {strained} of the runs.")
        else:
            lines.append("No run came near a limit. Try more load or generation, with --set or --range.")
        return lines

    def _of_runs(self) -> list[str]:
        lines, errors = [], [each.reading.error for each in self.tried if each.reading.error]
        if self.failure and self.tried[0].how == "random":
            own = sum(any(f.own for f in each.reading.failures) for each in self.tried)
            beside = f", {own} of them clearly worse than robust" * (self.controller != "robust")
            lines.append(f"{self.failing} of {len(self.tried)} random runs failed{beside}.")
        if excused := sum(each.reading.excused for each in self.tried):
            lines.append(
                f"Runs with a failure that was not counted, since the {ORACLE} had it too: {excused}."
            )
        if errors:
            lines.append(f"Runs that could not be judged: {len(errors)}. The first: {errors[0]}")
        return lines


def nearest(tried: Tried) -> tuple[str, float]:
    """The requirement of whose allowance a run used most, and how much of it. Above 1 it fails."""
    signs = {name: value for name, value in tried.reading.signs.items() if name not in (STRAIN, REGRET)}
    signs |= {failure.requirement.title: failure.severity for failure in tried.reading.failures}
    return max(signs.items(), key=lambda sign: sign[1], default=("", 0.0))
