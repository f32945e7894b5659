"""Li et al. 2019: five situations on ieee33-rdg, the cost-ratio sweep, and solve times."""

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.builtin.outlook import part_of
from controllers.contract import Observation, Setup
from controllers.optimiser.levers import Kind
from controllers.optimiser.monolithic import solve_unaided
from controllers.optimiser.problem import Problem
from controllers.optimiser.schedule import Schedule, realise
from controllers.optimiser.search.states import all_states
from controllers.optimiser.solving import solve_and_certify
from controllers.planning import intact_problem
from controllers.screening import Screening, screen
from cosim.jobs import HERE, Job, Runner
from cosim.loop.opening import opening
from cosim.papers.reproduction import Conclusion, Reproduction, change
from cosim.report.toolkit import Bars, Chart, Line, Section, Table
from scenarios.arrays import Floats
from scenarios.scenario import load_scenario
from scenarios.settings.operation import Solver

_TEN = ("S4", "S7", "S20", "S23", "S27", "S33", "S34", "S35", "S36", "S37")
_RATIOS = {  # The paper's Table 8: loss in kW and absorbed MW, in situation 4 and then in 5.
    1: (116.7, 3.044, 48.9, 3.044), 10: (82.2, 3.044, 48.9, 3.044),
    50: (12.1, 1.786, 17.6, 2.570), 100: (11.1, 1.698, 6.5, 2.139),
}  # fmt: skip
_CPLEX_SECONDS = {1: 1.674, 8: 71.521, 24: 468.647}
_PROOF = Solver(gap=0.001)


class _Day:
    """The figures of a schedule, for each hour."""

    def __init__(self, schedule: Schedule, available_mw: Floats) -> None:
        outcome, circuit = schedule.outcome, schedule.problem.circuit
        self.schedule = schedule
        self.loss_kw = 1000 * outcome.loss_mw
        self.absorbed_mw = available_mw - schedule.of(Kind.CURTAIL).sum(axis=1)
        self.vm_pu = outcome.vm_pu.reshape(len(available_mw), -1)
        self.operations = np.diff(schedule.states, axis=0, prepend=[schedule.problem.switching.initial]).sum(
            axis=1
        )
        closed = [circuit.switch_state(state, circuit.topology.normal) for state in schedule.states]
        names = np.array([switch.name for switch in circuit.network.switches])
        self.open = [", ".join(names[~state]) for state in closed]


def _case(
    switches: Sequence[str], svcs: bool = False, ratio: float = 50, limited: bool = False
) -> tuple[Setup, Observation]:
    keys: dict[str, Any] = {
        f"network.switches.{name}.level": 2 if name in switches else "fixed" for name in _TEN
    }
    keys |= {"forecast.error_scale": 0, "costs.curtailment_per_mwh": 600 / ratio}
    if not limited:
        keys |= {"control.switch_budget": None, "costs.switch_operation": 1e-6}
    setup, observation = opening(load_scenario("ieee33-rdg", keys))
    return setup if svcs else replace(setup, network=replace(setup.network, svcs=())), observation


def _hours(setup: Setup, observation: Observation, first: int, count: int) -> Problem:
    return intact_problem(setup, replace(observation, day_ahead=part_of(observation.day_ahead, first, count)))


def _solved(case: tuple[Setup, Observation], first: int, available_mw: Floats) -> _Day:
    return _Day(solve_and_certify(_hours(*case, first, len(available_mw)), _PROOF)[0], available_mw)


