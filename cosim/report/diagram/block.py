"""The diagram as a block of a page, with a slider when it has several frames."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.report.diagram.messages import drawing, supplying_infeeds
from cosim.report.toolkit.blocks import Block
from scenarios.arrays import Bools, Floats
from scenarios.network.model import Network
from scenarios.network.topology import Topology
from scenarios.settings.operation import Limits

MOST_READINGS = 7_000_000
"""Beyond this many voltages and loadings the slider skips frames, to keep the page quick to open."""
MISSING = 0xFFFF


@dataclass(frozen=True, eq=False)
class Frames:
    """States to step through, frame x element: the steps of a run, or a before and an after."""

    labels: Sequence[str]
    closed: Bools
    vm_pu: Floats | None = None
    loading_percent: Floats | None = None
    outages: Sequence[frozenset[str]] | None = None
    """The branches that are out of service in each frame."""
    marks: Sequence[Mapping[str, Any]] | None = None
    """Further parts of each frame's state, such as faults and tags. Breakers are then drawn too."""


@dataclass(frozen=True)
class Remark:
    """Listed beside the diagram. It leads to its frame, and to the bus, branch or switch that it names."""

    frame: int
    text: str
    detail: str = ""
    kind: str = ""
    element: str = ""


@dataclass(frozen=True)
class Diagram(Block):
    """Without `frames` it shows the normal state. It opens at frame `start`."""

    kind = "diagram"
    assets = ("diagram.css", "diagram.js", "frames.js")
    title: str
    network: Network
    frames: Frames | None = None
    _: KW_ONLY
    limits: Limits | None = None
    start: int = 0
    caption: str = ""
    wide: bool = True
    remarks: Sequence[Remark] = ()
    log: Sequence[tuple[int, str]] = ()
    """Lines that are shown with their frame."""

    def data(self) -> dict[str, Any]:
        topology = Topology(self.network)
        frames = self.frames or Frames(["Normal state"], topology.normal[None])
        count = len(frames.labels)
        stride = math.ceil(count * (len(self.network.buses) + len(self.network.branches)) / MOST_READINGS)
        shown = slice(self.start % stride, None, stride)

        # Few frames differ in their switches, so each distinct topology is traced and stored once.
        distinct: dict[tuple[bytes, frozenset[str]], int] = {}
        closed = np.asarray(frames.closed, dtype=bool)[shown]
        outages = (frames.outages or [frozenset()] * count)[shown]
        which = [
            distinct.setdefault((row.tobytes(), out), len(distinct))
            for row, out in zip(closed, outages, strict=True)
        ]
        states = [(np.frombuffer(row, dtype=bool), out) for row, out in distinct]
        return {
            "drawing": drawing(self.network, self.limits, equipment=frames.marks is not None),
            "marks": list((frames.marks or ())[shown]),
            "remarks": [vars(remark) | {"frame": remark.frame // stride} for remark in self.remarks],
            "log": [[frame // stride, text] for frame, text in self.log],
            "labels": list(frames.labels[shown]),
            "start": self.start // stride,
            "stride": stride,
            "topology": which,
            "closed": packed(np.array([row for row, _ in states])),
            "infeed": packed(np.array([supplying_infeeds(topology, *state) + 1 for state in states])),
            "outages": [sorted(self.network.branch_index[name] for name in out) for _, out in states],
            "vm_pu": None if frames.vm_pu is None else packed(frames.vm_pu[shown] * 10_000),
            "loading_percent": (
                None if frames.loading_percent is None else packed(frames.loading_percent[shown] * 10)
            ),
        }


def packed(rows: NDArray[Any]) -> str:
    """Sixteen-bit whole numbers, each as its difference from the row before, deflated."""
    whole = np.where(np.isfinite(rows), np.clip(rows + 0.5, 0, MISSING - 1), MISSING).astype("<u2")
    whole[1:] -= whole[:-1].copy()
    return base64.b64encode(zlib.compress(whole.tobytes(), 1)).decode()


def unpacked(text: str, count: int, width: int) -> Floats:
    """The inverse of `packed`, for so many rows. Raises ValueError if it is damaged."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 2 * count * width + 1)
    except zlib.error as error:
        raise ValueError(f"packed readings are damaged ({error})") from None
    whole = np.frombuffer(data, dtype="<u2").reshape(count, width).cumsum(axis=0, dtype="<u2")
    return np.where(whole == MISSING, np.nan, whole)
