"""Who is asking, which attempt that reaches, and what may be done to it.

A trainee's token alone decides the seat. Only the instructor chooses one, by the parameter `seat`.
"""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from cosim.server.guards import Json
from cosim.training.school import School
from cosim.training.seats import Seat
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR, TRAINEE

TRIAL = "trial"
_INSTRUCTORS_ONLY = ("inject", "rewind")


@dataclass(frozen=True)
class Caller:
    school: School
    role: str
    seat: Seat

    @property
    def who(self) -> str:
        """For the head of the page."""
        if not (number := self.seat.number):
            return "Instructor, trying a draft" if self.seat is self.school.trial else self.role.capitalize()
        name = f"{number}. {self.school.register.names.get(number) or 'Trainee'}"
        return f"Instructor with {name}" if self.role == INSTRUCTOR else name


async def _caller(request: Request) -> Caller:
    school: School = request.app.state.school
    holder, chosen = request.state.role, request.query_params.get("seat")
    if holder != INSTRUCTOR:
        if chosen is not None or holder not in school.seats:
            raise HTTPException(403, "Only the instructor may go to another desk.")
        school.seats[holder].attend()
        return Caller(school, TRAINEE, school.seats[holder])
    seats = {None: school.first, TRIAL: school.trial} | {str(s.number): s for s in school.seats.values()}
    if chosen not in seats:
        raise HTTPException(404, "There is no such desk.")
    return Caller(school, INSTRUCTOR, seats[chosen])


Calling = Annotated[Caller, Depends(_caller)]


async def _role(caller: Calling) -> str:
    return caller.role


async def in_turn(caller: Calling) -> AsyncIterator[None]:
    async with caller.seat.turns:
        yield


async def _own(caller: Calling, _: Annotated[None, Depends(in_turn)]) -> Session:
    return caller.seat.occupied().session


Role = Annotated[str, Depends(_role)]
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
    shown = session.shown[role]
    stamp = f"{session.folder.name}/{shown['version']}"
    view = None if known == stamp else shown
    return Json({"attempt": session.folder.name, "stamp": stamp, **session.clock(), "view": view})
