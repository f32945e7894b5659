"""pandapower's stepped shunts, through the plant, the optimiser and every way in."""

import itertools
import json
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import httpx
import mosaik
import numpy as np
import pandapower as pp
import pytest

import cosim
from controllers.contract import Setup
from controllers.optimiser.solving import solve_and_certify
from controllers.optimiser.stepping import at_steps
from controllers.planning import as_plan, intact_problem, plan_day
from cosim import Command, InputError
from cosim.server.api import api
from cosim.server.runs import Runs
from cosim.training import views
from scenarios.network.assets import CapacitorBank
from scenarios.network.model import TapChanger
from scenarios.readers.networks import read
from scenarios.settings.operation import Costs, Limits, Solver
from simulators.grid.meters import first_measurement
from tests.networks import small, two_feeders
from tests.outstations import served
from tests.problems import observe, random_day, replay
from tests.servers import in_thread

FLAT = {"profiles.residential.values": [1], "profiles.pv.values": [1], "forecast.error_scale": 0}
BANK = CapacitorBank("bank", "a2", 4, 0.25, step=1)


def feeder():
    """Two banks down a weak line. One is rated for another voltage and has a loss, and one is off."""
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 10, name=name) for name in ("head", "mid", "end")]
    pp.create_ext_grid(net, buses[0])
    for a, b in itertools.pairwise(buses):
        pp.create_line_from_parameters(net, a, b, 1, 1.0, 1.4, 0, 0.5)
        pp.create_load(net, b, 1.2, 0.8, name=f"load {b}")
    pp.create_shunt(net, buses[1], -0.4, 0.002, vn_kv=11, step=1, max_step=3, name="near")
    pp.create_shunt(net, buses[2], -0.35, step=0, max_step=2, name="far")
    return net


def solved(net, steps, load=1.0):
    net.shunt["step"], net.load["scaling"] = list(map(int, steps)), load
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


def scripted(*orders):
    class Scripted(cosim.Controller):
        left = iter(orders)

        def step(self, observation):
            return Command(capacitor_step=next(self.left, {}))

    return Scripted


def test_stepped_shunts_become_banks_and_the_others_stay_fixed():
    net = feeder()
    pp.create_shunt(net, 1, 0.3, step=2, max_step=2, name="reactor")
    pp.create_shunt(net, 1, -0.3, step=0, name="single, off")
    for name, step, last in (("plain", 1, 1), ("between", 1.5, 3), ("beyond", 3, 2), ("endless", 1, 10**6)):
        index = pp.create_shunt(net, 2, -0.01, max_step=last, name=name)
        net.shunt["step"] = net.shunt.step.astype(float).mask(net.shunt.index == index, step)
    reading = read(net)
    near, far, reactor, single = reading.network.capacitor_banks
    assert (near.step_q_mvar, near.step_p_mw) == pytest.approx((0.4 / 1.21, 0.002 / 1.21))
    assert far == CapacitorBank("far", "end", 2, 0.35)
    assert (reactor.step_q_mvar, reactor.span, single.span) == (-0.3, (0, 2), (0, 1))
    assert [shunt.q_mvar for shunt in reading.network.shunts] == pytest.approx([-0.01, -0.015, -0.03, -0.01])
    notes = " ".join(map(str, reading.notes))
    assert "a controller may switch" in notes and "shunt.max_step" in notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"near": {"step": 4}}, "must be from 0 to its max_step of 3"),
        ({"near": {"step": 1.5}}, "step"),
        ({"near": {"max_step": 0}}, "must be from 1 to 200"),
        ({"far": {"step_q_mvar": 0}}, "steps without power"),
        ({"new": {"bus": "end"}}, "give bus, max_step, step_q_mvar"),
    ],
)
def test_impossible_banks_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small({"network.capacitor_banks": keys}, feeder())


