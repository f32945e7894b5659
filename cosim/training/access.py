"""Who is asking, which attempt that reaches, and what may be done to it."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request

from cosim.server.guards import Json
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR

_INSTRUCTORS_ONLY = ("inject", "rewind")


async def _role(request: Request) -> str:
    return str(request.state.role)


Role = Annotated[str, Depends(_role)]


async def _own(request: Request) -> Session:
    session: Session = request.app.state.school.session
    return session


Own = Annotated[Session, Depends(_own)]


async def instructor(role: Role) -> None:
    if role != INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do this.")


def permit(role: str, session: Session, kind: str) -> None:
    if kind in _INSTRUCTORS_ONLY and role != INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do this.")


def present(session: Session | None, role: str, known: str = "") -> Json:
    """Without the bulk, if the page has this version already."""
    if session is None:
        return Json({"attempt": None})
    shown, pacer = session.shown[role], session.pacer
    stamp = f"{session.folder.name}/{shown['version']}"
    clock = {"speed": pacer.speed, "paused": pacer.paused, "trouble": session.trouble}
    return Json(
        {"attempt": session.folder.name, "stamp": stamp, **clock, "view": None if known == stamp else shown}
    )
