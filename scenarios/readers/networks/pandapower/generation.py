"""Sources and generators, with their limits."""

from dataclasses import replace

from scenarios.network.edits import DEFAULT_PROFILES
from scenarios.network.model import Bus, Generator, Source
from scenarios.readers.networks import stated
from scenarios.readers.networks.kinds import Kind, generator_kind
from scenarios.readers.networks.pandapower.devices import add_load, listed_power, own_profile, scaling_of
from scenarios.readers.networks.pandapower.frames import Row
from scenarios.readers.networks.pandapower.net import Net
from scenarios.readers.networks.pandapower.profiles import PLANTS, RENEWABLES

_CONNECTIONS = ("", "wye", "delta")
"""What pandapower puts under `type` when it is told nothing about the plant."""


def read_sources(net: Net) -> None:
    """After the loads, which tell a real limit from a template's."""
    rows = [*net.in_service("ext_grid", "bus")]
    rows += [(row, ends) for row, ends in net.in_service("gen", "bus") if row.flag("slack", False)]
    demand_mva = net.draft.demand_mva()
    for row, (bus,) in rows:
        source = Source(row.text("name"), bus.name, row.number("vm_pu", 1))
        row.seen.add("p_mw")  # A slack's is a result.
        source = stated.limited_source(
            net.draft.notes, row.label, source, *_spans(net, row), demand_mva, from_case=False
        )
        handle = net.draft.add("sources", source, f"{row.table} {row.index}", row.where)
        net.draft.angles_degree[handle] = row.number("va_degree", 0)


def _spans(net: Net, row: Row) -> tuple[stated.Span, stated.Span]:
    p, q = (stated.span(net.draft.notes, row.label, *row.limits(each)) for each in ("p_mw", "q_mvar"))
    return p, q


def read_generators(net: Net) -> None:
    for table in ("sgen", "asymmetric_sgen", "gen"):
        # False is pandapower's default, so it says something only beside a True.
        marked = any(row.flag("controllable", False) for row in net.rows(table))
        for row, (bus,) in net.in_service(table, "bus"):
            if not (table == "gen" and row.flag("slack", False)):
                _add_generator(net, row, bus, marked)


def _add_generator(net: Net, row: Row, bus: Bus, marked: bool) -> None:
    holds = row.table == "gen"
    power, scaling = complex(row.number("p_mw")) if holds else listed_power(net, row), scaling_of(net, row)
    recorded = own_profile(net, row, PLANTS if holds else RENEWABLES)
    if power.real < 0 or (power.real == 0 and power.imag):
        add_load(net, row, bus, -power * scaling, (power.real and recorded) or "constant")
        net.draft.note("These generators give no active power, and are loads", row.label)
        if not holds:
            return
        power = 0j
    kind, p_mw = _kind(net, row, recorded), power.real * scaling
    q_per_p = power.imag / power.real if power.real else 0.0
    unit = Generator(
        row.text("name"), bus.name, p_mw, kind, recorded or DEFAULT_PROFILES[kind], p_mw, q_per_p
    )
    if holds:
        unit = replace(unit, vm_pu=row.number("vm_pu", 1))
        net.draft.note("These generators hold their vm_pu, as far as their range of Q reaches", row.label)
    unit = _limited(net, row, unit, marked)
    handle = net.draft.add("generators", unit, f"{row.table} {row.index}", row.where)
    if kind != "other" and (full_mw := power.real or row.number("sn_mva", 0)) != p_mw and 0 < full_mw < 1e6:
        net.draft.unscaled_mw[handle] = full_mw


def _limited(net: Net, row: Row, unit: Generator, marked: bool) -> Generator:
    p, q = _spans(net, row)
    if not row.flag("controllable", row.table == "gen" or not marked):
        if marked:
            remedy = "Set curtailable and a range of Q under [network.generators]."
            net.draft.note("These generators are not controllable, so they take no orders", row.label, remedy)
            unit, q = replace(unit, curtailable=False), stated.Span() if unit.vm_pu is None else q
        else:
            message = (
                f"No {row.table} is marked controllable, which is only the default, so each takes orders"
            )
            net.draft.note(
                message, remedy="To forbid that, set curtailable = false under [network.generators]."
            )
    return stated.limited_generator(net.draft.notes, row.label, unit, p, q)


def _kind(net: Net, row: Row, recorded: str | None) -> Kind:
    remedy = "Set kind under [network.generators] to change that."
    texts = [row.text(column).lower() for column in ("type", "profile", "name")]
    found = generator_kind(*texts)
    if found is None and recorded and net.profiles.find(("renewables",), row.text("profile")) == recorded:
        found = net.profiles.nature(recorded)
        word = {"pv": "PV", "wind": "wind", "other": "neither PV nor wind"}[found]
        net.draft.note(
            f"These generators are taken as {word}, by the shape of their profile", row.label, remedy
        )
    elif found is None and row.table != "gen" and texts[0] in _CONNECTIONS and not recorded:
        net.draft.note("These generators state no kind, and are taken as PV", row.label, remedy)
        return "pv"
    elif found in (None, "other"):
        net.draft.note("These generators are neither PV nor wind, by their type or name", row.label, remedy)
    return found or "other"
