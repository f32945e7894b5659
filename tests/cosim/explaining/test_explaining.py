"""Each run has one planted fault, which the explanation must name first."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim import Command
from cosim.explaining import explain, topics
from cosim.explaining.explanation import Kind
from cosim.explaining.replay import moments
from cosim.loop.running import simulate
from cosim.results.verdicts import Verdict
from scenarios.network.model import TapChanger
from scenarios.network.to_pandapower import to_pandapower
from scenarios.settings.requirements import Measure
from tests.networks import small, two_feeders

FLAT = {"profiles.residential.values": [1], "forecast.error_scale": 0}
NIGHT, NOON = "2025-06-18T22:30", "2025-06-18T11:00"
SUNNY = {"site.sky": "clear", "network.pv_scale": 2, "limits.vm_max_pu": 1.04}


def event(kind, **keys):
    return {"events": [{"kind": kind, **keys}]}


GROWING = {"profiles.residential.values": [1] * 92 + [1.7] * 4}
"""T1 is overloaded from 23:00."""
CASES = {
    "calm": ({}, NIGHT),
    "heavy": ({"network.load_scale": 1.6}, NIGHT),
    "frozen": (GROWING | event("frozen_measurements", at="22:35"), NIGHT),
    "frozen late": (GROWING | event("frozen_measurements", at="23:10"), NIGHT),
    "late": (GROWING | event("late_measurements", delay_minutes=30), NIGHT),
    "surge": (event("load_step", at="22:50", factor=1.7), NIGHT),
    "lost": ({"network.load_scale": 1.6} | event("lost_commands"), NIGHT),
    "short lines": ({"mismatch.impedance_scale": 0.3, "limits.vm_min_pu": 0.99}, NIGHT),
    "long lines": ({"mismatch.impedance_scale": 4, "limits.vm_min_pu": 0.96}, NIGHT),
    "fault": (event("transformer_outage", element="T2", at="22:40") | {"field.release_level_1": True}, NIGHT),
    "tariff": ({"prices.energy_per_mwh": [20] * 23 + [200]}, NIGHT),
    "sunny": (SUNNY, NOON),
    "sunny, within limits": (SUNNY | {"network.pv_scale": 0.3, "limits.vm_max_pu": 1.1}, NOON),
    "taps": ({}, NIGHT),
    "unsure": ({"network.load_scale": 1.6, "forecast.error_scale": 1}, NIGHT),
    "battery trips": (
        {"network.load_scale": 1.5} | event("storage_outage", element="battery", at="22:50"),
        NIGHT,
    ),
    "cut off": ({"network.load_scale": 3}, NIGHT),
}


@cache
def case(name):
    keys, start = CASES[name]
    network = two_feeders(tap_changers=(TapChanger("T1", 1.5, -8, 8, commanded=True),) * (name == "taps"))
    scenario = small(FLAT | keys, network, hours=1.5, start=start)
    return scenario, simulate(scenario, "oracle").run()


def doing(answer):
    class Planted(cosim.Controller):
        def step(self, observation):
            return answer(observation)

    return Planted


def always(**orders):
    return doing(lambda _: Command(**orders))


def in_turn(even, odd):
    return doing(lambda seen: odd if seen.time.minute % 30 else even)


def by_meter(latching):
    """Sheds once T1 reads above its limit."""

    class Planted(cosim.Controller):
        shedding = False

        def step(self, observation):
            self.shedding = observation.measurement.loading_percent[-2] > 100 or (latching and self.shedding)
            return Command(shed_share={"a1": 0.3} if self.shedding else {})

    return Planted


class ByModel(cosim.Controller):
    """Optimises for the model and the forecast that it is told, and looks at no meter."""

    def step(self, observation):
        from controllers.builtin.rolling import Corrective

        blank = {
            name: np.full_like(value, np.nan)
            for name, value in vars(observation.measurement).items()
            if name.endswith(("_pu", "_percent", "_mw", "_mvar"))
        }
        return Corrective(self.setup).step(
            replace(observation, measurement=replace(observation.measurement, **blank))
        )


def explained(name, controller, kpi):
    scenario, oracle = case(name)
    run = simulate(scenario, controller).run()
    at_most = kpi not in ("score", "absorption_percent")
    return explain(scenario, run, oracle, Verdict("x", kpi, 1, 0, at_most, False)), run


OVERLOAD, VOLTAGE = "overload_branch_minutes", "voltage_violation_bus_minutes"
SWAP, BACK = Command({"a": False, "spare": True}), Command({"a": True, "spare": False})
PLANTED = {
    "does nothing": ("heavy", "passive", OVERLOAD, "lever_unused", "T1", "no order in the whole run"),
    "frozen meters": ("frozen", by_meter(True), OVERLOAD, "meter", "T1", "frozen since 22:35"),
    "late meters": ("late", by_meter(True), OVERLOAD, "meter", "T1", "min old"),
    "rides the limit": ("unsure", ByModel, OVERLOAD, "no_margin", "T1", "within the forecast's own"),
    "loses its battery": (
        "battery trips",
        always(storage_mw={"battery": -0.2}),
        OVERLOAD,
        "order_clipped",
        "T1",
        "out of service",
    ),
    "lets go": ("heavy", by_meter(False), OVERLOAD, "released", "T1", "would have kept"),
    "blind to a surge": ("surge", ByModel, OVERLOAD, "forecast", "T1", "did not act on its meters"),
    "wrong model": ("short lines", ByModel, VOLTAGE, "model", "a2", "0.3 times the true"),
    "misled into shedding": ("long lines", ByModel, "shed_kwh", "model", "a2", "4 times the true"),
    "loop": ("heavy", always(switches={"tie": True, "a": False}), OVERLOAD, "order_refused", "T1", "tie"),
    "lost order": ("lost", always(shed_share={"a1": 0.3}), OVERLOAD, "order_failed", "T1", "did not arrive"),
    "empty battery": (
        "heavy",
        always(storage_mw={"battery": -0.5}),
        OVERLOAD,
        "order_clipped",
        "T1",
        "empty",
    ),
    "wrong tap": ("taps", always(tap_position={"T1": 8}), VOLTAGE, "own_order", "a2", "own tap setting"),
    "crashes": ("heavy", doing(lambda _: 1 / 0), "fallbacks", "fallback", "", "ZeroDivisionError"),
    "is refused": (
        "calm",
        always(switches={"spare": True}),
        "refused_orders",
        "order_refused",
        "spare",
        "loop",
    ),
    "curtails for nothing": (
        "sunny, within limits",
        always(generation_limit_mw={"pv": 0.1}),
        "absorption_percent",
        "needless",
        "pv",
        "curtailed",
    ),
    "curtails everything": (
        "sunny",
        always(generation_limit_mw={"pv": 0}),
        "score",
        "wide_margin",
        "pv",
        "far more",
    ),
    "sheds for nothing": (
        "calm",
        always(shed_share={"b1": 0.5}),
        "needless_shed_kwh",
        "needless",
        "b1",
        "no limit near",
    ),
    "sheds in place of switching": ("heavy", "corrective", "total_cost", "lever_unused", None, "switching"),
    "never repays": (
        "calm",
        always(demand_shift_mw={"a1": -0.2}),
        "unreturned_kwh",
        "not_returned",
        "a1",
        "300 kWh",
    ),
    "drains": (
        "calm",
        always(storage_mw={"battery": -0.1}),
        "storage_deficit_kwh",
        "not_recharged",
        "battery",
        "gave 150 kWh",
    ),
    "wears": (
        "calm",
        in_turn(*(Command(storage_mw={"battery": mw}) for mw in (0.4, -0.4))),
        "storage_cycled_kwh",
        "cycling",
        "battery",
        "changed direction 5 times",
    ),
    "buys dear": (
        "tariff",
        doing(lambda seen: Command(storage_mw={"battery": 0.3 if seen.time.hour == 23 else -0.3})),
        "trading_cost",
        "against_tariff",
        "battery",
        "price of 200, and gave it at 20",
    ),
    "hunts": ("calm", in_turn(SWAP, BACK), "busiest_switch_operations", "hunting", "a", "15 min after"),
    "hunts with a tap": (
        "taps",
        in_turn(*(Command(tap_position={"T1": at}) for at in (1, -1))),
        "tap_operations",
        "hunting",
        "T1",
        "T1 moved 11 times",
    ),
    "stays switched": ("calm", doing(lambda _: SWAP), "switches_off_normal", "not_returned", "a", "a, spare"),
    "cuts off": ("calm", always(switches={"b": False}), "dead_kwh", "own_order", "b2", "left b open"),
    "does not restore": ("fault", "passive", "saidi_minutes", "not_restored", "b1", "close tie"),
    "wastes": ("calm", "passive", "loss_kwh", "lever_unused", "", "switch state"),
    "has no lever": ("cut off", "oracle", "shed_kwh", "unavoidable", None, "no lever"),
}


@pytest.mark.parametrize("name", PLANTED)
def test_the_planted_cause_comes_first(name):
    scenario, controller, kpi, kind, element, words = PLANTED[name]
    found, _ = explained(scenario, controller, kpi)
    assert [cause.kind for cause in found.causes[:1]] == [kind], str(found)
    assert element in (None, found.element)
    assert words in str(found)


def test_a_battery_that_was_emptied_before_the_peak_is_named():
    scenario = small(
        FLAT | {"profiles.residential.values": [1] * 94 + [1.55] * 2},
        two_feeders(switches=(), lines=two_feeders().lines[:4]),
        1.5,
        NIGHT,
    )
    early = doing(
        lambda seen: Command(storage_mw={"battery": -0.5} if f"{seen.time:%H:%M}" < "23:30" else {})
    )
    run, oracle = (simulate(scenario, each).run() for each in (early, "oracle"))
    found = explain(scenario, run, oracle, Verdict("x", OVERLOAD, 1, 0, True, False))
    assert found.causes[0].kind == "storage_spent" and "battery was empty" in found.likely_cause


def test_every_measure_has_an_explanation():
    assert set(get_args(Measure)) <= {*topics.TOPICS, *topics.SUMS}


@pytest.mark.parametrize("kpi", get_args(Measure))
def test_any_measure_can_be_looked_into_whether_or_not_it_arose(kpi):
    scenario, oracle = case("fault")
    verdict = Verdict("x", kpi, 1, 0, kpi not in ("score", "absorption_percent"), False)
    for reference in (oracle, None):
        assert "not looked into" not in str(explain(scenario, oracle, reference, verdict))


def test_the_readings_are_those_that_the_controller_was_given():
    scenario, given = small(GROWING | {"telemetry.noise_percent": 3, "telemetry.metering": "scada"}), {}
    run = simulate(scenario, doing(lambda seen: given.setdefault(seen.time, seen) and Command())).run()
    for moment in moments(scenario, run, [4, 11, 23]):
        seen, again = given[run.times[moment.step - moment.step % 3]], moment.choice.observation
        np.testing.assert_array_equal(again.measurement.vm_pu, seen.measurement.vm_pu)
        np.testing.assert_array_equal(moment.forecast.load_p_mw, seen.forecast.load_p_mw[0])


def test_what_it_could_expect_is_pandapowers_flow_in_the_model_that_it_was_told():
    found, run = explained("short lines", always(storage_mw={"battery": 0.05}), VOLTAGE)
    net = to_pandapower(run.network)
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] *= 0.3
    net.storage["p_mw"] = 0.05
    pp.runpp(net, numba=False)
    assert found.facts["expected"].startswith(f"{net.res_bus.vm_pu[run.network.bus_index['a2']]:.4f} pu")
    assert found.facts["happened"].startswith(f"{run.wide('buses', 'vm_pu')['a2'][found.time]:.4f} pu")


def test_a_meter_that_hid_nothing_is_not_blamed():
    found, _ = explained("frozen late", "passive", OVERLOAD)
    assert [cause.kind for cause in found.causes] == ["lever_unused"]


def test_a_run_that_its_scenario_does_not_give_is_not_explained_by_another():
    run = case("heavy")[1]
    found = explain(
        case("calm")[0],
        simulate(case("heavy")[0], "passive").run(),
        run,
        Verdict("x", OVERLOAD, 1, 0, True, False),
    )
    assert not found.causes and "A replay gives another run" in str(found)


def test_every_kind_of_cause_is_in_the_manual():
    text = (Path(__file__).parents[3] / "docs/verdicts.md").read_text(encoding="utf-8")
    assert [kind for kind in get_args(Kind) if f"`{kind}`" not in text] == []
