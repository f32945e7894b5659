"""The search and the shrinker, against flaws that are formulas of a probe. Nothing is simulated."""

from datetime import datetime

import numpy as np
import pytest

import cosim
from cosim.results.verdicts import Verdict
from cosim.stress import drawing
from cosim.stress.reading import Failure, Reading
from cosim.stress.search import sample, search, worst
from cosim.stress.shrinking import Shrinker
from cosim.stress.space import Incident, Probe, Space
from scenarios.settings.requirements import Requirement
from tests.networks import small_file

REQUIREMENT = Requirement(kpi="shed_kwh", max=0)
LOAD, PV, ERROR = "network.load_scale", "network.pv_scale", "forecast.error_scale"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return small_file(tmp_path_factory.mktemp("day"), hours=24, start="2025-06-18T00:00")


@pytest.fixture(scope="module")
def space(file):
    return Space(file)


def failing(severity=2.0, own=True, time=None):
    return Reading((Failure(REQUIREMENT, Verdict("", "shed_kwh", 1, 0, True, False, time), severity, own),))


def reader_of(flaw):
    return lambda probes, _: (flaw(probe) for probe in probes)


def under_way(probe, kind, minute):
    return any(i.kind == kind and i.begins <= minute < i.ends for i in probe.incidents)


def corner(probe):
    values = probe.values
    sour = values[LOAD] > 1.2 and values[PV] < 0.8 and values[ERROR] > 2.2
    return failing() if sour else Reading()


def event_at_dawn(probe):
    dawn = any(under_way(probe, "frozen_measurements", minute) for minute in (300, 1740))
    return failing() if dawn and probe.values.get(LOAD, 1) > 1.15 else Reading()


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [corner, event_at_dawn])
def test_a_flaw_that_random_runs_rarely_meet_is_found(space, flaw):
    met = [each.reading.failures != () for each in sample(space, reader_of(flaw), 3000, 0)]
    assert 0 < np.mean(met) < 0.01
    assert sum(bool(worst(list(search(space, reader_of(flaw), 60, seed)))) for seed in range(5)) >= 4


@pytest.mark.slow
def test_a_sign_leads_to_a_corner_that_covering_alone_misses(space):
    keys = [key for key, axis in space.axes.items() if axis.numeric]

    def flaw(probe, told):
        height = np.mean([space.axes[key].share(probe.values[key]) for key in keys]) / 0.97
        return failing() if height > 1 else Reading(signs={"height": height} if told else {})

    guided, blind = (
        sum(
            bool(worst(list(search(space, reader_of(lambda p, told=told: flaw(p, told)), 32, seed))))
            for seed in range(4)
        )
        for told in (True, False)
    )
    assert guided >= 3 > blind


def test_a_failure_that_robust_shares_is_kept_while_the_search_goes_on(space):
    def reader(readings):
        return lambda probes, _: (next(readings, Reading()) for _ in probes)

    tried = list(search(space, reader(iter([failing(own=False), *[Reading()] * 4, failing()])), 12, 0))
    assert [each.yardstick for each in tried] == ["oracle"] * 4 + ["robust"] * 2
    assert worst(tried).number == 6 and worst(tried[:5]).number == 1
    assert len(list(search(space, reader(iter([failing(own=False)])), 12, 0, has_peer=False))) == 1


def test_shrinking_keeps_what_is_needed_and_no_more(space):
    def flaw(probe):
        sour = probe.values.get(LOAD, 1) > 1.15 and under_way(probe, "frozen_measurements", 300)
        return failing(time=space.stamp(300)) if sour else Reading()

    values = {key: axis.at(1) for key, axis in space.axes.items()}
    incidents = (
        Incident("frozen_measurements", None, 130, 480, None),
        Incident("line_fault", "a0-a1", 125, 400, None),
    )
    probe = Probe(120, 480, 7, values, incidents)
    shrinker = Shrinker(space, reader_of(flaw), probe, flaw(probe).failures[0], lambda: None)
    shrinker.shrink()
    assert shrinker.finished
    assert space.conditions(shrinker.probe) == [
        f"{LOAD} = 1.2, not 1",
        "frozen_measurements from 04:45 to 05:15",
    ]
    assert (shrinker.probe.begins, shrinker.probe.ends) == (285, 315)


def test_shrinking_does_not_slip_to_a_failure_that_is_slight_or_shared(space):
    probe = Probe(0, 30, 0, {LOAD: 1.3, PV: 1.3}, ())

    def flaw(each):
        return failing(3 if each.values.get(LOAD) == 1.3 else 1.01, own=each.values.get(PV) == 1.3)

    shrinker = Shrinker(space, reader_of(flaw), probe, flaw(probe).failures[0], lambda: None)
    shrinker.shrink()
    assert shrinker.probe.values == probe.values


def test_every_probe_lies_within_the_stated_ranges_and_loads(file):
    space = Space(file, ranges={LOAD: [1.1, 0.9], "field.crews": [1, 3], "late_measurements": [10, 20]})
    rng = np.random.default_rng(0)
    for _ in range(15):
        harsh = drawing.harsh(space, rng)
        for probe in (drawing.even(space, rng), harsh, drawing.near(space, harsh, rng)):
            settings = space.scenario(probe).settings
            assert 0.9 <= settings.network.load_scale <= 1.1 and settings.field.crews in (1, 2, 3)
            assert all(10 <= event.delay_minutes <= 20 for event in settings.events if event.delay_minutes)
            assert sum(space.kinds[i.kind].family == "outage" for i in probe.incidents) <= 1
            assert all(probe.begins <= i.begins < i.ends <= probe.ends for i in probe.incidents)


def test_the_scenarios_own_events_stay_at_their_times(file):
    events = [
        {"kind": "storage_outage"},
        {"kind": "line_fault", "element": "a0-a1", "at": "09:00", "minutes": 120},
    ]
    space = Space(file, {"events": events})

    def begun(hour):
        found = space.scenario(Probe(60 * hour, 60 * hour + 60, 0, {}, ())).settings.events
        return [event.at.replace(tzinfo=None) for event in found]

    assert begun(10) == [datetime(2025, 6, 18), datetime(2025, 6, 18, 9)]
    assert begun(7) == begun(11) == [datetime(2025, 6, 18)]


def test_runs_stay_within_a_scenario_that_is_shorter_than_a_day(file):
    assert Space(file, {"time.hours": 2}).starts == range(1) and Space(file, {"time.hours": 2}).minutes == 120
    assert Space(file, {"time.hours": 8}).starts[-1] == 120


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ranges": {"network.load_scal": [1, 2]}}, "--range.*load_scale"),
        ({"ranges": {LOAD: [-1, 2]}}, "--range, network.load_scale"),
        ({"ranges": {LOAD: [1, float("inf")]}}, "--range, network.load_scale"),
        ({"ranges": {"cloud_front": [0.5, 3]}}, "--range.*depth"),
        ({"ranges": {"load_step": ["a", "b"]}}, "is a number"),
        ({"ranges": {"seed": [1, 2]}}, "sets this itself"),
        ({"events": ["line_falt"]}, "Did you mean 'line_fault'"),
        ({"window_hours": 0}, "--window"),
    ],
)
def test_a_bad_range_is_refused(file, given, message):
    with pytest.raises(cosim.InputError, match=message):
        Space(file, **given)
