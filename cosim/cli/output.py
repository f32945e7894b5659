"""What subcommands print. Users' text is never read as markup or as terminal control codes."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from cosim.results.files import strict_json

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return _CONTROL_CODES.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)


def print_text(text: str) -> None:
    print(_printable(text))


def print_note(text: str) -> None:
    """A remark on stderr, where it does not disturb `--json`."""
    print(_printable(text), file=sys.stderr)


def print_error(text: str) -> None:
    print_note(f"error: {text}")


def print_json(value: Mapping[str, Any]) -> None:
    print(strict_json(value))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are aligned left, and the others right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(title=_printable(title) or None, title_justify="left", box=box.SIMPLE_HEAD)
    for index, column in enumerate(columns):
        table.add_column(_printable(column), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    Console(markup=False, emoji=False, highlight=False).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on stderr, if that is a terminal. Call the function it gives with (done, total)."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task(_printable(label), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
