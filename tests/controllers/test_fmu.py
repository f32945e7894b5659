import subprocess
import sys
import zipfile

import pytest

import cosim
from controllers.registry import controller_class
from tests.networks import small, small_file
from tests.outstations import Rule, scenario

SOURCE = """
import math, os
from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

class RuleFmu(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.v = {}
        for name in ("hour", "loading_percent_T1", "vm_pu.b2"):
            self.add(Real, name, "input")
        for name in ("set_storage_mw_battery", "generation_limit_mw.pv", "diagnosis"):
            self.add(Real, name, "output")
        for name in ("set_switches_a", "set_switches_spare"):
            self.add(Boolean, name, "output", variability=Fmi2Variability.discrete)

    def add(self, kind, name, side, **more):
        self.v[name] = 0
        get, put = lambda: self.v[name], lambda value: self.v.update({name: value})
        variable = kind(name, causality=Fmi2Causality[side], getter=get, setter=put, **more)
        self.register_variable(variable, False)

    def do_step(self, time, step):
        v, loading, vm_pu = self.v, self.v["loading_percent_T1"], self.v["vm_pu.b2"]
        if v["hour"] == 13:
            os._exit(3)
        v["set_storage_mw_battery"] = 0 if math.isnan(loading) else (30 - loading) / 100
        v["generation_limit_mw.pv"] = 2 if math.isnan(vm_pu) else 0.5 + 5 * (1.02 - vm_pu)
        v["set_switches_a"], v["set_switches_spare"] = v["hour"] < 11.25, v["hour"] >= 11.25
        return True
"""


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "rule_fmu.py").write_text(SOURCE)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "rule_fmu.py"], cwd=folder, check=True)
    return folder / "RuleFmu.fmu"


def test_an_fmu_gives_the_kpis_of_the_same_rule_as_a_class(fmu, capfd):
    run = cosim.run(scenario(), str(fmu))
    assert run.kpis == pytest.approx(cosim.run(scenario(), Rule).kpis, rel=1e-12)
    assert (run.summary["controller"], run.timing["fallbacks"]) == ("RuleFmu.fmu", 0)
    assert "diagnosis" in capfd.readouterr().err


def test_an_fmu_that_ends_its_process_gets_the_fallback_and_a_new_start(fmu):
    run = cosim.run(small(start="2025-06-18T13:00", hours=0.5), str(fmu))
    assert run.timing["fallbacks"] == 1
    assert run.kpis["switch_operations"] == 2


def test_variables_that_match_no_point_are_named(fmu, tmp_path):
    with zipfile.ZipFile(fmu) as whole, zipfile.ZipFile(tmp_path / "other.fmu", "w") as other:
        for name in whole.namelist():
            data = whole.read(name)
            other.writestr(
                name, data.replace(b"_T1", b"_T9").replace(b"_battery", b"_batery") if "xml" in name else data
            )
    with cosim.Loop(small()) as loop, pytest.raises(cosim.InputError) as error:
        controller_class(str(tmp_path / "other.fmu"))(loop.setup)
    assert [finding.place for finding in error.value.findings] == [
        "other.fmu, loading_percent_T9",
        "other.fmu, set_storage_mw_batery",
    ]
    assert "set_storage_mw_battery" in error.value.findings[1].remedy


def test_what_is_no_fmu_is_refused(tmp_path):
    (tmp_path / "text.fmu").write_text("no archive")
    for name, message in (("text.fmu", "not a valid FMU"), ("none.fmu", "no such file")):
        with pytest.raises(cosim.InputError, match=message):
            controller_class(str(tmp_path / name))


def test_no_file_can_name_an_fmu(fmu, cli, tmp_path):
    base = small_file(tmp_path / "small")
    (tmp_path / "scenario.toml").write_text(f"base = 'urban148'\ncontrol.controller = '{fmu}'")
    (tmp_path / "study.toml").write_text(f"scenario = '{base}'\ncontrollers = ['{fmu}']")
    (tmp_path / "suite.toml").write_text(f"set = {{ control.controller = '{fmu}' }}\n[[cases]]\nname = 'a'")
    for command, file in (("run", "scenario"), ("study", "study"), ("validate", "suite")):
        assert "would run code" in cli(command, f"{file}.toml", code=2).err
