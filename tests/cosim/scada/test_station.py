"""The station and its clock, without a protocol."""

import csv
import io
from dataclasses import replace

import pytest

import cosim
from controllers.contract import READINGS, SET_POINTS
from cosim.results.store import Store
from cosim.scada.addresses import ANSWER, BATCH, RELEASE, PointList
from cosim.scada.driving import Driver
from cosim.scada.station import SELECT_SECONDS, Refusal, Station
from scenarios.network.model import Bus
from tests.networks import small, small_file, two_feeders
from tests.outstations import Rule, rule, scenario

FAST = 1e9


def points_of(station):
    return {(p.quantity, p.element): p for p in (*station.points.set_points, *station.points.switches)}


def reading(station, *key):
    return station.image.values[[(p.quantity, p.element) for p in station.points.readings].index(key)]


def run_with(given, master, folder=None):
    """`master` is called at each instant that is published."""
    with cosim.Loop(given, "scada") as loop:
        station = Station(loop, direct=True)
        station.listeners.append(lambda: loop.done or master(station))
        store = folder and Store(folder, loop.recorder)
        Driver(station, cosim.Pacer(FAST), lockstep=False).run(store)
        if store:
            store.close()
        return loop.recorder.run(folder)


def test_a_master_that_answers_within_a_plant_step_needs_no_lockstep():
    answered, positions = set(), {}

    def master(station):
        points = points_of(station)
        positions[reading(station, "seconds", "run")] = reading(station, "switch_closed", "a")
        if (decision := reading(station, "decision", "run")) not in answered:
            answered.add(decision)
            values, moves = rule(lambda *key: reading(station, *key))
            station.write("m", {points[key]: value for key, value in values.items()})
            if moves:
                station.operate("m", {points["switches", name]: closed for name, closed in moves.items()})

    assert run_with(scenario(), master).kpis == pytest.approx(cosim.run(scenario(), Rule).kpis, rel=1e-9)
    assert (positions[900], positions[920]) == (1, 0)  # It shows as soon as the order is done.


def test_a_silent_master_gets_the_fallback_and_its_set_points_return_with_it():
    def master(station):
        seconds = reading(station, "seconds", "run")
        if seconds == 0:
            station.write("m", {points_of(station)["storage_mw", "battery"]: 0.1})
        elif seconds in (2100, 2700):
            assert reading(station, "fallback", "run") == (seconds == 2100)
            station.write("m", {ANSWER: 0} if seconds == 2100 else {RELEASE: 1})

    run = run_with(small(hours=1), master)
    assert list(run.storages.p_mw) == [0.1] * 3 + [0] * 4 + [0.1] * 2 + [0] * 3
    assert run.timing["fallbacks"] == 2


def test_in_lockstep_a_missing_answer_meets_its_deadline():
    with cosim.Loop(small({"field.deadline_seconds": 0.01}, hours=0.75), "scada") as loop:
        station = Station(loop)
        station.write("m", {ANSWER: 1})
        Driver(station, None, lockstep=True).run()
        assert loop.result().timing["fallbacks"] == 2
        with pytest.raises(Refusal, match="ended"):
            station.write("m", {ANSWER: 4})


def test_selections_and_batches_lapse():
    clock = [0.0]
    with cosim.Loop(small()) as loop:
        station = Station(loop, now=lambda: clock[0])
        opening = {points_of(station)["switches", "a"]: False}
        station.select("m", opening)
        station.write("m", {BATCH: 1})
        clock[0] += SELECT_SECONDS + 1
        with pytest.raises(Refusal, match="not selected"):
            station.operate("m", opening)
        station.select("m", opening)
        with pytest.raises(Refusal, match="batch"):  # Half of a transfer must not act alone.
            station.operate("m", opening)
        assert loop.pending.orders == ()


def test_a_suite_judges_the_folder(cli, tmp_path):
    run_with(small(hours=0.5), lambda _: None, tmp_path / "silent")
    run_with(small(hours=0.5), lambda station: station.write("m", {ANSWER: 0}), tmp_path / "idle")
    (tmp_path / "suite.toml").write_text(
        'requirements = [{ kpi = "fallbacks", max = 0 }]\n[[cases]]\nname = "one"\n'
        'requirements = [{ kpi = "total_cost", baseline = "passive", max = 0 }]'
    )
    assert [v["passed"] for v in cli("judge", "idle", "suite.toml", "--json").json["verdicts"]] == [True] * 2
    assert "FAIL" in cli("judge", "silent", "suite.toml", code=1).out
    assert "no case" in cli("judge", "idle", "suite.toml", "--case", "two", code=2).err


def test_the_point_list_covers_the_contract_and_no_address_twice(cli):
    points = cli("points", "urban148", "--json").json["points"]
    network = cosim.load_scenario("urban148").network
    for key, per in READINGS.items():
        listed = [p["element"] for p in points if p["quantity"] == key and p["role"] == "reading"]
        assert listed == per.names(network)
    assert {"switches", "storage_mw", "shed_share"} <= {p["quantity"] for p in points} & set(SET_POINTS)
    assert (
        len({p["ioa"] for p in points}) == len({(p["table"], p["register"]) for p in points}) == len(points)
    )
    assert len({p["variable"] for p in points} - {None}) == len(points) - 8


def test_names_stay_text_and_stay_apart(cli, tmp_path):
    network = two_feeders()
    loads = tuple(
        replace(load, name=name) for load, name in zip(network.loads, ("=x", "x", "x-", "Ü"), strict=True)
    )
    file = small_file(tmp_path / "s", network=replace(network, loads=loads))
    rows = [
        r
        for r in csv.DictReader(io.StringIO(cli("points", file, "--csv").out))
        if r["quantity"] == "load_p_mw"
    ]
    assert not rows[0]["element"].startswith("=")
    assert len({row["variable"] for row in rows}) == 4


def test_points_beyond_the_registers_of_modbus_are_named():
    network = two_feeders()
    listed = PointList(replace(network, buses=(*network.buses, *(Bus(f"n{n}", 10) for n in range(2**15)))))
    assert max(row["register"] or 0 for row in listed.rows()) == 2**16 - 2
    assert "vm_pu" in listed.beyond_modbus()


def test_flags_for_an_outstation_need_one(cli):
    assert "--modbus" in cli("serve", "--lockstep", code=2).err
