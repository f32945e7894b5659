import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers.series import read_series
from scenarios.settings.series import SeriesOptions

STAMPS = pd.date_range("2024-03-12", periods=72, freq="h")
VALUES = 1000.25 + 10 * np.arange(72)


def write(path, rows, encoding="utf-8"):
    path.write_text("\n".join(rows), encoding=encoding)
    return path


def test_every_export_reads_as_expected(reference_data, cli):
    folder = reference_data / "exports"
    for entry in json.loads((folder / "expected.json").read_text(encoding="utf-8")):
        column = [] if "row by row" in entry["column"] else ["--column", entry["column"]]
        zone = ["--timezone", entry["timezone"]] if entry["timezone"] == "Europe/Berlin" else []
        found = cli("series", folder / entry["file"], *column, *zone, "--json").json
        assert found["first"].startswith(entry["first"]), entry["file"]
        last = datetime.fromisoformat(entry["last"])
        assert found["last"].startswith(entry["last"]) or datetime.fromisoformat(found["last"]) == last
        assert (found["step_minutes"], found["count"]) == (entry["step_min"], entry["values"])
        assert found["sum"] == pytest.approx(entry["sum"])
        assert found["unit"] == (
            None if " not " in f" {entry['unit']}".replace("(", "") else entry["unit"].split()[0]
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1252"])
@pytest.mark.parametrize(
    ("separator", "stamp", "number"),
    [
        (",", "%Y-%m-%dT%H:%M", "{:.2f}"),
        (";", "%d.%m.%Y %H:%M", "{:,.2f}"),
        ("\t", "%m/%d/%Y %I:%M %p", "{:.2f}"),
    ],
)
def test_dialects_titles_footers_and_newest_first_read_alike(tmp_path, encoding, separator, stamp, number):
    marks = str.maketrans(",.", ".,") if separator == ";" else {}
    rows = [
        f"{t:{stamp}}{separator}{number.format(v).translate(marks)}"
        for t, v in zip(STAMPS, VALUES, strict=True)
    ]
    text = ["Zähler 4711", "", f"TIME{separator}Leistung [kW]", *rows[::-1], "", "Alle Angaben ohne Gewähr"]
    series = read_series(write(tmp_path / "x.csv", text, encoding))
    assert (series.first, series.step_minutes, series.unit) == (datetime(2024, 3, 12), 60, "kW")
    assert series.values.tolist() == VALUES.tolist()


def test_one_day_a_row_in_gbk_and_stamps_in_a_workbook(tmp_path):
    header = ",".join(["日期", *(f"{hour}:00" for hour in range(24))])
    rows = [
        ",".join([f"2024/3/{12 + day}", *map(str, values)])
        for day, values in enumerate(VALUES.reshape(3, 24))
    ]
    pd.DataFrame({"time": STAMPS, "MW": VALUES}).to_excel(tmp_path / "x.xlsx", index=False)
    for path in (write(tmp_path / "x.csv", [header, *rows], "gbk"), tmp_path / "x.xlsx"):
        assert read_series(path).values.tolist() == VALUES.tolist()


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_clock_change_keeps_every_hour(tmp_path, day, hours):
    stamps = pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin")
    path = write(tmp_path / "x.csv", ["time,kW", *(f"{t:%F %R},{n}" for n, t in enumerate(stamps))])
    assert read_series(path, timezone="Europe/Berlin").values.tolist() == list(range(hours))


def test_resampling_keeps_energy(tmp_path):
    rows = [f"{t},{v}" for t, v in zip(STAMPS, VALUES, strict=True)]
    power = read_series(write(tmp_path / "x.csv", ["time,energy (kWh)", *rows])).to_mw()
    assert power.resample(power.first, timedelta(minutes=45), 96).sum() * 0.75 == pytest.approx(
        VALUES.sum() / 1000
    )


def test_short_gaps_are_filled_with_a_warning_and_long_ones_refused(tmp_path):
    rows = ["time,kW", *(f"{t},{v}" for t, v in zip(STAMPS, VALUES, strict=True))]
    series = read_series(write(tmp_path / "x.csv", rows[:10] + rows[11:]))
    assert series.values.tolist() == VALUES.tolist()
    assert "filled" in str(series.warnings[0])
    with pytest.raises(InputError, match="max_gap_minutes"):
        read_series(write(tmp_path / "x.csv", rows[:10] + rows[20:]))


def test_an_ambiguous_date_names_the_setting_that_settles_it(tmp_path):
    path = write(tmp_path / "x.csv", ["time,kW", *(f"03/04/2024 {hour:02}:00,{hour}" for hour in range(24))])
    with pytest.raises(InputError, match="date_order"):
        read_series(path)
    assert read_series(path, options=SeriesOptions(date_order="dmy")).first.month == 4


@pytest.mark.parametrize(("heading", "unit"), [("P (K W)", "kW"), ("E [M W h]", "MWh"), ("P (W)", "W")])
def test_a_unit_with_spaces_keeps_its_prefix(tmp_path, heading, unit):
    assert (
        read_series(write(tmp_path / "x.csv", [f"time,{heading}", *(f"{t},1" for t in STAMPS)])).unit == unit
    )


def test_an_inverters_nights_can_be_zero_while_a_short_gap_is_still_bridged(tmp_path):
    cells = {stamp: "unavailable" if stamp.hour == 12 else "5" for stamp in STAMPS if 8 <= stamp.hour < 18}
    path = write(tmp_path / "x.csv", ["time,kW", *(f"{stamp},{cell}" for stamp, cell in cells.items())])
    with pytest.raises(InputError, match="--long-gaps"):
        read_series(path)
    assert read_series(path, options=SeriesOptions(long_gaps="zero")).values.sum() == 5 * 10 * 3


@pytest.mark.parametrize("where", ["Zone=2", {"Zone": 2}, {"Zone": "2"}])
def test_where_takes_the_form_that_messages_suggest(tmp_path, where):
    path = write(tmp_path / "x.csv", ["time,Zone,kW", *(f"{t},{z},{10 * z}" for t in STAMPS for z in (1, 2))])
    assert set(read_series(path, "kW", options=SeriesOptions(where=where)).values) == {20}
