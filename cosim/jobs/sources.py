"""The code of a controller from a file, with the modules that it imports from its own folder."""

import ast
from collections.abc import Iterator
from pathlib import Path

Sources = dict[str, bytes]
"""By path, relative to the controller's folder."""


def sources_of(file: Path) -> Sources:
    """From import statements alone, so that those within functions count, and nothing is run."""
    found: Sources = {}
    waiting = [Path(file.name)]
    while waiting:
        path = waiting.pop()
        if path.as_posix() not in found and (file.parent / path).is_file():
            found[path.as_posix()] = code = (file.parent / path).read_bytes()
            waiting += _candidates(code, path.parent.parts)
    return dict(sorted(found.items()))


def _candidates(code: bytes, package: tuple[str, ...]) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):  # The run that imports it will say so.
        return
    for node in (node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)):
        above: list[str] = []
        if isinstance(node, ast.ImportFrom):
            above += package[: len(package) - node.level + 1] if node.level else ()
            above += node.module.split(".") if node.module else ()
        for alias in node.names:
            parts = [*above, *alias.name.split(".")]
            for length in range(1, len(parts) + 1):
                yield Path(*parts[: length - 1], f"{parts[length - 1]}.py")
                yield Path(*parts[:length], "__init__.py")
