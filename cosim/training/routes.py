"""The console's routes. They serve its own page, and are no public interface."""

from pathlib import Path
from typing import Any

from fastapi import Depends, FastAPI, HTTPException, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from cosim.report.toolkit.page import asset
from cosim.server import schemas
from cosim.server.guards import Json, new_app
from cosim.training import desk_routes, views
from cosim.training.access import Role, instructor, present
from cosim.training.school import School
from cosim.training.trends import trend_names

_OWN_ASSETS = Path(__file__).parent / "assets"
_SHARED_ASSETS = ("page.css", "diagram.css", "diagram.js", "plotly.min.js")
_DEBRIEF_POLICY = {"Content-Security-Policy": "frame-ancestors 'none'"}  # The page brings its own.


class ClockOrder(schemas.Pace):
    skip_steps: int = Field(0, ge=0, le=1_000_000)


class Choice(schemas.Body):
    name: str = Field(max_length=1000)


def console(school: School) -> FastAPI:
    app = new_app(openapi_url=None)
    app.state.school = school
    app.include_router(desk_routes.router)

    @app.get("/")
    def page() -> HTMLResponse:
        return HTMLResponse((_OWN_ASSETS / "console.html").read_bytes())

    @app.get("/assets/{name}")
    def file(name: str) -> Response:
        own = {path.name: path for path in _OWN_ASSETS.iterdir() if path.suffix in (".js", ".css")}
        if name not in (*own, *_SHARED_ASSETS):
            raise HTTPException(404, "There is no such file.")
        text = own[name].read_bytes() if name in own else asset(name)
        return Response(text, media_type="text/css" if name.endswith(".css") else "text/javascript")

    @app.get("/api/desk")
    def desk(role: Role) -> Json:
        session, found = school.current, dict[str, Any](role=role, who=role.capitalize())
        if role == views.INSTRUCTOR:
            found |= {"exercises": school.titles, "trainee_token": school.tokens[views.TRAINEE]}
            found |= {"earlier": school.earlier(), "notice": school.notice}
        if session is not None:
            found |= session.read(lambda desk: views.briefing(desk, role)) | {"attempt": session.folder.name}
            found["exam"] = session.scenario.settings.exercise.exam
            found["trends"] = session.read(trend_names)
        return Json(found)

    @app.get("/api/state")
    async def state(role: Role, known: str = "") -> Json:
        return present(school.current, role, known)

    @app.post("/api/clock", dependencies=[Depends(instructor)])
    def clock(order: ClockOrder, role: Role) -> Json:
        school.session.set_clock(order.speed, order.paused)
        school.session.advance(order.skip_steps)
        return present(school.current, role)

    @app.post("/api/exercise", dependencies=[Depends(instructor)])
    def begin(choice: Choice, role: Role) -> Json:
        school.begin(choice.name)
        return present(school.current, role)

    @app.get("/debrief")
    def debrief() -> HTMLResponse:
        return HTMLResponse(school.debrief_html(), headers=_DEBRIEF_POLICY)

    @app.get("/attempts/{name}", dependencies=[Depends(instructor)])
    def earlier(name: str) -> HTMLResponse:
        return HTMLResponse(school.earlier_html(name), headers=_DEBRIEF_POLICY)

    return app
