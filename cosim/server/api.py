"""The routes of `cosim serve`. No request can name a file or code: the scenario is the server's own."""

from importlib import metadata
from typing import Any

import numpy as np
from fastapi import Depends, FastAPI, Response
from fastapi.security import HTTPBearer

from controllers.contract import Plan
from cosim.server import schemas
from cosim.server.guards import Json, new_app
from cosim.server.runs import Runs
from simulators.agent.briefing import setup_of


def api(runs: Runs) -> FastAPI:
    errors: dict[int | str, Any] = {
        code: {"model": schemas.Problem} for code in (400, 401, 403, 404, 409, 413, 422, 429)
    }
    app = new_app(
        title="mpc-cosim",
        version=metadata.version("mpc-cosim"),
        summary="Start a run, then answer each observation with a command until the run is done.",
        responses=errors,
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # For the schema; the guard checks it.
    )

    @app.get("/", response_model=dict[str, Any])
    def index() -> Json:
        """The scenario's name, and the open runs."""
        return Json(
            {"scenario": runs.scenario.settings.name, "runs": list(runs.open), "openapi": "/openapi.json"}
        )

    @app.get("/setup", response_model=schemas.Setup)
    def setup() -> Json:
        """What a controller is told before a run."""
        return Json(setup_of(runs.scenario))

    @app.post("/runs", response_model=schemas.RunState, status_code=201)
    def start(body: schemas.NewRun | None = None) -> Json:
        """Start a run. At the limit of open runs, a finished one makes way."""
        given = body or schemas.NewRun()
        return Json(runs.start(given.seed, given.error_scale).state(), 201)

    @app.get("/runs/{run_id}", response_model=schemas.RunState)
    def state(run_id: str) -> Json:
        """The present observation and the KPIs so far."""
        with runs.using(run_id) as run:
            return Json(run.state())

    @app.post("/runs/{run_id}/plan", response_model=schemas.RunState)
    def plan(run_id: str, body: schemas.Plan) -> Json:
        """Hand in a day-ahead plan while `plan_due`. Without one, level-1 switches stay as they are."""
        with runs.using(run_id) as run:
            run.plan(Plan(**dict(body)))
            return Json(run.state())

    @app.post("/runs/{run_id}/step", response_model=schemas.RunState)
    def step(run_id: str, body: schemas.Command) -> Json:
        """Apply a command, and go on to the next control step, or to news from the field such as a trip."""
        with runs.using(run_id) as run:
            run.step(body.message())
            return Json(run.state())

    @app.post("/runs/{run_id}/what-if", response_model=schemas.WhatIf)
    def what_if(run_id: str, body: schemas.Command) -> Json:
        """A power flow with the command done. It changes nothing."""
        with runs.using(run_id) as run:
            found = run.loop.what_if(body.message())
        flow = found.state.flow
        readings = {"converged": flow.converged, "vm_pu": flow.vm_pu, "loading_percent": flow.loading_percent}
        totals = {"loss_mw": np.nansum(flow.loss_mw), "dead_mw": found.state.devices.dead_mw.sum()}
        return Json({"refusal": found.refusal, **readings, **totals})

    @app.post("/runs/{run_id}/pace", status_code=204, response_class=Response)
    def pace(run_id: str, body: schemas.Pace) -> None:
        """Pause, resume or change the speed of a paced run."""
        runs.find(run_id).set_pace(body.speed, body.paused)

    @app.delete("/runs/{run_id}", status_code=204, response_class=Response)
    def end(run_id: str) -> None:
        """Close a run. What was stored of it stays."""
        runs.end(run_id)

    return app
