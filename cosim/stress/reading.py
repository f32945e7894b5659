"""One probe: the controller beside its yardsticks, what it fails, and how near it comes to failing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cosim.loop.running import simulate
from cosim.results import measures
from cosim.results.run import Run
from cosim.results.score import gross_cost, placing, priced_cost
from cosim.results.verdicts import Verdict, judge
from cosim.validation.trials import hangs
from scenarios.errors import InputError
from scenarios.network.envelope import Envelope
from scenarios.scenario import Scenario
from scenarios.settings.requirements import Requirement
from simulators.agent.agent import ControllerLike
from simulators.agent.hosting import describe

ORACLE, PEER = "oracle", "robust"
STRAIN, REGRET = "(strain)", "(regret)"
STARTS = Requirement(name="Starts", kpi="fallbacks", max=0)
ANSWERS = Requirement(name="Answers in time", kpi="deadline_misses", max=0)
"""What a run that does not begin, or has to be given up, fails whatever the requirements are."""

_BREACHES = ("voltage_", "overload_", "exchange_")
_ORACLES_SHARE = 0.1
"""Of a controller's breach of a limit, the most that the oracle may have as well."""
_HINT = 0.7
"""Strain and regret are no requirements, so as signs they stop here."""


class Failure(NamedTuple):
    requirement: Requirement
    verdict: Verdict
    severity: float
    """From the oracle's value at 0, through the limit at 1."""
    own: bool
    """Whether it also does clearly worse than `robust`, which has no foresight."""


@dataclass(frozen=True)
class Reading:
    failures: tuple[Failure, ...] = ()
    """Those that the oracle avoids: its own first, and then in the order of the requirements."""
    signs: dict[str, float] = field(default_factory=dict)
    """The severity for each requirement, the strain and the regret, against the first yardstick."""
    excused: bool = False
    """It failed a requirement that the oracle could not keep either."""
    use: float = math.nan
    """Of the nearest limit, where 1 is at it."""
    error: str = ""
    """Why it could not be judged, which is not the controller's doing."""


def read(
    scenario: Scenario, controller: ControllerLike, requirements: Sequence[Requirement], first: str = ORACLE
) -> Reading:
    try:
        return reading(cache(partial(run_of, scenario)), controller, requirements, first)
    except Exception as error:
        return Reading(error=f"The run {describe(error)}")


def run_of(scenario: Scenario, controller: ControllerLike) -> Run:
    return simulate(scenario, controller, give_up=hangs).run()


def reading(
    runs: Callable[[ControllerLike], Run],
    controller: ControllerLike,
    requirements: Sequence[Requirement],
    first: str = ORACLE,
) -> Reading:
    """The other yardstick is run only if the controller fails against the `first`."""
    try:
        run = runs(controller)
    except InputError as error:
        verdict = Verdict(STARTS.title, STARTS.kpi, 1, 0, True, False, detail=str(error))
        return Reading((Failure(STARTS, verdict, 2, True),))
    if not run.complete:
        return Reading((Failure(ANSWERS, judge(ANSWERS, run, {}, math.nan), 2, True),))
    signs, failures, excused = _hints(run, runs(first)), [], False
    for requirement in requirements:
        against = cache(partial(_against, requirement, run, runs))
        signs[requirement.title] = against(first).severity
        if against(first).verdict.passed:
            continue
        if against(ORACLE).avoided:
            own = controller != PEER and against(PEER).avoided
            failures.append(Failure(requirement, *against(ORACLE)[:2], own))
        excused |= not (against(ORACLE).verdict.passed or against(ORACLE).avoided)
        if not (against(ORACLE).avoided and against(PEER).avoided):  # It leads to nothing that would count.
            signs[requirement.title] = 0.0
    return Reading(tuple(sorted(failures, key=lambda f: not f.own)), signs, excused, limit_use(run))


class _Judged(NamedTuple):
    verdict: Verdict
    severity: float
    avoided: bool
    """The run fails, and the yardstick does not."""


def _against(
    requirement: Requirement, run: Run, runs: Callable[[ControllerLike], Run], yardstick: str
) -> _Judged:
    """With the yardstick in the oracle's place."""
    baselines = {name: runs(yardstick if name == ORACLE else name) for name in requirement.references}

    def judged(each: Run) -> Verdict:
        if requirement.kpi != "score":
            return judge(requirement, each, baselines, math.nan)
        ends = baselines["passive"].kpis, baselines[ORACLE].kpis
        return judge(requirement, each, baselines, placing(each.kpis, *ends, run.settings).score)

    verdict, theirs = judged(run), judged(runs(yardstick))
    beyond, room = verdict.value - theirs.value, verdict.limit - theirs.value
    severity = beyond / room if room and math.isfinite(beyond) else 0.0 if verdict.passed else 2.0
    shared = (
        yardstick == ORACLE
        and requirement.kpi.startswith(_BREACHES)
        and measures.value(runs(ORACLE), requirement.kpi) > _ORACLES_SHARE * verdict.value
    )
    if not theirs.passed:
        return _Judged(verdict, 0.0, False)
    return _Judged(verdict, severity, not (verdict.passed or shared))


def _hints(run: Run, yardstick: Run) -> dict[str, float]:
    """A limit that the yardstick breaks too is no lead."""
    settings = run.settings
    extra = priced_cost(run.kpis, settings) - priced_cost(yardstick.kpis, settings)
    regret = extra / (abs(extra) + gross_cost(yardstick.kpis, settings) or 1)
    strain = limit_use(run) - 2 * max(limit_use(yardstick) - 1, 0)
    return {STRAIN: _HINT * min(strain, 1), REGRET: _HINT * regret}


def limit_use(run: Run) -> float:
    """The most that is used of any limit: of a rating, or of the way from a band's middle to its edge."""
    network, limits = run.network, Envelope.of(run.network, run.settings.limits)
    free = np.array([bus.name not in {source.bus for source in network.sources} for bus in network.buses])
    middle, half = (limits.vm_max_pu + limits.vm_min_pu) / 2, (limits.vm_max_pu - limits.vm_min_pu) / 2
    uses = [
        (np.abs(run.wide("buses", "vm_pu").to_numpy() - middle) / half)[:, free],
        run.wide("branches", "loading_percent").to_numpy() / limits.loading_percent,
    ]
    size = max(float(run.steps["demand_mw"].abs().max()), 1e-6)
    for side, column in enumerate(("p_mw", "q_mvar")):
        power = run.wide("sources", column).to_numpy()
        uses.append(
            1 + np.maximum(power - limits.exchange_max[:, side], limits.exchange_min[:, side] - power) / size
        )
    return max(float(np.fmax.reduce(use, axis=None, initial=0)) for use in uses)
