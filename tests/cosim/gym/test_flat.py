import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cosim
import cosim.gym
from scenarios.network.model import TapChanger
from tests.networks import random_network, small, small_file, two_feeders


def make(scenario=None, **options):
    return gymnasium.make("cosim.gym:Grid-v0", scenario=scenario or small(), **options)


def action(env, **entries):
    return np.array([entries.get(key, 0) for key, _ in env.unwrapped.action_names], dtype=np.float32)


def play(env, act, seed=0):
    (seen, _), ended = env.reset(seed=seed), False
    while not ended:
        seen, _, _, ended, info = env.step(act(seen))
        assert seen in env.observation_space
        assert info["refusal"] == ""
    return env.unwrapped.loop.result()


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes_without_a_warning():
    with make() as env:
        check_env(env.unwrapped)
        assert isinstance(env.unwrapped.loop, cosim.Loop)


def test_the_zero_action_does_nothing():
    with make() as env:
        assert play(env, lambda _: action(env), seed=4).kpis == cosim.run(small({"seed": 4}), "passive").kpis


@pytest.mark.slow
@pytest.mark.parametrize("breakers", ["automatic", "ordered"])
def test_random_actions_meet_no_refusal_even_among_faults(breakers):
    network = random_network(3, buses=16, ties=4)
    network = replace(network, switches=tuple(replace(switch, level=2) for switch in network.switches))
    faults = [
        {"kind": "line_fault", "element": line.name, "at": f"{hour}:07", "minutes": 50}
        for hour, line in zip((1, 2, 4), network.lines[2::5], strict=False)
    ]
    keys = {"time.plant_step_minutes": 15, "events": faults, "field.breakers": breakers}
    with make(small(keys, network, hours=6, start="2025-06-18T00:00")) as env:
        env.action_space.seed(1)
        run = play(env, lambda _: env.action_space.sample())
    assert "refused" not in set(run.events["kind"])
    assert "trip" in set(run.events["kind"])
    assert run.kpis["switch_operations"] > 20


def test_a_wish_for_one_switch_becomes_a_transfer():
    with make(small(hours=0.25), levers=["switches"]) as env:
        assert env.unwrapped.action_names == [("switches", name) for name in ("a", "b", "spare")]
        for wish in ([-1, 0, 0], [0, 0, 1], [-1, -1, 0]):  # Nothing could take over from b.
            run = play(env, lambda _, wish=wish: np.array(wish, dtype=np.float32))
            assert list(env.unwrapped.observation.measurement.switch_closed) == [False, True, False, True]
            assert run.kpis["unserved_kwh"] == 0


@pytest.mark.parametrize("flat", [True, False])
def test_the_ends_of_each_range_mean_all_and_nothing(flat):
    taps = (TapChanger("T1", 1.0, -2, 2, commanded=True),)
    surge = {"kind": "load_step", "factor": 4, "at": "11:00"}
    network = two_feeders(tap_changers=taps, loads=tuple(replace(x, p_mw=0.2) for x in two_feeders().loads))
    scenario = small({"events": [surge]}, network, hours=0.25)

    def devices(key, top):
        with make(scenario) if flat else cosim.GridEnv(scenario) as env:
            env.reset(seed=0)
            end = (
                None if flat else getattr(env.action_space[key], "high" if top else "low").astype(np.float32)
            )
            env.step(action(env, **{key: 1 if top else -1}) if flat else {key: end})
            return env.unwrapped.loop.field.last

    shifted = devices("demand_shift_mw", top=False).devices
    assert shifted.demand_mw.min() > 0.4  # beyond the declared range
    assert shifted.shift_mw == pytest.approx(-0.2 * shifted.demand_mw)
    assert devices("shed_share", top=True).devices.load_p_mw == pytest.approx(0)
    assert devices("shed_share", top=False).devices.shed_mw == pytest.approx(0)
    assert devices("generation_limit_mw", top=False).devices.generation_mw == [0]
    free = devices("generation_limit_mw", top=True).devices
    assert free.generation_mw == free.available_mw > 0
    assert [devices("storage_mw", top).devices.storage_mw[0] for top in (True, False)] == [0.5, -0.5]
    assert [devices("tap_position", top).tap_position[0] for top in (True, False)] == [2, -2]


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("maker", [make, lambda: cosim.GridEnv(small())])
def test_a_copy_made_in_mid_episode_steps_as_the_original_does(maker, twin_of):
    def go_on(env):
        steps = [env.step(env.action_space.sample()) for _ in range(3)]
        return steps, env.reset()

    with maker() as env:
        env.reset(seed=2)
        env.step(env.action_space.sample())
        with twin_of(env) as twin:
            np.testing.assert_equal(go_on(twin), go_on(env))


def test_unseeded_episodes_and_copies_see_days_of_their_own(tmp_path):
    starts = ["2025-01-15T12:00", "2025-06-18T12:00"]
    envs = gymnasium.make_vec(
        "cosim.gym:Grid-v0", 2, scenario=small_file(tmp_path, hours=0.25), starts=starts
    )
    envs.reset()
    assert len({loop.scenario.settings.seed for loop in envs.get_attr("loop")}) == 2
    envs.reset(seed=0)
    seen = set()
    for _ in range(8):
        envs.step(envs.action_space.sample())
        seen |= {(loop.scenario.settings.seed, loop.clock.start.month) for loop in envs.get_attr("loop")}
    envs.close()
    assert len(seen) == 10
    assert {month for _, month in seen} == {1, 6}


class Linear(cosim.gym.Policy):
    levers = ("storage_mw", "switches")

    def act(self, observation):
        return np.sin(50 * observation.sum() + np.arange(4))


def test_a_policy_acts_as_a_controller_as_it_does_in_the_environment(tmp_path):
    file = small_file(tmp_path / "small", hours=1)
    with make(file, levers=Linear.levers) as env:
        kpis = play(env, Linear(env.unwrapped.setup).act).kpis
    (tmp_path / "suite.toml").write_text(
        f"scenario = '{file}'\n[[cases]]\nname = 'a'\nrequirements = [{{ kpi = 'fallbacks', max = 0 }}]"
    )
    validation = cosim.validate(Linear, tmp_path / "suite.toml", out=tmp_path / "out")
    assert validation.passed
    assert validation.cases[0].kpis == kpis
    assert kpis["switch_operations"] > 0


def test_bad_actions_and_levers_are_named():
    with make() as env:
        env.reset()
        for bad in ([0.0], action(env, storage_mw=np.nan)):
            with pytest.raises(cosim.InputError, match="finite numbers"):
                env.unwrapped.step(bad)
    with pytest.raises(cosim.InputError, match="storage_mw"):
        make(levers=["storage"])
