"""Commands and actions in words."""

from collections.abc import Iterable
from datetime import datetime

from controllers.contract import SET_POINTS, Command
from controllers.setpoints import SetPoint
from cosim.training.actions import Action
from scenarios.clock import Clock
from scenarios.network.naming import listed


def shown_as(point: SetPoint) -> tuple[float, str]:
    """The factor and unit in which people read a set-point. A real number without a unit is a share."""
    return (100, "%") if point.values == "real" and not point.unit else (1, point.unit)


def sentence(text: object) -> str:
    return str(text)[:1].upper() + str(text)[1:]


def clock_text(clock: Clock, seconds: float, exact: bool = True) -> str:
    """A time so many seconds after the start, with its day if there are several."""
    time = datetime.fromtimestamp(clock.start.timestamp() + seconds, clock.zone)
    return f"{time:{'%a ' * (len(clock.plan_steps) > 1)}%H:%M{':%S' * exact}}"


def in_words(steps: Iterable[object]) -> str:
    return ", then ".join(map(str, steps))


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
        "write": f"Wrote the switching order: {in_words(action.items) or 'nothing'}",
        "study": "Studied the switching order",
        "select": f"Selected step {action.number + 1}",
        "deselect": "Cancelled the selection",
        "operate": f"Operated step {action.number + 1}",
        "permit": f"Issued the permit to work on {action.switch}",
        "cancel_permit": f"Cancelled the permit to work on {action.switch}",
        "advice": "Asked the MPC for advice",
    }.get(action.kind, action.kind.replace("_", " ").capitalize())
