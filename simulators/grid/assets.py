"""What the assets did in a plant step, kind by kind."""

from scenarios.arrays import Floats
from scenarios.network.model import Network
from simulators.messages import GridState


def quantities(network: Network, state: GridState, kind: str) -> dict[str, Floats]:
    """All that results and other simulators can be shown of a kind. P is consumed, and Q injected."""
    part = network.parts()[kind]
    return {"p_mw": state.devices.asset_p_mw[part], "q_mvar": state.devices.asset_q_mvar[part]}
