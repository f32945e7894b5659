"""Which inquiry each measure calls for. A cost or a score leads to that of its largest excess."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from cosim.explaining import habits, logs
from cosim.explaining.breaches import breach
from cosim.explaining.explanation import Cause, Explanation, unexplained
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.relief import relief
from cosim.explaining.replay import NotRepeatable
from cosim.explaining.supply import supply
from cosim.explaining.upkeep import departure
from cosim.report.runs.money import PARTS
from cosim.report.runs.wording import charge_name
from cosim.report.toolkit import Column, Table, number
from cosim.results.run import Run
from cosim.results.score import charges
from cosim.results.verdicts import Verdict
from scenarios.scenario import Scenario

Topic = Callable[[Inquiry], Explanation]


def _curtailment(inquiry: Inquiry, measure: str = "") -> Explanation:
    return relief(inquiry, "generation_limit_mw", measure) or supply(inquiry)


def _shedding(inquiry: Inquiry, measure: str = "") -> Explanation:
    return relief(inquiry, "shed_share", measure) or Explanation()


def _largest(inquiry: Inquiry, options: dict[str, float]) -> str:
    """Of some KPIs, each with its weight: the one that most exceeds the oracle's."""
    own, theirs = inquiry.run.kpis, inquiry.oracle.kpis if inquiry.oracle else {}
    return max(options, key=lambda name: options[name] * (own.get(name, 0) - theirs.get(name, 0)))


_TOPICS: tuple[tuple[Topic, tuple[str, ...]], ...] = (
    (
        partial(breach, sort="voltage"),
        ("voltage_violation_bus_minutes", "voltage_excess_pu_minutes", "voltage"),
    ),
    (
        partial(breach, sort="loading"),
        ("overload_branch_minutes", "overload_excess_percent_minutes", "overload"),
    ),
    (
        partial(breach, sort="exchange"),
        ("exchange_violation_minutes", "exchange_excess_mw_minutes", "exchange"),
    ),
    (_curtailment, ("curtailed_kwh", "curtailment_cost", "absorption_percent")),
    (_shedding, ("shed_kwh",)),
    (partial(_curtailment, measure="needless_curtailed_kwh"), ("needless_curtailed_kwh",)),
    (partial(_shedding, measure="needless_shed_kwh"), ("needless_shed_kwh",)),
    (supply, ("dead_kwh", "customer_minutes", "interruptions", "saidi_minutes", "saifi")),
    (partial(habits.debt, sign=1), ("unreturned_kwh",)),
    (partial(habits.debt, sign=-1), ("advanced_kwh",)),
    (habits.deficit, ("storage_deficit_percent", "storage_deficit_kwh")),
    (partial(habits.cycling, table="storages", column="p_mw"), ("storage_cost", "storage_cycled_kwh")),
    (partial(habits.cycling, table="loads", column="shift_mw"), ("demand_response_cost", "shifted_kwh")),
    (partial(habits.hunting, table="switches"), ("switch_operations", "busiest_switch_operations")),
    (partial(habits.hunting, table="tap_changers"), ("tap_operations",)),
    (partial(habits.hunting, table="capacitor_banks"), ("bank_operations",)),
    (habits.off_normal, ("switches_off_normal",)),
    (partial(logs.logged, kind="order_refused"), ("refused_orders",)),
    (partial(logs.logged, kind="fallback"), ("fallbacks",)),
    (partial(logs.logged, kind="late"), ("deadline_misses", "complete")),
    (partial(departure, figure="loss"), ("loss_kwh", "loss_cost", "reactive_loss_kwh")),
    (partial(departure, figure="balance"), ("transformer_balance", "balance")),
    (partial(departure, figure="import"), ("carbon_kg", "carbon_cost", "energy_cost")),
)
TOPICS = {name: topic for topic, names in _TOPICS for name in names}
"""By measure, or by part of the priced cost."""
SUMS = (
    "total_cost",
    "priced_cost",
    "score",
    "unserved_kwh",
    "shedding_cost",
    "switching_cost",
    "trading_cost",
)
"""The measures that are explained by their largest part."""


def explain(scenario: Scenario, run: Run, oracle: Run | None, verdict: Verdict) -> Explanation:
    """Why `run` fails a verdict. `oracle` is that controller's run on the same scenario, if there is one."""
    return explain_all(scenario, run, oracle, [replace(verdict, passed=False)])[0]


