"""One HTML file that holds its own style, scripts and data, and asks nothing of any server."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from cosim.report.toolkit.blocks import Block
from cosim.results.files import write_whole

ASSETS = Path(__file__).parents[1] / "assets"
_DIAGRAM_PARTS = ("shapes", "picture", "reading", "painter", "camera", "legend", "oneline")


@dataclass(frozen=True)
class Section:
    """A section without blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    footer: str = ""

    def html(self) -> str:
        sections = [section for section in self.sections if section.blocks]
        needed = (name for section in sections for block in section.blocks for name in block.assets)
        names = dict.fromkeys(["page.css", "page.js", *needed])
        return _template().render(
            page=self,
            sections=sections,
            styles=[asset(name) for name in names if name.endswith(".css")],
            scripts=[asset(name) for name in names if name.endswith(".js")],
        )

    def write(self, path: Path) -> None:
        write_whole(path, self.html())


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html.j2")


@cache
def asset(name: str) -> str:
    folder = ASSETS
    if name == "diagram.js":  # A page that is one file cannot import modules, so the parts share a scope.
        parts = "".join(asset(f"diagram/{part}.js") for part in _DIAGRAM_PARTS)
        return f'"use strict";\nconst OneLine = (() => {{\n{parts}return OneLine;\n}})();\n'
    if name == "plotly.min.js":  # located without importing the package, of which nothing else is needed
        package = importlib.util.find_spec("plotly")
        assert package is not None and package.origin is not None
        folder = Path(package.origin).parent / "package_data"
    return (folder / name).read_text(encoding="utf-8")