def reproduce(
    progress: Callable[[int, int], None], scip_seconds: float = 20, periods: int = 24, runner: Runner = HERE
) -> Reproduction:
    forecast = part_of(_case(())[1].day_ahead, 0, periods)
    available, load = forecast.generation_mw.sum(axis=1), forecast.load_p_mw.sum(axis=1)
    peak = int(np.argmax(available))

    def day(case: tuple[Setup, Observation], first: int = 0, count: int = periods) -> Job[_Day]:
        return Job(_solved, case, first, available[first : first + count])

    setup, observation = _case(_TEN)
    screening = screen(setup, [replace(observation, day_ahead=forecast)], len(_TEN))
    key = [*(switch.name for switch in screening.switches), *screening.idle][:8]
    swept = {(ratio, svcs): day(_case(key, svcs, ratio, True)) for ratio in _RATIOS for svcs in (False, True)}
    jobs = [day(_case(()), peak, 1), day(_case(_TEN), peak, 1), day(_case(_TEN)), *swept.values()]
    one, two, three, *rest = runner.map(jobs, lambda done, total: progress(done, total + 1))
    problem = three.schedule.problem
    all_day = (
        np.tile(state, (periods, 1)) for state in all_states(problem.circuit, problem.switching.fixed[0])
    )
    static = _Day(min((realise(problem, states) for states in all_day), key=lambda s: s.rank), available)
    sweep = dict(zip(swept, rest, strict=True))
    four, five = sweep[50, False], sweep[50, True]
    times, timing = _solve_times(_case(key, True, limited=True), peak, scip_seconds)
    progress(len(jobs) + 1, len(jobs) + 1)

    hours = np.arange(periods)
    profiles = [
        Line("Load", hours, load, steps=True),
        Line("Wind and PV available", hours, available, steps=True),
    ]
    days = {"Best static state": static, "Situation 3": three, "Situation 4": four, "Situation 5": five}
    return Reproduction(
        "li2019",
        "Li et al. 2019: hourly reconfiguration for renewables",
        "10.19595/j.cnki.1000-6753.tces.181054",
        [*_conclusions(one, two, days, available >= load, screening, key), _ratio_conclusion(sweep), *timing],
        [
            "The paper gives neither the generators' kinds, sizes and profiles nor the source's voltage and "
            "limits. Ours, in the scenario ieee33-rdg, were chosen so that generation exceeds load for much "
            "of the day, as in the paper, and the upper voltage limit binds.",
            f"Situations 1 and 2 and Table 8 take hour {peak}, which has the most wind and PV. Situations 4 "
            f"and 5 use the eight switches that our screening keeps: {', '.join(key)}.",
            "Every plan is solved to a proved gap of 0.1 % or less, and its figures are those of an AC "
            "power flow.",
        ],
        [
            Section(
                "The day and its key switches",
                [Chart("Figure 3: load and generation", profiles, "MW", "Hour"), *_screening(screening)],
            ),
            Section("Situations", [_single_hour(one, two), *_hourly(days, range(periods))]),
            Section("Cost ratio", [_ratio_table(sweep, peak)]),
            Section("Solve times", [times]),
        ],
    )


def _screening(found: Screening) -> list[Chart | Table]:
    moves = {switch.name: switch.moves for switch in found.switches} | dict.fromkeys(found.idle, 0)
    rows: list[list[Any]] = [
        ["none", None, found.cost_with_none, None],
        *([s.name, s.moves, s.cost, s.worth] for s in found.switches),
    ]
    return [
        Chart("Figure 2: moves among the hourly optima", [Bars("Moves", list(moves), list(moves.values()))]),
        Table("What each further switch is worth", ["Remote control up to", "Moves", "Cost", "Worth"], rows),
    ]


def _single_hour(one: _Day, two: _Day) -> Table:
    rows: list[list[Any]] = [
        ["Absorbed, MWh", one.absorbed_mw[0], 2.8428, two.absorbed_mw[0], 3.4943],
        ["Loss, kWh", one.loss_kw[0], 38.7, two.loss_kw[0], 27.2],
        ["Lowest voltage, pu", one.vm_pu.min(), 0.9825, two.vm_pu.min(), 0.992],
        ["Open", one.open[0], "S33, S34, S35, S36, S37", two.open[0], "S7, S20, S27, S33, S34"],
    ]
    return Table("Table 2", ["Figure", "Situation 1", "Paper, 1", "Situation 2", "Paper, 2"], rows)


