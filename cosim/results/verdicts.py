"""Whether a run meets a requirement, and if not, when and where it first offends."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from cosim.results import measures
from cosim.results.run import Run
from cosim.results.score import gross_cost, priced_cost
from scenarios.settings.requirements import WHOLES, Requirement

_ROUNDING = 1e-6
_LEVEL = 0.01
"""Where there is no score, a run may cost this share more than the references."""


@dataclass(frozen=True)
class Verdict:
    """`time` is the step from which the limit stays passed, and `element` what most offends there."""

    requirement: str
    kpi: str
    value: float
    limit: float
    at_most: bool
    passed: bool
    time: datetime | None = None
    element: str = ""
    detail: str = ""
    basis: str = ""
    """How a limit that is not a plain number came about."""

    def __str__(self) -> str:
        text = (
            f"{self.kpi} is {self.value:.6g} against {'at most' if self.at_most else 'at least'} "
            f"{self.limit:.6g}"
        )
        if self.time is not None:
            text += f", from {self.time:%Y-%m-%d %H:%M}{f' at {self.element}' if self.element else ''}"
        return f"{text}. {self.detail}".strip()


def judge(requirement: Requirement, run: Run, baselines: Mapping[str, Run], score: float) -> Verdict:
    """`baselines` has the runs of the requirement's `references`."""
    if requirement.kpi == "score":
        return _of_score(requirement, run, baselines, score)
    kpi, at_most = requirement.kpi, requirement.max is not None
    (limit, basis), course = _limit(requirement, run, baselines), measures.course(run, kpi)
    beyond = ((course - limit if at_most else limit - course) > _ROUNDING * max(abs(limit), 1)).to_numpy()
    verdict = requirement.title, kpi, float(course.iloc[-1]), limit, at_most
    if not beyond[-1]:
        return Verdict(*verdict, passed=True, basis=basis)
    step = int(np.flatnonzero(~beyond).max(initial=-1)) + 1
    return Verdict(*verdict, False, run.times[step].to_pydatetime(), *measures.culprit(run, kpi, step), basis)


def _limit(requirement: Requirement, run: Run, baselines: Mapping[str, Run]) -> tuple[float, str]:
    """The limit, and its terms in words."""
    kpi, name, lenient = requirement.kpi, requirement.baseline, 1 if requirement.max is not None else -1
    terms: list[tuple[float, str]] = []
    if name:
        theirs, factor = measures.value(baselines[name], kpi), requirement.factor
        terms.append(
            (factor * theirs, f"{f'{factor:g} times ' * (factor != 1)}{name}'s value ({theirs:.6g})")
        )
        if share := requirement.towards_passive:
            idle = measures.value(baselines["passive"], kpi)
            if lenient * (idle - theirs) > 0:
                words = f"{100 * share:g} % of the way to passive's ({idle:.6g})"
                terms.append((share * (idle - theirs), words))
    if percent := requirement.margin_percent:
        whole = WHOLES[kpi]
        if name and whole == "cost":
            size = gross_cost(baselines[name].kpis, run.settings)
        else:
            size = measures.size(run, whole)
        words = f"a margin of {percent:g} % of the {whole.replace('_', '-')} ({size:.6g})"
        terms.append((lenient * percent / 100 * size, words))
    fixed = requirement.max or requirement.min or 0.0
    if terms and fixed:
        terms.append((fixed, f"a fixed {abs(fixed):g}"))
    joined = (f", {'less' if amount < 0 else 'plus'} {text}" for amount, text in terms[1:])
    return (sum(amount for amount, _ in terms), terms[0][1] + "".join(joined)) if terms else (fixed, "")


def _of_score(requirement: Requirement, run: Run, baselines: Mapping[str, Run], score: float) -> Verdict:
    """Where control gains nothing there is no score to reach, but there is still harm to be done."""
    limit, at_most = requirement.max or requirement.min or 0.0, requirement.max is not None
    verdict = requirement.title, "score", score, limit, at_most
    if not math.isnan(score):
        return Verdict(*verdict, score <= limit if at_most else score >= limit)
    dearest = max((each.kpis for each in baselines.values()), key=lambda k: priced_cost(k, run.settings))
    allowed = priced_cost(dearest, run.settings) + _LEVEL * gross_cost(dearest, run.settings)
    cost = priced_cost(run.kpis, run.settings)
    if at_most or limit <= 0 or cost <= allowed:
        return Verdict(*verdict, True)
    detail = f"There is no score, so the priced cost must be at most {allowed:.6g}. It is {cost:.6g}."
    return Verdict(*verdict, False, detail=detail)