def explain_all(
    scenario: Scenario, run: Run, oracle: Run | None, verdicts: Sequence[Verdict]
) -> dict[int, Explanation]:
    """For each failed verdict, by its position. Verdicts on the same thing share one explanation."""
    if all(verdict.passed for verdict in verdicts):
        return {}
    inquiry = Inquiry(scenario, run, oracle)

    @cache
    def of_topic(topic: Topic) -> Explanation:
        return topic(inquiry)

    @cache
    def of_measure(name: str) -> Explanation:
        if name in ("total_cost", "priced_cost", "score"):
            return _of_cost(inquiry, name != "total_cost", of_measure)
        return of_topic(TOPICS[name]) if name in TOPICS else of_measure(_largest_part(inquiry, name))

    def of_verdict(verdict: Verdict) -> Explanation:
        if verdict.at_most == (verdict.kpi in ("absorption_percent", "score", "complete")):
            return unexplained("The requirement asks for more of something that is usually a cost")
        try:
            return of_measure("priced_cost" if verdict.kpi == "score" else verdict.kpi)
        except NotRepeatable:
            return unexplained(
                "A replay gives another run, as when inputs have changed or other simulators took part"
            )
        except Exception as error:  # The verdicts took long to get, and stand without this.
            return unexplained(f"Looking into it raised {type(error).__name__}: {error}")

    return {position: of_verdict(verdict) for position, verdict in enumerate(verdicts) if not verdict.passed}


def _largest_part(inquiry: Inquiry, name: str) -> str:
    costs = inquiry.run.settings.costs
    if name == "switching_cost":
        prices = {"switch_operations": costs.switch_operation, "tap_operations": costs.tap_operation}
        return _largest(inquiry, prices | {"bank_operations": costs.bank_operation})
    if name == "left_owing":
        return _largest(inquiry, {"storage_deficit_kwh": 1, "advanced_kwh": 1, "switches_off_normal": 1e-3})
    if name == "trading_cost":
        price = inquiry.run.accounts["energy_per_mwh"].to_numpy()
        paid = {
            key: price @ inquiry.beyond_oracle(figure)
            for key, figure in (("storage_cost", "storage_mw"), ("shifted_kwh", "shift_mw"))
        }
        return max(paid, key=paid.__getitem__)
    kwh = {
        f"{part}_kwh": inquiry.beyond_oracle(f"{part}_mw").sum() * inquiry.minutes / 0.06
        for part in ("shed", "dead")
    }
    if name == "shedding_cost":
        kwh["unreturned_kwh"] = inquiry.run.kpis["unreturned_kwh"] - (
            inquiry.oracle.kpis["unreturned_kwh"] if inquiry.oracle else 0
        )
    if max(kwh.values()) <= 0:
        return (
            "shed_kwh"
            if inquiry.run.steps["shed_mw"].sum() > inquiry.run.steps["dead_mw"].sum()
            else "dead_kwh"
        )
    return max(kwh, key=kwh.__getitem__)


def _of_cost(inquiry: Inquiry, priced: bool, of_measure: Callable[[str], Explanation]) -> Explanation:
    def parts(run: Run) -> dict[str, float]:
        extra = {key: value for key, value in charges(run.kpis, run.settings).items() if key != "total_cost"}
        return {part: run.kpis[part] for part in PARTS} | (extra if priced else {})

    own, theirs = parts(inquiry.run), parts(inquiry.oracle) if inquiry.oracle else {}
    excess = {part: value - theirs.get(part, 0) for part, value in own.items()}
    ranked = sorted((part for part in own if own[part] or theirs.get(part)), key=lambda part: -excess[part])
    if not ranked:
        return Explanation()
    words = {part: charge_name(part) for part in ranked}
    rows: list[tuple[object, ...]] = [
        (words[part], own[part], theirs.get(part), excess[part] if theirs else None) for part in ranked
    ]
    rows.append(
        (
            "In all",
            sum(own.values()),
            *((sum(theirs.values()), sum(excess.values())) if theirs else (None, None)),
        )
    )
    table = Table(
        "Cost by part",
        ["Part", *(Column(name, 1) for name in ("The controller", "The oracle", "Excess"))],
        rows,
    )
    part = ranked[0]
    if theirs and sum(excess.values()) <= 0:
        text = "The oracle, which is told the truth, costs as much."
        return Explanation(
            (Cause("unavoidable", f"Probably no controller would meet this limit. {text}"),),
            evidence=(table,),
        )
    against = f"{number(own[part])}{f' against {number(theirs[part])} for the oracle' if theirs else ''}"
    inner = of_measure(part)
    return replace(
        inner, facts={"cost": f"{words[part]}: {against}.", **inner.facts}, evidence=(*inner.evidence, table)
    )
