"""The console's routes. They serve its own pages, and are no public interface."""

from pathlib import Path
from typing import Any

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from cosim.report.toolkit import Notice, Page, Section
from cosim.report.toolkit.page import asset
from cosim.server import schemas
from cosim.server.guards import Json, new_app
from cosim.training import author_routes, class_routes, desk_routes, views
from cosim.training.access import Calling, Own, Role, in_turn, instructor, present
from cosim.training.class_routes import OWN_POLICY, ClockOrder
from cosim.training.school import School
from cosim.training.trends import trend_names

_OWN_ASSETS = Path(__file__).parent / "assets"
_SHARED_ASSETS = ("page.css", "diagram.css", "diagram.js", "plotly.min.js")
_WITHHELD = "The debrief of an exam opens when every trainee has finished. Load this page again then."


class Choice(schemas.Body):
    name: str = Field(max_length=1000)
    exam: bool = False
    vary_seeds: bool | None = None


def console(school: School) -> FastAPI:
    app = new_app(openapi_url=None)
    app.state.school = school
    for module in (desk_routes, class_routes, author_routes):
        app.include_router(module.router)

    @app.get("/")
    async def page(request: Request, role: Role) -> HTMLResponse:
        overview = school.is_class and role == views.INSTRUCTOR and "seat" not in request.query_params
        return HTMLResponse((_OWN_ASSETS / ("class.html" if overview else "console.html")).read_bytes())

    @app.get("/author", dependencies=[Depends(instructor)])
    async def author() -> HTMLResponse:
        return HTMLResponse((_OWN_ASSETS / "author.html").read_bytes())

    @app.get("/assets/{name}")
    def file(name: str) -> Response:
        own = {path.name: path for path in _OWN_ASSETS.iterdir() if path.suffix in (".js", ".css")}
        if name not in (*own, *_SHARED_ASSETS):
            raise HTTPException(404, "There is no such file.")
        text = own[name].read_bytes() if name in own else asset(name)
        return Response(text, media_type="text/css" if name.endswith(".css") else "text/javascript")

    @app.get("/api/desk", dependencies=[Depends(in_turn)])
    def desk(caller: Calling) -> Json:
        role, seat = caller.role, caller.seat
        found = dict[str, Any](role=role, who=caller.who)
        if role == views.INSTRUCTOR:
            found |= {
                "exercises": school.library.titles(),
                "earlier": seat.earlier(),
                "notice": school.notice,
            }
            found |= {"is_class": school.is_class, "exams_only": school.exams_only}
            holders = (holder for holder, each in school.seats.items() if each is seat)
            found["trainee_token"] = next((school.tokens[holder] for holder in holders), None)
        if (sitting := seat.sitting) is not None:
            session = sitting.session
            found |= session.read(lambda desk: views.briefing(desk, role) | {"trends": trend_names(desk)})
            found |= {"attempt": session.folder.name, "exam": sitting.exam}
        return Json(found)

    @app.get("/api/state")
    async def state(caller: Calling, known: str = "") -> Json:
        return present(caller.seat.session, caller.role, known)

    @app.post("/api/clock", dependencies=[Depends(instructor)])
    def clock(order: ClockOrder, session: Own) -> Json:
        order.give([session])
        return present(session, views.INSTRUCTOR)

    @app.post("/api/exercise", dependencies=[Depends(instructor)])
    def begin(choice: Choice, caller: Calling) -> Json:
        """For every trainee."""
        school.begin(choice.name, choice.exam, choice.vary_seeds)
        return present(caller.seat.session, caller.role)

    @app.get("/debrief", dependencies=[Depends(in_turn)])
    def debrief(caller: Calling) -> HTMLResponse:
        """It says what should have been done, which one who is still in the exam must not be told."""
        if caller.role != views.INSTRUCTOR and school.exam_open:
            waiting = Page("Not yet", [Section("Debrief", [Notice(_WITHHELD)])])
            return HTMLResponse(waiting.html(), 409, OWN_POLICY)
        return HTMLResponse(caller.seat.occupied().debrief_html(), headers=OWN_POLICY)

    @app.get("/attempts/{name}", dependencies=[Depends(instructor)])
    def earlier(name: str, caller: Calling) -> HTMLResponse:
        return HTMLResponse(caller.seat.earlier_html(name), headers=OWN_POLICY)

    return app
