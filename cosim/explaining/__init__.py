"""Why a run failed a requirement: what its controller saw, expected and ordered, and what the oracle did.

The run is replayed from its own dispatches, so nothing is asked of the controller, and nothing need be
recorded. A cause is named only where a power flow with that one thing changed bears it out.
"""

from cosim.explaining.explanation import Explanation
from cosim.explaining.topics import explain, explain_all

__all__ = ["Explanation", "explain", "explain_all"]
