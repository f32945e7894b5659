"""What the diagram shows of the field, beside switches and readings."""

from collections import defaultdict
from typing import Any

from scenarios.network.model import Network
from simulators.messages import FieldState


def symbols(network: Network, field: FieldState, truth: bool = False) -> dict[str, Any]:
    """Parts of a diagram's state, without those that are empty. Only the `truth` has hidden faults."""
    branches, switches = network.branch_index, network.switch_index
    notes, tags = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
    for name in sorted(field.stuck):
        tags[switches[name]].append("Stuck")
    for name in sorted(field.tagged):
        (tags[switches[name]] if name in switches else notes[branches[name]]).append("⊘ Tag")
    for names, text in (
        (field.earthed, "⏚ Earthed"),
        (field.hidden_faults if truth else (), "not located"),
    ):
        for name in sorted(names):
            notes[branches[name]].append(text)
    for number, crew in enumerate(field.crews, start=1):
        if crew.branch and crew.task != "free":
            notes[branches[crew.branch]].append(f"Crew {number}{' on its way' * crew.travelling}")
    found = {
        "faults": sorted(branches[name] for name in field.faults.union(field.hidden_faults if truth else ())),
        "indicators": sorted(branches[name] for name in field.indicators),
        "patrolled": sorted(branches[name] for name in field.patrolled),
        "tags": [[index, ", ".join(texts)] for index, texts in tags.items()],
        "notes": [[index, ", ".join(texts)] for index, texts in notes.items()],
    }
    return {name: items for name, items in found.items() if items}
