import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from controllers.grid.powerflow import power_flow
from controllers.optimiser.search.states import all_states
from controllers.reconfiguration import least_loss
from controllers.reconfiguration.encoding import Encoding
from controllers.reconfiguration.evolution import Search, evolve
from controllers.reconfiguration.objectives import Coordination, Judge, pareto_front
from controllers.reconfiguration.reliability import Reliability
from controllers.reconfiguration.snapshot import Snapshot
from controllers.reconfiguration.solving import reconfigure
from cosim.cli import proving
from scenarios.network.to_pandapower import to_pandapower
from scenarios.readers.networks import read_network
from scenarios.scenario import load_scenario
from scenarios.settings.operation import Limits
from tests.controllers.optimiser.proof.cases import awkward_network, radial_states
from tests.networks import random_network, two_feeders


def loss_in_pandapower_kw(network, opened):
    switches = tuple(replace(switch, closed=switch.name not in opened) for switch in network.switches)
    net = to_pandapower(replace(network, switches=switches))
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.notna().all()
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["civanlar16", "baranwu33", "baranwu69", "tpc84", "mantovani136", "bernal415", "reds880"]
)
def test_benchmark_feeders_reach_their_best_known_loss(name, reference_data, cli):
    folder = reference_data / "feeders"
    expected = json.loads((folder / "expected.json").read_text())[name]
    found = cli("reconfigure", folder / name, "--ignore-limits", "--gap", 0.2, "--json").json
    assert found["base_loss_kw"] == pytest.approx(expected["base_loss_kw"], abs=2e-3)
    assert found["lower_bound_kw"] <= found["loss_kw"] <= expected["best_loss_kw"] * 1.0001
    assert loss_in_pandapower_kw(read_network(folder / name), found["open"]) == pytest.approx(
        found["loss_kw"], rel=1e-6
    )


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_listing_and_annealing_both_meet_brute_force(seed, listed, monkeypatch):
    monkeypatch.setattr(least_loss, "_LISTED", np.inf if listed else 0)
    network = random_network(seed, buses=10, switched=0.9, transformers=seed % 3, detailed=seed % 2)
    snapshot = Snapshot(network, Limits(vm_min_pu=0.95) if seed % 4 else None)
    scores = snapshot.scores(np.array(list(radial_states(snapshot.circuit))))
    result, _ = reconfigure(snapshot)
    assert (result.status == "infeasible") == (scores.excess.min() > 0)
    if result.status != "infeasible":
        assert result.loss_kw == pytest.approx(scores.rank.min())
        assert result.status == "optimal"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("regulation", ["local", "holding", "commanded"])
def test_regulators_settle_in_each_state_as_in_a_power_flow(regulation, listed, monkeypatch):
    monkeypatch.setattr(least_loss, "_LISTED", np.inf if listed else 0)
    network = awkward_network(4, regulation=regulation)
    snapshot = Snapshot(network, None)
    flows = [power_flow(network, snapshot.switch_state(s)) for s in radial_states(snapshot.circuit)]
    result, _ = reconfigure(snapshot)
    assert result.loss_kw == pytest.approx(1000 * min(flow.loss_mw for flow in flows))
    assert result.lower_bound_kw > 0.8 * result.loss_kw


@pytest.mark.parametrize("limit", ["bus", "line", "switch"])
def test_a_files_own_limit_is_held_unless_limits_are_ignored(limit):
    network = two_feeders()
    free = reconfigure(Snapshot(network, None))[0]
    assert "spare" not in free.open
    kind, name, own = {
        "bus": ("buses", "b2", {"vm_min_pu": 1.05}),
        "line": ("lines", "a0-a2", {"max_loading_percent": 1}),
        "switch": ("switches", "spare", {"max_i_a": 3}),
    }[limit]
    elements = tuple(replace(e, **own) if e.name == name else e for e in getattr(network, kind))
    held, ignored = (
        reconfigure(Snapshot(replace(network, **{kind: elements}), x))[0] for x in (Limits(), None)
    )
    assert held.status == "infeasible" if limit == "bus" else "spare" in held.open
    assert (ignored.status, ignored.open) == ("optimal", free.open)


