import errno
import json
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.results import store
from cosim.results.files import Claim
from tests.networks import small, two_feeders


def test_a_folder_reads_back_as_the_run_that_wrote_it(tmp_path):
    made = cosim.run(small(), out=tmp_path / "run")
    read = cosim.open_run(tmp_path / "run")
    assert read.summary == made.summary
    for name, table in made.tables.items():
        pd.testing.assert_frame_equal(read.tables[name], table, rtol=1e-8, check_index_type=False)
    assert cosim.run(tmp_path / "run/scenario.toml").kpis == made.kpis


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


def test_names_stay_text_in_tables_and_pages(tmp_path, open_page):
    network, name = two_feeders(), '=cmd|"<img src=x onerror=alert(1)>",\'x'
    network = replace(network, storages=(replace(network.storages[0], name=name),))
    cosim.run(small(network=network), out=tmp_path)
    assert not pd.read_csv(tmp_path / "storages.csv").storage[0].startswith("=")
    assert cosim.open_run(tmp_path).storages.storage[0] == name
    assert open_page(tmp_path / "report.html").get_by_text(name).count() > 0
