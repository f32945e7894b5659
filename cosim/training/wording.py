"""Commands and actions in words."""

from controllers.contract import SET_POINTS, Command
from controllers.setpoints import SetPoint
from cosim.training.actions import Action
from scenarios.network.naming import listed


def shown_as(point: SetPoint) -> tuple[float, str]:
    """The factor and unit in which people read a set-point. A real number without a unit is a share."""
    return (100, "%") if point.values == "real" and not point.unit else (1, point.unit)


def describe_command(command: Command, keep_setpoints: bool = False) -> str:
    moves = sorted(command.switches.items(), key=lambda move: not move[1])
    parts = [str(step) for step in command.sequence]
    parts += [
        f"{'close' if closed else 'open'} the breaker of {name}" for name, closed in command.breakers.items()
    ]
    parts += [f"{'close' if closed else 'open'} {name}" for name, closed in moves]
    parts += [
        f"{task} {listed(lines, 3)}" for task in ("patrol", "repair") if (lines := getattr(command, task))
    ]
    for field, point in SET_POINTS.items():
        if point.values != "flag" and (values := getattr(command, field)):
            factor, unit = shown_as(point)
            label = point.label if point.label[1:2].isupper() else point.label[0].lower() + point.label[1:]
            each = [f"{name} {factor * value:z.3g} {unit}".rstrip() for name, value in values.items()]
            parts.append(f"{label} {listed(each, 3)}")
    return "; ".join(parts) or ("nothing" if keep_setpoints else "no switching, and no set-points")


def describe_action(action: Action) -> str:
    """From the action alone, without what came of it."""
    if action.command is not None:
        return f"Order: {describe_command(action.command, action.keep_setpoints)}"
    if (event := action.event) is not None:
        return f"Injected: {event.kind.replace('_', ' ')}{f' at {event.element}' if event.element else ''}"
    return {
        "plan": "The day's plan was made" if action.plan else "No plan was found",
        "acknowledge": f"Acknowledged alarm {action.number + 1}",
        "tag": f"Do-not-operate tag set on {action.switch}",
        "untag": f"Do-not-operate tag taken off {action.switch}",
        "hand_over": "Control handed to the MPC",
        "take_back": "Control taken back",
        "advice": "Asked the MPC for advice",
    }.get(action.kind, action.kind.replace("_", " ").capitalize())
