"""An explanation as the blocks of a page."""

from cosim.explaining.explanation import Explanation
from cosim.report.toolkit import Block, Facts, Notice


def blocks(explanation: Explanation, title: str = "", with_evidence: bool = True) -> list[Block]:
    lines, count = explanation.lines(), max(len(explanation.causes), 1)
    causes = [
        Notice(f"{heading}: {text}", "bad" if explanation.causes and not position else "warning")
        for position, (heading, text) in enumerate(lines[:count])
    ]
    facts = [Facts(title, lines[count:])] if lines[count:] else []
    return [*causes, *facts, *(explanation.evidence if with_evidence else ())]
