"""A validation's `results.json`, read back as far as a comparison needs it, with its own figures."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from cosim.results.files import check_format
from scenarios.errors import Finding, InputError
from scenarios.network.storing import parse_json
from scenarios.readers.text import read_text

FORMAT_VERSION = 2
"""Version 1 has a case's seed only in its name, and only if it had several. It has no `conditions`."""
RESULTS_FILE = "results.json"

_REMEDY = f"Give the {RESULTS_FILE} that cosim validate wrote, or its folder."

Number = Annotated[float, Field(allow_inf_nan=False, strict=True)]


class StoredVerdict(BaseModel):
    requirement: str
    passed: bool
    value: Number | None


class StoredCase(BaseModel):
    name: str
    case: str
    seed: int | None
    passed: bool
    verdicts: list[StoredVerdict]
    score: Number | None
    unclipped_score: Number | None
    priced_costs: dict[str, Number]
    kpis: dict[str, Number | None]
    charges: dict[str, dict[str, Number]]
    conditions: dict[str, Any] | None

    @property
    def key(self) -> str:
        return self.case if self.seed is None else f"{self.case}, seed {self.seed}"


class Stored(BaseModel):
    format_version: int
    suite: str
    controller: str
    cases: list[StoredCase] = Field(min_length=1)


def read_results(place: str | Path) -> Stored:
    path = Path(place).expanduser()
    path = path / RESULTS_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(Finding(str(path), "There is no such file", _REMEDY))
    document = parse_json(read_text(path), str(path))
    check_format(document, path, FORMAT_VERSION)
    if document["format_version"] == 1 and isinstance(document.get("cases"), list):
        document["cases"] = [_of_version_1(case) for case in document["cases"]]
    try:
        return Stored.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        message = f"These are not a validation's results ({'.'.join(map(str, first['loc']))}: {first['msg']})"
        raise InputError(Finding(str(path), message, _REMEDY)) from None


def _of_version_1(case: Any) -> Any:
    if not (isinstance(case, dict) and isinstance(name := case.get("name"), str)):
        return case
    seeded = re.fullmatch(r"(.*), seed ([0-9]{1,19})", name, re.DOTALL)
    named = {"case": seeded[1], "seed": int(seeded[2])} if seeded else {"case": name, "seed": None}
    return named | {"unclipped_score": None, "charges": {}, "conditions": None} | case
