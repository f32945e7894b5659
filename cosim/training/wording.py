"""Commands in words."""

from controllers.contract import Command
from scenarios.network.naming import listed


def describe_command(command: Command, keep_setpoints: bool = False) -> str:
    moves = sorted(command.switches.items(), key=lambda move: not move[1])
    parts = [f"{'close' if closed else 'open'} {name}" for name, closed in moves]
    for label, values, factor, unit in (
        ("storage", command.storage_mw, 1, "MW"),
        ("shift", command.demand_shift_mw, 1, "MW"),
        ("shed", command.shed_share, 100, "%"),
        ("limit", command.generation_limit_mw, 1, "MW"),
        ("Q of", {**command.generator_q_mvar, **command.svc_q_mvar}, 1, "Mvar"),
    ):
        if values:
            parts.append(
                f"{label} " + listed([f"{name} {factor * x:z.3g} {unit}" for name, x in values.items()], 3)
            )
    return "; ".join(parts) or ("nothing" if keep_setpoints else "no switching, and no set-points")
