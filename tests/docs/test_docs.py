import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pytest
from typer.main import get_command

from cosim.cli.main import app
from cosim.results.columns import COLUMNS
from cosim.results.kpis import KPI_NAMES
from cosim.studies.cases import cases_of
from cosim.studies.design import read_design
from tests.docs import reference

ROOT = reference.DOCS.parent
PAGES = [ROOT / "README.md", *sorted(reference.DOCS.glob("*.md"))]
SHORT = {
    "run": ["--hours", "0.5", "--set", "time.start=2025-06-18T23:00"],
    "study": ["--hours", "0.25", "--set", "time.start=2025-06-18T23:00", "--seeds", "1", "--workers", "1"],
}
ELSEWHERE = ("serve", "train", "reproduce", "stress", "suite")
"""These do not end, or take minutes. Their own tests run them; here their arguments are only parsed."""


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_pages_are_up_to_date(name):
    assert (reference.DOCS / name).read_text(encoding="utf-8") == reference.NOTICE + reference.PAGES[name]()


def test_the_public_surface_is_as_pinned():
    """Add a line to surface.txt for what is new. Never take one out: users' programs rely on it."""
    assert sorted(reference.surface()) == sorted(
        Path(__file__).with_name("surface.txt").read_text().splitlines()
    )


def test_every_kpi_and_table_is_explained():
    text = (reference.DOCS / "results.md").read_text(encoding="utf-8")
    assert [
        name for name in (*KPI_NAMES, *(f"{table}.csv" for table in COLUMNS)) if f"`{name}`" not in text
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(sh|python)", p.read_text(encoding="utf-8"))],
    ids=lambda p: p.name,
)
def test_a_pages_files_commands_and_code_work_in_their_order(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    pp.to_json(pn.create_cigre_network_mv(with_der="pv_wind"), "my-net.json")
    rows = (
        f"2025-06-{17 + n // 24} "
        f"{n % 24:02}:00,{max(0, 6 - abs(n % 24 - 12))},{max(0, 6 - abs(n % 24 - 12)) * (0.8 + n % 5 / 10)}"
        for n in range(240)
    )
    Path("pv.csv").write_text("\n".join(["time,actual (kW),forecast (kW)", *rows]))
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if named := re.match(r"# (\S+\.(toml|py))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], check=True)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words[:1] in (["cosim"], [".venv/bin/cosim"]):
                    execute(cli, *words[1:])


def execute(cli, name, *arguments):
    standard_suite = name == "validate" and arguments[0].startswith("--")
    if (
        name in ELSEWHERE
        or standard_suite
        or {"--scheduler", "--speed", "--resume", "gurobi"} & set(arguments)
    ):
        assert get_command(app).commands[name].make_context(name, list(arguments)).params
    else:
        cli(name, *arguments, *SHORT.get(name, []))


def test_the_example_study_is_sound():
    assert len(cases_of(read_design(ROOT / "examples/risk_trade_off.toml", {}))) == 120
