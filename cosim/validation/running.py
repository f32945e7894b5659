"""A validation from start to end."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from controllers.contract import Controller
from cosim.parallel import in_processes
from cosim.results.files import Claim
from cosim.validation.results import Validation, write_results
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
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Validation:
    """Try a controller on a suite, and write the results to `out`. The result has `passed` and `score`.

    With several `workers` the controller must be a name or `file.py:Class`, and a script must call this under
    `if __name__ == "__main__":`.
    """
    if isinstance(controller, Controller) or (workers > 1 and not isinstance(controller, str)):
        remedy = "Give its class with one worker, or file.py:Class."
        raise InputError(
            Finding("controller", "Each case needs a new controller, in its own process", remedy)
        )
    trials, folder = read_suite(suite, overrides or {}), Path(out).expanduser()
    Agent(
        trials[0].scenario, controller
    ).close()  # One that cannot be loaded is bad input, not a failed case.
    with Claim(folder):
        names = (
            f"{n:02}-{re.sub(r'[^A-Za-z0-9]+', '-', trial.name)[:60]}"
            for n, trial in enumerate(trials, start=1)
        )
        jobs = [
            partial(carry_out, trial, controller, folder / "runs" / name)
            for trial, name in zip(trials, names, strict=True)
        ]
        validation = Validation(
            Path(suite).stem, controller_name(controller), in_processes(jobs, workers, progress)
        )
        write_results(validation, folder)
    return validation
