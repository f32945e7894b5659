"""What `check` says of a network that breaks a limit untouched, and where `init` opens a mesh."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import cosim
from controllers.grid.powerflow import power_flow
from cosim.intake.opening import open_at_low_loss
from cosim.intake.survey import survey
from scenarios.network.model import Bus, Generator, Line, Load, Network, Source, Switch, Transformer
from scenarios.network.storing import network_to_json
from scenarios.network.topology import Topology
from scenarios.settings.operation import Limits


def feeder(**changes):
    """It sags to 0.972 pu."""
    network = Network(
        "feeder",
        (Bus("grid", 110), *(Bus(str(n), 20) for n in range(5))),
        (Source("grid", "grid"),),
        tuple(Line(f"L{n}", str(n - 1), str(n), 0.8, 0.6, 300) for n in range(1, 5)),
        (Transformer("T", "grid", "0", 40, 110, 20, 10, 0.3),),
        loads=tuple(Load(f"load {n}", str(n), 1, 0.3, "constant") for n in range(1, 5)),
    )
    return replace(network, **changes)


@pytest.fixture
def surveyed(tmp_path):
    def surveyed(network, keys):
        (tmp_path / "net.json").write_text(network_to_json(network))
        return survey(cosim.load_scenario(None, keys, network=tmp_path / "net.json"))

    return surveyed


LONG = tuple(replace(x, r_ohm=80) if x.name == "L4" else x for x in feeder().lines)
TAP = {"step_percent": 1.5, "position_min": -9, "position_max": 9, "position": 5}


@pytest.mark.parametrize(
    ("changes", "keys", "cause"),
    [
        ({}, {"network.load_scale": 3}, "network.load_scale = 3"),
        ({}, {"limits.vm_min_pu": 0.99}, "the scenario's limits.vm_min_pu"),
        ({}, {"network.sources.grid.vm_pu": 0.95}, "network.sources.grid.vm_pu = 0.97"),
        ({}, {"network.sources.grid.vm_pu": 0.95}, "only the default of limits.vm_min_pu"),
        ({}, {"network.tap_changers.T": TAP}, "fixed tap of T"),
        ({}, {"network.transformers.T.tap_hv": 1.08}, "the ratio of T"),
        ({}, {"network.loads.load 1.p_mw": 25}, "the load 'load 1'"),
        ({}, {"network.lines.L2.max_i_a": 30}, "network.lines.L2.max_i_a"),
        ({}, {"limits.transformer_loading_percent": 5}, "limits.transformer_loading_percent"),
        ({}, {"network.sources.grid.q_max_mvar": 1}, "network.sources.grid.q_max_mvar"),
        ({"lines": LONG}, {}, "the line 'L4'"),
        ({"loads": tuple(replace(x, p_mw=1000) for x in feeder().loads)}, {}, "kW given as MW"),
    ],
)
def test_a_broken_limit_comes_with_its_likely_cause(surveyed, changes, keys, cause):
    found = surveyed(feeder(**changes), keys | {"time.hours": 0.25})
    assert cause in " ".join(map(str, found.notes))
    assert "No problem" not in found.verdict


def test_a_sound_network_has_no_note_and_a_breach_at_noon_is_found_although_the_listed_values_hold(surveyed):
    assert surveyed(feeder(), {}).notes == ()
    sunny = feeder(generators=(Generator("park", "4", 9),))
    keys = {"profiles.pv.values": [0, 1, 0], "network.sources.grid.p_min_mw": 0}
    (note,) = surveyed(sunny, keys).notes
    assert "08:00, the source 'grid' gives -4" in note.message


@pytest.mark.parametrize("switched", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_mesh_is_opened_at_the_least_loss_of_all_its_radial_states(seed, switched):
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 4), (2, 5)]
    lines = tuple(Line(f"{a}-{b}", str(a), str(b), *rng.uniform(0.1, 2, 2)) for a, b in ends)
    loads = tuple(Load(str(n), str(n), rng.uniform(0.1, 2)) for n in range(1, 6))
    switches = tuple(Switch(line.name, line.name, line.name != "2-5", 2) for line in lines)
    mesh = Network(
        "mesh", tuple(Bus(str(n), 20) for n in range(6)), (Source("grid", "0"),), lines, (), switches, loads
    )
    topology, losses = Topology(mesh), {}
    for pair in combinations([line.name for line in lines[:-1]], 2):
        closed = np.array([switch.closed and switch.name not in pair for switch in switches])
        if topology.trace(closed).radial and topology.trace(closed).live.all():
            losses[frozenset(pair)] = power_flow(mesh, closed).loss_mw
    cuts = open_at_low_loss(mesh if switched else replace(mesh, switches=switches[-1:]), Limits())
    assert {cut.branch for cut in cuts} == min(losses, key=losses.get)
    assert [cut.new for cut in cuts] == [not switched] * 2
