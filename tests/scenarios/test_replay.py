"""A replay against the standard library's reading of each stamp."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pytest

import cosim
from scenarios.clock import Clock
from scenarios.local_time import LocalTime, same_local_time
from scenarios.prices import Tariff
from scenarios.scenario import load_scenario
from simulators.forecast.weather import Weather
from tests.networks import two_feeders

NETWORK = two_feeders(generators=(), storages=())
QUARTER = timedelta(minutes=15)


def clock_changes():
    """A zone for each distinct change of 2025, and some rare changes of other years."""
    found = {}
    for name in sorted(available_timezones()):
        zone = ZoneInfo(name)
        weeks = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(weeks=n) for n in range(53)]
        for week in (w for w in weeks if offset(w, zone) != offset(w + timedelta(weeks=1), zone)):
            hours = (week + timedelta(hours=n) for n in range(169))
            after = next(hour for hour in hours if offset(hour, zone) != offset(week, zone))
            found.setdefault(
                (after, offset(week, zone), offset(after, zone)), (name, after.astimezone(zone).date())
            )
    rare = [
        ("America/Sao_Paulo", date(2018, 11, 4)),
        ("Asia/Pyongyang", date(2018, 5, 5)),
        ("America/Caracas", date(2016, 5, 1)),
        ("Asia/Kathmandu", date(1986, 1, 1)),
        ("Asia/Tehran", date(2021, 9, 22)),
        ("Pacific/Apia", date(2011, 12, 31)),
    ]
    return [*found.values(), *rare]


def offset(stamp, zone):
    return stamp.astimezone(zone).utcoffset()


def quarters(start, end):
    start, end = start.astimezone(UTC), end.astimezone(UTC)
    return [start + n * QUARTER for n in range((end - start) // QUARTER)]


def write(path, stamps, values, heading="pu"):
    path.write_text(
        "\n".join([f"time,{heading}", *(f"{t},{v}" for t, v in zip(stamps, values, strict=True))])
    )
    return str(path)


def scenario(profile, start, zone="Europe/Berlin", days=1, **keys):
    time = {"start": start, "timezone": zone, "days": days, "plant_step_minutes": 15}
    own = {"time": time, "profiles.meter": profile, "network.loads.a2.profile": "meter"}
    return load_scenario(None, own | keys, network=NETWORK)


def played(scenario):
    """The multiplier at each quarter-hour of the run."""
    recording, clock = scenario.recordings["meter"], Clock(scenario.settings.time)
    minutes = np.array([stamp.timestamp() - recording.start.timestamp() for stamp in clock.times]) / 60
    assert minutes.min() >= 0
    return recording.actual[(minutes // recording.step_minutes).astype(int)].tolist()


def notes(scenario):
    return " ".join(map(str, scenario.notes))


@pytest.mark.slow
def test_the_days_round_every_clock_change_follow_local_time(tmp_path):
    """A load that has the real stamps plays each in turn. One with no zone, and a price, follow the wall."""
    changes = clock_changes()
    assert len(changes) > 60
    for name, day in changes:
        zone = ZoneInfo(name)
        first = datetime.combine(
            day - timedelta(days=2 if name == "Pacific/Apia" else 1), datetime.min.time()
        )
        instants = quarters(first.replace(tzinfo=zone), (first + timedelta(days=3)).replace(tzinfo=zone))
        local = [instant.astimezone(zone) for instant in instants]
        real = write(tmp_path / "real.csv", instants, range(len(instants)))
        wall = write(tmp_path / "wall.csv", [first + n * QUARTER for n in range(288)], range(288))
        shape = write(tmp_path / "shape.csv", [f"{hour}:00" for hour in range(24)], range(24), "EUR/MWh")
        keys = {
            "profiles.real": {"file": real},
            "network.loads.a1": {"profile": "real", "p_mw": 1},
            "prices.energy_per_mwh": {"file": shape},
        }
        loaded = scenario({"file": wall}, first, name, 3, **keys)
        weather, clock = Weather(loaded, perfect=True), Clock(loaded.settings.time)
        assert [stamp.isoformat() for stamp in clock.times] == [stamp.isoformat() for stamp in local], name
        on_wall = [(stamp.replace(tzinfo=None) - first) // QUARTER for stamp in local]
        assert played(loaded) == on_wall, name
        for step in range(0, clock.steps, 23):
            assert weather.truth(step).load_p_mw[:2] == pytest.approx([step, on_wall[step]]), name
        prices = Tariff(loaded).over(clock.minute(0), 15, clock.steps).energy_per_mwh
        assert prices.tolist() == [stamp.hour for stamp in local], name
        days = {stamp.date(): step for step, stamp in reversed(list(enumerate(local)))}
        assert clock.plan_steps == tuple(sorted(days.values())), name


@pytest.mark.parametrize(
    ("zone", "day"), [("Australia/Lord_Howe", "2025-04-06"), ("America/Havana", "2025-11-02")]
)
def test_a_whole_run_through_an_unusual_change_draws_the_recorded_energy(tmp_path, zone, day):
    start = datetime.fromisoformat(day) - timedelta(hours=1)
    hours = [start + timedelta(hours=n) for n in range(6)]
    keys = {"time.hours": 4, "time.control_step_minutes": 30, "time.horizon_minutes": 30}
    run = cosim.run(
        scenario(
            {"file": write(tmp_path / "x.csv", hours, [t.hour / 24 for t in hours])}, start, zone, **keys
        ),
        "passive",
    )
    drawn = run.wide("loads", "demand_mw")["a2"]
    assert drawn.tolist() == pytest.approx(
        [stamp.hour / 24 for stamp in drawn.index.tz_convert(zone)], abs=1e-5
    )


@pytest.mark.parametrize("start", ["2025-03-29", "2025-03-31", "2025-10-25", "2026-03-28"])
@pytest.mark.parametrize(
    ("site", "written_in", "keys"),
    [
        ("Europe/Berlin", "UTC", {}),
        ("Europe/Berlin", "Europe/Berlin", {}),
        ("America/New_York", "America/New_York", {}),
        ("America/New_York", "UTC", {"local_timezone": "America/New_York"}),
        ("Europe/Berlin", "Etc/GMT-1", {"timezone": "UTC+01:00"}),
    ],
)
def test_another_year_or_site_keeps_its_hours_whenever_its_clocks_change(
    tmp_path, start, site, written_in, keys
):
    stamps = pd.date_range(f"2019-{start[5:7]}-01", periods=40 * 24, freq="h", tz=site)
    loaded = scenario(
        {"file": write(tmp_path / "x.csv", stamps.tz_convert(written_in), stamps.hour)} | keys, start, days=4
    )
    pairs = zip(played(loaded), Clock(loaded.settings.time).times, strict=True)
    assert all(hour == stamp.hour or (hour, stamp.hour) == (3, 2) for hour, stamp in pairs)
    assert ("its own clock" in notes(loaded)) == (written_in == "America/New_York")


@pytest.mark.parametrize(
    ("recorded", "start", "days"),
    [
        (("2020-02-27", 5), "2024-02-28", [28, 29, 1]),
        (("2020-02-27", 5), "2024-02-29", [29, 1, 2]),
        (("2020-02-27", 5), "2025-02-28", [28, 1, 2]),
        (("2019-02-27", 5), "2024-02-28", [28, 28, 1]),
        (("2019-02-27", 370), "2024-02-28", [28, 29, 1]),
        (("2019-01-01", 365), "2024-12-31", [31, 1, 2]),
    ],
)
def test_each_day_plays_its_own_date(tmp_path, recorded, start, days):
    stamps = pd.date_range(recorded[0], periods=4 * recorded[1], freq="6h")
    loaded = scenario({"file": write(tmp_path / "x.csv", stamps, stamps.day)}, start, days=3)
    assert played(loaded)[::96] == days
    assert ("played twice" in notes(loaded)) == (days == [28, 28, 1])


@pytest.mark.parametrize(
    ("count", "keys", "start", "first"),
    [
        (24, {}, "2025-06-18", [0, 0]),
        (48, {"step_minutes": 60}, "2025-06-18", [0, 24]),
        (168, {}, "2025-06-22", [144, 0]),
        (8760, {}, "2025-12-31", [8736, 0]),
        (8760, {}, "2024-02-29", [58 * 24, 59 * 24]),
        (8784, {}, "2025-02-28", [58 * 24, 60 * 24]),
        (8760, {"date": date(2025, 1, 3)}, "2025-06-18", [48, 72]),
        (8760, {"timezone": "UTC"}, "2025-01-01", [8759, 23]),
        (8760, {"timezone": "UTC+01:00"}, "2025-03-30", [88 * 24, 89 * 24 - 1]),
    ],
)
def test_a_shape_is_played_at_its_place_in_the_day_week_or_year(tmp_path, count, keys, start, first):
    (tmp_path / "x.csv").write_text("\n".join(map(str, ["pu", *range(count)])))
    loaded = scenario({"file": str(tmp_path / "x.csv")} | keys, start, days=2)
    assert [played(loaded)[step] for step in Clock(loaded.settings.time).plan_steps] == first


def test_stamps_with_no_zone_are_noted_and_may_show_the_runs(tmp_path):
    stamps = pd.date_range("2025-10-26", periods=25, freq="h", tz="Europe/Berlin")
    profile = {"file": write(tmp_path / "x.csv", stamps.tz_localize(None), range(25))}
    loaded = scenario(profile, "2025-10-26")
    assert (played(loaded)[::4], "change with those of the run" in notes(loaded)) == (list(range(25)), True)
    with pytest.raises(cosim.InputError, match="clocks seem to change"):
        scenario(profile, "2025-10-26", "UTC")
    profile = {
        "file": write(tmp_path / "x.csv", pd.date_range("2025-06-18", periods=48, freq="h"), [3] * 48, "P")
    }
    found = notes(scenario(profile, "2025-06-19"))
    assert all(text in found for text in ("profiles.meter.timezone", "its highest value, 3,"))
    assert "zone" not in notes(scenario(profile | {"timezone": "CET"}, "2025-06-19"))


def test_a_long_gap_is_refused_only_if_it_is_played(tmp_path):
    stamps = pd.date_range("2025-06-17", periods=72, freq="h")
    values = ["" if t.day == 17 and 8 <= t.hour < 12 else 0.5 for t in stamps]
    profile = {"file": write(tmp_path / "x.csv", stamps, values)}
    assert (
        scenario(profile, "2025-06-18").recordings["meter"].start.isoformat() == "2025-06-17T12:00:00+02:00"
    )
    with pytest.raises(cosim.InputError, match="lacks 240 minutes from 2025-06-17 08:00"):
        scenario(profile, "2025-06-17")


def test_local_times_are_carried_to_another_day_and_zone():
    berlin, sydney = ZoneInfo("Europe/Berlin"), ZoneInfo("Australia/Sydney")
    minutes = int(datetime(2025, 3, 29, tzinfo=berlin).timestamp() // 60) + np.arange(0, 4320, 30)
    moved = same_local_time(minutes, berlin, 7, sydney)
    here, there = (
        LocalTime.of_zone(zone, m).to_wall(m).minutes for zone, m in ((berlin, minutes), (sydney, moved))
    )
    assert set(there - here) == {7 * 1440}
    assert f"{datetime.fromtimestamp(60 * moved[-1], sydney):%F %R}" == "2025-04-08 00:30"
