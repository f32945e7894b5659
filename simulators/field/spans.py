"""The states that the field goes through in one plant step, as few as give the same account."""

from collections.abc import Sequence

from scenarios.network.wires import Position, Wires
from simulators.field.timeline import exact
from simulators.messages import Span

BRIEF_SECONDS = 60.0


def merged(spans: Sequence[Span], wires: Wires) -> list[Span]:
    """A state that an order passes through within a minute, and that supplies the same buses as the next,
    counts as the next. So a transfer without an interruption needs no power flow but that of its result."""
    kept: list[Span] = []
    for span in reversed(_joined(spans)):
        if kept and _passes_into(span, kept[-1], wires):
            kept[-1] = Span(exact(span.seconds + kept[-1].seconds), kept[-1].field)
        else:
            kept.append(span)
    return _joined(kept[::-1])


def _joined(spans: Sequence[Span]) -> list[Span]:
    joined = list(spans[:1])
    for span in spans[1:]:
        if span.field.settling == joined[-1].field.settling and span.field.acts_as(joined[-1].field):
            joined[-1] = Span(exact(joined[-1].seconds + span.seconds), span.field)
        else:
            joined.append(span)
    return joined


def _passes_into(span: Span, later: Span, wires: Wires) -> bool:
    a, b = span.field, later.field
    if span.seconds > BRIEF_SECONDS or not a.under_way or not a.drives_devices_as(b):
        return False
    if a.settling and not b.settling and b.under_way:
        return False
    before, after = (wires.live(Position.of(state.switch_closed, state.outages)) for state in (a, b))
    return bool((before == after).all())