def test_the_plant_agrees_with_pandapower_at_every_step_and_keeps_the_books(tmp_path):
    orders = {}, {"near": 3, "far": 1.6}, {}, {"near": -2}, {"far": 1}
    keys = FLAT | {"time.plant_step_minutes": 15, "costs.bank_operation": 3}
    cosim.run(small(keys, feeder(), hours=1.25), scripted(*orders), out=tmp_path)
    run, net = cosim.open_run(tmp_path), feeder()
    steps = run.wide("capacitor_banks", "step").to_numpy()
    assert steps.tolist() == [[1, 0], [3, 2], [3, 2], [0, 2], [0, 1]]
    for at, time in zip(steps, run.times, strict=True):
        solved(net, at)
        for (table, column), expected in {
            ("buses", "vm_pu"): net.res_bus.vm_pu,
            ("capacitor_banks", "q_mvar"): -net.res_shunt.q_mvar,
            ("capacitor_banks", "p_mw"): net.res_shunt.p_mw,
            ("sources", "q_mvar"): net.res_ext_grid.q_mvar,
        }.items():
            assert run.wide(table, column).loc[time].tolist() == pytest.approx(expected.tolist(), abs=1e-7)
    assert (run.kpis["bank_operations"], run.kpis["switching_cost"]) == (8, 24)
    assert run.events.message.tolist() == ["capacitor_step of -2 was limited to 0"]
    cosim.write_report([run], tmp_path / "page.html")
    assert "Capacitor bank steps" in (tmp_path / "page.html").read_text()


def test_a_dead_bank_gives_nothing_and_one_that_is_not_commanded_stays():
    network = two_feeders(capacitor_banks=(BANK, replace(BANK, name="local", bus="b1", commanded=False)))
    with cosim.Loop(small(FLAT, network, hours=0.25)) as loop:
        loop.order(Command({"a": False}, capacitor_step={"bank": 2, "local": 3}))
        while not loop.done:
            loop.advance()
        assert loop.observation.measurement.capacitor_step.tolist() == [2, 1]
        run = loop.result()
    assert run.wide("capacitor_banks", "q_mvar").iloc[-1].tolist() == pytest.approx([0, 0.25], rel=0.1)
    assert "capacitor_step of 3 was limited to 1" in run.events.message.tolist()


@pytest.fixture(scope="module")
def flows():
    """For each hour and pair of steps, in pandapower: the cost, and the lowest and the highest voltage."""
    net, costs, found = feeder(), Costs(), {}
    for (hour, load), steps in itertools.product(enumerate(LOADS), itertools.product(range(4), range(3))):
        solved(net, steps, load)
        cost = costs.loss_per_mwh * net.res_line.pl_mw.sum() + costs.import_per_mwh * net.res_ext_grid.p_mw[0]
        found[hour, steps] = cost, net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()
    return found


LOADS = 0.2, 1.0, 0.45


@pytest.mark.parametrize("solver", [Solver(), Solver(gap=1e-3)], ids=["search", "proof"])
@pytest.mark.parametrize(
    ("price", "low", "high"), [(0, 0.9, 1.1), (1, 0.9, 1.1), (50, 0.9, 1.1), (50, 0.955, 1.003)]
)
def test_a_plan_has_the_steps_that_trying_all_in_pandapower_finds(flows, solver, price, low, high):
    def cost(path):
        if not all(low <= flows[key][1] and flows[key][2] <= high for key in enumerate(path)):
            return np.inf
        moves = abs(np.diff([(1, 0), *path], axis=0)).sum()
        return sum(flows[key][0] for key in enumerate(path)) + price * moves

    least = min(map(cost, itertools.product(itertools.product(range(4), range(3)), repeat=len(LOADS))))
    network = read(feeder()).network
    setup = Setup(network, Limits(vm_min_pu=low, vm_max_pu=high), Costs(bank_operation=price), solver=solver)
    plan = plan_day(setup, observe(network, LOADS, LOADS))
    assert cost(list(map(tuple, plan.capacitor_step))) == pytest.approx(least, rel=1e-6)
    assert plan.certificate.objective == pytest.approx(least, rel=1e-6)
    for_nothing = sum(min(flows[key][0] for key in flows if key[0] == hour) for hour in range(len(LOADS)))
    assert 0.95 * for_nothing < plan.certificate.lower_bound <= least


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_where_limits_bind_no_other_steps_are_cheaper_and_pandapower_holds_the_limits(seed):
    setup, observation = random_day(seed, ties=1, storages=seed % 2)
    banks = CapacitorBank("x", "b6", 2, 0.5, step=1), CapacitorBank("y", "b3", 1, 0.8, 0.003)
    changers = (TapChanger("T0", 1.25, -2, 2, commanded=True),) * (seed == 6)
    network = replace(setup.network, capacitor_banks=banks, tap_changers=changers)
    setup, observation = (
        replace(setup, network=network),
        replace(observation, measurement=first_measurement(network)),
    )
    problem = intact_problem(setup, observation)
    schedule, certificate = solve_and_certify(problem, Solver())
    paths = itertools.product(itertools.product(range(3), range(2)), repeat=2)
    least = min(at_steps(problem, schedule.states, np.array(path, dtype=float)).rank for path in paths)
    assert schedule.strained == (seed != 6)  # There the taps and the banks suffice.
    assert certificate.lower_bound <= least == pytest.approx(schedule.rank, rel=1e-4)
    plan = as_plan(schedule, certificate, observation)
    for period, steps in enumerate(plan.capacitor_step):
        net = replay(replace(setup, network=network.at_steps(steps)), observation.day_ahead, plan)[0][period]
        assert net.res_bus.vm_pu.min() > 0.95 - 3e-5 and net.res_line.loading_percent.max() < 100.003


