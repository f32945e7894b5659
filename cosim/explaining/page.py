"""An explanation as the blocks of a page."""

from cosim.explaining.explanation import Explanation
from cosim.report.toolkit import Block, Facts, Notice


def blocks(explanation: Explanation, title: str = "", with_evidence: bool = True) -> list[Block]:
    (heading, cause), *rest = explanation.lines()
    found: list[Block] = [Notice(f"{heading}: {cause}", "bad" if explanation.causes else "warning")]
    return [*found, *([Facts(title, rest)] if rest else []), *(explanation.evidence if with_evidence else ())]
