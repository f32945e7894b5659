"""Every folder under networks/, whose README describes expected.toml."""

import tomllib
from pathlib import Path

import pytest

import cosim

CASES = sorted(path.parent for path in Path(__file__).with_name("networks").glob("*/expected.toml"))
KEYS = {"about", "tool", "input", "refused", "says", "never_says", "listed", "network", "runs"}


def assert_meets(found, expected):
    for key, wanted in expected.items():
        if isinstance(wanted, list):
            assert wanted[0] <= found(key) <= wanted[1], key
        else:
            assert found(key) == pytest.approx(wanted, abs=1e-9), key


def assert_run(controller, set, kpis=(), lowest=(), highest=()):
    run = cosim.run(cosim.load_scenario("own/scenario.toml", set), controller)

    def column(key):
        table, name = key.split(".")
        return run.tables[table][name]

    assert run.timing["fallbacks"] == 0
    assert_meets(run.kpis.get, dict(kpis))
    assert_meets(lambda key: column(key).min(), dict(lowest))
    assert_meets(lambda key: column(key).max(), dict(highest))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_a_reference_case_gives_its_expected_values(cli, folder):
    case = tomllib.loads((folder / "expected.toml").read_text())
    assert case.keys() <= KEYS
    source = folder / case["input"] if (folder / case["input"]).exists() else case["input"]
    code = 2 if case.get("refused") else 0
    cli("init", source, "--out", "own", code=code)
    checked = cli("check", source if code else "own/scenario.toml", code=code)
    text = " ".join((checked.out + checked.err).split())
    assert [phrase for phrase in case.get("says", ()) if phrase not in text] == [], text
    assert [phrase for phrase in case.get("never_says", ()) if phrase in text] == []
    if "listed" in case:
        assert_meets(cli("check", "own/scenario.toml", "--json").json["snapshot"].get, case["listed"])
    for kind, expected in case.get("network", {}).items():
        elements = {
            each.name: each for each in getattr(cosim.load_scenario("own/scenario.toml").network, kind)
        }
        for name, attributes in expected.items():
            assert_meets(vars(elements[name]).get, attributes)
    for run in case.get("runs", ()):
        assert_run(**run)
