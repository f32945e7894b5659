"""The console's routes. They serve its own page, and are no public interface."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from cosim.report.toolkit.page import asset
from cosim.server import schemas
from cosim.server.guards import Json, new_app
from cosim.training import views
from cosim.training.actions import Action
from cosim.training.school import School
from cosim.training.trends import TRENDS, trend, trend_names
from scenarios.settings.events import Event

_OWN_ASSETS = Path(__file__).parent / "assets"
_SHARED_ASSETS = ("page.css", "diagram.css", "diagram.js", "plotly.min.js")
_INSTRUCTORS_ONLY = ("inject", "rewind")
_DEBRIEF_POLICY = {"Content-Security-Policy": "frame-ancestors 'none'"}  # The page brings its own.


class Draft(schemas.Body):
    command: schemas.Command = schemas.Command()
    keep_setpoints: bool = True


class Deed(Draft):
    attempt: str
    id: str = Field(max_length=64)
    kind: Literal["order", "acknowledge", "tag", "untag", "hand_over", "take_back", "inject", "rewind"]
    switch: str = Field("", max_length=1000)
    number: int = 0
    event: Annotated[Event | None, Field(strict=False)] = None


class ClockOrder(schemas.Pace):
    skip_steps: int = Field(0, ge=0, le=1_000_000)


class Choice(schemas.Body):
    name: str = Field(max_length=1000)


async def _role(request: Request) -> str:
    return str(request.state.role)


Role = Annotated[str, Depends(_role)]


async def _instructor(role: Role) -> None:
    if role != views.INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do this.")


def console(school: School) -> FastAPI:
    app = new_app(openapi_url=None)

    def present(role: str, known: str = "") -> Json:
        """Without the bulk, if the page has this version already."""
        if (session := school.current) is None:
            return Json({"attempt": None})
        shown, pacer = session.shown[role], session.pacer
        stamp = f"{session.folder.name}/{shown['version']}"
        clock = {"speed": pacer.speed, "paused": pacer.paused, "trouble": session.trouble}
        return Json(
            {
                "attempt": session.folder.name,
                "stamp": stamp,
                **clock,
                "view": None if known == stamp else shown,
            }
        )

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
        session, found = school.current, dict[str, Any](role=role)
        if role == views.INSTRUCTOR:
            found |= {"exercises": school.titles, "trainee_token": school.tokens[views.TRAINEE]}
            found |= {"earlier": school.earlier(), "notice": school.notice}
        if session is not None:
            found |= session.read(lambda desk: views.briefing(desk, role)) | {"attempt": session.folder.name}
            found["trends"] = session.read(trend_names)
        return Json(found)

    @app.get("/api/state")
    async def state(role: Role, known: str = "") -> Json:
        return present(role, known)

    @app.get("/api/trend/{name}")
    def chart(name: str) -> Json:
        if name not in TRENDS:
            raise HTTPException(404, "There is no such trend.")
        return Json(school.session.read(lambda desk: trend(desk, name)))

    @app.post("/api/preview")
    def preview(draft: Draft) -> Json:
        return Json(school.session.preview(draft.command.message(), draft.keep_setpoints))

    @app.post("/api/advice")
    def advice(role: Role) -> Json:
        return Json(school.session.advice(role))

    @app.post("/api/act")
    def act(deed: Deed, role: Role) -> Json:
        if deed.kind in _INSTRUCTORS_ONLY and role != views.INSTRUCTOR:
            raise HTTPException(403, "Only the instructor may do this.")
        if deed.attempt != (session := school.session).folder.name:
            raise HTTPException(409, "Another exercise has been started.")
        command = deed.command.message() if deed.kind == "order" else None
        event = deed.event if deed.kind == "inject" else None
        session.act(
            Action(
                0,
                role,
                deed.kind,
                deed.id,
                command,
                deed.keep_setpoints,
                None,
                event,
                deed.switch,
                deed.number,
            )
        )
        return present(role)

    @app.post("/api/clock", dependencies=[Depends(_instructor)])
    def clock(order: ClockOrder, role: Role) -> Json:
        school.session.set_clock(order.speed, order.paused)
        school.session.advance(order.skip_steps)
        return present(role)

    @app.post("/api/exercise", dependencies=[Depends(_instructor)])
    def begin(choice: Choice, role: Role) -> Json:
        school.begin(choice.name)
        return present(role)

    @app.get("/debrief")
    def debrief() -> HTMLResponse:
        return HTMLResponse(school.debrief_html(), headers=_DEBRIEF_POLICY)

    @app.get("/attempts/{name}", dependencies=[Depends(_instructor)])
    def earlier(name: str) -> HTMLResponse:
        return HTMLResponse(school.earlier_html(name), headers=_DEBRIEF_POLICY)

    return app
