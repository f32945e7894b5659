"""Writes the two reference pages from the code: python -m tests.docs.reference"""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import SimpleNamespace

from typer.main import get_command

import cosim
from cosim.cli.main import app
from cosim.results.columns import COLUMNS
from cosim.server.api import api
from cosim.studies.design import Design
from cosim.validation.suite import Suite
from scenarios.readers.scenario_file.syntax import toml_value
from scenarios.settings.file import Settings
from scenarios.settings.shape import all_keys, listed_of, named_of, options, section_of

DOCS = Path(__file__).parents[2] / "docs"
NOTICE = "<!-- Written by: python -m tests.docs.reference -->\n"
MEMBERS = {
    "Run": "settings network summary tables kpis timing plans times complete folder wide",
    "Loop": "setup time step done plan_due command_due observation plan submit_plan order inject advance "
    "advance_to_decision advance_within what_if study tag result close",
    "Pacer": "speed paused pause resume",
    "Controller": "setup plan step",
    "Estimator": "update",
    "GridEnv": "setup loop observation reset step close",
}
"""What is public of the classes that have more. A message's fields all are."""


def one_line(text):
    return " ".join((text or "").split()).replace("|", "\\|")


def key_tables(section, heading, seen):
    if section in seen:
        return [f"### {heading}\n\nAs {seen[section]}.\n"]
    seen[section] = heading
    rows, below = [], []
    for name, field in section.model_fields.items():
        path = ".".join(filter(None, (heading.strip("`[]") if heading.startswith("`") else "", name)))
        kinds = {
            "`[{}]`": field.annotation,
            "`[[{}]]`": listed_of(field.annotation),
            "`[{}.NAME]`": named_of(field.annotation),
        }
        inner = [(form.format(path), section_of(kind)) for form, kind in kinds.items() if section_of(kind)]
        if inner:
            below += key_tables(inner[0][1], inner[0][0], seen)
            continue
        default = field.get_default(call_default_factory=True)
        shown = (
            "required"
            if field.is_required()
            else ""
            if default in (None, (), {}, "")
            else f"`{toml_value(default)}`"
        )
        choices = [
            f"`{x}`"
            for kind in options(field.annotation)
            if "Literal" in repr(kind)[:16]
            for x in kind.__args__
        ]
        listed = (
            f" One of {', '.join(choices)}." if name in ("kind", "name", "formulation") and choices else ""
        )
        rows.append(f"| `{name}` | {shown} | {one_line(field.description)}{listed} |")
    table = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])
    return [f"### {heading}\n\n{' '.join(section.__doc__.split())}\n\n{table}\n", *below]


def keys_page():
    parts = [
        "# Keys\n",
        'A scenario is a TOML file. `base = "urban148"` at its top starts from a bundled scenario, and\n'
        "`--set a.b=value` overrides any key. An empty value unsets the key.\n",
    ]
    for title, section in (("Scenario", Settings), ("Study", Design), ("Suite", Suite)):
        parts += [f"## {title}\n", *key_tables(section, "Top level", {})]
    return "\n".join(parts)


def commands():
    return {
        name: [p for p in command.params if p.name != "help"]
        for name, command in get_command(app).commands.items()
    }


def routes():
    paths = api(SimpleNamespace()).openapi()["paths"]
    return {f"{verb.upper()} {path}": spec for path, verbs in paths.items() for verb, spec in verbs.items()}


def parameters(function):
    return [
        ("*" if p.kind == p.KEYWORD_ONLY else "") + name
        for name, p in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def members(name):
    value = getattr(cosim, name)
    return (
        MEMBERS[name].split()
        if name in MEMBERS
        else [f.name for f in fields(value)]
        if is_dataclass(value)
        else []
    )


def python_row(name):
    value = getattr(cosim, name)
    call = name
    if inspect.isfunction(value):
        call += (
            "(" + re.sub(r", \*(?=\w)", ", ", ", ".join(parameters(value)).replace(", *", ", *, ", 1)) + ")"
        )
    summary = one_line((value.__doc__ or "").split("\n\n")[0])
    return f"| `{call}` | {summary} | {', '.join(f'`{m}`' for m in members(name))} |"


def interface_page():
    parts = [
        "# Public interface\n",
        "Programs that use what is listed here, the [keys](keys.md) and the [stored formats](results.md) "
        "keep\nworking in later releases. Everything else, the console's routes included, may change.\n",
        "## Commands\n",
        "Exit code 0 is done, 1 a failed run, plan or validation, and 2 bad input. `--json` prints one "
        "object alone\non stdout; notes and progress go to stderr.\n",
    ]
    for name, params in commands().items():
        rows = [
            f"| `{p.opts[0] if p.opts[0].startswith('-') else p.name.upper()}` | {one_line(p.help)} |"
            for p in params
        ]
        parts += [
            f"### cosim {name}\n",
            one_line(get_command(app).commands[name].help) + "\n",
            "\n".join(["| Argument | Meaning |", "|---|---|", *rows, ""]),
        ]
    parts += [
        "## Python\n",
        "Import only `cosim`.\n",
        "\n".join(["| Name | What it is | Members |", "|---|---|---|", *map(python_row, dir(cosim)), ""]),
    ]
    rows = [f"| `{route}` | {one_line(spec.get('description'))} |" for route, spec in routes().items()]
    parts += [
        "## HTTP\n",
        "`cosim serve` describes the bodies at `/openapi.json`.\n",
        "\n".join(["| Route | What it does |", "|---|---|", *rows, ""]),
    ]
    return "\n".join(parts)


def surface():
    """One line for each promise."""
    for name, params in commands().items():
        yield from (
            f"cosim {name} {p.opts[0] if p.opts[0].startswith('-') else p.name.upper()}" for p in params
        )
    for name in dir(cosim):
        yield f"python {name}"
        value = getattr(cosim, name)
        calls = {name: value} if inspect.isfunction(value) or name in ("Loop", "GridEnv") else {}
        for position, member in enumerate(members(name)):
            yield f"python {name}.{member}" + (f" {position}" if name in ("Command", "Plan") else "")
            calls |= {f"{name}.{member}": f for f in [getattr(value, member, None)] if inspect.isfunction(f)}
        for call, function in calls.items():
            yield from (
                f"python {call}({p}{'' if p[0] == '*' else f' {n}'})"
                for n, p in enumerate(parameters(function))
            )
    for title, section in (("scenario", Settings), ("study", Design), ("suite", Suite)):
        yield from (f"{title} key {key}" for key in all_keys(section))
    yield from (f"http {route}" for route in routes())
    yield from (f"{table}.csv {','.join(columns)}" for table, columns in COLUMNS.items())


PAGES = {"keys.md": keys_page, "interface.md": interface_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(NOTICE + page(), encoding="utf-8")
