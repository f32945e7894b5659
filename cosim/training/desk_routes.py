"""The routes by which one desk is worked. `access` decides whose desk that is."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException
from pydantic import Field

from cosim.server import schemas
from cosim.server.guards import Json
from cosim.training.access import Own, Role, permit, present
from cosim.training.actions import Action, Item, ItemAction
from cosim.training.trends import TRENDS, trend
from scenarios.settings.events import Event

router = APIRouter(prefix="/api")


class Draft(schemas.Body):
    command: schemas.Command = schemas.Command()
    keep_setpoints: bool = True


class Written(schemas.Body):
    action: ItemAction
    element: str = Field(max_length=1000)


class Deed(Draft):
    attempt: str
    id: str = Field(max_length=64)
    kind: Literal[
        "order", "acknowledge", "tag", "untag", "hand_over", "take_back", "inject", "rewind",
        "write", "study", "select", "deselect", "operate", "permit", "cancel_permit",
    ]  # fmt: skip
    items: list[Written] = Field([], max_length=1000)
    switch: str = Field("", max_length=1000)
    number: int = 0
    event: Annotated[Event | None, Field(strict=False)] = None


@router.get("/trend/{name}")
def chart(name: str, session: Own) -> Json:
    if name not in TRENDS:
        raise HTTPException(404, "There is no such trend.")
    return Json(session.read(lambda desk: trend(desk, name)))


@router.post("/preview")
def preview(draft: Draft, session: Own) -> Json:
    return Json(session.preview(draft.command.message(), draft.keep_setpoints))


@router.post("/advice")
def advice(session: Own, role: Role) -> Json:
    permit(role, session, "advice")
    return Json(session.advice(role))


@router.post("/act")
def act(deed: Deed, session: Own, role: Role) -> Json:
    permit(role, session, deed.kind)
    if deed.attempt != session.folder.name:
        raise HTTPException(409, "Another exercise has been started.")
    command = deed.command.message() if deed.kind == "order" else None
    event = deed.event if deed.kind == "inject" else None
    items = tuple(Item(item.action, item.element) for item in deed.items if deed.kind == "write")
    action = Action(0, role, deed.kind, deed.id, command, deed.keep_setpoints, event=event, items=items)
    session.act(replace(action, switch=deed.switch, number=deed.number))
    return present(session, role)
