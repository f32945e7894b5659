import errno
import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.loop.running import simulate
from cosim.results import store, stored
from cosim.results.files import Claim
from cosim.results.store import Store
from tests.networks import small, two_feeders


def test_a_folder_reads_back_as_the_run_that_wrote_it(tmp_path):
    made = cosim.run(small(), out=tmp_path / "run")
    read = cosim.open_run(tmp_path / "run")
    assert read.summary == made.summary
    for name, table in made.tables.items():
        pd.testing.assert_frame_equal(read.tables[name], table, rtol=1e-8, check_index_type=False)
    assert cosim.run(tmp_path / "run/scenario.toml").kpis == made.kpis


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_is_readable_and_resumes_to_the_same_results(tmp_path, stop):
    whole, folder = tmp_path / "whole", tmp_path / "stopped"
    cosim.run(small(hours=3), out=whole)
    command = [
        sys.executable,
        "-m",
        "cosim",
        "run",
        whole / "scenario.toml",
        "--out",
        folder,
        "--speed",
        "600",
    ]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while (
            not (folder / "summary.json").exists()
            or json.loads((folder / "summary.json").read_text())["steps"] < 4
        ):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(stop)
    assert not cosim.open_run(folder).complete
    assert cosim.run(out=folder, resume=True).complete
    for name in ("buses.csv", "switches.csv", "steps.csv"):
        assert (folder / name).read_bytes() == (whole / name).read_bytes()


def test_an_earlier_result_is_never_replaced(tmp_path):
    cosim.run(small(hours=0.25), out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(cosim.InputError, match="not empty"):
        cosim.run(small(hours=0.5), out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Claim(tmp_path), pytest.raises(cosim.InputError, match="Another run is writing"):
        cosim.run(small(), out=tmp_path)


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(cosim.InputError, match="cannot be written to"):
        cosim.run(small(), out=tmp_path / "file/run")


def test_a_full_disk_keeps_the_steps_so_far(tmp_path, monkeypatch):
    def fill_up(done, _):
        def full(self, *_):
            raise OSError(errno.ENOSPC, "No space left on device")

        if done == 6:
            patch.setattr(Path, "write_bytes", full)

    monkeypatch.setattr(store, "SAVE_SECONDS", 0)
    with monkeypatch.context() as patch, pytest.raises(cosim.RunError, match=r"No space left.*--resume"):
        cosim.run(small(), out=tmp_path, progress=fill_up)
    assert len(cosim.open_run(tmp_path).times) == 6
    assert cosim.run(out=tmp_path, resume=True).kpis == cosim.run(small()).kpis


@pytest.mark.slow
def test_names_stay_text_in_tables_and_pages(tmp_path, open_page):
    network, name = two_feeders(), '=cmd|"<img src=x onerror=alert(1)>",\'x'
    network = replace(network, storages=(replace(network.storages[0], name=name),))
    cosim.run(small({"prices.energy_per_mwh": [10, 500]}, network), out=tmp_path)  # An idle one has no chart.
    assert not pd.read_csv(tmp_path / "storages.csv").storage[0].startswith("=")
    assert cosim.open_run(tmp_path).storages.storage[0] == name
    assert open_page(tmp_path / "report.html").get_by_text(name).count() > 0


@pytest.fixture
def as_if_long(monkeypatch):
    """Two hours are then handled as a month is."""
    monkeypatch.setattr(store, "_HELD_MINUTES", 15)
    monkeypatch.setattr(store, "SAVE_SECONDS", 0)
    monkeypatch.setattr(stored, "LARGE_BYTES", 500)
    monkeypatch.setattr(stored, "_BLOCK_ROWS", 35)


FAULT = {"events": [{"kind": "line_fault", "element": "b1-b2", "at": "11:40", "minutes": 30}]}


def test_a_long_run_keeps_only_its_last_steps_in_memory(tmp_path, as_if_long):
    recorder = simulate(small(FAULT), folder=tmp_path)
    assert (len(recorder.records), recorder.records.first) == (24, 21)
    with pytest.raises(LookupError, match="only in the run's folder"):
        list(recorder.records)


def test_a_long_run_gives_what_one_in_memory_does_even_when_its_folder_is_gone(tmp_path, as_if_long):
    held, long = cosim.run(small(FAULT)), cosim.run(small(FAULT), out=tmp_path / "run")
    assert long.tables.unread("buses") and long.tables.unread(
        "loads"
    )  # The report has left them on the disk.
    shutil.rmtree(tmp_path / "run")
    assert (long.kpis, len(long.plans), len(long.dispatches)) == (held.kpis, 1, len(held.dispatches))
    for table, column in (("buses", "vm_pu"), ("loads", "unserved_mw"), ("switches", "closed")):
        pd.testing.assert_frame_equal(long.wide(table, column), held.wide(table, column), rtol=1e-8)
    for name, table in pickle.loads(pickle.dumps(long)).tables.items():
        if name != "decisions":
            pd.testing.assert_frame_equal(table, held.tables[name], rtol=1e-8, check_index_type=False)


@pytest.mark.parametrize("spoil", [lambda rows: rows[:-20], lambda rows: rows[:1] + sorted(rows[1:])[::-1]])
def test_a_large_table_that_was_cut_or_sorted_is_named_when_it_is_read(tmp_path, as_if_long, spoil):
    cosim.run(small(), "passive", out=tmp_path)
    (tmp_path / "buses.csv").write_text("".join(spoil((tmp_path / "buses.csv").read_text().splitlines(True))))
    run = cosim.open_run(tmp_path)
    for read in (lambda: run.wide("buses", "vm_pu"), lambda: run.buses):
        with pytest.raises(cosim.InputError, match=r"buses\.csv.*rows are missing"):
            read()


def test_a_long_run_resumes_to_the_same_files(tmp_path, as_if_long):
    def stop(done, _):
        if done == 14:
            raise KeyboardInterrupt

    cosim.run(small(FAULT), out=tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        cosim.run(small(FAULT), out=tmp_path / "cut", progress=stop)
    assert cosim.run(out=tmp_path / "cut", resume=True).complete
    for name in ("buses.csv", "switches.csv", "steps.csv"):
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "given", "remedy"),
    [
        ("http", None, "cannot be resumed"),
        ("external", "passive", "cannot be resumed"),
        ("mine.py:Mine", None, "Name it again with --controller"),
        ("passive", "two-stage", "Resume it with the same one"),
    ],
)
def test_a_run_is_resumed_only_with_its_own_controller(tmp_path, name, given, remedy):
    with cosim.Loop(small(), name) as loop, Store(tmp_path, loop.recorder, False) as store:
        loop.advance()
        store.save(at_once=True)
    with pytest.raises(cosim.InputError, match=remedy):
        cosim.run(controller=given, out=tmp_path, resume=True)