def _hourly(days: Mapping[str, _Day], hours: range) -> list[Chart | Table]:
    def chart(title: str, unit: str, read: Callable[[_Day], Floats]) -> Chart:
        return Chart(
            title, [Line(name, hours, read(day), steps=True) for name, day in days.items()], unit, "Hour"
        )

    totals = [
        [
            name,
            day.schedule.objective,
            day.loss_kw.sum(),
            day.absorbed_mw.sum(),
            day.schedule.operations,
            day.vm_pu.max(),
        ]
        for name, day in days.items()
    ]
    states = [[hour, *(day.open[hour] for day in days.values())] for hour in hours]
    return [
        Table(
            "The whole day",
            ["Case", "Cost", "Loss, kWh", "Absorbed, MWh", "Operations", "Highest pu"],
            totals,
        ),
        chart("Tables 3 and 5: loss", "kW", lambda day: day.loss_kw),
        chart("Tables 3, 5 and 6: wind and PV absorbed", "MW", lambda day: day.absorbed_mw),
        chart("Table 7: highest voltage", "pu", lambda day: day.vm_pu.max(axis=1)),
        chart("Table 4: switch operations so far", "", lambda day: day.operations.cumsum()),
        Table("Tables 4 and 6: open switches", ["Hour", *days], states),
    ]


def _ratio_table(sweep: Mapping[tuple[int, bool], _Day], hour: int) -> Table:
    columns, rows = ["Loss price / curtailment price"], []
    for name in ("Loss in 4, kW", "Absorbed in 4, MW", "Loss in 5, kW", "Absorbed in 5, MW"):
        columns += [name, f"Paper: {name.split(',')[0].lower()}"]
    for ratio, published in _RATIOS.items():
        days = sweep[ratio, False], sweep[ratio, True]
        ours = [values[hour] for day in days for values in (day.loss_kw, day.absorbed_mw)]
        rows.append([ratio, *(cell for pair in zip(ours, published, strict=True) for cell in pair)])
    return Table("Table 8", columns, rows)


def _solve_times(
    case: tuple[Setup, Observation], peak: int, seconds: float
) -> tuple[Table, list[Conclusion]]:
    with_scip = importlib.util.find_spec("pyscipopt") is not None
    rows, certificates, optima = [], [], []
    for count, cplex in _CPLEX_SECONDS.items():
        problem = _hours(*case, min(peak, 24 - count), count)
        certificates.append(ours := solve_and_certify(problem, _PROOF)[1])
        row = [count, ours.objective, 100 * ours.gap, ours.solve_seconds]
        for formulation in ("branch-flow", "bus-injection") if with_scip else ():
            solver = Solver(name="scip", formulation=formulation, time_limit_seconds=seconds)
            result, took = solve_unaided(problem, solver)
            row += [result.objective, took]
            optima += [(result.objective, ours.objective)] if count == 1 else []
        rows.append([*row, cplex])
    theirs = [f"SCIP {model}: {what}" for model in ("branch-flow", "bus-injection") for what in ("cost", "s")]
    caption = (
        f"SCIP is stopped after {seconds:g} s." if with_scip else "SCIP is not installed (the extra scip)."
    )
    columns = ["Hours", "Cost", "Gap, %", "Seconds", *theirs * with_scip, "Paper: CPLEX, s"]
    worst = max(certificate.ac_mismatch_pu for certificate in certificates)
    evidence = (
        f"The cone model is within {worst:.1e} pu of the AC power flow, and 24 hours are proved within "
    )
    evidence += f"{100 * ours.gap:.3f} % in {ours.solve_seconds:.1f} s. The paper: 468.6 s."
    conclusions = [
        Conclusion(
            "The cone relaxation is exact, and makes the day solvable.",
            worst < 1e-5 and ours.gap <= 1e-3,
            evidence,
        )
    ]
    if with_scip:
        (flow, own), (injection, _) = optima
        evidence = f"One hour costs {injection:.4f} in it, {flow:.4f} by branch flow, and {own:.4f} in AC."
        agree = max(abs(flow - own), abs(injection - own)) < 2e-3 * own
        conclusions.append(
            Conclusion("The bus-injection model describes the network's operation.", agree, evidence)
        )
    return Table("Table 9", columns, rows, caption), conclusions


