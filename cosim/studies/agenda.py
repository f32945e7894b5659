"""The order of a study's jobs, in which nothing is done twice."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any

from controllers.contract import Plan
from cosim.jobs import Job, Runner
from cosim.studies.cases import Case
from cosim.studies.tasks import carry_out, first_plan


class _Agenda:
    """Runs with equal inputs are done once, and so are plans. A plan is kept until its last run is out."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.alike: dict[str, list[Case]] = defaultdict(list)
        for case in sorted(cases, key=lambda case: case.labels["seed"]):
            self.alike[case.inputs].append(case)
        self._waiting = deque(group[0] for group in self.alike.values())
        self._sharing: dict[str, list[Case]] = defaultdict(list)
        for case in (case for case in self._waiting if case.plans):
            self._sharing[case.plan_inputs].append(case)
        self._ready: deque[Job[Any]] = deque()

    def next_job(self, slots: int) -> Job[Any] | None:
        """Plans keep a little ahead, so that no slot waits for the last."""
        while self._waiting and len(self._ready) < 2 * slots:
            case = self._waiting.popleft()
            sharing = self._sharing[case.plan_inputs] if case.plans else [case]
            if len(sharing) == 1:
                self._ready.append(Job(carry_out, case, None))
            elif case is sharing[0]:
                return Job(first_plan, case)
        return self._ready.popleft() if self._ready else None

    def planned(self, first: Case, plan: Plan | None) -> None:
        self._ready += [Job(carry_out, case, plan) for case in self._sharing[first.plan_inputs]]


def outcomes(runner: Runner, cases: Sequence[Case]) -> Iterator[tuple[Case, dict[str, Any]]]:
    """Each as it ends."""
    agenda = _Agenda(cases)
    for ended in runner.as_they_end(lambda: agenda.next_job(runner.slots)):
        assert isinstance(ended.job, Job)
        case = ended.job.arguments[0]
        if ended.job.function is first_plan:
            agenda.planned(case, ended.value)
        else:
            outcome = ended.value or {"reason": f"The run was lost: {ended.error}"[:500]}
            yield from ((each, outcome) for each in agenda.alike[case.inputs])
