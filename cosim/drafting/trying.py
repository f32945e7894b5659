"""A draft tried with `robust` and `passive`, so that it can be passed, and not by doing nothing."""

from collections.abc import Callable, Sequence

from cosim.drafting.cases import SEEDS, Draft
from cosim.jobs import Job, Runner
from cosim.loop.running import simulate
from cosim.results.verdicts import Verdict
from cosim.validation.suite import STANDARD, Case, open_suite, requirements_of
from cosim.validation.trials import assess, reference_runs
from scenarios.scenario import Scenario
from scenarios.settings.requirements import Requirement

_HEADROOM = 1.25
"""A limit that `robust` misses is moved to this multiple of its value."""

_Tried = tuple[list[Verdict], list[Verdict]]


def try_out(draft: Draft, runner: Runner, progress: Callable[[int, int], None] | None = None) -> list[str]:
    """Widen what `robust` misses, and say so in the draft. Returns the cases that `passive` fails.

    The general limits were set on other networks, and some may be out of reach here without foresight.
    """
    standard = open_suite(STANDARD)
    asked = {case.name: requirements_of(standard, case, case.name) for case in draft.cases}
    trials = [(case, seed) for case in draft.cases for seed in case.seeds or SEEDS]
    jobs = [Job(_verdicts, draft.load(case.set, seed), asked[case.name]) for case, seed in trials]
    tried: dict[str, list[_Tried]] = {name: [] for name in asked}
    for (case, _), found in zip(trials, runner.map(jobs, progress), strict=True):
        tried[case.name].append(found)
    kept, failing = [], []
    for case in draft.cases:
        robust, passive = (
            [verdict for each in tried[case.name] for verdict in each[side]] for side in (0, 1)
        )
        absolute = {r.title for r in asked[case.name] if r.baseline is None and r.kpi != "score"}
        if broken := [v for v in robust if not v.passed and v.requirement in absolute]:
            why = f"robust fails '{broken[0].requirement}' in it: {broken[0]}"
            draft.remark(f"The case '{case.name}' is left out, since {why}")
            continue
        extra = _shortfalls(robust)
        kept.append(_widened(draft, case, asked[case.name], extra, robust))
        if any(not v.passed and _beyond(v) > extra.get(v.requirement, 0) for v in passive):
            failing.append(case.name)
    draft.cases = kept
    return failing


def _verdicts(scenario: Scenario, requirements: Sequence[Requirement]) -> _Tried:
    """Of `robust` and of `passive`."""
    baselines = reference_runs(scenario, requirements)
    runs = simulate(scenario, "robust").run(), baselines["passive"]
    robust, passive = (assess(requirements, run, baselines)[1] for run in runs)
    return robust, passive


def _beyond(verdict: Verdict) -> float:
    return abs(verdict.value - verdict.limit)


def _shortfalls(verdicts: Sequence[Verdict]) -> dict[str, float]:
    """By how much each limit that is missed must move."""
    found: dict[str, float] = {}
    for verdict in verdicts:
        if not verdict.passed:
            beyond = _beyond(verdict)
            # A cost is mostly what no controller changes, so it gets its headroom on the shortfall alone.
            headroom = beyond if verdict.kpi.endswith("_cost") else (_HEADROOM - 1) * abs(verdict.value)
            found[verdict.requirement] = max(found.get(verdict.requirement, 0), beyond + headroom)
    return found


def _widened(
    draft: Draft, case: Case, asked: Sequence[Requirement], extra: dict[str, float], robust: Sequence[Verdict]
) -> Case:
    own = {requirement.title: requirement for requirement in case.requirements}
    for requirement in (r for r in asked if r.title in extra):
        assert requirement.max is not None
        wider = float(f"{requirement.max + extra[requirement.title]:.3g}")
        own[requirement.title] = requirement.model_copy(update={"max": wider})
        worst = max((v for v in robust if v.requirement == requirement.title and not v.passed), key=_beyond)
        missed = f"robust has {worst.value:.4g} against the usual limit of {worst.limit:.4g}"
        draft.remark(f"'{requirement.title}' is widened, since {missed}.", case.name)
    return case.model_copy(update={"requirements": tuple(own.values())})
