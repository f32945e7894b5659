"""A whole run: a controller in the loop from start to end, in memory or into a folder."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from controllers.contract import Observation
from controllers.registry import BUILT_IN, controller_file
from cosim.loop.loop import Loop
from cosim.loop.pacing import Pacer
from cosim.memory import collect_in_long_run
from cosim.results.folder import REPORT_FILE, SCENARIO_FILE, open_run, stored_settings
from cosim.results.recorder import Recorder
from cosim.results.run import FORMAT_VERSION, Run
from cosim.results.store import Store, write_run_report
from scenarios.bundled import DEFAULT_SCENARIO
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario, load_scenario
from simulators.agent.agent import Agent, ControllerLike, controller_name
from simulators.messages import Dispatch

Progress = Callable[[int, int], None]


def run(
    scenario: str | Path | Scenario | None = None,
    controller: ControllerLike | None = None,
    *,
    seed: int | None = None,
    error_scale: float | None = None,
    hours: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    speed: float | Pacer | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario in closed loop, and return its tables and KPIs.

    `controller` is a built-in name, `file.py:Class`, or a `Controller` subclass or instance. With `out`
    the run folder and its report are written there; `resume` finishes the incomplete run in that folder.
    `progress` is called with the plant steps done and their total.
    """
    flags = {"seed": seed, "forecast.error_scale": error_scale, "time.hours": hours}
    changes = {**(overrides or {}), **{key: value for key, value in flags.items() if value is not None}}
    folder = None if out is None else Path(out).expanduser()
    earlier = None
    if resume:
        if folder is None:
            raise InputError(Finding("resume", "There is no folder to resume", "Give it as out."))
        earlier = open_run(folder)
        scenario = scenario or folder / SCENARIO_FILE
    if not isinstance(scenario, Scenario):
        loaded = load_scenario(DEFAULT_SCENARIO if scenario is None else scenario, changes)
        if earlier is not None:  # A scenario without a name takes that of its file or folder.
            loaded = replace(
                loaded, settings=loaded.settings.model_copy(update={"name": earlier.settings.name})
            )
    elif changes:
        remedy = "Pass them to load_scenario as overrides."
        raise InputError(Finding(", ".join(changes), "A loaded scenario cannot be changed", remedy))
    else:
        loaded = scenario
    if earlier is not None:
        controller = _same_run(earlier, loaded, controller or changes.get("control.controller"))
        if earlier.complete:
            if folder is not None and not (folder / REPORT_FILE).exists():
                write_run_report(earlier)
            return earlier
    pacer = speed if speed is None or isinstance(speed, Pacer) else Pacer(speed)
    result = simulate(loaded, controller, folder=folder, resume=resume, pacer=pacer, progress=progress).run(
        folder
    )
    write_run_report(result)
    return result


def simulate(
    scenario: Scenario,
    controller: ControllerLike | None = None,
    *,
    perfect: bool = False,
    folder: Path | None = None,
    resume: bool = False,
    pacer: Pacer | None = None,
    progress: Progress | None = None,
    give_up: Callable[[Loop], bool] = lambda _: False,
) -> Recorder:
    """With `perfect`, the controller is told all that `oracle` is."""
    controller = scenario.settings.control.controller if controller is None else controller
    if isinstance(controller, str) and controller in BUILT_IN:
        control = scenario.settings.control.model_copy(update={"controller": controller})
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"control": control}))
    with ExitStack() as stack:
        agent = stack.enter_context(closing(Agent(scenario, controller, informed=perfect)))
        loop = stack.enter_context(Loop(scenario, agent.name, agent.informed))
        store = None if folder is None else stack.enter_context(Store(folder, loop.recorder, resume))
        if store is not None and resume:
            _take_up(loop, agent, store)
        _finish(loop, agent, store, pacer, progress, give_up)
    return loop.recorder


def _take_up(loop: Loop, agent: Agent, store: Store) -> None:
    def rehearse(dispatch: Dispatch, observation: Observation) -> None:
        store.verify()
        agent.rehearse(dispatch, observation)

    earlier = open_run(store.folder)
    loop.replay(earlier.dispatches, len(earlier.times), rehearse)
    store.take_up()


def _finish(
    loop: Loop,
    agent: Agent,
    store: Store | None,
    pacer: Pacer | None,
    progress: Progress | None,
    give_up: Callable[[Loop], bool],
) -> None:
    def keep_pace() -> None:
        if pacer is not None:
            # A decision may take a control step, so that much is made up for.
            pacer.wait(loop.field.seconds, slack_seconds=60 * loop.setup.step_minutes)

    while not (loop.done or give_up(loop)):
        if progress is not None:
            progress(loop.step, loop.clock.steps)
        if loop.plan_due:  # The first plan is made before the clock starts.
            if loop.step:
                collect_in_long_run(loop.clock.plan_steps.index(loop.step))
                keep_pace()
            loop.submit(agent.plan(loop.step, loop.observation))
        keep_pace()
        if loop.command_due or agent.informed:
            loop.submit(agent.command(loop.step, loop.observation, pacer.speed if pacer else None))
        loop.advance_within(loop.field.next_stage() if agent.informed else None)
        if store is not None:
            store.save(at_once=pacer is not None)
    keep_pace()
    if progress is not None:
        progress(loop.step, loop.clock.steps)


def _same_run(earlier: Run, scenario: Scenario, controller: ControllerLike | None) -> ControllerLike:
    """The controller to go on with. Raises InputError if what is asked for is another run."""
    place, name = str(earlier.folder), earlier.summary["controller"]
    if earlier.summary["format_version"] < FORMAT_VERSION and not earlier.complete:
        remedy = "It still opens as it is. Finish it with that release, or start a new run."
        raise InputError(
            Finding(place, "An earlier release began this run, and results are not mixed", remedy)
        )
    findings = []
    # Like a scenario file, a run folder is data, and never makes code run.
    unnamed = controller is None and name not in BUILT_IN and not earlier.complete
    if unnamed or (controller is not None and controller_name(controller) != name):
        findings.append(Finding(place, f"This run had the controller {name}", _how_to_resume(name)))
    before, now = (stored_settings(s).model_dump(mode="json") for s in (earlier.settings, scenario.settings))
    now["control"]["controller"] = before["control"]["controller"]
    before["network"], now["network"] = earlier.network, scenario.network
    if changed := [key for key in before if before[key] != now[key]]:
        message = f"This run had other settings for {', '.join(changed)}"
        findings.append(Finding(place, message, "Resume it with the folder alone, or start a new run."))
    if findings:
        raise InputError(*findings)
    return str(name) if controller is None else controller


def _how_to_resume(controller: str) -> str:
    if controller in BUILT_IN:
        return "Resume it with the same one."
    if controller_file(controller) is not None:
        return "Name it again with --controller."
    return "Pass it to cosim.run again. If a client decided from outside, the run cannot be resumed."
