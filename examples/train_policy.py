"""Trains a policy to hold the voltage of the 33-bus feeder at noon, and compares it with `passive`.

Usage: python train_policy.py. It needs stable-baselines3, and writes policy.zip into the current folder.
Then: cosim run ieee33-rdg --controller examples/train_policy.py:Trained
"""

from statistics import mean

import gymnasium
import torch
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import cosim
import cosim.gym

SCENARIO = "ieee33-rdg"
OVERRIDES = {"time.start": "2025-06-18T09:00", "time.hours": 8, "time.plant_step_minutes": 15}
STEPS = 12_288
UNSEEN_SEEDS = range(1000, 1010)


class Trained(cosim.gym.Policy):
    levers = ("generation_limit_mw", "generator_q_mvar", "svc_q_mvar")
    readings = ("vm_pu", "generation_mw", "forecast_load_p_mw", "forecast_generation_mw")

    def __init__(self, setup):
        super().__init__(setup)
        self.model = PPO.load("policy.zip", device="cpu")

    def act(self, observation):
        return self.model.predict(observation, deterministic=True)[0]


def make():
    spaces = {"levers": Trained.levers, "readings": Trained.readings}
    return gymnasium.make("cosim.gym:Grid-v0", scenario=SCENARIO, overrides=OVERRIDES, **spaces)


def main():
    torch.set_num_threads(1)
    with gymnasium.make("cosim.gym:Grid-v0", scenario=SCENARIO, overrides=OVERRIDES) as env:
        check_env(env.unwrapped)
        env_checker.check_env(env.unwrapped)
    print("Both checkers pass.")

    scaled_rewards = VecNormalize(DummyVecEnv([make]), norm_obs=False, gamma=0.5)
    model = PPO("MlpPolicy", scaled_rewards, n_steps=256, gamma=0.5, learning_rate=1e-3, seed=0, device="cpu")
    model.learn(STEPS).save("policy.zip")

    for name, controller in (("passive", "passive"), ("trained", Trained)):
        runs = [cosim.run(SCENARIO, controller, seed=seed, overrides=OVERRIDES) for seed in UNSEEN_SEEDS]
        cost, minutes = (
            mean(r.kpis[kpi] for r in runs) for kpi in ("total_cost", "voltage_violation_bus_minutes")
        )
        print(f"{name}: total cost {cost:.0f}, {minutes:.0f} bus-minutes outside the band")
    print(f"Return without control {episodes(lambda _: 0 * model.action_space.low):.0f},", end=" ")
    print(f"with the policy {episodes(lambda seen: model.predict(seen, deterministic=True)[0]):.0f}")


def episodes(act):
    """The mean return on the unseen seeds, which is the priced cost, negated."""
    total = 0.0
    with make() as env:
        for seed in UNSEEN_SEEDS:
            (seen, _), ended = env.reset(seed=seed), False
            while not ended:
                seen, reward, _, ended, _ = env.step(act(seen))
                total += reward
    return total / len(UNSEEN_SEEDS)


if __name__ == "__main__":
    main()