@pytest.mark.parametrize("controller", ["two-stage", "mpc-only", "robust", "oracle"])
def test_controllers_lift_a_voltage_with_banks_and_do_not_hunt(controller):
    keys = {"profiles.residential.values": [1], "limits.vm_min_pu": 0.945, "telemetry.noise_percent": 0.2}
    scenario = small(keys, feeder(), hours=2)
    run = cosim.run(scenario, controller)
    assert cosim.run(scenario, "passive").kpis["voltage_violation_bus_minutes"] >= 100
    assert (
        run.kpis["voltage_violation_bus_minutes"] == run.kpis["unserved_kwh"] == run.timing["fallbacks"] == 0
    )
    assert 0 < run.kpis["bank_operations"] == (run.wide("capacitor_banks", "step").iloc[-1] - [1, 0]).sum()


def test_the_estimator_and_the_fallback_count_with_banks_that_someone_else_has_moved():
    class Failing(scripted({"near": 3, "far": 2})):
        def step(self, observation):
            command = super().step(observation)
            estimates.append(estimator.update(observation, Command()))
            return command if command.capacitor_step else None

    scenario = small(FLAT | {"telemetry.metering": "scada", "limits.vm_min_pu": 0.955}, feeder(), hours=0.5)
    estimates, estimator = [], cosim.Estimator(Setup(scenario.network, telemetry=scenario.settings.telemetry))
    run = cosim.run(scenario, Failing)
    assert estimates[1].vm_pu == pytest.approx(solved(feeder(), (3, 2)).res_bus.vm_pu.to_numpy(), abs=1e-5)
    assert not estimates[1].rejected
    assert (run.timing["fallbacks"], run.kpis["bank_operations"], run.kpis["unserved_kwh"]) == (1, 4, 0)


@pytest.fixture(scope="module")
def scenario():
    return small({"field.deadline_seconds": 60}, two_feeders(capacitor_banks=(BANK,)), hours=0.5)


@pytest.fixture(scope="module")
def expected(scenario):
    """The bank goes to step 3, and stays."""
    run = cosim.run(scenario, scripted({"bank": 3}))
    assert run.kpis["bank_operations"] == 2
    return run


def test_a_run_replays_from_its_dispatches(scenario, expected):
    with cosim.Loop(scenario) as loop:
        for dispatch in expected.dispatches:
            loop.order(dispatch.orders[0].command)
            for _ in range(3):
                loop.advance()
        assert loop.result().capacitor_banks.equals(expected.capacitor_banks)


