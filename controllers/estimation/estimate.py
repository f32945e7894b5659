"""What the estimator returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from scenarios.arrays import Floats

Reason = Literal["bad", "frozen", "stale"]


class Rejection(NamedTuple):
    quantity: str
    """A field of `Measurement`."""
    element: str
    reason: Reason


@dataclass(frozen=True, eq=False)
class Estimate:
    """The network in the plant step that has just ended. Arrays follow the order of `Network`.

    Where the readings are late or of no use, it is the forecast with all that earlier ones have taught.
    """

    vm_pu: Floats
    """NaN at dead buses."""
    loading_percent: Floats
    source_p_mw: Floats
    source_q_mvar: Floats
    demand_mw: Floats
    """What each load wanted, before shedding and shift."""
    available_mw: Floats
    """What each generator could have given."""
    load_factor: Floats
    """The lasting miss of each load's forecast, a factor on its P and Q; exactly 1 where none has shown."""
    generation_factor: Floats
    """The same for each generator; 0 while it is unavailable."""
    vm_error_pu: Floats
    """This and the next three: the estimate, less what the told network gives for the same injections."""
    loading_error_percent: Floats
    source_p_error_mw: Floats
    source_q_error_mvar: Floats
    impedance_factor: float
    """The lines' true impedances over the told ones; exactly 1 until an error has shown."""
    readings_used: int
    rejected: tuple[Rejection, ...]
    order_lost: bool
    """Whether the loads kept to earlier set-points than those given."""
    converged: bool
    """False if the network has no power flow for this demand. The flows are then those of a lighter one."""
