import pandas as pd
import pytest

import cosim
from scenarios.errors import suggest
from tests.networks import small


def notes(scenario):
    return " ".join(map(str, scenario.notes))


def sunny_file(path, zone, written_in):
    """Four days of PV that peaks at 13:00 in `zone`."""
    stamps = pd.date_range("2025-06-16", periods=96, freq="h", tz=zone)
    rows = (f"{t.tz_convert(written_in).isoformat()},{max(6 - abs(t.hour - 13), 0)}" for t in stamps)
    path.write_text("\n".join(["time,kW", *rows]))
    return str(path)


@pytest.mark.parametrize(
    ("site", "written_in", "keys"),
    [
        ("America/Los_Angeles", "America/Los_Angeles", {}),
        ("America/Los_Angeles", "UTC", {"local_timezone": "America/Los_Angeles"}),
        ("Europe/Berlin", "UTC", {}),
        ("Europe/Berlin", "UTC", {"timezone": "UTC"}),
        ("Europe/Berlin", "Etc/GMT-1", {}),
    ],
)
def test_recorded_pv_peaks_at_the_sites_time_of_day(tmp_path, site, written_in, keys):
    profile = {"file": sunny_file(tmp_path / "pv.csv", site, written_in)} | keys
    scenario = small({"time.timezone": "Europe/Berlin", "profiles.pv": profile}, hours=4)
    assert cosim.run(scenario, "passive").wide("generators", "available_mw")["pv"].idxmax().hour == 13
    assert "night" not in notes(scenario)


def test_pv_in_the_night_and_multipliers_out_of_scale_are_noted(tmp_path):
    profile = {"file": sunny_file(tmp_path / "pv.csv", "Asia/Tokyo", "UTC"), "capacity": 0.006}
    found = notes(small({"profiles.pv": profile, "profiles.residential.values": [50, 100]}))
    assert all(text in found for text in ("in the run's night", "reaches 1,000 times", "reaches 100 times"))


@pytest.mark.parametrize(
    ("timing", "idle"),
    [
        ({"at": "10:30"}, True),
        ({"at": "13:00"}, True),
        ({"at": "2025-06-18T10:00", "minutes": 30}, True),
        ({"at": "2025-06-18T10:00"}, False),
        ({"at": "12:30"}, False),
    ],
)
def test_an_event_that_never_happens_is_noted(timing, idle):
    scenario = small({"events": [{"kind": "lost_commands"} | timing]})
    assert ("outside the run" in notes(scenario)) == idle
    assert cosim.run(scenario, "passive").events.empty == idle


def test_a_fault_that_is_drawn_always_trips_a_breaker():
    for seed in range(10):
        result = cosim.run(small({"events": [{"kind": "line_fault"}], "seed": seed}, hours=0.25), "passive")
        assert result.kpis["unserved_kwh"] > 0


@pytest.mark.parametrize(("word", "meant"), [("33-20", "20-33"), ("3", "bus 3"), ("bsu 13", "bus 13")])
def test_a_name_with_the_same_parts_is_suggested_first(word, meant):
    assert suggest(word, ["32-50", "20-33", "bus 3", "bus 13"]) == f"Did you mean '{meant}'?"
