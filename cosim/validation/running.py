"""A validation from start to end."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from controllers.contract import Controller
from cosim.jobs import Folder, Job, carried, job_runner
from cosim.results.files import Claim, strict_json
from cosim.validation.comparing import TOLERANCE, check_comparable, compare
from cosim.validation.earlier import Stored, read_results
from cosim.validation.results import Validation, as_json, write_results
from cosim.validation.suite import STANDARD, read_suite
from cosim.validation.trials import carry_out
from scenarios.errors import Finding, InputError
from simulators.agent.agent import Agent, ControllerLike, controller_name


def validate(
    controller: ControllerLike,
    suite: str | Path = STANDARD,
    *,
    out: str | Path,
    overrides: Mapping[str, Any] | None = None,
    seeds: Sequence[int] = (),
    against: str | Path | None = None,
    tolerance: float = TOLERANCE,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Validation:
    """Try a controller on a suite, and write the results to `out`. The result has `passed` and `score`.

    `seeds` replace those of every case. `against` is a stored `results.json`: a case then also fails if it
    loses more than `tolerance` points of its score, or costs more than `tolerance` % more.
    With several `workers`, or on a Dask `scheduler`, the controller must be a name or `file.py:Class`.
    A script must start `workers` under `if __name__ == "__main__":`.
    """
    if isinstance(controller, Controller) or ((workers > 1 or scheduler) and not isinstance(controller, str)):
        remedy = "Give its class with one worker, or file.py:Class."
        raise InputError(
            Finding("controller", "Each case needs a new controller, in its own process", remedy)
        )
    trials, folder = read_suite(suite, overrides or {}, seeds), Path(out).expanduser()
    if stored := None if against is None else read_results(against):
        check_comparable(
            stored, str(against), [(t.case, t.scenario.settings.seed) for t in trials], tolerance
        )
    Agent(
        trials[0].scenario, controller
    ).close()  # One that cannot be loaded is bad input, not a failed case.
    with job_runner(None if scheduler and workers == 1 else workers, scheduler) as runner, Claim(folder):
        names = (
            f"{n:02}-{re.sub(r'[^A-Za-z0-9]+', '-', trial.name)[:60]}"
            for n, trial in enumerate(trials, start=1)
        )
        jobs = [
            Job(carry_out, trial, carried(controller), Folder(folder / "runs" / name))
            for trial, name in zip(trials, names, strict=True)
        ]
        validation = Validation(Path(suite).stem, controller_name(controller), runner.map(jobs, progress))
        if stored:
            present = Stored.model_validate_json(strict_json(as_json(validation)))
            validation = replace(validation, comparison=compare(stored, present, tolerance))
        write_results(validation, folder)
    return validation
