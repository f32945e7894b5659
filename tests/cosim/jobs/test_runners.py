import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster

import cosim
from cosim.jobs import Folder, Job, Lost, carried, job_runner
from tests.networks import small_file

SHEDDER = (
    "import cosim\nfrom gain import SHARE\nclass Mine(cosim.Controller):\n"
    "    def step(self, _):\n        return cosim.Command(shed_share={'a1': SHARE})\n"
)


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=[1, 2, pytest.param("cluster", marks=pytest.mark.slow)])
def runner(request):
    where = (None, request.getfixturevalue("scheduler")) if request.param == "cluster" else (request.param,)
    with job_runner(*where) as runner:
        yield runner


def test_results_come_in_order_and_an_error_leaves_the_runner_usable(runner):
    with pytest.raises(ZeroDivisionError):
        runner.map([partial(divmod, 1, 0), partial(pow, 9, 9)])
    seen, same = [], partial(pow, 2, 10)
    jobs = [same, *(Job(pow, n, 2) for n in range(5)), same]
    assert runner.map(jobs, lambda *step: seen.append(step)) == [1024, 0, 1, 4, 9, 16, 1024]
    assert seen == [(n, 7) for n in range(1, 8)]


def test_what_a_job_writes_ends_up_in_its_folder(runner, tmp_path):
    source = Path(cosim.__file__).with_name("jobs")
    runner.map([Job(shutil.copytree, source, Folder(tmp_path / "deep/copy"))])
    assert (tmp_path / "deep/copy/job.py").read_bytes() == (source / "job.py").read_bytes()


def test_a_job_that_kills_its_workers_is_lost_alone():
    waiting = [partial(pow, 3, 2), partial(signal.raise_signal, signal.SIGKILL), partial(pow, 2, 2)]
    with job_runner(2) as runner:
        ended = list(runner.as_they_end(lambda: waiting.pop() if waiting else None))
    assert {each.value for each in ended} == {4, 9, None}
    assert [type(each.error) for each in ended if each.error] == [Lost]


def test_workers_are_kept_between_batches_and_end_with_the_runner():
    with job_runner(2) as runner:
        first, second = (set(runner.map([os.getpid] * 2)) for _ in range(2))
    assert first == second and len(first - {os.getpid()}) == 2
    for pid in first:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.slow
def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    script = "from cosim.jobs import job_runner\nwith job_runner(2) as runner:\n    runner.map([int])\n"
    (tmp_path / "script.py").write_text(script)
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert "must start them under" in ended.stderr.splitlines()[-1]


def test_only_a_scheduler_needs_dask(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    given = {"controllers": ["passive"], "error_scales": [1], "seeds": 1}
    scenario = small_file(tmp_path, hours=0.25)
    assert cosim.study(scenario, out=tmp_path / "a", workers=1, **given).status.tolist() == ["ok"]
    with pytest.raises(cosim.InputError, match="leave out --scheduler"):
        cosim.study(scenario, out=tmp_path / "b", scheduler="tcp://127.0.0.1:1", **given)
    assert not (tmp_path / "b").exists()


def test_a_controller_runs_from_a_copy_where_its_file_is_missing(tmp_path):
    (tmp_path / "gain.py").write_text("SHARE = 0.5")
    (tmp_path / "mine.py").write_text(SHEDDER)
    job = Job(
        lambda name: (name, Path(name).with_name("gain.py").read_text()), carried(f"{tmp_path}/mine.py:Mine")
    )
    assert job() == (f"{tmp_path}/mine.py:Mine", "SHARE = 0.5")
    (tmp_path / "gain.py").unlink()
    assert job()[1] == "SHARE = 0.5"


@pytest.mark.slow
def test_a_validation_on_a_cluster_stores_what_a_local_one_does(scheduler, tmp_path, cli):
    (tmp_path / "gain.py").write_text("SHARE = 0.5")
    (tmp_path / "mine.py").write_text(SHEDDER)
    suite = f"scenario = '{small_file(tmp_path, hours=0.5)}'\n[[cases]]\nname = 'one'\n"
    (tmp_path / "suite.toml").write_text(suite + "requirements = [{kpi = 'shed_kwh', max = 0}]")
    runs = []
    for out, flags in (("here", ("--workers", 1)), ("there", ("--scheduler", scheduler))):
        cli("validate", "suite.toml", "--controller", "mine.py:Mine", *flags, "--out", out, code=1)
        runs.append(cosim.open_run(next((tmp_path / out / "runs").iterdir())))
    assert runs[0].kpis == runs[1].kpis and runs[0].kpis["unserved_kwh"] > 0
