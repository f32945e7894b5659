"""Whether an attempt passes: each competence against its standard, and each mistake with its remedy."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from cosim.report.runs.wording import kpi_heading
from cosim.report.toolkit import number
from cosim.results.verdicts import Verdict
from cosim.training.actions import MPC, Action, Mistake
from cosim.training.conduct import PROCEDURE, SAFETY
from cosim.training.desk import Desk
from cosim.training.incidents import Delay, Incident, incidents, way_to_restore
from cosim.training.permits import Permit
from cosim.training.wording import clock_text, in_words, sentence
from scenarios.network.naming import listed
from scenarios.settings.exercise import Exercise
from scenarios.settings.requirements import Requirement

NAMES = {
    SAFETY: "Safety",
    PROCEDURE: "Procedure",
    "work": "Planned work",
    "isolate": "Time to isolate",
    "restore": "Time to restore",
    "customers": "Customers",
    "limits": "Limits",
    "cost": "Cost",
    "own_work": "Own work",
}
COMPETENCE_LABELS = {
    "safety_errors": "Safety errors",
    "procedure_errors": "Procedure errors",
    "minutes_to_isolate": "Minutes to isolate",
    "minutes_to_restore": "Minutes to restore",
    "customer_minutes": "Customer minutes",
    "violation_minutes": "Minutes beyond a limit",
    "total_cost": "Total cost",
    "advice": "Advice",
    "hand_overs": "Hand-overs",
    "mpc_orders": "Orders of the MPC",
    "rewinds": "Rewinds",
}
"""The figures of an attempt. A violation minute is one of a bus, a branch or a source."""
_FIGURES = {
    SAFETY: "safety_errors",
    PROCEDURE: "procedure_errors",
    "isolate": "minutes_to_isolate",
    "restore": "minutes_to_restore",
    "customers": "customer_minutes",
    "limits": "violation_minutes",
    "cost": "total_cost",
    "own_work": "mpc_orders",
}
_HELP = {"advice": "advice", "hand_overs": "hand_over", "rewinds": "rewind"}
_WORDS = {
    "limits": ("voltage", "overload", "exchange"),
    "customers": ("customer", "interruptions", "saidi", "saifi", "unserved", "shed", "dead"),
}
"""By which a goal's measure is put under a competence. The rest come under cost."""
_DEFAULT_GOAL = Requirement(name="Gain at least half of what the MPC gains", kpi="score", min=50)


@dataclass(frozen=True)
class Competence:
    """`passed` is None where the exercise sets no standard. The figures are those of the three runs."""

    key: str
    name: str
    passed: bool | None
    standard: str
    measure: str
    attempt: float | None
    passive: float | None
    mpc: float | None


@dataclass(frozen=True)
class Assessment:
    competences: list[Competence]
    mistakes: list[Mistake]
    figures: dict[str, float | None]

    @property
    def reasons(self) -> list[str]:
        """For each competence that failed, its first mistake."""
        found = []
        for competence in (c for c in self.competences if c.passed is False):
            first, *more = (m for m in self.mistakes if m.competence == competence.key)
            found.append(f"{competence.name}: {first.text}{f' ({len(more)} more)' * bool(more)}")
        return found

    @property
    def helped(self) -> bool:
        return any(self.figures[name] for name in _HELP)


def goals_of(exercise: Exercise) -> tuple[Requirement, ...]:
    """An exercise that asks for no result is not passed by watching it."""
    asks = exercise.goals or exercise.work or exercise.isolate_minutes or exercise.restore_minutes
    return exercise.goals if asks else (_DEFAULT_GOAL,)


def safety_errors(desk: Desk, history: Sequence[Action]) -> list[Mistake]:
    """With those that rewinds took back."""
    own = [mistake for mistake in desk.procedure.conduct.mistakes if mistake.competence == SAFETY]
    return [mistake for action in history for mistake in action.mistakes] + own


def help_taken(history: Sequence[Action]) -> dict[str, int]:
    counts = Counter(action.kind for action in history)
    return {name: counts[kind] for name, kind in _HELP.items()}  # type: ignore[index]


