"""What a worker does. Everything that it needs comes with the task."""

from contextlib import nullcontext
from typing import Any

from controllers.builtin.rolling import TwoStage
from controllers.contract import Plan, Setup
from controllers.registry import controller_class
from cosim.loop.opening import opening
from cosim.loop.running import simulate
from cosim.results.score import priced_cost
from cosim.studies.cases import Case
from cosim.studies.ledger import PRICED
from simulators.agent.hosting import describe


def first_plan(case: Case) -> Plan | None:
    """The plan of the first day, for all the runs that share it. If it fails, each run meets that itself."""
    try:
        setup, observation = opening(case.scenario, perfect=case.controller == "oracle")
        return _planner(case, setup, None).draft(observation)
    except Exception:
        return None


def carry_out(case: Case, plan: Plan | None) -> dict[str, Any]:
    """The KPIs, the priced cost and the number of fallbacks, or the `reason` why there are none."""
    try:
        controller: Any
        with case.carried.placed() if case.carried else nullcontext(case.controller) as controller:
            if case.plans:
                controller = lambda setup: _planner(case, setup, plan)  # noqa: E731
            summary = simulate(case.scenario, controller, perfect=case.controller == "oracle").summary()
    except Exception as error:
        return {"reason": f"The run {describe(error)}"}
    kpis, fallbacks = summary["kpis"], summary["timing"]["fallbacks"]
    return {**kpis, PRICED: priced_cost(kpis, case.variant.settings), "fallbacks": fallbacks}


def _planner(case: Case, setup: Setup, plan: Plan | None) -> TwoStage:
    controller = controller_class(case.controller)(setup)
    assert isinstance(controller, TwoStage)
    controller.ready_plan = plan
    return controller
