"""The failure as a scenario file that runs from anywhere, and the check of a scenario's own requirements."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from controllers.registry import BUILT_IN
from cosim.explaining import Explanation, explain
from cosim.explaining.failures import indented
from cosim.results.files import write_whole, writing
from cosim.results.folder import stored_settings
from cosim.results.run import Run
from cosim.results.verdicts import Verdict, judge
from cosim.validation.suite import Suite, requirements_of
from cosim.validation.trials import assess, reference_runs
from scenarios.readers.networks.tables.opening import TABLE_SUFFIXES
from scenarios.scenario import Scenario
from scenarios.settings.exercise import Exercise
from scenarios.settings.prices import RecordedPrice
from scenarios.settings.profiles import Profile
from scenarios.settings.requirements import Requirement

FAILURE_FILE = "failure.toml"
INPUTS = "inputs"

_Recorded = TypeVar("_Recorded", Profile, RecordedPrice)

_NAME_IT = "# A scenario cannot name a controller of your own. Run this one with --controller.\n"
_NOT_A_TRAINEES = ("fallbacks", "deadline_misses", "score")
_BRIEFING = (
    "A controller failed on this shift. Keep the network within its limits, and your customers supplied."
)


class Judged(NamedTuple):
    verdict: Verdict
    explanation: Explanation | None = None

    def __str__(self) -> str:
        return f"{self.verdict.requirement}: {self.verdict}" + (
            f"\n{indented(self.explanation)}" if self.explanation else ""
        )

    def as_json(self) -> dict[str, Any]:
        time, explanation = self.verdict.time, self.explanation and self.explanation.as_json()
        return asdict(self.verdict) | {"time": time and time.isoformat(), "explanation": explanation}


def write_failure(
    scenario: Scenario, controller: str, requirement: Requirement, description: str, folder: Path
) -> Path:
    """With copies of the files that it reads, so that the folder can be moved or sent."""
    settings, path, inputs = stored_settings(scenario.settings), folder / FAILURE_FILE, _Inputs(folder)
    control, heading = settings.control.model_copy(update={"controller": controller}), ""
    if controller not in BUILT_IN:
        control, heading = settings.control, _NAME_IT
    with writing(path):
        prices = {
            name: inputs.local(price) for name, price in settings.prices if isinstance(price, RecordedPrice)
        }
        changes = {
            "name": f"{settings.name}-failure",
            "description": description,
            "network": settings.network.model_copy(update={"model": inputs.copy(settings.network.model)}),
            "profiles": {name: inputs.local(profile) for name, profile in settings.profiles.items()},
            "prices": settings.prices.model_copy(update=prices),
            "control": control,
            "requirements": (requirement,),
            "exercise": Exercise(
                title="Where a controller failed", briefing=_BRIEFING, goals=_goals(requirement)
            ),
        }
        write_whole(path, heading + replace(scenario, settings=settings.model_copy(update=changes)).to_toml())
    return path


def own_requirements(scenario: Scenario) -> tuple[Requirement, ...]:
    """Checked as a suite's are."""
    suite = Suite.model_construct(cases=(), requirements=scenario.settings.requirements)
    return requirements_of(suite, None, f"{scenario.settings.name}, requirements")


def judge_by_own(scenario: Scenario, run: Run) -> list[Judged]:
    """The verdict on each of the scenario's `requirements`, and the explanation of each that fails."""
    requirements, oracle = own_requirements(scenario), None
    if run.complete:
        baselines = reference_runs(scenario, requirements)
        verdicts, oracle = assess(requirements, run, baselines)[1], baselines["oracle"]
    else:
        verdicts = [judge(r, run, {}, math.nan) for r in requirements if not r.references]
    return [Judged(v, None if v.passed else explain(scenario, run, oracle, v)) for v in verdicts]


def _goals(requirement: Requirement) -> Sequence[Requirement]:
    """A trainee is measured against the MPC, and not against foresight."""
    if requirement.kpi in _NOT_A_TRAINEES:
        return ()
    beyond_reach = requirement.baseline not in (None, "passive")
    return (requirement.model_copy(update={"baseline": "two-stage"} if beyond_reach else {}),)


class _Inputs:
    def __init__(self, folder: Path) -> None:
        self._folder, self._copies = folder, dict[Path, Path]()

    def local(self, recorded: _Recorded) -> _Recorded:
        return recorded.model_copy(update={"file": self.copy(recorded.file)}) if recorded.file else recorded

    def copy(self, name: str) -> str:
        """The copy's path from the folder. The name of a bundled or library network stays as it is."""
        if not (source := Path(name)).is_absolute():
            return name
        if source not in self._copies:
            taken = any(other.name.lower() == source.name.lower() for other in self._copies)
            self._copies[source] = Path(INPUTS, str(len(self._copies)) * taken, source.name)
            target = self._folder / self._copies[source]
            tables = [f for f in source.glob("*") if f.suffix.lower() in TABLE_SUFFIXES and f.is_file()]
            for file, copy in (
                [(f, target / f.name) for f in tables] if source.is_dir() else [(source, target)]
            ):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        return self._copies[source].as_posix()