def assess(
    desks: Sequence[Desk], history: Sequence[Action], verdicts: Sequence[Verdict], attended: bool = True
) -> Assessment:
    """Of the first of the desks: the attempt, doing nothing and the MPC. Unless it was `attended`, only its
    results are judged."""
    own, _, mpc = desks
    exercise, met = own.loop.scenario.settings.exercise, [incidents(desk) for desk in desks]
    figures = [_figures(desk, theirs) for desk, theirs in zip(desks, met, strict=True)]
    mistakes = [*_slow(met[0], exercise, own), *(_missed(v, own, mpc) for v in verdicts if not v.passed)]
    standards = {key: "; ".join(v.requirement for v in verdicts if _heading(v.kpi) == key) for key in NAMES}
    for key, minutes in (("isolate", exercise.isolate_minutes), ("restore", exercise.restore_minutes)):
        standards[key] = f"At most {minutes:g} min" if minutes else ""
    if attended or not own.automatic:
        mistakes += filter(None, (_unfinished(permit, own) for permit in own.procedure.permits.work.values()))
        standards["work"] = "Done and given back" * bool(exercise.work)
    if attended:
        unsafe, conduct = safety_errors(own, history), own.procedure.conduct
        mistakes += [*unsafe, *(m for m in conduct.mistakes if m.competence == PROCEDURE), *_handed_over(own)]
        figures[0] |= {"safety_errors": len(unsafe), "procedure_errors": conduct.count(PROCEDURE)}
        figures[0] |= {"mpc_orders": sum(entry.author == MPC for entry in own.log)}
        allowed = f"At most {exercise.procedure_errors}" if exercise.procedure_errors else "No error"
        standards |= {SAFETY: "No error", PROCEDURE: allowed, "own_work": "No order by the MPC"}
    counts = Counter(mistake.competence for mistake in mistakes)
    competences = [
        Competence(
            key,
            name,
            counts[key] <= exercise.procedure_errors * (key == PROCEDURE) if standards[key] else None,
            standards[key],
            COMPETENCE_LABELS.get(_FIGURES.get(key, ""), ""),
            *(theirs.get(_FIGURES.get(key, "")) for theirs in figures),
        )
        for key, name in NAMES.items()
        if standards[key] or figures[0].get(_FIGURES.get(key, "")) is not None
    ]
    shown = dict.fromkeys(COMPETENCE_LABELS) | figures[0] | help_taken(history)
    return Assessment(competences, sorted(mistakes, key=lambda mistake: mistake.seconds), shown)


def _heading(kpi: str) -> str:
    return next((key for key, words in _WORDS.items() if any(word in kpi for word in words)), "cost")


def _figures(desk: Desk, met: Sequence[Incident]) -> dict[str, float | None]:
    """Of several incidents, the slowest counts."""
    kpis: Mapping[str, float] = desk.loop.recorder.kpis
    breaches = "voltage_violation_bus_minutes", "overload_branch_minutes", "exchange_violation_minutes"
    return {
        "minutes_to_isolate": max((one.isolated.minutes for one in met if one.isolated), default=None),
        "minutes_to_restore": max((one.restored.minutes for one in met), default=None),
        "customer_minutes": kpis["customer_minutes"],
        "violation_minutes": sum(kpis[name] for name in breaches),
        "total_cost": kpis["total_cost"],
    }


