"""What every reproduction gives: conclusions with their evidence, tables and figures."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from cosim.report.toolkit import Page, Section, Status, Table, Text
from cosim.results.files import write_json, writing

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Conclusion:
    claim: str
    holds: bool
    evidence: str


@dataclass(frozen=True)
class Reproduction:
    name: str
    title: str
    doi: str
    conclusions: Sequence[Conclusion]
    reconstructed: Sequence[str]
    """What the paper does not give, and what stands in for it."""
    sections: Sequence[Section]

    def results(self) -> dict[str, Any]:
        tables = (block for section in self.sections for block in section.blocks if isinstance(block, Table))
        return {
            "format_version": FORMAT_VERSION,
            "paper": self.name,
            "doi": self.doi,
            "conclusions": [asdict(item) | {"holds": bool(item.holds)} for item in self.conclusions],
            "reconstructed": list(self.reconstructed),
            "tables": {table.title: _records(table) for table in tables},
        }

    def write(self, folder: Path) -> None:
        rows = [
            (
                item.claim,
                Status("holds", "good") if item.holds else Status("does not hold", "bad"),
                item.evidence,
            )
            for item in self.conclusions
        ]
        caveat = Text(
            "The paper does not publish all its input data, so absolute figures cannot agree, and nothing "
            "was tuned to make them. Compare the directions and the proportions."
        )
        sections = [
            Section("Conclusions", [caveat, Table("", ["The paper concludes", "Here", "Evidence"], rows)]),
            *self.sections,
            Section("What was reconstructed", [Text(text) for text in self.reconstructed]),
        ]
        with writing(folder):
            write_json(folder / "results.json", self.results())
            Page(self.title, sections, f"doi:{self.doi}").write(folder / "report.html")


def _records(table: Table) -> list[dict[str, Any]]:
    names = [column.name for column in table.headings()]
    return [dict(zip(names, row, strict=True)) for row in table.rows]


def change(before: float, after: float) -> str:
    """As in "22.0 to 3.7 (-83 %)"."""
    share = f" ({100 * (after / before - 1):+.1f} %)" if before else ""
    return f"{before:,.5g} to {after:,.5g}{share}".replace("e+0", "e")
