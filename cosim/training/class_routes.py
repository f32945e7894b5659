"""The instructor's routes over all desks: the overview, orders to several at once, and the results."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Response
from fastapi.responses import HTMLResponse
from pydantic import Field, StringConstraints

from cosim.errors import RunError
from cosim.server import schemas
from cosim.server.guards import Json
from cosim.training import marks
from cosim.training.access import Calling, instructor
from cosim.training.actions import Action
from cosim.training.pages import title
from cosim.training.school import School
from cosim.training.seats import Seat
from cosim.training.session import Session
from cosim.training.views import INSTRUCTOR, event_forms
from scenarios.settings.events import Event

OWN_POLICY = {"Content-Security-Policy": "frame-ancestors 'none'"}
"""For a page of the report toolkit, which brings its own."""

router = APIRouter(dependencies=[Depends(instructor)])

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=80, pattern=r"^[^\p{Cc}]*$")]


class ClockOrder(schemas.Pace):
    skip_steps: int = Field(0, ge=0, le=1_000_000)
    to_decision: bool = False

    def give(self, sessions: Sequence[Session]) -> None:
        """All clocks change before any skips, which takes time."""
        for session in sessions:
            session.set_clock(self.speed, self.paused)
        for session in sessions:
            session.advance(self.skip_steps)
            if self.to_decision:
                loop = session.desk.loop
                every = loop.clock.steps_per_control
                session.advance(every - loop.step % every, until_news=len(sessions) == 1)


class ToDesks(schemas.Body):
    """`round` keeps an order that was meant for one exercise from reaching the next."""

    round: int
    desks: list[int] | None = Field(None, min_length=1)
    """All, if absent."""

    def sessions(self, school: School) -> dict[int, Session]:
        if self.round != school.round:
            raise HTTPException(409, "Another exercise has been started.")
        seats = {seat.number: seat for seat in school.seats.values()}
        if not set(self.desks or ()) <= seats.keys():
            raise HTTPException(404, "There is no such desk.")
        return {n: session for n in self.desks or seats if (session := seats[n].session) is not None}


class ClassClock(ToDesks, ClockOrder):
    pass


class Injection(ToDesks):
    id: str = Field(min_length=1, max_length=64)
    event: Annotated[Event, Field(strict=False)]


class Names(schemas.Body):
    names: list[Name]


@router.get("/api/class")
def lesson(caller: Calling) -> Json:
    """What stays the same throughout a round."""
    school = caller.school
    found = dict[str, Any](round=school.round, exercises=school.library.titles(), notice=school.notice)
    found |= {"exams_only": school.exams_only, "vary_seeds": school.vary_seeds}
    found["tokens"] = [school.tokens[holder] for holder in school.seats]
    if sittings := school.sittings:
        scenario, entry = sittings[0].session.scenario, school.register.rounds.get(found["round"])
        found |= {"title": title(scenario.settings), "exam": sittings[0].exam}
        found |= {"varied": bool(entry and entry.varied), "events": event_forms(scenario.network)}
    return Json(found)


@router.get("/api/class/state")
async def overview(caller: Calling) -> Json:
    return _overview(caller.school)


@router.post("/api/class/clock")
def clocks(order: ClassClock, caller: Calling) -> Json:
    order.give(list(order.sessions(caller.school).values()))
    return _overview(caller.school)


@router.post("/api/class/inject")
def inject(injection: Injection, caller: Calling) -> Json:
    """A desk that refuses it, as one that has ended does, does not keep it from the others."""
    taken, refused = [], []
    for number, session in injection.sessions(caller.school).items():
        try:
            session.act(Action(0, INSTRUCTOR, "inject", injection.id, event=injection.event))
            taken.append(number)
        except RunError as refusal:
            refused.append({"desk": number, "reason": str(refusal)})
    return Json({"taken": taken, "refused": refused})


@router.post("/api/class/names")
def rename(body: Names, caller: Calling) -> Json:
    school = caller.school
    if not school.is_class or len(body.names) > len(school.seats):
        raise HTTPException(422, f"There are {len(body.names)} names, but not so many desks in a class.")
    names = dict(enumerate(body.names, 1))
    school.rename({seat.number: names.get(seat.number, "") for seat in school.seats.values()})
    return _overview(school)


@router.get("/results")
def results(caller: Calling) -> HTMLResponse:
    return HTMLResponse(marks.page(marks.read_marks(caller.school.folder)).html(), headers=OWN_POLICY)


@router.get("/results.csv")
def results_table(caller: Calling) -> Response:
    headers = {"Content-Disposition": 'attachment; filename="results.csv"'}
    return Response(marks.table(marks.read_marks(caller.school.folder)), 200, headers, "text/csv")


def _overview(school: School) -> Json:
    """It takes no desk's lock."""
    return Json({"round": school.round, "desks": [_glance(school, seat) for seat in school.seats.values()]})


def _glance(school: School, seat: Seat) -> dict[str, Any]:
    name = school.register.names.get(seat.number, "")
    found = dict[str, Any](number=seat.number, name=name, attended=seat.attended, on=False)
    if (sitting := seat.sitting) is not None:
        session, results = sitting.session, sitting.results
        shown = session.shown[INSTRUCTOR]
        found |= shown["glance"] | {key: shown[key] for key in ("step", "done", "automatic")}
        found |= {"on": True, **session.clock()}
        found["result"] = results and {"verdict": marks.verdict(results), "score": results["score"]}
    return found