def _slow(met: Sequence[Incident], exercise: Exercise, desk: Desk) -> Iterator[Mistake]:
    def took(delay: Delay, done: str, limit: float) -> str:
        outcome = f"{done} after {number(delay.minutes, 0)} min" if delay.done else f"never {done}"
        return f"{outcome}, and the standard is {limit:g} min."

    for one in met:
        place = "branch", one.element
        if one.isolated and (limit := exercise.isolate_minutes) and one.isolated.minutes > limit:
            text = f"{sentence(one)} was {took(one.isolated, 'isolated', limit)}"
            should = f"Part it from the sound sections by remote control: {in_words(one.bounds)}."
            yield Mistake(one.seconds + 60 * limit, "isolate", text, should, *place)
        if (limit := exercise.restore_minutes) and one.restored.minutes > limit:
            text = f"After {one}, the customers whom switching could reach were "
            text += took(one.restored, "all back", limit)
            way = in_words(way_to_restore(desk, one.seconds + 60 * limit))
            should = f"Feed each sound section again. One way, if the study allows it: {way}."
            yield Mistake(one.seconds + 60 * limit, "restore", text, should, *place)


def _missed(verdict: Verdict, own: Desk, mpc: Desk) -> Mistake:
    network, start = own.loop.scenario.network, own.loop.clock.start
    seconds = own.seconds if verdict.time is None else verdict.time.timestamp() - start.timestamp()
    bound = f"{'at most' if verdict.at_most else 'at least'} {number(verdict.limit)}"
    measure = "The score" if verdict.kpi == "score" else kpi_heading(verdict.kpi)
    text = f"Missed the goal '{verdict.requirement}'. {measure}: {number(verdict.value)}, against {bound}."
    should = {
        "limits": "Move load, or use storage, taps or curtailment, before the limit is passed.",
        "customers": "Keep customers supplied, and bring back at once those whom switching can reach.",
        "cost": "Weigh each order against doing without it, in the study or the preview.",
    }[key := _heading(verdict.kpi)]
    kinds = ("bus", network.bus_index), ("branch", network.branch_index), ("switch", network.switch_index)
    kind = next(
        (kind for kind, names in kinds[:: -1 if "switch" in verdict.kpi else 1] if verdict.element in names),
        "",
    )
    return Mistake(seconds, key, text, should + _example(mpc, seconds), kind, verdict.element * bool(kind))


def _example(mpc: Desk, end: float) -> str:
    """The MPC's last orders up to that time, of those that switch if there are any."""
    orders = [entry for entry in mpc.log if entry.author == MPC and entry.seconds <= end]
    switching = [entry for entry in orders if entry.text.startswith(("Order: open", "Order: close"))]
    told = [
        f"at {clock_text(mpc.loop.clock, entry.seconds, exact=False)}, {entry.text.removeprefix('Order: ')}"
        for entry in (switching or orders)[-2:]
    ]
    return f" The MPC ordered {'. Then '.join(told)}." if told else ""


def _unfinished(permit: Permit, desk: Desk) -> Mistake | None:
    line, now, wires = permit.line, desk.moments[-1], desk.loop.field.wires
    tags = sorted(permit.tags & now.tagged - desk.procedure.permits.reasons.keys())
    idle = wires.energised([line], wires.normal) and not wires.energised([line], now.position)
    if permit.issued is None:
        fault = (
            "was never begun",
            f"Move its load, isolate {line}, tag each open point, earth it, and issue the permit",
        )
    elif not permit.finished(desk.seconds):
        fault = "was not finished", f"Issue the permit sooner: the work takes {permit.minutes:g} min"
    elif permit.in_force:
        fault = "was finished, but its permit stayed in force", "Cancel the permit once the party is clear"
    elif line in now.earthed or tags or (idle and not now.faults):
        left = "its earths stayed on" if line in now.earthed else f"the tags stayed on {listed(tags, 3)}"
        fault = (
            f"was not given back: {left if line in now.earthed or tags else 'the line stayed dead'}",
            "Take off the earths and then the tags, and put the line back in service",
        )
    else:
        return None
    return Mistake(desk.seconds, "work", f"The work on {line} {fault[0]}.", f"{fault[1]}.", "branch", line)


def _handed_over(desk: Desk) -> list[Mistake]:
    orders = [entry for entry in desk.log if entry.author == MPC]
    text = f"The MPC gave {len(orders)} of the orders."
    should = "Give the orders yourself. Asking for advice is counted, but fails nobody."
    return [Mistake(entry.seconds, "own_work", text, should) for entry in orders[:1]]
