"""Each interlock by itself, on the switchgear at one instant."""

from dataclasses import replace

import numpy as np
import pytest

from cosim import Step
from scenarios.network.envelope import Envelope
from scenarios.network.wires import Wires
from scenarios.settings.field import FieldEquipment
from scenarios.settings.operation import Limits
from simulators.field.sequencing import Move, obstacle
from simulators.field.switchgear import Switchgear
from simulators.field.trial import parallel_objection
from simulators.messages import Flow
from tests.networks import two_feeders

NETWORK = two_feeders()
TRANSFER = Move(Step("close", "spare"), Step("open", "a"))


def gear_after(*done, network=NETWORK, settings=None, **sets):
    gear = Switchgear(Wires(network), settings or FieldEquipment(), lambda *_: None)
    for words in done:
        gear.operate(Step(*words.split()))
    vars(gear).update({key: frozenset([name]) for key, name in sets.items()})
    return gear


def test_a_level_1_switch_may_only_move_to_where_the_plan_has_it():
    gear, opening, closing = gear_after(), Step("open", "tie"), Step("close", "tie")
    assert (gear.forbidden(opening), "off the plan" in gear.forbidden(closing)) == (None, True)
    gear.planned = np.array([True, False, True, False])
    assert (gear.forbidden(closing), "off the plan" in gear.forbidden(opening)) == (None, True)


def test_a_trip_or_a_located_fault_releases_level_1_and_an_ordered_opening_does_not():
    releasing, closing = FieldEquipment(release_level_1=True), Step("close", "tie")
    assert gear_after("open_breaker T2", settings=releasing).forbidden(closing)
    assert gear_after(settings=releasing, located="b1-b2").forbidden(closing) is None
    assert gear_after(located="b1-b2").forbidden(closing)
    (tripped := gear_after(settings=releasing)).open_breakers(["T2"])
    assert tripped.forbidden(closing) is None


@pytest.mark.parametrize(
    ("done", "sets", "step", "reason"),
    [
        ([], {"tagged": "a"}, "open a", "tag"),
        ([], {"tagged": "T1"}, "open_breaker T1", "tag"),
        (["open_breaker T1"], {"tagged": "T1"}, "close_breaker T1", "tag"),
        (["open_breaker T1"], {"held": "T1"}, "close_breaker T1", "out of service"),
        (["open_breaker b0-b1"], {"earthed": "b1-b2"}, "close_breaker b0-b1", "earthed"),
        (["open b"], {"located": "b1-b2"}, "close b", "the fault on b1-b2"),
        (["open a", "close spare"], {}, "close a", "loop"),
    ],
)
def test_a_step_is_refused_for_its_one_reason(done, sets, step, reason):
    assert reason in gear_after(*done, **sets).obstacle(Step(*step.split()))
    assert gear_after(*done[: 1 if sets else 0]).obstacle(Step(*step.split())) is None


def test_a_tag_does_not_keep_a_dead_line_from_being_earthed():
    assert gear_after("open_breaker b0-b1", tagged="b0-b1").obstacle(Step("earth", "b0-b1")) is None


@pytest.mark.parametrize(
    "sets", [{}, {"tagged": "b0-b1"}, {"held": "b0-b1"}, {"earthed": "b1-b2"}, {"faults": "b1-b2"}]
)
def test_a_breaker_recloses_only_if_nothing_speaks_against_it(sets):
    (gear := gear_after(**sets)).open_breakers(["b0-b1"])
    assert gear.reclose("b0-b1") == (not sets) == (not gear.position.outages)


@pytest.mark.parametrize("key", ["earthed", "located"])
def test_no_parallel_passes_through_an_earth_or_a_fault(key):
    """The state after both steps is safe. Only that between them is not."""
    assert obstacle(TRANSFER, gear_after(), lambda *_: None) is None
    gear = gear_after(**{key: "a1-a2"})
    assert gear.obstacle(*TRANSFER.steps) is None
    assert "would feed" in obstacle(TRANSFER, gear, lambda *_: None)


def flow_with(**values):
    """Every bus at 1 pu and every branch half full, but for those named."""
    vm_pu, loading = np.ones(len(NETWORK.buses)), np.full(len(NETWORK.branches), 50.0)
    for name, value in values.items():
        if name in NETWORK.bus_index:
            vm_pu[NETWORK.bus_index[name]] = value
        else:
            loading[NETWORK.branch_index[name.replace("_", "-")]] = value
    return Flow(True, vm_pu, *[loading] * 6)


@pytest.mark.parametrize(
    ("before", "during", "reason"),
    [
        ({}, {"a0_a2": 110.05, "hv": 1.1}, None),
        ({}, {"a0_a2": 111}, "load a0-a2 to 111 %"),
        ({"a0_a1": 130}, {"a0_a1": 120}, "load a0-a1 to 120 %"),  # in the loop
        ({"b0_b1": 130}, {"b0_b1": 130.5}, None),
        ({"b0_b1": 130}, {"b0_b1": 132}, "load b0-b1 to 132 %"),
        ({"b0_b1": 109.9}, {"b0_b1": 110.5}, "load b0-b1"),
        ({}, {"a0_a2": 130, "T1": 170}, "load a0-a2 to 130 %"),  # the furthest beyond its own limit
        ({}, {"a2": 0.92}, "bus a2 to 0.920 pu"),
        ({}, {"a2": 1.08}, "bus a2 to 1.080 pu"),
        ({"b2": 0.9}, {"b2": 0.8995}, None),
        ({"b2": 0.9}, {"b2": 0.89}, "bus b2 to 0.890 pu"),
    ],
)
def test_a_parallel_may_break_only_a_limit_outside_its_loop_that_was_broken_as_badly(before, during, reason):
    gear = gear_after()
    radial, meshed = gear.position, gear.after([TRANSFER.step])

    def objection(flow):
        flows = lambda position: flow if position is meshed else flow_with(**before)  # noqa: E731
        return parallel_objection(
            flows,
            gear.wires,
            Envelope.of(NETWORK, Limits(transformer_loading_percent=150)),
            10,
            radial,
            meshed,
            "a0-a2",
        )

    found = objection(flow_with(**during))
    assert found is None if reason is None else reason in found
    assert "no solution" in objection(replace(flow_with(), converged=False))


def test_an_order_to_open_a_breaker_acts_once_even_after_a_trip():
    opening, tripped = Step("open_breaker", "T1"), gear_after()
    tripped.open_breakers(["T1"])
    assert gear_after().moves(opening) and tripped.moves(opening)
    assert not gear_after("open_breaker T1").moves(opening)
