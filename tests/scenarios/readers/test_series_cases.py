"""Each file in tests/cases/series, with the flags and the reading or the message of its expected.json."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "cases" / "series"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["flags"]]))
def test_a_case_reads_as_expected(case, cli):
    outcome = cli("series", FOLDER / case["file"], *case["flags"], "--json", code=case.get("exit", 0))
    found = outcome.json if outcome.code == 0 else {}
    figures = case.keys() - {"file", "flags", "exit", "message"}
    assert {key: found[key] for key in figures} == pytest.approx({key: case[key] for key in figures})
    assert case.get("message", "") in " ".join(outcome.err.split())
    assert ("message" in case) == bool(outcome.err)
