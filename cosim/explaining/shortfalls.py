"""Orders that were refused, lost or clipped, and whether that mattered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controllers.contract import SET_POINTS
from cosim.explaining.explanation import Cause
from cosim.explaining.inquiry import Inquiry
from cosim.explaining.knowledge import megawatts
from cosim.explaining.replay import Moment
from cosim.results.gauges import Bound
from scenarios.network.naming import listed
from simulators.grid.devices import FedTruth

_SLIGHT = 1e-4


def stopped(kind: str, text: str) -> Cause:
    """From the kind of an entry in the log."""
    if kind == "refused":
        return Cause("order_refused", f"Its order was refused. {text}")
    return Cause("order_failed", f"Its order was not carried out. {text}")


def not_carried_out(inquiry: Inquiry, moment: Moment, bound: Bound) -> Cause | None:
    """If the order would have held the limit, had the field and the devices done as it said."""
    choice, network = moment.choice, inquiry.network
    troubles = inquiry.logged(["refused", "failed", "declined", "lost"], choice.step, moment.step)
    if len(troubles):
        closed = moment.field.switch_closed.copy()
        steps = {step.element: step.closes for step in choice.command.sequence if step.device == "switch"}
        for name, state in (steps | dict(choice.command.switches)).items():
            closed[network.switch_index[name]] = state
        asked = replace(moment.field, switch_closed=closed, setpoints=choice.intended.setpoints)
        value, actual = (inquiry.happens(moment, each)[bound.index] for each in (asked, moment.field))
        if bound.over(value) < bound.over(actual) / 2:
            kind, message = troubles.iloc[0][["kind", "message"]]
            text = f"{message}. Carried out, it would have brought {bound} to {bound.text(value)}."
            return stopped(kind, text)
    lacking = list(_shortfalls(inquiry, moment))
    mva = np.zeros(len(network.buses), dtype=complex)
    for bus, power, _ in lacking:
        mva[bus] += power
    truth = moment.weather.load_p_mw, moment.weather.load_q_mvar, moment.weather.generation_mw
    for share in (1.0, 0.3, 0.1) if lacking else ():  # An order far too large would overshoot.
        fed = FedTruth(*truth, share * mva.real, share * mva.imag)
        if bound.held_by(inquiry.happens(moment, moment.field, fed)[bound.index]):
            words = listed([text for *_, text in sorted(lacking, key=lambda each: -abs(each[1]))], 3)
            text = f"At {inquiry.at(moment.step)}, {words}. The rest would have held the limit."
            return Cause("order_clipped", f"It asked more of a device than that could do. {text}")
    return None


def _shortfalls(inquiry: Inquiry, moment: Moment) -> Iterator[tuple[int, complex, str]]:
    """For each set-point that was clipped: its bus, the consumption that was lacking there, and the words."""
    network, devices = inquiry.network, moment.state.devices
    own_q = devices.generation_mw * [unit.q_per_p for unit in network.generators]
    for key, done, sign in (
        ("storage_mw", devices.storage_mw, 1),
        ("demand_shift_mw", devices.shift_mw, 1),
        ("shed_share", devices.shed_mw, -1),
        ("generation_limit_mw", devices.generation_mw, -1),
        ("generator_q_mvar", devices.generator_q_mvar - own_q, -1j),
        ("svc_q_mvar", devices.svc_q_mvar, -1j),
    ):
        given, point = getattr(moment.field.setpoints, key), SET_POINTS[key]
        for index, unit in enumerate(point.elements(network)):
            if unit.name not in given:
                continue
            asked = given[unit.name] * (devices.demand_mw[index] if key == "shed_share" else 1)
            asked = min(asked, done[index]) if key == "generation_limit_mw" else asked
            if abs(asked - done[index]) > 0.05 * abs(asked) + _SLIGHT:
                a, b = (megawatts(value, point.unit or "MW") for value in (asked, done[index]))
                text = f"{unit.name} followed {b} of the {a} ordered{_reason(inquiry, moment, key, index)}"
                yield network.bus_index[unit.bus], sign * (asked - done[index]), text


def _reason(inquiry: Inquiry, moment: Moment, key: str, index: int) -> str:
    if key != "storage_mw":
        return ""
    unit = inquiry.network.storages[index]
    charge = moment.state.devices.storage_mwh[index] / unit.energy_mwh
    if unit.name in moment.field.storages_out:
        return ", since it was out of service"
    if min(charge - unit.soc_min, unit.soc_max - charge) < 1e-3:
        return f", since it was {'empty' if charge - unit.soc_min < 1e-3 else 'full'}"
    return ", which is its rating"
