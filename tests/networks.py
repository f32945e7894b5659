"""Seeded random networks for property tests."""

from dataclasses import replace

import numpy as np

from cosim.results.store import scenario_files
from scenarios.network.model import (
    Bus,
    Generator,
    Line,
    Load,
    Network,
    Shunt,
    Source,
    Storage,
    Svc,
    Switch,
    Transformer,
)  # fmt: skip
from scenarios.scenario import load_scenario


def random_network(seed, buses=14, ties=3, transformers=2, detailed=False, switched=0.5, storages=1, svcs=0):
    """A radial 10 kV network. `detailed` adds charging, iron loss, taps, shunts and switch ends."""
    rng = np.random.default_rng(seed)
    units = tuple(
        Transformer(
            f"T{i}", "hv", f"b{i}", sn_mva=3.0 + i, vn_hv_kv=110, vn_lv_kv=10.3,
            vk_percent=8, vkr_percent=0.6, pfe_kw=6.0 * detailed, i0_percent=0.4 * detailed,
            tap_hv=1 + 0.015 * i * detailed, substation="S",
        )
        for i in range(transformers)
    )  # fmt: skip
    first = max(transformers, 1)
    pairs = [
        (int(rng.integers(max(0, i - 4), i)) if i >= 2 * first else i - first, i) for i in range(first, buses)
    ]
    tree_size = len(pairs)
    pairs += [tuple(int(i) for i in rng.choice(buses, 2, replace=False)) for _ in range(ties)]
    lines, switches = [], []
    for index, (a, b) in enumerate(pairs):
        a, b = (a, b) if rng.random() < 0.7 else (b, a)
        r_ohm, x_ohm = rng.uniform(0.2, 1.2, 2)
        rating_a, b_us = rng.uniform(120, 250), rng.uniform(20, 200) * detailed
        lines.append(Line(f"l{index}", f"b{a}", f"b{b}", r_ohm, x_ohm, rating_a, b_us, b_us / 50))
        tie = index >= tree_size
        if tie or rng.random() < switched:
            end = rng.choice(["from", "to", None]) if detailed else None
            switches.append(Switch(f"s{index}", f"l{index}", not tie, 1 if index == tree_size else 2, end))

    def somewhere():
        return f"b{rng.integers(first, buses)}"

    size = 14 / buses
    loads = tuple(
        Load(f"d{i}", f"b{i}", p, p * rng.uniform(0.1, 0.5), shiftable_share=0.3 * (i == buses - 1))
        for i, p in zip(range(first, buses), rng.uniform(0.1, 0.7, buses - first) * size, strict=True)
    )
    return Network(
        name=f"random {seed}",
        buses=(*(Bus(f"b{i}", 10.0) for i in range(buses)), *([Bus("hv", 110.0)] if transformers else [])),
        sources=(Source("grid", "hv" if transformers else "b0", 1.0 if transformers else 1.02),),
        lines=tuple(lines),
        transformers=units,
        switches=tuple(switches),
        loads=loads,
        generators=tuple(Generator(f"g{i}", somewhere(), rng.uniform(0.5, 1.5), p_mw=0.4) for i in range(2)),
        storages=tuple(Storage(f"e{i}", somewhere(), 0.4, 1.0) for i in range(storages)),
        svcs=tuple(Svc(f"c{i}", somewhere(), -0.1, 0.3) for i in range(svcs)),
        shunts=(Shunt("bank", somewhere(), 0.01, -0.2),) if detailed else (),
    )


def two_feeders(**changes):
    """Two transformers, each with a feeder of two zones, and a level-I and a level-II way to join things.

    hv -T1- a0 - a1 -[a]- a2 -[tie, I, open]- b2 -[b]- b1 - b0 -T2- hv, and a0 -[spare, II, open]- a2
    """
    names = ("a0", "a1", "a2", "b0", "b1", "b2")
    ends = [("a0", "a1"), ("a1", "a2"), ("b0", "b1"), ("b1", "b2"), ("a2", "b2"), ("a0", "a2")]
    network = Network(
        "two feeders",
        (Bus("hv", 110.0), *(Bus(name, 10.0) for name in names)),
        (Source("grid", "hv"),),
        tuple(Line(f"{a}-{b}", a, b, 0.5, 0.5, 300) for a, b in ends),
        tuple(
            Transformer(f"T{n}", "hv", f"{x}0", 4, 110, 10.2, 8, 0.6, substation="S") for n, x in ("1a", "2b")
        ),
        (
            Switch("a", "a1-a2", True, 2),
            Switch("b", "b1-b2", True, 2),
            Switch("tie", "a2-b2", False, 1),
            Switch("spare", "a0-a2", False, 2),
        ),
        tuple(
            Load(b, b, p, p / 4, shiftable_share=0.2)
            for b, p in (("a1", 1.5), ("a2", 1), ("b1", 0.4), ("b2", 0.4))
        ),
        (Generator("pv", "b2", 2.0),),
        (Storage("battery", "a2", 0.5, 1.0),),
    )
    return replace(network, **changes)


def small(overrides=None, network=None, hours=2, start="2025-06-18T11:00"):
    """A scenario that runs in a fraction of a second."""
    keys = {"time.hours": hours, "time.start": start} | (overrides or {})
    return load_scenario(None, keys, network=network or two_feeders())


def small_file(folder, overrides=None, **options):
    """The same as a scenario file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in scenario_files(small(overrides, **options)).items():
        (folder / name).write_bytes(content)
    return folder / "scenario.toml"