def _conclusions(
    one: _Day, two: _Day, days: Mapping[str, _Day], surplus: Any, screening: Screening, key: Sequence[str]
) -> list[Conclusion]:
    static, three, four, five = days.values()
    gain = three.absorbed_mw - static.absorbed_mw
    eight = next((s.cost for s in reversed(screening.switches) if s.name in key), screening.cost_with_none)
    kept = (screening.cost_with_none - eight) / (screening.cost_with_none - screening.cost_with_all)
    return [
        Conclusion(
            "Static reconfiguration raises the generation absorbed.",
            two.absorbed_mw[0] > one.absorbed_mw[0] + 1e-4,
            f"{change(one.absorbed_mw[0], two.absorbed_mw[0])} MWh. The paper: +22.9 %.",
        ),
        Conclusion(
            "Static reconfiguration lowers the loss at the same time.",
            two.loss_kw[0] < one.loss_kw[0] - 1e-3,
            f"{change(one.loss_kw[0], two.loss_kw[0])} kWh. The paper: -29.7 %.",
        ),
        Conclusion(
            "Hourly reconfiguration absorbs more than the best static state, chiefly when generation "
            "exceeds load.",
            gain.sum() > 1e-4 and gain[surplus].sum() > gain[~surplus].sum(),
            f"{1000 * gain[surplus].sum():z.0f} kWh more in the {surplus.sum()} hours of surplus, and "
            f"{1000 * gain[~surplus].sum():z.0f} kWh in the rest.",
        ),
        Conclusion(
            "Hourly reconfiguration loses less than the best static state.",
            three.loss_kw.sum() < static.loss_kw.sum(),
            f"{change(static.loss_kw.sum(), three.loss_kw.sum())} kWh. The paper: up to -13.2 % in an hour.",
        ),
        Conclusion(
            "A budget of 24 operations drops the moves that gain little.",
            four.schedule.operations < three.schedule.operations
            and four.schedule.objective < 1.02 * three.schedule.objective,
            f"Operations {three.schedule.operations} to {four.schedule.operations}; cost "
            f"{change(three.schedule.objective, four.schedule.objective)}.",
        ),
        Conclusion(
            "Eight key switches of ten are enough.",
            kept > 0.95,
            f"They give {100 * kept:.1f} % of the saving of all ten.",
        ),
        Conclusion(
            "SVCs let the network absorb more.",
            five.absorbed_mw.sum() > four.absorbed_mw.sum() + 1e-4,
            f"{change(four.absorbed_mw.sum(), five.absorbed_mw.sum())} MWh. The paper: up to +44 % in an "
            "hour.",
        ),
    ]


def _ratio_conclusion(sweep: Mapping[tuple[int, bool], _Day]) -> Conclusion:
    first, last = sweep[min(_RATIOS), False], sweep[max(_RATIOS), False]
    pairs = [
        (a.sum(), b.sum()) for a, b in ((first.loss_kw, last.loss_kw), (first.absorbed_mw, last.absorbed_mw))
    ]
    evidence = f"From ratio 1 to 100: loss {change(*pairs[0])} kWh, absorbed {change(*pairs[1])} MWh."
    return Conclusion(
        "A dearer loss lowers both the loss and the generation absorbed.",
        all(b < a for a, b in pairs),
        evidence,
    )
