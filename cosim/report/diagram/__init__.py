"""The one-line diagram: laid out here, drawn and updated by the scripts in assets/diagram.

A live page sends `drawing(network)` once and `state(...)` at each change. A report takes a `Diagram` block.
"""

from cosim.report.diagram.block import Diagram, Frames, Remark
from cosim.report.diagram.messages import drawing, state

__all__ = ["Diagram", "Frames", "Remark", "drawing", "state"]