def test_over_http(scenario, expected):
    with (
        closing(Runs(scenario, 1, None, None)) as runs,
        in_thread(api(runs), {"token": "controller"}) as listener,
        httpx.Client(
            base_url=listener.address, headers={"Authorization": "Bearer token"}, trust_env=False, timeout=60
        ) as client,
    ):
        step = f"/runs/{client.post('/runs').json()['id']}/step"
        state = client.post(step, json={"capacitor_step": {"bank": 3}}).json()
        assert state["observation"]["measurement"]["capacitor_step"] == [3]
        assert client.post(step, json={}).json()["kpis"] == expected.kpis


def test_in_both_gymnasium_environments(scenario, expected):
    import gymnasium

    with cosim.GridEnv(scenario) as env:
        assert env.reset()[0]["capacitor_step"].tolist() == [1]
        assert env.action_space["capacitor_step"].high.tolist() == [4]
        assert env.step({"capacitor_step": [2.8]})[0]["capacitor_step"].tolist() == [3]
        assert env.step({})[4]["kpis"] == expected.kpis
    only = ["capacitor_step"]
    with gymnasium.make("cosim.gym:Grid-v0", scenario=scenario, levers=only, readings=only) as env:
        assert env.reset()[0][-1] == -0.5
        assert env.step(np.array([2 / 3], dtype=np.float32))[0][-1] == 0.5


def test_in_a_mosaik_world(scenario, tmp_path):
    from tests.simulators.world.test_world import SIMULATORS, Bench

    with mosaik.World(SIMULATORS, skip_greetings=True, configure_logging=False) as world:
        bench = Bench(world, scenario, 1)
        bench.send("CapacitorBank", "bank", "step", 3)
        step, q_mvar = (bench.watch(("CapacitorBank", "bank"), name) for name in ("step", "Q[MVar]"))
        vm_pu, at_bus = (bench.watch(("Bus", "a2"), name) for name in ("Vm[pu]", "Q[MVar]"))
        load = bench.watch(("Load", "a2"), "Q[MVar]")
        world.run(1, print_progress=False)
    assert (step, q_mvar) == ([3], [pytest.approx(0.75 * vm_pu[0] ** 2)])
    assert at_bus[0] == pytest.approx(load[0] - q_mvar[0])


def test_over_modbus(scenario, expected):
    from pymodbus.client import ModbusTcpClient

    with (
        served(scenario) as run,
        ModbusTcpClient("127.0.0.1", port=run.ports["modbus"], timeout=30) as master,
    ):
        rows = {r["role"]: r for r in run.station.points.rows() if r["quantity"] == "capacitor_step"}
        assert (rows["set-point"]["values"], rows["set-point"]["max"]) == ("whole", 4)
        run.start()
        for answer, orders in enumerate(([(rows["set-point"], 3)], []), 1):
            while read_register(master, run.at("decision")) != answer:
                pass
            assert read_register(master, rows["reading"]) == 2 * answer - 1
            for row, value in (*orders, (run.at("answer"), answer)):
                words = master.convert_to_registers(float(value), master.DATATYPE.FLOAT32)
                assert not master.write_registers(row["register"], words).isError()
        assert run.result().kpis == expected.kpis


def read_register(master, row):
    words = master.read_input_registers(row["register"], count=2).registers
    return master.convert_from_registers(words, master.DATATYPE.FLOAT32)


@pytest.mark.slow
def test_from_an_fmu(scenario, expected, tmp_path):
    (tmp_path / "stepper.py").write_text(FMU)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "stepper.py"], cwd=tmp_path, check=True)
    assert cosim.run(scenario, str(tmp_path / "Stepper.fmu")).kpis == expected.kpis


FMU = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Real

class Stepper(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.capacitor_step_bank = self.set_capacitor_step_bank = 0.0
        self.register_variable(Real("capacitor_step_bank", causality=Fmi2Causality.input))
        self.register_variable(Real("set_capacitor_step_bank", causality=Fmi2Causality.output))

    def do_step(self, time, step):
        self.set_capacitor_step_bank = min(self.capacitor_step_bank + 2, 3)
        return True
"""


def test_the_console_has_a_form(scenario):
    (form,) = (form for form in views._forms(scenario.network) if form["field"] == "capacitor_step")
    assert json.loads(json.dumps(form["elements"])) == [{"name": "bank", "bus": 3, "span": [0, 4]}]
    assert form["whole"]
