"""Every way of running reads the one timeline."""

import copy
import pickle
from contextlib import closing
from pathlib import Path

import httpx
import pytest

import cosim
from cosim import Command, Step
from cosim.server.api import api
from cosim.server.runs import Runs
from cosim.training.actions import Action
from cosim.training.desk import Desk
from simulators.messages import to_json
from tests.networks import small
from tests.servers import in_thread

CASES = Path(__file__).parents[2] / "cases/runs"
TROUBLE = {
    "events": [
        {"kind": "line_fault", "element": "a1-a2", "at": "11:07:31", "minutes": 21.5},
        {"kind": "stuck_switch", "element": "b"},
        {"kind": "passing_fault", "element": "b0-b1", "at": "11:40"},
    ],
    "field.cold_load_percent": 30,
    "field.cold_load_after_minutes": 0.1,
}
ORDERS = {
    "11:00:00": Command(storage_mw={"battery": 0.2}),
    "11:07:31": Command(sequence=(Step("open", "a"), Step("close", "spare")), storage_mw={"battery": -0.3}),
    "11:15:00": Command(switches={"b": False}),
    "11:29:01": Command(switches={"a": True, "spare": False}),
}


def order_at(time):
    return ORDERS.get(str(time)[11:19], Command())


class Script(cosim.Controller):
    def step(self, observation):
        return order_at(observation.time)


@pytest.fixture(scope="module")
def scenario():
    return small(TROUBLE, hours=0.75)


@pytest.fixture(scope="module")
def reference(scenario):
    return cosim.run(scenario, Script)


@pytest.mark.parametrize("step", [1, 5, 15])
def test_a_short_fault_does_not_vanish(step):
    scenario = CASES / "short-fault-vanishes/scenario.toml"
    run = cosim.run(scenario, "passive", overrides={"time.plant_step_minutes": step})
    assert run.kpis["unserved_kwh"] == pytest.approx(1000 * 4 / 60)


def test_news_wakes_the_controller_at_its_own_second(reference):
    asked = [
        300 * dispatch.step + made.after_seconds
        for dispatch in reference.dispatches
        for made in dispatch.decisions
        if made.stage == "step"
    ]
    assert asked == [0, 451, 900, 910, 1741, 1800]
    assert reference.kpis["switch_operations"] == 4


def test_gymnasium_gives_the_same(scenario, reference):
    with closing(cosim.GridEnv(scenario)) as env:
        env.reset()
        while not env.loop.done:
            *_, info = env.step(order_at(env.observation.time))
    assert info["kpis"] == reference.kpis


def test_http_gives_the_same(scenario, reference):
    with (
        closing(Runs(scenario, 1)) as runs,
        in_thread(api(runs), {"token": "client"}) as listener,
        httpx.Client(
            base_url=listener.address, headers={"Authorization": "Bearer token"}, trust_env=False
        ) as client,
    ):
        state, log = client.post("/runs").json(), []
        while not state["done"]:
            command = to_json(order_at(state["observation"]["time"]))
            state = client.post(f"/runs/{state['id']}/step", json=command).json()
            log += [entry["kind"] for entry in state["log"]]
    assert state["kpis"] == reference.kpis
    assert log == [kind for kind in reference.events.kind if "fault" not in kind and "stuck" not in kind]


def test_the_desk_gives_the_same(scenario, reference):
    desk = Desk(scenario)
    with desk.loop as loop:
        while not loop.done:
            if loop.command_due:
                desk.apply(Action(loop.step, "trainee", "order", command=order_at(loop.time)))
            desk.apply(desk.tick())
        assert loop.result().kpis == reference.kpis
    assert [entry.text for entry in desk.log if entry.author == "field"] == [
        message.replace("Script", "trainee")
        for message in reference.events.query("kind != 'clipped'").message
    ]


def test_the_dispatches_replay_a_run(scenario, reference):
    with cosim.Loop(scenario, "Script") as loop:
        loop.replay(reference.dispatches)
        assert loop.result().timeline.equals(reference.timeline)
        assert loop.result().kpis == reference.kpis


def test_a_run_that_was_woken_resumes_to_the_same_end(scenario, tmp_path):
    def stop(done, _):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(scenario, "mpc-only", out=tmp_path, progress=stop)
    assert cosim.run(out=tmp_path, resume=True).kpis == cosim.run(scenario, "mpc-only").kpis


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda loop: pickle.loads(pickle.dumps(loop))])
def test_a_copy_made_in_the_middle_of_an_order_goes_on_as_the_original(scenario, reference, twin_of):
    with cosim.Loop(scenario, "Script") as loop:
        for _ in range(2):
            loop.order(order_at(loop.time))
            loop.advance_to_decision() if loop.step == 0 else loop.advance_within(165)
        for each in (twin_of(loop), loop):
            with each:
                each.advance_to_decision()
                while not each.done:
                    each.order(order_at(each.time))
                    each.advance_to_decision()
                assert each.result().kpis == reference.kpis


def test_an_environment_can_be_copied():
    with closing(cosim.GridEnv(CASES / "env-cannot-be-copied/scenario.toml")) as env:
        env.reset()
        env.step({})
        twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        expected = env.step({"shed_share": [0.5]})[1:]
        assert [twin.step({"shed_share": [0.5]})[1:] for twin in twins] == [expected] * 2


def test_a_preview_behind_frozen_meters_starts_from_the_charge_that_they_show():
    with cosim.Loop(small({"events": [{"kind": "frozen_measurements", "at": "11:05"}]})) as loop:
        loop.order(Command(storage_mw={"battery": 0.4}))
        for _ in range(6):
            loop.advance()
        shown_mwh = loop.observation.measurement.storage_mwh
        assert shown_mwh < loop.result().storages.energy_mwh.iloc[-1] - 0.1
        assert loop.what_if(Command()).state.devices.storage_mwh == pytest.approx(shown_mwh)
