"""Installs the project as a user would, at both ends of its version ranges, and runs the default day.

Usage: python -m tests.installs [--days-only]. It needs uv, a package index, and Python 3.11 and 3.13, which
uv fetches if they are missing. Git installs what is committed.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
OLDEST, NEWEST = "3.11", "3.13"
INSTALLS = [
    (OLDEST, "lowest-direct", "wheel"),
    (OLDEST, "highest", "git"),
    (NEWEST, "lowest-direct", "git"),
    (NEWEST, "highest", "wheel"),
]
SAME_COST = 0.01
"""Other versions round differently, and so may switch at another time."""


def run(*command, cwd=ROOT):
    """Without PYTHONPATH, which could lead back to this folder."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    ended = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{ended.stdout[-5000:]}{ended.stderr[-5000:]}\nFailed: {' '.join(map(str, command))}")
    return ended.stdout


def uv(*arguments):
    return run(sys.executable, "-m", "uv", *arguments)


def pins(python, resolution, *options):
    """The oldest releases have no wheels for the newest Python, which therefore starts later."""
    flags = ["--resolution", resolution, "--python-version", python, "--only-binary", ":all:"]
    return uv("pip", "compile", "pyproject.toml", *flags, *options)


def unreached_bounds(pinned):
    """A lower bound that cannot be installed, since another package rules it out, has never been tried."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (group for name, group in project["optional-dependencies"].items() if name not in ("all", "dev"))
    versions = dict(re.findall(r"^([\w.-]+)==(\S+)", pinned, re.MULTILINE))
    for needed in map(Requirement, [*project["dependencies"], *(line for group in extras for line in group)]):
        lowest = versions[canonicalize_name(needed.name)]
        if Version(lowest) not in [
            Version(part.version) for part in needed.specifier if part.operator == ">="
        ]:
            yield f"{needed}: the lowest that installs is {lowest}"


def default_day(folder, python, resolution, source):
    """The KPIs, with no extra installed."""
    (folder / "elsewhere").mkdir(parents=True)
    (folder / "pins.txt").write_text(pins(python, resolution))
    uv("venv", "--python", python, folder / "venv")
    uv("pip", "install", "--python", folder / "venv", "--constraint", folder / "pins.txt", source)
    summary = json.loads(run(folder / "venv/bin/cosim", "run", "--json", cwd=folder / "elsewhere"))
    assert summary["complete"] and not summary["timing"]["fallbacks"], summary
    assert (folder / "elsewhere" / summary["folder"] / "report.html").is_file()
    return summary


def quick_tests(folder, python, pinned):
    """With every extra. The tools that only the tests need are free to be new."""
    folder.mkdir()
    (folder / "pins.txt").write_text("\n".join(direct(pinned)))
    uv("venv", "--python", python, folder / "venv")
    uv(
        "pip",
        "install",
        "--python",
        folder / "venv",
        "--constraint",
        folder / "pins.txt",
        "--editable",
        ".[dev]",
    )
    chosen = ["-k", "not slow or test_ways_in", "--numprocesses", "auto", "--dist", "loadfile"]
    return run(folder / "venv/bin/python", "-m", "pytest", "-q", *chosen).splitlines()[-1]


def direct(pinned):
    return re.findall(r"^([\w.-]+==\S+)\n(?:\s+#.*\n)*?\s+#.*pyproject\.toml", pinned, re.MULTILINE)


def main(options):
    lowest = pins(OLDEST, "lowest-direct", "--extra", "all")
    if unreached := list(unreached_bounds(lowest)):
        sys.exit("\n".join(unreached))
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), []
        uv("build", "--wheel", "--out-dir", folder)
        commit = run("git", "rev-parse", "HEAD").strip()
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}@{commit}"}
        for number, (python, resolution, source) in enumerate(INSTALLS):
            summary = default_day(folder / str(number), python, resolution, sources[source])
            costs.append(summary["kpis"]["total_cost"])
            print(
                f"Python {python}, {resolution}, {source}: cost {costs[-1]:.2f}, {summary['versions']}",
                flush=True,
            )
        assert max(costs) <= (1 + SAME_COST) * min(costs), costs
        if "--days-only" not in options:
            print("Lowest:", quick_tests(folder / "lowest", OLDEST, lowest), flush=True)
            print("Newest:", quick_tests(folder / "newest", NEWEST, ""), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