def test_the_command_proves_a_gap_shows_its_progress_and_owns_up_to_a_time_limit(cli, monkeypatch):
    monkeypatch.setattr(least_loss, "_LISTED", 0)
    monkeypatch.setattr(proving, "_SECONDS_APART", 0)
    proved = cli("reconfigure", "ieee33", "--gap", 0.02, "--json")
    assert proved.json["status"] == "gap_met"
    assert 0.98 * 139.551 <= proved.json["lower_bound_kw"] < 139.551
    assert "best 139.551 kW, bound 13" in proved.err
    hurried = cli("reconfigure", "ieee33", "--ignore-limits", "--time-limit", 1e-6, "--json").json
    assert (hurried["status"], hurried["lower_bound_kw"]) == ("time_limit", 0)
    for flags in (("--gap", 1), ("--gap", "nan"), ("--time-limit", 0), ("--gap", 0.1, "--method", "ga")):
        assert flags[0] in cli("reconfigure", "ieee33", *flags, code=2).err


def test_a_binding_limit_costs_loss_and_an_impossible_one_is_named():
    feeder, movable = read_network("ieee33"), {f"S{n}" for n in (*range(7, 15), 28, *range(31, 38))}
    switches = tuple(s if s.name in movable else replace(s, level=None) for s in feeder.switches)
    free, held, impossible = (
        reconfigure(Snapshot(replace(feeder, switches=switches), Limits(vm_min_pu=limit)))[0]
        for limit in (0.9, 0.94, 0.96)
    )
    assert (free.status, free.open) == ("optimal", ["S7", "S9", "S14", "S32", "S37"])
    assert free.vm_min_pu < 0.94 <= held.vm_min_pu
    assert held.loss_kw > free.loss_kw
    assert "limits.vm_min_pu = 0.96" in impossible.violations[0]


def test_gurobi_proves_the_16_bus_feeder(reference_data):
    result, _ = reconfigure(Snapshot(read_network(reference_data / "feeders/civanlar16"), None), "gurobi")
    assert (result.status, round(result.loss_kw, 3)) == ("optimal", 466.127)


def test_any_genes_are_a_radial_state_and_every_state_has_genes():
    snapshot = Snapshot(random_network(3, buses=12, switched=1), None)
    encoding = Encoding(snapshot)
    decoded = encoding.decode(np.random.default_rng(0).normal(0, 50, (5000, len(encoding.sizes))))
    assert set(map(tuple, decoded)) == set(map(tuple, all_states(snapshot.circuit, snapshot.fixed)))


@pytest.mark.slow
def test_annealed_cuckoo_search_finds_the_33_bus_optimum_in_nine_seeds_of_ten():
    snapshot = Snapshot(read_network("ieee33"), None)
    judge, encoding = Judge(snapshot, Coordination()), Encoding(snapshot)
    searches = (
        Search(judge, encoding, np.array([1.0, 0, 0]), np.random.default_rng(seed)) for seed in range(30)
    )
    assert sum(evolve("sacs", search).progress[-1][1] < 139.56 for search in searches) >= 27


@pytest.mark.slow
def test_each_coordination_constraint_changes_the_answer_when_tightened():
    scenario = load_scenario("two-voltage46")
    snapshot = Snapshot(scenario.network, scenario.settings.limits)
    free = reconfigure(snapshot, "ga")[0]
    floor, ceiling = free.search["reliability"] + 0.002, 0.75 * free.search["loading_gap"]
    reliable = reconfigure(snapshot, "ga", coordination=Coordination(min_reliability=floor))[0]
    even = reconfigure(snapshot, "ga", coordination=Coordination(max_loading_gap=ceiling))[0]
    assert reliable.search["reliability"] >= floor
    assert even.search["loading_gap"] <= ceiling
    assert free.open not in (reliable.open, even.open)


def test_reliability_counts_the_load_that_no_tie_can_reach():
    # Only the fault on b0-b1 and b1-b2 strand load once the tie between the feeders is gone: 0.8 and 0.4 MW.
    network = two_feeders(generators=())
    network = replace(
        network,
        lines=tuple(x for x in network.lines if x.name != "a2-b2"),
        switches=tuple(s for s in network.switches if s.name != "tie"),
    )
    snapshot = Snapshot(network, None)
    assert Reliability(snapshot)(snapshot.start) == pytest.approx(1 - (0.8 + 0.4) / 5 / 3.3)


def test_the_pareto_front_holds_exactly_the_undominated_points():
    points = np.random.default_rng(0).random((200, 3))
    undominated = [i for i, point in enumerate(points) if not (points < point).all(axis=1).any()]
    assert sorted(pareto_front(points)) == undominated
