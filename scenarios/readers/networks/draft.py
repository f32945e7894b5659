"""A network under construction, from a format in which names are optional and may repeat."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from scenarios.errors import Finding
from scenarios.network.model import Network
from scenarios.network.naming import unique_names
from scenarios.network.validity import KINDS
from scenarios.readers.networks.notes import Notes
from scenarios.readers.networks.reading import Reading, finish


@dataclass
class _Entry:
    kind: str
    element: Any
    label: str
    where: str
    branch: int | None


class Draft:
    """Buses must come with their final names. Other elements are told apart at the end, by their labels."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.findings: list[Finding] = []
        self.angles_degree: dict[int, float] = {}
        """The voltage angle of each source, by its handle."""
        self.unscaled_mw: dict[int, float] = {}
        """See `Reading.unscaled_mw`; by handle."""
        self.storage_profiles: dict[int, str] = {}
        """See `Reading.storage_profiles`; by handle."""
        self.on_load: list[int] = []
        """See `Reading.on_load`; by handle."""
        self.notes = Notes()
        self._entries: list[_Entry] = []

    def add(self, kind: str, element: Any, label: str, where: str, branch: int | None = None) -> int:
        """Returns a handle. A switch or a tap changer gives that of its `branch`, and without a label takes
        its name."""
        self._entries.append(_Entry(kind, element, label, where, branch))
        return len(self._entries) - 1

    def note(self, message: str, name: str = "", remedy: str = "") -> None:
        self.notes.add(message, name, remedy)

    def demand_mva(self) -> float:
        """Of the loads added so far."""
        loads = (entry.element for entry in self._entries if entry.kind == "loads")
        return abs(sum(complex(load.p_mw, load.q_mvar) for load in loads if load.p_mw > 0))

    def finish(self, name: str) -> Reading:
        names = self._final_names()
        parts: dict[str, list[Any]] = {kind: [] for kind in KINDS}
        places = {}
        for handle, entry in enumerate(self._entries):
            branch = (
                {"branch": names[entry.branch]}
                if entry.kind == "switches" and entry.branch is not None
                else {}
            )
            parts[entry.kind].append(replace(entry.element, name=names[handle], **branch))
            places[entry.kind, names[handle]] = entry.where
        elements: dict[str, Any] = {kind: tuple(found) for kind, found in parts.items()}
        notes = self.notes.findings(self.place)
        angles = {names[handle]: angle for handle, angle in self.angles_degree.items()}
        network = Network(name, **elements)
        reading = finish(
            network, self.place, notes, self.findings, infer=True, places=places, angles_degree=angles
        )
        return replace(
            reading,
            unscaled_mw={names[handle]: mw for handle, mw in self.unscaled_mw.items()},
            on_load=tuple(names[handle] for handle in self.on_load),
            storage_profiles={names[handle]: profile for handle, profile in self.storage_profiles.items()},
        )

    def _final_names(self) -> Mapping[int, str]:
        pools = defaultdict(list)
        for handle, entry in enumerate(self._entries):
            pools["lines" if entry.kind == "transformers" else entry.kind].append(handle)
        names: dict[int, str] = {}
        for kind in sorted(pools, key=lambda kind: kind in ("switches", "tap_changers")):
            entries = [self._entries[handle] for handle in pools[kind]]
            given = [entry.element.name for entry in entries]
            labels = [e.label if e.label or e.branch is None else names[e.branch] for e in entries]
            names.update(zip(pools[kind], unique_names(given, labels), strict=True))
        return names
