"""Other files of the kinds in tests/cases/series."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers import wide
from scenarios.readers.cells import read_cells
from scenarios.readers.rates import find_rate
from scenarios.readers.series import open_series, read_series
from scenarios.settings.series import SeriesOptions

HOURS = pd.date_range("2024-03-12", periods=72, freq="h")
YEAR = pd.date_range("2019", periods=8760, freq="h")


def wave(count):
    return [round(5 + 4 * np.sin(n), 2) for n in range(count)]


@pytest.fixture
def read(tmp_path):
    def read(*rows, **options):
        (tmp_path / "x.csv").write_text("\n".join(map(str, rows)), encoding="utf-8")
        return read_series(tmp_path / "x.csv", options=SeriesOptions(**options))

    return read


def said(series):
    return " ".join(map(str, series.warnings))


def lines(form, stamps, values=None):
    values = wave(len(stamps)) if values is None else values
    return [
        form.format(t=t, v=v, n=n, m=n + 1, s=3600 * n)
        for n, (t, v) in enumerate(zip(stamps, values, strict=True))
    ]


@pytest.mark.parametrize(
    ("count", "step", "cycle"),
    [(24, 60, "day"), (96, 15, "day"), (168, 60, "week"), (8760, 60, "year"), (8784, 60, "year")],
)
def test_the_number_of_bare_values_gives_their_step(read, count, step, cycle):
    series = read(*wave(count))
    assert (series.step_minutes, series.cycle, series.values.tolist()) == (step, cycle, wave(count))
    assert "no dates" in said(series)


@pytest.mark.parametrize(
    ("head", "form", "count", "step"),
    [
        (["load (kW)"], "{v}", 96, 15),
        (["Profile of 12.03.2024", "", "load", "kW"], "{v}", 24, 60),
        ([], "{m},{v}", 24, 60),
        ([",0"], "{n},{v}", 24, 60),
        (["hour,load"], "{n},{v}", 96, 60),
        (["hour,load"], "{t.hour},{v}", 48, 60),
        (["hour;load", "-;-"], "{m};{v}", 24, 60),
        (["time,load"], "{s},{v}", 48, 60),
        (["Interval;kW"], "{m};{v}", 96, 15),
        (["hour,minute,load"], "{t.hour},{t.minute},{v}", 96, 15),
        (["time\tload"], "{t:%R}\t{v}", 48, 30),
        ([], "{t:%I:%M %p},{v}", 24, 60),
        (["time,load"], "{t:%R},{v}", 48, 60),
    ],
)
def test_a_shape_may_count_or_time_its_rows(read, head, form, count, step):
    series = read(*head, *lines(form, pd.date_range("2024", periods=count, freq=f"{step}min")))
    assert (series.step_minutes, series.first.hour, series.values.tolist()) == (step, 0, wave(count))


def test_a_shape_may_have_decimal_commas_or_lie_in_a_row(read):
    assert read("Last", *(str(v).replace(".", ",") for v in wave(24))).values.tolist() == wave(24)
    assert read(*(f"{n},{n % 5 + 10}" for n in range(24))).values.max() == 14
    assert "commas" in said(read(*(f"{n % 7},{n % 5 + 10}" for n in range(24))))
    row = ",".join(map(str, wave(24)))
    assert read(row).values.tolist() == wave(24)
    header = ",".join(["name", *(f"{hour}:00" for hour in range(24))])
    assert read(header, "shop," + "1," * 24, f"farm,{row}", column="farm").values.tolist() == wave(24)


def test_a_last_row_at_midnight_closes_the_day(read):
    rows = [f"{hour % 24}:00,{hour % 7}" for hour in range(25)]
    assert read("time,kW", *rows).values.tolist() == [hour % 7 for hour in range(24)]
    ends = read("time,kW", *rows[1:])
    assert (ends.first.hour, ends.values.tolist()) == (0, [hour % 7 for hour in range(1, 25)])


def test_a_week_begins_on_the_day_that_it_names_and_may_have_a_row_for_each(read):
    week = pd.date_range("2024-03-10", periods=168, freq="h")
    assert f"{read('day,time,kW', *lines('{t:%a},{t:%R},{v}', week)).first:%A}" == "Sunday"
    rows = [",".join(map(str, [day, *values])) for day, values in enumerate(np.reshape(wave(168), (7, 24)))]
    assert read(",".join(["day", *(f"H{hour}" for hour in range(1, 25))]), *rows).values.tolist() == wave(168)


def test_the_repeated_hour_may_be_lettered_in_a_column_of_hours(read):
    rows = [f"27.10.2019;{hour};{n}" for n, hour in enumerate([1, 2, "3A", "3B", *range(4, 25)])]
    assert read("Datum;Stunde;kW", *rows, timezone="CET").values.tolist() == list(range(25))


def test_a_shape_that_is_no_whole_day_or_has_lost_a_row_is_refused(read):
    with pytest.raises(InputError, match="step_minutes"):
        read(*wave(72))
    assert read(*wave(72), step_minutes=20).end == datetime(2001, 1, 2)
    with pytest.raises(InputError, match="not whole days"):
        read(*wave(25), step_minutes=60)
    with pytest.raises(InputError, match="does not count the rows evenly"):
        read("hour,load", *(f"{hour},1.5" for hour in range(25) if hour != 7))
    with pytest.raises(InputError, match="No column holds dates"):
        read("time,load", *lines("{t:%Y week %W day %w %Hh},{v}", HOURS[:24]))


def test_a_day_for_each_month_is_not_played_as_twelve_days(read):
    rows = ["month,hour,kW", *(f"{month},{hour},{month}.5" for month in range(1, 13) for hour in range(24))]
    with pytest.raises(InputError, match="month=1"):
        read(*rows)
    assert read(*rows, where="month=6").values.tolist() == [6.5] * 24


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("Time stamp,kW", '"{t:%b} {t.day}, {t:%I:%M %p}",{v}'),
        ("Zeit;kW", "{t:%d.%m. %R};{v}"),
        ("time,kW", "{t:%m-%d %R},{v}"),
        ("Monat;Tag;Stunde;kW", "{t.month};{t.day};{t.hour};{v}"),
        ("Month,Day,Hour,kW", "{t.month}.0,{t.day}.0,{t.hour}.0,{v}"),
        ("month,day,hour,kW", "{t:%b},{t.day},{t.hour},{v}"),
    ],
)
def test_dates_with_no_year_stand_for_any_and_may_turn_the_year(read, head, form):
    series = read(head, *lines(form, pd.date_range("2019-12-30", "2020-03-01 23:00", freq="h")))
    assert (series.cycle, f"{series.first:%m-%d %R}") == ("year", "12-30 00:00")
    assert series.values.tolist() == wave(63 * 24)


def test_month_and_day_give_way_to_a_whole_stamp(read):
    rows = [f"{t.timestamp():.0f},{t.month},{t.day},1.5" for t in HOURS]
    assert read("timestamp,month,day,kW", *rows).first.isoformat() == "2024-03-12T00:00:00+00:00"


def test_hours_may_end_at_24_in_a_year_with_no_number(read):
    series = read("Date/Time,kW", *(f" {t:%m/%d}  {t.hour + 1:02}:00:00,{t.hour}" for t in YEAR[:480]))
    assert (f"{series.first:%m-%d %R}", series.values.tolist()) == ("01-01 00:00", list(range(24)) * 20)


def test_a_typical_year_is_joined_but_a_gap_of_a_year_within_a_month_is_not(read):
    years = [1998, 2004, 2004, 1991, 2012, 2000, 1999, 2007, 2007, 1996, 2003, 1994]
    series = read(
        "time,kW", *lines("{t:%m/%d/%Y %R},{v}", [t.replace(year=years[t.month - 1]) for t in YEAR])
    )
    assert (series.cycle, series.values.tolist()) == ("year", wave(8760))
    with pytest.raises(InputError, match="missing"):
        read("time,kW", *lines("{t},{v}", [t.replace(year=2000 + (t.day > 12)) for t in HOURS]))


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("time,kW", "{t:%F %R} Europe/Berlin,{v}"),
        ("time,kW", "{t:%F %R} (CET/CEST),{v}"),
        ("time,kW", "{t:%F %R %Z},{v}"),
        ("time,kW", "{t:%F %R} - {t:%R} (CET),{v}"),
        ("time,kW", "{t:%FT%T%z}[Europe/Berlin],{v}"),
        ("time (Europe/Berlin),kW", "{t:%F %R},{v}"),
        ("time,Time Zone,kW", "{t:%F %R},{t:%Z},{v}"),
        ("time,tz,kW", "{t:%F %R},CET,{v}"),
        ("time,UTC offset,kW", "{t:%F %R},{t:%z},{v}"),
    ],
)
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_a_zone_may_stand_in_the_cells_the_heading_or_a_column(read, head, form, day):
    stamps = pd.date_range(day, periods=60, freq="h", tz="Europe/Berlin")
    series = read(head, *lines(form, stamps))
    assert (series.first.isoformat(), series.values.tolist()) == (stamps[0].isoformat(), wave(60))


def test_utc_after_an_interval_holds_for_its_start(read):
    series = read("MTU,kW", *lines("{t:%d.%m.%Y %R} - {t:%d.%m.%Y %R} (UTC),{v}", HOURS), timezone="CET")
    assert series.first.isoformat() == "2024-03-12T01:00:00+01:00"


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("1.8.0 kWh", "kWh"),
        ("Meter 2 kWh", "kWh"),
        ("L1 kW", "kW"),
        ("Import k Wh", "kWh"),
        ("50 MW plant", None),
        ("UPV84MW", None),
        ("p_kwh", "kWh"),
        ("price_eur_mwh", "EUR/MWh"),
        ("Preis [€/MWh]", "EUR/MWh"),
        ("Arbeitspreis in Cent/kWh", "ct/kWh"),
        ("Carbon intensity gCO₂eq/kWh (direct)", "g/kWh"),
    ],
)
def test_a_unit_is_told_from_a_rating(read, heading, unit):
    assert read(f"time,{heading}", *lines("{t},{v}", HOURS)).unit == unit


@pytest.mark.parametrize(
    ("unit", "per_mwh"),
    [
        ("$/MWh", 1),
        ("EUR/kWh", 1000),
        ("p/kWh", 10),
        ("THB/kWh", 1000),
        ("öre/kWh", 10),
        ("元/千瓦时", 1000),
        ("tCO2/MWh", 1000),
    ],
)
def test_a_rate_is_brought_to_the_mwh(unit, per_mwh):
    assert find_rate(unit).per_mwh == per_mwh


def test_a_register_keeps_its_energy_through_a_gap(read):
    counts = np.cumsum(wave(72))
    rows = lines("{t},{v:.2f}", HOURS, counts)
    series = read("time,kWh", *rows[:30], *rows[31:], cumulative=True)
    assert series.values.sum() == pytest.approx(counts[-1] - counts[0])
    assert "spread evenly" in said(series)


def test_a_register_may_start_from_zero_each_day_but_not_drop_out(read):
    today = [max(0, min(t.hour - 6, 12)) * (2 + t.day % 2) for t in HOURS]
    rows = ["time,E-Today (kWh)", *lines("{t},{v}", HOURS, today)]
    assert "cumulative" in said(read(*rows))
    assert read(*rows, cumulative=True).values.sum() == 12 * (2 + 3 + 2)
    with pytest.raises(InputError, match="falls at 2024-03-12 09:00"):
        read(
            "time,kWh",
            *lines("{t},{v}", HOURS[:24], [0 if n == 9 else 500 + n for n in range(24)]),
            cumulative=True,
        )


def test_tariffs_are_added_from_rows_or_columns(read):
    stamps = pd.date_range("2024-10-26", periods=49, freq="h", tz="Europe/Berlin")
    rows = [f"{t:%F %R},{name},2" for t in stamps for name in ("Import T1", "Import T2", "Export T1")]
    series = read("time,register,kWh", *rows, where="register=import*", timezone="CET")
    assert (series.values.tolist(), "are added" in said(series)) == ([4] * 49, True)
    rows = lines("{t},{n},{m},7", HOURS)
    series = read("time,Import T1 kWh,Import T2 kWh,Export kWh", *rows, column="Import*", cumulative=True)
    assert series.values.tolist() == [2] * 71


@pytest.mark.parametrize("step", [15, 60])
def test_stamps_that_wander_round_their_steps_are_moved_to_them(read, step):
    late = np.random.default_rng(step).integers(-100, 100, 96)
    stamps = [datetime(2024, 5, 6) + timedelta(minutes=step * n, seconds=int(s)) for n, s in enumerate(late)]
    series = read("time,kW", *lines("{t},{v}", stamps))
    assert (series.first, series.step_minutes, series.values.tolist()) == (
        datetime(2024, 5, 6),
        step,
        wave(96),
    )


def test_a_log_of_changes_keeps_its_energy(read):
    seconds = np.unique([0, *np.random.default_rng(1).integers(0, 86_400, 200), 86_400])
    stamps = [datetime(2024, 5, 6) + timedelta(seconds=int(second)) for second in seconds]
    power = np.array(wave(len(stamps)))
    counts = np.append(0, np.cumsum(power[:-1] * np.diff(seconds) / 3600))
    with pytest.raises(InputError, match="step_minutes"):
        read("time,kW", *lines("{t},{v}", stamps, power))
    held = read("time,kW", *lines("{t},{v}", stamps, power), step_minutes=60)
    counted = read("time,kWh", *lines("{t},{v}", stamps, counts), cumulative=True, step_minutes=60)
    by_second = power[:-1].repeat(np.diff(seconds)).reshape(24, -1).mean(axis=1)
    assert held.values[:24] == pytest.approx(by_second)
    assert counted.values == pytest.approx(by_second)
    assert read("time,kWh", *lines("{t},{v}", stamps, counts), cumulative=True).values.sum() == pytest.approx(
        counts[-1]
    )


def test_a_date_with_too_few_rows_or_a_row_for_each_meter_is_not_read_by_position(read):
    rows = lines("{t:%F},{v}", HOURS)
    with pytest.raises(InputError, match="this one has 23"):
        read("date,kW", *rows[:30], *rows[31:])
    with pytest.raises(InputError, match="meter=m0"):
        read("date,meter,kW", *lines("{t:%F},m{t.hour},{v}", HOURS))


def test_two_notations_are_read_if_the_days_follow_each_other(read):
    assert (
        len(read("time,kW", *lines("{t},{v}", HOURS[:24]), *lines("{t:%d.%m.%Y %R},{v}", HOURS[24:])).values)
        == 72
    )


def test_columns_of_one_name_take_the_merged_heading_above(read):
    rows = [",Inverter A,,Inverter B", "time,Power (kW),Hz,Power (kW),Hz", *lines("{t},1,50,2,50", HOURS)]
    series = read(*rows, column="Inverter B Power")
    assert (series.unit, set(series.values)) == ("kW", {2})


@pytest.mark.parametrize(
    "dialect",
    [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "na_rep": "n/a"}, {"quoting": 1, "decimal": ","}],
)
def test_a_wide_table_reads_as_it_would_cell_by_cell(tmp_path, monkeypatch, dialect):
    values = np.random.default_rng(0).uniform(-5, 900, (72, 40)).round(3)
    values[5, 7] = values[9, 39] = np.nan
    frame = pd.DataFrame(values, HOURS, [f"load, {n}" for n in range(40)]).astype({"load, 3": object})
    frame.iloc[20, 3] = "(4)"
    values[20, 3] = -4
    (tmp_path / "x.csv").write_text("Meters\n\n" + frame.to_csv(**dialect) + "\nNo liability")
    for least in (10**9, 0):
        monkeypatch.setattr(wide, "_LEAST_CELLS", least)
        cells = read_cells(tmp_path / "x.csv", len, separator=dialect.get("sep", ","))
        assert isinstance(cells.rows, wide.WideRows) == (least == 0)
        file = open_series(tmp_path / "x.csv")
        np.testing.assert_array_equal(np.transpose([file.read(name).values for name in file.columns]), values)
