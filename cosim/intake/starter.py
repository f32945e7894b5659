"""A proposal as a commented scenario file."""

import os.path
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cosim.intake.proposal import Proposal
from cosim.intake.survey import describe
from scenarios.readers.scenario_file.syntax import Key, join_key, toml_value
from scenarios.settings.file import FORMAT_VERSION, Settings
from scenarios.settings.section import Section

_WIDTH = 110
_ALWAYS_SHOWN = ("network", "time", "site", "limits", "costs", "control")
"""The sections whose defaults are assumptions about the user's network."""
_EXAMPLES = """\
# To change or add elements, name them; * and ? match many:
#   [network.lines]
#   "*" = { max_i_a = 300 }
#   [network.generators]
#   "new roof" = { bus = BUS, capacity_mw = 0.5 }
#
# To replay a recorded series in place of a profile (cosim series FILE shows how it is read):
#   [profiles.pv]
#   file = "pv.csv"
#   column = "power"\
"""


def starter_text(proposal: Proposal, folder: Path) -> str:
    """The text of a scenario file that is to lie in `folder`."""
    scenario = proposal.scenario
    lines = ["# Written by cosim init. A key after # shows its default; remove the # to change it.", "#"]
    lines.append("# What was read:")
    for label, text in describe(scenario, proposal.survey.snapshot):
        lines += comment(f"{label}: {text}", "- ")
    lines += ["#", "# What was assumed, left out or found doubtful:"]
    for note in proposal.notes:
        subject = f"{Path(note.place).name}: " if note.message.startswith(("It ", "This ")) else ""
        lines += comment(f"{subject}{note.message.rstrip('.')}. {note.remedy}", "- ")

    values = scenario.settings.model_dump(exclude_unset=True)
    values["network"]["model"] = portable(values["network"]["model"], folder)
    for table in (*values.get("profiles", {}).values(), *values.get("prices", {}).values()):
        if isinstance(table, dict) and "file" in table:
            table["file"] = portable(table["file"], folder)
    plain = {key: value for key, value in values.items() if not isinstance(value, dict | tuple)}
    lines += [
        "",
        *(_assign(key, value) for key, value in ({"format_version": FORMAT_VERSION} | plain).items()),
    ]
    for name in Settings.model_fields:
        section = getattr(scenario.settings, name)
        if isinstance(section, Section) and (name in values or name in _ALWAYS_SHOWN):
            lines += _section((name,), section, values.get(name, {}), proposal.reasons)
        elif name == "profiles":
            for own, profile in section.items():
                lines += _section((name, own), profile, values[name][own], proposal.reasons)
        elif name == "events":
            for event in values.get(name, ()):
                lines += ["", "[[events]]", *(_assign(key, value) for key, value in event.items())]
    return "\n".join([*lines, "", _EXAMPLES.replace("BUS", toml_value(scenario.network.buses[-1].name)), ""])


def _section(
    key: Key, section: Section, given: Mapping[str, Any], reasons: Mapping[Key, str]
) -> Iterator[str]:
    yield from ("", f"[{join_key(key)}]")
    for name, field in type(section).model_fields.items():
        value = given.get(name, getattr(section, name))
        if isinstance(value, dict | Section) or (name not in given and value in (None, ())):
            continue
        if name in given or key[0] in _ALWAYS_SHOWN:
            yield from comment(f"{field.description or ''} {reasons.get((*key, name), '')}".replace("`", ""))
            yield ("" if name in given else "# ") + _assign(name, value)
    for name, table in given.items():
        if isinstance(table, dict):
            yield from ("", f"[{join_key((*key, name))}]")
            last = ""
            for entry, value in table.items():
                if (reason := reasons.get((*key, name, entry), "")) != last:
                    yield from comment(last := reason) or [""]
                yield _assign(entry, value)


def _assign(key: str, value: Any) -> str:
    return f"{join_key((key,))} = {toml_value(value)}"


def comment(text: str, bullet: str = "") -> list[str]:
    """A name with a line break in it must not escape from its comment."""
    plain = re.sub(r"[\s\x00-\x1f\x7f]+", " ", text).strip()
    first, rest = f"# {bullet}", "# " + " " * len(bullet)
    return textwrap.wrap(plain, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def portable(path: str, folder: Path) -> str:
    """Relative if both lie in the working folder, so that it can be moved or shared as a whole."""
    here, target, home = Path.cwd().resolve(), Path(path).resolve(), folder.resolve()
    if not Path(path).is_absolute() or not (target.is_relative_to(here) and home.is_relative_to(here)):
        return path
    relative = Path(os.path.relpath(target, home)).as_posix()
    return relative if relative.startswith(".") else f"./{relative}"
