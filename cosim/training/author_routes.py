"""The routes of the authoring page. The page holds the draft, and sends it whole."""

from fastapi import APIRouter, Depends

from cosim.server.guards import Json
from cosim.server.schemas import Body
from cosim.training import authoring
from cosim.training.access import TRIAL, Calling, instructor
from cosim.training.authoring import Draft
from cosim.training.library import IfTaken
from cosim.training.office import Lesson
from cosim.training.school import School
from scenarios.errors import Finding, InputError
from scenarios.scenario import Scenario

router = APIRouter(prefix="/api/author", dependencies=[Depends(instructor)])


class Keeping(Body):
    draft: Draft
    if_taken: IfTaken = "refuse"


@router.get("/sources")
def sources(caller: Calling) -> Json:
    return Json(caller.school.library.sources())


@router.get("/source")
def source(name: str, caller: Calling) -> Json:
    return Json(authoring.opening(name, caller.school.library.load(name)))


@router.post("/outline")
def outline(draft: Draft, caller: Calling) -> Json:
    """A draft is often unfit while it is being typed, so that is an answer and no error."""
    try:
        return Json(authoring.outline(_composed(draft, caller.school)[1]))
    except InputError as error:
        return Json({"faults": [str(finding) for finding in error.findings]})


@router.post("/check")
def check(draft: Draft, caller: Calling) -> Json:
    return Json(Lesson(_composed(draft, caller.school)[1], caller.school.office).review(authoring.check))


@router.post("/try")
def try_out(draft: Draft, caller: Calling) -> Json:
    caller.school.try_out(_composed(draft, caller.school)[1])
    return Json({"seat": TRIAL})


@router.post("/save")
def save(keeping: Keeping, caller: Calling) -> Json:
    text, scenario = _composed(keeping.draft, caller.school)
    if not (title := scenario.settings.exercise.title.strip()):
        raise InputError(Finding("", "The exercise has no title", "Give it one; the file is named after it."))
    return Json(caller.school.library.save(title, text, keeping.if_taken))


def _composed(draft: Draft, school: School) -> tuple[str, Scenario]:
    return authoring.compose(draft, school.library.load(draft.source))
