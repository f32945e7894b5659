"""Networks that are built on the 33-bus feeder of Baran and Wu, whose data pandapower ships."""

from collections.abc import Callable
from dataclasses import replace

from scenarios.network.model import Bus, Line, Load, Network, Source, Switch, Transformer

# The 23 kV level of two-voltage46 is our own design: Xu et al. do not publish theirs. It has three feeders
# from H1, the last of which ends in the 33-bus feeder's transformer.
_UPPER_LINES = (  # from, to, km, A
    (1, 2, 2.0, 300), (2, 3, 2.5, 300), (3, 4, 2.5, 200), (4, 5, 2.0, 200),
    (1, 6, 2.0, 300), (6, 7, 2.0, 200), (7, 8, 2.5, 200),
    (1, 9, 2.5, 300), (9, 10, 2.0, 300), (10, 11, 2.0, 200), (11, 12, 1.5, 200), (10, 13, 2.0, 200),
)  # fmt: skip
_UPPER_TIES = ((4, 7, 3.0, 100), (8, 12, 2.0, 200), (5, 13, 3.5, 100))
_UPPER_LOADS_MW = {2: 1.6, 3: 1.4, 4: 1.2, 5: 1.0, 6: 0.8, 7: 0.6, 8: 0.5, 9: 1.5, 10: 1.2, 11: 0.9, 13: 1.1}
_LOWER_TIES = ((4, 23, 1.2), (22, 27, 2.0))  # from, to, ohms of both R and X
_OHM_PER_KM = complex(0.21, 0.35)


def ieee33() -> Network:
    """Numbered as in the literature: buses 1 to 33, and lines with their switches S1 to S37."""
    from scenarios.readers.networks.pandapower.library import read_named

    net = read_named("case33bw", "case33bw").network
    bus = {old.name: str(number) for number, old in enumerate(net.buses, start=1)}
    line = {old.name: f"S{number}" for number, old in enumerate(net.lines, start=1)}
    return Network(
        "ieee33",
        tuple(Bus(bus[old.name], old.vn_kv) for old in net.buses),
        (Source("grid", "1"),),
        tuple(Line(line[x.name], bus[x.from_bus], bus[x.to_bus], x.r_ohm, x.x_ohm) for x in net.lines),
        switches=tuple(replace(x, name=line[x.branch], branch=line[x.branch]) for x in net.switches),
        loads=tuple(replace(x, name=f"load-{bus[x.bus]}", bus=bus[x.bus]) for x in net.loads),
    )


def two_voltage46() -> Network:
    """46 buses and 55 branches, of which 10 are ties. Every line has a switch."""
    low = ieee33()
    upper = [
        Line(f"H{a}-H{b}", f"H{a}", f"H{b}", km * _OHM_PER_KM.real, km * _OHM_PER_KM.imag, amperes)
        for a, b, km, amperes in (*_UPPER_LINES, *_UPPER_TIES)
    ]
    added = [Line(f"S{n}", str(a), str(b), ohm, ohm) for n, (a, b, ohm) in enumerate(_LOWER_TIES, start=38)]
    lower = [replace(x, max_i_a=300 if n < 5 else 150) for n, x in enumerate((*low.lines, *added))]
    ties = {line.name for line in (*upper[len(_UPPER_LINES) :], *added)}
    return Network(
        "two-voltage46",
        (*(Bus(f"H{number}", 23.0) for number in range(1, 14)), *low.buses),
        (Source("grid", "H1", 1.05),),
        (*upper, *lower),
        (Transformer("T", "H12", "1", 8.0, 23.0, 12.66, vk_percent=4.0, vkr_percent=0.5),),
        (*low.switches, *(Switch(x.name, x.name, x.name not in ties, level=2) for x in (*upper, *added))),
        (*(Load(f"load-H{n}", f"H{n}", mw, 0.45 * mw) for n, mw in _UPPER_LOADS_MW.items()), *low.loads),
    )


COMPOSED: dict[str, Callable[[], Network]] = {"ieee33": ieee33, "two-voltage46": two_voltage46}
