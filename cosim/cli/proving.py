"""What the commands that prove a gap share: their flags, and the lines that show a long proof going on."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from cosim.cli.output import print_note

GapOption = Annotated[float | None, typer.Option("--gap", help="The relative gap to prove; 0.01 is 1 %.")]
TimeLimitOption = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Then return the best so far.")
]

_SECONDS_APART = 3.0


@contextmanager
def showing_progress(unit: str = "") -> Iterator[None]:
    """A line on stderr every few seconds, so that a quick proof prints none."""
    from controllers.optimiser.proof.effort import Progress, relative_gap, watching

    began = shown = time.perf_counter()

    def show(progress: Progress) -> None:
        nonlocal shown
        if time.perf_counter() - shown < _SECONDS_APART:
            return
        shown = time.perf_counter()
        best, bound = (f"{value:,.3f}{unit}" if math.isfinite(value) else "none yet" for value in progress)
        gap = f", gap {100 * relative_gap(*progress):.3f} %" if all(map(math.isfinite, progress)) else ""
        print_note(f"{shown - began:5.0f} s: best {best}, bound {bound}{gap}")

    with watching(show):
        yield
