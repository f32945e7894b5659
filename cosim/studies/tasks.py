"""What a worker does. Everything that it needs comes with the task."""

import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

from controllers.builtin.rolling import TwoStage
from controllers.contract import Plan, Setup
from controllers.registry import controller_class, controller_file
from cosim.loop.opening import opening
from cosim.loop.running import simulate
from cosim.memory import one_of_many_runs
from cosim.results.score import priced_cost
from cosim.studies.cases import Case
from cosim.studies.ledger import PRICED
from cosim.studies.sources import Sources, sources_of
from simulators.agent.hosting import describe


@one_of_many_runs()
def first_plan(case: Case) -> Plan | None:
    """The plan of the first day, for all the runs that share it. If it fails, each run meets that itself."""
    try:
        setup, observation = opening(case.scenario, perfect=case.controller == "oracle")
        return _planner(case, setup, None).plan(observation)
    except Exception:
        return None


@one_of_many_runs()
def carry_out(case: Case, plan: Plan | None, version: str) -> dict[str, Any]:
    """The KPIs, the priced cost and the number of fallbacks, or the `reason` why there are none."""
    if (own := metadata.version("mpc-cosim")) != version:
        return {"reason": f"The worker has mpc-cosim {own}, and the study {version}"}
    try:
        with tempfile.TemporaryDirectory() as folder:
            controller: Any = case.controller
            if case.sources is not None:
                controller = _placed(case.controller, case.sources, Path(folder))
            elif case.plans:
                controller = lambda setup: _planner(case, setup, plan)  # noqa: E731
            summary = simulate(case.scenario, controller, perfect=case.controller == "oracle").summary()
    except Exception as error:
        return {"reason": f"The run {describe(error)}"}
    kpis, fallbacks = summary["kpis"], summary["timing"]["fallbacks"]
    return {**kpis, PRICED: priced_cost(kpis, case.variant.settings), "fallbacks": fallbacks}


def _placed(controller: str, sources: Sources, folder: Path) -> str:
    """In its own folder a controller also finds its data files. Elsewhere it runs from a copy in `folder`."""
    file = controller_file(controller)
    assert file is not None
    if sources_of(file) == sources:
        return controller
    for path, code in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(code)
    name = f":{controller.rpartition(':')[2]}" if file.suffix == ".py" else ""
    return f"{folder / file.name}{name}"


def _planner(case: Case, setup: Setup, plan: Plan | None) -> TwoStage:
    controller = controller_class(case.controller)(setup)
    assert isinstance(controller, TwoStage)
    controller.ready_plan = plan
    return controller
